//! The system packages that checks and benchmarks need, and their installation on Debian.

use std::path::Path;
use std::sync::OnceLock;
use std::{env, fmt, io};

use crate::workspace::{command, output, run};

/// A Debian package, and something of it that shows it is there, however it was installed.
#[derive(Clone, Copy)]
pub(crate) struct Package {
    name: &'static str,
    /// An absolute path, or the name of a program.
    pub(crate) evidence: &'static str,
}

const fn package(name: &'static str, evidence: &'static str) -> Package {
    Package { name, evidence }
}

pub(crate) const BASEX: Package = package("basex", "/usr/share/java/basex.jar");
pub(crate) const CHROMIUM: Package = package("chromium", "chromium");
pub(crate) const CPPCHECK: Package = package("cppcheck", "cppcheck");
pub(crate) const CXX: Package = package("g++", "g++");
pub(crate) const GIT: Package = package("git", "git");
pub(crate) const JDK: Package = package("default-jdk-headless", "javac");
pub(crate) const PRLIMIT: Package = package("util-linux", "prlimit");
pub(crate) const PUGIXML: Package = package("libpugixml-dev", "/usr/include/pugixml.hpp");
pub(crate) const SHELLCHECK: Package = package("shellcheck", "shellcheck");
pub(crate) const XZ: Package = package("xz-utils", "xz");

pub(crate) const DEBIAN_CARGO: Package = package("cargo-web", "/usr/share/doc/cargo-web");
pub(crate) const DEBIAN_RUSTC: Package = package("rustc-web", "/usr/share/doc/rustc-web");
pub(crate) const DEBIAN_RUST_SOURCE: Package =
    package("rust-web-src", "/usr/share/doc/rust-web-src");

/// What tests run or read. A test that misses one says so itself.
pub(crate) const FOR_TESTS: &[Package] = &[
    CHROMIUM,
    package("firefox-esr", "firefox-esr"),
    XZ,
    PRLIMIT,
    package("curl", "curl"),
    package("iproute2", "/usr/bin/ip"),
    package("openssl", "openssl"),
    package("libxml2-utils", "xmllint"),
    package("kanjidic-xml", "/usr/share/edict/kanjidic2.xml.gz"),
    package("khronos-api", "/usr/share/khronos-api/gl.xml"),
    package("shared-mime-info", "/usr/share/mime/packages/freedesktop.org.xml"),
    package("unicode-cldr-core", "/usr/share/unicode/cldr/common/main"),
];

impl Package {
    pub(crate) fn is_present(&self) -> bool {
        let programs = env::var_os("PATH").unwrap_or_default();
        let evidence = Path::new(self.evidence);
        // Joining leaves an absolute path as it is.
        env::split_paths(&programs).any(|folder| folder.join(evidence).exists())
    }
}

/// Packages that are absent and could not be installed.
#[derive(Debug)]
pub(crate) struct Missing(Vec<&'static str>);

impl fmt::Display for Missing {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "packages are missing; on Debian, `sudo apt-get install {}`", self.0.join(" "))
    }
}

impl std::error::Error for Missing {}

/// Installs those of the `packages` that are absent, if this is root on a system with `apt-get`.
pub(crate) fn require(packages: &[Package]) -> Result<(), Missing> {
    let absent = || -> Vec<_> {
        packages
            .iter()
            .filter(|package| !package.is_present())
            .map(|package| package.name)
            .collect()
    };
    if !absent().is_empty() && apt_is_ready() {
        let mut install = command("apt-get", "install --yes --quiet --no-install-recommends");
        install.args(absent()).env("DEBIAN_FRONTEND", "noninteractive").stdout(io::stderr());
        if let Err(error) = run(&mut install) {
            eprintln!("{error:#}");
        }
    }
    let absent = absent();
    if absent.is_empty() { Ok(()) } else { Err(Missing(absent)) }
}

fn apt_is_ready() -> bool {
    static READY: OnceLock<bool> = OnceLock::new();
    *READY.get_or_init(|| {
        // An update that fails for one source still leaves the others usable.
        output(&mut command("id", "-u")).is_some_and(|user| user == "0")
            && command("apt-get", "update --quiet").stdout(io::stderr()).status().is_ok()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_package_is_known_by_a_file_or_a_program() {
        assert!(package("any", env!("CARGO_MANIFEST_DIR")).is_present());
        assert!(package("any", "cargo").is_present());
        assert!(!package("any", "no-such-program").is_present());
    }
}
