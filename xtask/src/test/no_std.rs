//! Proves that the core needs no `std`, by building it for a target that has none.

use std::path::Path;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use crate::packages::{self, DEBIAN_CARGO, DEBIAN_RUST_SOURCE, DEBIAN_RUSTC, Package};
use crate::workspace::{self, cargo, command, output};

const TARGET: &str = "thumbv7em-none-eabi";
const BUILD: &str = "build --locked --package xgrove-core --no-default-features --target";

/// Debian's compiler comes with the source of `core` and `alloc`, and can build them for any target.
const DEBIAN_TOOLCHAIN: &[Package] = &[DEBIAN_CARGO, DEBIAN_RUSTC, DEBIAN_RUST_SOURCE];

/// Without a network, rustup may wait for minutes before it gives up.
const DOWNLOAD_LIMIT: Duration = Duration::from_secs(45);

pub(super) fn check() -> Result<Vec<String>> {
    let debian_is_ready = DEBIAN_TOOLCHAIN.iter().all(Package::is_present);
    if target_is_installed() || (!debian_is_ready && rustup_adds_target()) {
        workspace::run(cargo(BUILD).arg(TARGET))?;
    } else {
        packages::require(DEBIAN_TOOLCHAIN).with_context(|| {
            format!("needs `rustup target add {TARGET}`, or Debian's rustc-web, cargo-web and rust-web-src")
        })?;
        workspace::run(
            command("/usr/bin/cargo", BUILD)
                .args([TARGET, "-Zbuild-std=core,alloc"])
                .env("RUSTC", "/usr/bin/rustc")
                .env("RUSTC_BOOTSTRAP", "1")
                .env("CARGO_PROFILE_DEV_OPT_LEVEL", "0")
                .env("CARGO_TARGET_DIR", workspace::target().join("debian-rustc")),
        )?;
    }
    Ok(Vec::new())
}

fn target_is_installed() -> bool {
    output(command("rustc", "--print target-libdir --target").arg(TARGET))
        .is_some_and(|libraries| Path::new(&libraries).is_dir())
}

fn rustup_adds_target() -> bool {
    let Ok(mut rustup) = command("rustup", "target add").arg(TARGET).spawn() else { return false };
    let start = Instant::now();
    while matches!(rustup.try_wait(), Ok(None)) && start.elapsed() < DOWNLOAD_LIMIT {
        sleep(Duration::from_millis(100));
    }
    // Killing does nothing to a process that has ended.
    let _ = rustup.kill();
    rustup.wait().is_ok_and(|status| status.success())
}
