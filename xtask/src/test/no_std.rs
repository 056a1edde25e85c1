//! Proves that the core needs no `std`, by building it for a target that has none.

use anyhow::Result;

use crate::{cross, workspace};

pub(super) fn check() -> Result<Vec<String>> {
    let (mut build, _) = cross::build("thumbv7em-none-eabi", "core,alloc")?;
    build.args(["--package", "xgrove-core", "--no-default-features"]);
    workspace::run(build.env("CARGO_PROFILE_DEV_OPT_LEVEL", "0"))?;
    Ok(Vec::new())
}
