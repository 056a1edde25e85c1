//! Starts the binary, and finds the files that tests read.

use std::{
    ffi::OsStr,
    io::Write,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

pub(crate) const SAMPLE: &str = "samples/library.xml";

/// A path within the repository.
pub(crate) fn repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// A path within the outside test data. Without that, the test says that it is skipped.
pub(crate) fn test_data(path: &str) -> Option<PathBuf> {
    let folder = std::env::var_os("XGROVE_TEST_DATA");
    if folder.is_none() {
        println!("skipped: {path} needs XGROVE_TEST_DATA");
    }
    Some(Path::new(&folder?).join(path))
}

/// Without it, the test says that it is skipped.
pub(crate) fn has_xmllint() -> bool {
    let found = Command::new("xmllint").arg("--version").output().is_ok();
    if !found {
        println!("skipped: comparing with xmllint needs libxml2-utils");
    }
    found
}

/// The binary, to be run in the repository's root.
pub(crate) fn xgrove(arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_xgrove"));
    command.args(arguments).current_dir(repository(""));
    command
}

/// How a process ended.
#[derive(Debug)]
pub(crate) struct Ran {
    pub(crate) status: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

/// Runs a command with some standard input, which it need not read to the end.
pub(crate) fn feed(command: &mut Command, input: impl AsRef<[u8]>) -> Ran {
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
    let output = std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input).ok());
        child.wait_with_output().unwrap()
    });
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Ran { status: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
}

pub(crate) fn run(arguments: &[&str]) -> Ran {
    feed(&mut xgrove(arguments), "")
}

/// `xgrove query` on a document given as standard input.
pub(crate) fn query(xml: &str, arguments: &[&str]) -> Ran {
    feed(xgrove(["query"]).args(arguments), xml)
}

impl Ran {
    /// Standard output, of a run that succeeded.
    #[track_caller]
    pub(crate) fn output(self) -> String {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self.stdout
    }

    /// Standard error, of a run that failed with `status` and printed no result.
    #[track_caller]
    pub(crate) fn error(self, status: i32) -> String {
        assert_eq!((self.status, self.stdout.as_str()), (Some(status), ""), "{}", self.stderr);
        self.stderr
    }
}

/// Runs the manual's own commands, for 127.0.0.1 in the place of its machine.
pub(crate) fn make_certificates(folder: &Path) {
    let manual = std::fs::read_to_string(repository("docs/operating.md")).unwrap();
    let script = manual.split("```").find(|block| block.contains("openssl req")).unwrap();
    let script = script.trim_start_matches("sh").replace("DNS:db1", "IP:127.0.0.1");
    feed(Command::new("sh").args(["-ec", &script]).current_dir(folder), "").output();
}
