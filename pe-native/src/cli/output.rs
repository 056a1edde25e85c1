//! Standard output, buffered, and held back for as long as the input may still prove bad.

use std::io::{self, BufWriter, Seek, StdoutLock, Write};

use tempfile::SpooledTempFile;
use xgrove_core::{
    diagnostic::Wording,
    session::{Closed, JobError, Remark, Sink},
};

use super::{
    failure::{Outcome, note, warn},
    flags::flag,
};

const BUFFER: usize = 1 << 16;
/// What is held back beyond this goes to a temporary file.
const HELD_IN_MEMORY: usize = 32 << 20;

/// Standard output.
pub(super) fn stdout() -> BufWriter<StdoutLock<'static>> {
    BufWriter::with_capacity(BUFFER, io::stdout().lock())
}

/// Takes a job's output to standard output, and its remarks to standard error.
pub(super) struct Console {
    held: Option<SpooledTempFile>,
    stdout: StdoutLock<'static>,
    /// Why it takes no more.
    error: Option<io::Error>,
}

impl Console {
    pub(super) fn new() -> Self {
        Self { held: None, stdout: io::stdout().lock(), error: None }
    }

    /// A console whose output nobody sees until [`Self::release`] is called.
    pub(super) fn held() -> Self {
        Self { held: Some(SpooledTempFile::new(HELD_IN_MEMORY)), ..Self::new() }
    }

    /// Lets through what was held, and all that follows.
    pub(super) fn release(&mut self) -> io::Result<()> {
        if let Some(mut held) = self.held.take() {
            held.rewind()?;
            io::copy(&mut io::BufReader::with_capacity(BUFFER, held), &mut self.stdout)?;
        }
        self.stdout.flush()
    }

    pub(super) fn is_released(&self) -> bool {
        self.held.is_none()
    }

    /// Prints bytes at once, unless they are held.
    pub(super) fn print(&mut self, bytes: &[u8]) -> io::Result<()> {
        let Some(held) = &mut self.held else {
            return self.stdout.write_all(bytes).and_then(|()| self.stdout.flush());
        };
        held.write_all(bytes).map_err(|error| {
            let folder = std::env::temp_dir();
            io::Error::other(format!("cannot hold it in {} until the input is checked: {error}; set TMPDIR to a folder with room", folder.display()))
        })
    }

    /// The outcome of a job that wrote here, with the cause if the output was closed.
    pub(super) fn conclude<T>(&mut self, outcome: Result<T, JobError>) -> Outcome<T> {
        self.error.take().map_or_else(|| Ok(outcome?), |error| Err(error.into()))
    }
}

impl Sink for Console {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Closed> {
        self.print(bytes).map_err(|error| {
            self.error = Some(error);
            Closed
        })
    }

    fn remark(&mut self, remark: Remark) {
        match remark {
            Remark::Note(text) => note(text),
            Remark::Warning(text) => warn(text),
        }
    }

    fn wording(&self) -> Wording {
        flag
    }
}
