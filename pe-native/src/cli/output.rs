//! Standard output, buffered, and held back for as long as the input may still prove bad.

use std::io::{self, BufWriter, Seek, StdoutLock, Write};

use tempfile::SpooledTempFile;

const BUFFER: usize = 1 << 16;
/// What is held back beyond this goes to a temporary file.
const HELD_IN_MEMORY: usize = 32 << 20;

/// Standard output.
pub(super) fn stdout() -> BufWriter<Gate> {
    BufWriter::with_capacity(BUFFER, Gate { held: None, stdout: io::stdout().lock() })
}

/// Standard output, which nothing reaches until [`Gate::open`] is called.
pub(super) fn held_stdout() -> BufWriter<Gate> {
    let mut out = stdout();
    out.get_mut().held = Some(SpooledTempFile::new(HELD_IN_MEMORY));
    out
}

pub(super) struct Gate {
    held: Option<SpooledTempFile>,
    stdout: StdoutLock<'static>,
}

impl Gate {
    /// Lets through what was held, and all that follows.
    pub(super) fn open(&mut self) -> io::Result<()> {
        if let Some(mut held) = self.held.take() {
            held.rewind()?;
            io::copy(&mut io::BufReader::with_capacity(BUFFER, held), &mut self.stdout)?;
        }
        self.stdout.flush()
    }

    pub(super) fn is_open(&self) -> bool {
        self.held.is_none()
    }
}

impl Write for Gate {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let Some(held) = &mut self.held else { return self.stdout.write(bytes) };
        held.write(bytes).map_err(|error| {
            let folder = std::env::temp_dir();
            io::Error::other(format!("cannot hold it in {} until the input is checked: {error}; set TMPDIR to a folder with room", folder.display()))
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stdout.flush()
    }
}
