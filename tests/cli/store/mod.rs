//! The commands that keep a store, run as real processes.

mod commands;
#[cfg(unix)]
mod faults;

use std::{
    fs,
    process::{Command, Output, Stdio},
};

use tempfile::TempDir;

use crate::harness::{feed, xgrove};
const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

/// A folder to run commands in. It begins with `a.xml` and `b.xml`.
struct Sandbox(TempDir);

impl Sandbox {
    fn new() -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        sandbox.write("a.xml", "<a><x>1</x></a>");
        sandbox.write("b.xml", "<b><x>2</x><x>3</x></b>");
        sandbox
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.0.path().join(name), text).unwrap();
    }

    /// `xgrove` with some arguments, which have no spaces in them.
    fn command(&self, arguments: &str) -> Command {
        let mut command = xgrove(arguments.split(' '));
        command.current_dir(&self.0);
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    /// The standard output of a command that succeeds.
    #[track_caller]
    fn ok(&self, arguments: &str) -> String {
        feed(&mut self.command(arguments), "").output()
    }

    #[track_caller]
    fn ends(&self, arguments: &str, status: i32, message: &str) {
        assert_ends(&self.command(arguments).output().unwrap(), status, message);
    }

    /// The names in a folder, sorted.
    fn files(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.0.path().join(folder)).unwrap();
        let mut names: Vec<_> =
            entries.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }
}

#[track_caller]
fn assert_ends(output: &Output, status: i32, message: &str) {
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.code() == Some(status) && said.contains(message),
        "{}: {said}",
        output.status
    );
}

/// A document of about 40 bytes an item, whose values hardly compress.
fn items(seed: u64, count: usize) -> String {
    let mut random = fastrand::Rng::with_seed(seed);
    let items: String = (0..count).map(|_| format!("<x>{:x}</x>", random.u128(..))).collect();
    format!("<list>{items}</list>")
}
