//! Installs xgrove in each way that the manual gives, and runs it outside the checkout.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use crate::dist::{self, binary_in};
use crate::packages::{self, GIT};
use crate::workspace::{self, command, empty_folder, root};

pub(super) fn check() -> Result<Vec<String>> {
    packages::require(&[GIT])?;
    if !dist::site().exists() {
        crate::page::build(Default::default())?;
    }
    type Way = fn(&Path) -> Result<()>;
    let ways: [(&str, Way); 3] =
        [("the archive", from_archive), ("the crates", from_crates), ("git", from_git)];
    for (name, install) in ways {
        // Or else Cargo would take what was built from other files for fresh.
        workspace::run(&mut cargo("clean --package xgrove --package xgrove-core"))?;
        install(tempfile::tempdir()?.path()).with_context(|| format!("installing from {name}"))?;
    }
    Ok(Vec::new())
}

fn target() -> PathBuf {
    workspace::target().join("install")
}

/// Each way compiles our crates anew, so nothing is optimised. A packaged crate does not have the
/// workspace's profile; with all of it set here, the three share their dependencies.
fn cargo(words: &str) -> Command {
    let mut cargo = workspace::cargo(words);
    cargo.env("CARGO_TARGET_DIR", target()).envs([
        ("CARGO_INCREMENTAL", "0"),
        ("CARGO_PROFILE_DEV_DEBUG", "false"),
        ("CARGO_PROFILE_DEV_LTO", "off"),
        ("CARGO_PROFILE_DEV_OPT_LEVEL", "0"),
    ]);
    cargo
}

/// Unpacks what the one folder of an archive holds.
fn unpack(archive: &Path, folder: PathBuf) -> Result<PathBuf> {
    let folder = empty_folder(folder)?;
    workspace::run(command("tar", "--strip-components=1 -xzf").arg(archive).current_dir(&folder))?;
    Ok(folder)
}

fn from_archive(scratch: &Path) -> Result<()> {
    workspace::run(&mut cargo("build --locked --package xgrove"))?;
    let archive = dist::archive(&binary_in(&target().join("debug")), scratch)?;
    let prefix = unpack(&archive, scratch.join("prefix"))?;
    for (file, words) in [
        ("man/man1/xgrove.1", "XPath over XML"),
        ("man/man1/xgrove-query.1", "explain"),
        ("bash-completion/completions/xgrove", "--explain"),
        ("xgrove/site/index.html", "xgrove.js"),
    ] {
        let text = fs::read_to_string(prefix.join("share").join(file)).context(file)?;
        ensure!(text.contains(words), "{file} lacks {words:?}");
    }
    let binary = binary_in(&prefix.join("bin"));
    answers(&binary, scratch).and_then(|()| serves_page(&binary, scratch))
}

fn from_crates(scratch: &Path) -> Result<()> {
    let [core, xgrove] = dist::crates(scratch)?;
    let (core, xgrove) = (unpack(&core, scratch.join("c"))?, unpack(&xgrove, scratch.join("x"))?);
    // In place of the registry, which does not have this version yet.
    let patch = format!("patch.crates-io.xgrove-core.path={core:?}");
    workspace::run(cargo("build --config").arg(patch).current_dir(xgrove))?;
    let binary = binary_in(&target().join("debug"));
    answers(&binary, scratch).and_then(|()| serves_page(&binary, scratch))
}

fn from_git(scratch: &Path) -> Result<()> {
    // A repository of its own, so that what is not committed yet is checked too. Cargo keeps a clone
    // for each URL and commit, so the path and the dates never vary.
    let repository = empty_folder(target().join("repository"))?;
    for words in ["init --quiet", "add --all", "commit --quiet --no-gpg-sign --message=all"] {
        let mut git = command("git", "-c user.name=xtask -c user.email=xtask@localhost");
        git.env("GIT_DIR", repository.join(".git")).env("GIT_WORK_TREE", root());
        git.env("GIT_INDEX_FILE", repository.join("index"));
        git.envs(["GIT_AUTHOR_DATE", "GIT_COMMITTER_DATE"].map(|it| (it, "2000-01-01T00:00:00Z")));
        workspace::run(git.args(words.split(' ')))?;
    }
    let url = format!("file://{}", repository.display());
    let mut install = cargo("install --locked --debug xgrove --git");
    workspace::run(install.arg(url).arg("--root").arg(scratch).current_dir(scratch))?;
    answers(&binary_in(&scratch.join("bin")), scratch)
}

fn answers(binary: &Path, scratch: &Path) -> Result<()> {
    fs::write(scratch.join("a.xml"), "<a><b>1</b><b>2</b></a>")?;
    let answer = workspace::output(command(binary, "query sum(//b) a.xml").current_dir(scratch));
    ensure!(answer.as_deref() == Some("3"), "a query gives {answer:?}");
    Ok(())
}

fn serves_page(binary: &Path, scratch: &Path) -> Result<()> {
    const MODULE: &str = "xgrove_bg.wasm";
    let mut viz =
        command(binary, "viz --port 0").current_dir(scratch).stdout(Stdio::piped()).spawn()?;
    let mut download = || -> Result<Vec<u8>> {
        let mut lines = BufReader::new(viz.stdout.take().context("no output")?).lines();
        let url = lines.next().context("viz gives no address")??;
        let agent = ureq::Agent::from(ureq::Agent::config_builder().proxy(None).build());
        let mut response = agent.get(format!("{}/{MODULE}", url.trim_end_matches('/'))).call()?;
        Ok(response.body_mut().with_config().read_to_vec()?)
    };
    let served = download();
    viz.kill().and_then(|()| viz.wait())?;
    ensure!(served? == fs::read(dist::site().join(MODULE))?, "it serves another page");
    Ok(())
}
