//! `cargo xtask dist`: the archive of a release, and the crates, each with the page inside.

use std::env::consts::{ARCH, EXE_SUFFIX, OS};
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::page;
use crate::workspace::{self, cargo, command, empty_folder, root};

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Each shell, and where it looks below `share`.
const COMPLETIONS: [(&str, &str); 3] = [
    ("bash", "bash-completion/completions/xgrove"),
    ("fish", "fish/vendor_completions.d/xgrove.fish"),
    ("zsh", "zsh/site-functions/_xgrove"),
];

/// What is copied from the checkout, by the folder below `share` that it goes to.
const COPIED: [(&str, &[&str]); 2] = [
    ("doc/xgrove", &["README.md", "ARCHITECTURE.md", "docs", "samples", "packaging"]),
    ("licenses/xgrove", &["LICENSE-APACHE", "LICENSE-MIT"]),
];

pub(crate) fn run() -> Result<()> {
    page::build(Default::default())?;
    workspace::run(&mut cargo("build --locked --release --package xgrove"))?;
    let folder = empty_folder(workspace::target().join("dist"))?;
    let archive = archive(&binary_in(&workspace::target().join("release")), &folder)?;
    for file in [archive].into_iter().chain(crates(&folder)?) {
        println!("{}", file.display());
    }
    Ok(())
}

pub(crate) fn binary_in(folder: &Path) -> PathBuf {
    folder.join(format!("xgrove{EXE_SUFFIX}"))
}

/// The page, once it has been built.
pub(crate) fn site() -> PathBuf {
    root().join("www/dist")
}

/// Packs a binary with all that goes with it. The archive's one folder is laid out like `/usr/local`.
pub(crate) fn archive(binary: &Path, folder: &Path) -> Result<PathBuf> {
    let (name, stage) = (format!("xgrove-{VERSION}-{ARCH}-{OS}"), tempfile::tempdir()?);
    let [bin, share] = ["bin", "share"].map(|part| stage.path().join(&name).join(part));
    copy(binary, &binary_in(&bin))?;
    copy(&site(), &share.join("xgrove/site"))?;
    for (place, names) in COPIED {
        names.iter().try_for_each(|it| copy(&root().join(it), &share.join(place).join(it)))?;
    }
    workspace::run(command(binary, "man").arg(share.join("man/man1")))?;
    for (shell, place) in COMPLETIONS {
        let script = share.join(place);
        script.parent().map_or(Ok(()), fs::create_dir_all)?;
        workspace::run(command(binary, "completions").arg(shell).stdout(File::create(script)?))?;
    }
    let archive = folder.join(format!("{name}.tar.gz"));
    let mut tar = command("tar", "--owner=0 --group=0 -czf");
    workspace::run(tar.arg(&archive).arg("-C").arg(stage.path()).arg(name))?;
    Ok(archive)
}

/// The files of `xgrove-core` and of `xgrove`.
pub(crate) fn crates(folder: &Path) -> Result<[PathBuf; 2]> {
    // The page is not in git, which makes the checkout count as dirty.
    let options = "--locked --no-verify --allow-dirty";
    workspace::run(&mut cargo(&format!("package {options} -p xgrove-core -p xgrove")))?;
    let names = ["xgrove-core", "xgrove"].map(|name| format!("{name}-{VERSION}.crate"));
    for name in &names {
        copy(&workspace::target().join("package").join(name), &folder.join(name))?;
    }
    Ok(names.map(|name| folder.join(name)))
}

fn copy(from: &Path, to: &Path) -> Result<()> {
    if from.is_dir() {
        for entry in fs::read_dir(from)? {
            let name = entry?.file_name();
            copy(&from.join(&name), &to.join(&name))?;
        }
    } else {
        to.parent().map_or(Ok(()), fs::create_dir_all)?;
        fs::copy(from, to)?;
    }
    Ok(())
}
