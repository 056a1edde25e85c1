//! `cargo xtask page` builds the page as a static site, and `cargo xtask viz` then serves it.

use std::ffi::OsString;
use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Result;
use flate2::{Compression, write::GzEncoder};
use wasm_bindgen_cli_support::Bindgen;

use crate::cross;
use crate::workspace::{self, cargo};

/// What runs the module, in the window and in its worker.
const START: &str = "\n__wbg_init();\n";

#[derive(clap::Args, Clone, Copy, Default)]
pub(crate) struct Options {
    /// Build a larger and slower page that rebuilds much sooner, for working on it
    #[arg(long)]
    quick: bool,
}

#[derive(clap::Args)]
pub(crate) struct VizOptions {
    #[command(flatten)]
    page: Options,
    /// Arguments for `xgrove viz`, such as a file to show
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<OsString>,
}

/// The `xgrove` crate embeds what it finds here.
fn site() -> PathBuf {
    workspace::root().join("www/dist")
}

/// The bytes that a browser downloads of the site that has been built, compressed.
pub(crate) fn download_bytes() -> Result<u64> {
    let files = fs::read_dir(site())?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    let compressed = files.iter().filter(|file| file.extension().is_some_and(|it| it == "gz"));
    compressed.map(|file| Ok(file.metadata()?.len())).sum()
}

pub(crate) fn build(options: Options) -> Result<()> {
    let profile = if options.quick { "page-quick" } else { "page" };
    let (mut build, folder) = cross::build("wasm32-unknown-unknown", "std,panic_abort")?;
    workspace::run(build.args(["--package", "xgrove-viz", "--profile", profile]))?;

    let mut bindings = Bindgen::new()
        .input_path(folder.join(profile).join("xgrove-viz.wasm"))
        .out_name("xgrove")
        .web(true)?
        .omit_default_module_path(false)
        .remove_name_section(!options.quick)
        .remove_producers_section(true)
        .generate_output()?;
    let mut files = vec![
        ("xgrove.js".into(), [bindings.js(), START].concat().into_bytes()),
        ("xgrove_bg.wasm".into(), bindings.wasm_mut().emit_wasm()),
    ];
    for entry in fs::read_dir(workspace::root().join("www"))? {
        let entry = entry?;
        if entry.file_type()?.is_file() {
            files.push((entry.file_name(), fs::read(entry.path())?));
        }
    }
    let level = if options.quick { Compression::fast() } else { Compression::best() };
    publish(files, level, &site())?;
    eprintln!("{} has the page: {} kB compressed", site().display(), download_bytes()? / 1000);
    Ok(())
}

/// Makes `folder` hold the files, each with a compressed copy.
/// What has not changed is left alone, so that `xgrove` is not built again for it.
fn publish(files: Vec<(OsString, Vec<u8>)>, level: Compression, folder: &Path) -> Result<()> {
    fs::create_dir_all(folder)?;
    let mut written = Vec::new();
    for (mut name, bytes) in files {
        let mut encoder = GzEncoder::new(Vec::new(), level);
        encoder.write_all(&bytes)?;
        let compressed = encoder.finish()?;

        for (ending, bytes) in [("", bytes), (".gz", compressed)] {
            name.push(ending);
            let path = folder.join(&name);
            if !fs::read(&path).is_ok_and(|old| old == bytes) {
                fs::write(&path, bytes)?;
            }
            written.push(path);
        }
    }
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if !written.contains(&path) {
            fs::remove_file(path)?;
        }
    }
    Ok(())
}

pub(crate) fn viz(options: VizOptions) -> Result<()> {
    build(options.page)?;
    let profile = if options.page.quick { "dev" } else { "release" };
    let mut serve = cargo(&format!("run --package xgrove --profile {profile} -- viz"));
    // A source is named from where the user stands.
    serve.current_dir(std::env::current_dir()?).args(options.arguments);
    workspace::run(&mut serve)
}
