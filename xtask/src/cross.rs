//! Builds for another target: with rustup's standard library for it, or else with Debian's compiler.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use crate::packages::{self, DEBIAN_CARGO, DEBIAN_RUST_SOURCE, DEBIAN_RUSTC, Package};
use crate::workspace::{self, cargo, command, output};

/// Debian's compiler comes with the standard library's source, and can build it for any target.
const DEBIAN_TOOLCHAIN: &[Package] = &[DEBIAN_CARGO, DEBIAN_RUSTC, DEBIAN_RUST_SOURCE];

/// Without a network, rustup may wait for minutes before it gives up.
const DOWNLOAD_LIMIT: Duration = Duration::from_secs(45);

/// A `cargo build` for `target`, and the folder in which its profiles' folders lie. Debian's
/// compiler first builds the `standard_crates`, such as `core,alloc`.
pub(crate) fn build(target: &str, standard_crates: &str) -> Result<(Command, PathBuf)> {
    let words = format!("build --locked --target {target}");
    let debian_is_ready = DEBIAN_TOOLCHAIN.iter().all(Package::is_present);
    if is_installed(target) || (!debian_is_ready && rustup_adds(target)) {
        return Ok((cargo(&words), workspace::target().join(target)));
    }
    packages::require(DEBIAN_TOOLCHAIN).with_context(|| {
        format!(
            "needs `rustup target add {target}`, or Debian's rustc-web, cargo-web and rust-web-src"
        )
    })?;
    let folder = workspace::target().join("debian-rustc");
    let mut build = command("/usr/bin/cargo", &words);
    build
        .arg(format!("-Zbuild-std={standard_crates}"))
        .env("RUSTC", "/usr/bin/rustc")
        .env("RUSTC_BOOTSTRAP", "1")
        .env("CARGO_TARGET_DIR", &folder)
        .envs(rustups_linker().map(|lld| ("CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER", lld)));
    Ok((build, folder.join(target)))
}

/// Debian's compiler comes without a linker for WebAssembly.
fn rustups_linker() -> Option<PathBuf> {
    let libraries = output(&mut command("rustc", "--print target-libdir"))?;
    Some(Path::new(&libraries).with_file_name("bin").join("rust-lld")).filter(|lld| lld.exists())
}

fn is_installed(target: &str) -> bool {
    output(command("rustc", "--print target-libdir --target").arg(target))
        .is_some_and(|libraries| Path::new(&libraries).is_dir())
}

fn rustup_adds(target: &str) -> bool {
    let Ok(mut rustup) = command("rustup", "target add").arg(target).spawn() else { return false };
    let start = Instant::now();
    while matches!(rustup.try_wait(), Ok(None)) && start.elapsed() < DOWNLOAD_LIMIT {
        sleep(Duration::from_millis(100));
    }
    // Killing does nothing to a process that has ended.
    let _ = rustup.kill();
    rustup.wait().is_ok_and(|status| status.success())
}
