//! Where output goes, and the buffer before it.

use alloc::{string::String, vec::Vec};
use core::{future::poll_fn, task::Poll};

use serde::{Deserialize, Serialize};

use crate::diagnostic::{Setting, Wording};

/// Output is handed over in pieces of about this size.
pub(super) const PIECE: usize = 1 << 16;

/// Takes output. The work pauses after it has written a bounded amount, or one very long value, so
/// a sink may collect what it gets and be drained in the pauses.
pub trait Sink {
    /// Takes the next bytes.
    fn write(&mut self, bytes: &[u8]) -> Result<(), Closed>;

    /// Takes something that is said beside the output.
    fn remark(&mut self, remark: Remark);

    /// How its remarks refer to settings.
    fn wording(&self) -> Wording {
        Setting::in_plain_words
    }
}

/// Collects the output, and drops the remarks.
impl Sink for Vec<u8> {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Closed> {
        self.extend_from_slice(bytes);
        Ok(())
    }

    fn remark(&mut self, _: Remark) {}
}

/// The sink takes no more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Closed;

/// What is said beside the output, for a person to read.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Remark {
    /// A hint.
    Note(String),
    /// The output may not be what was meant.
    Warning(String),
}

/// A sink behind a buffer. What is not flushed is lost.
pub(crate) struct BufferedSink<'s> {
    pub buffer: Vec<u8>,
    pub sink: &'s mut dyn Sink,
    /// Whether the sink has had anything since the last pause.
    has_written: bool,
}

impl<'s> BufferedSink<'s> {
    /// An empty buffer.
    pub(crate) fn new(sink: &'s mut dyn Sink) -> Self {
        Self { buffer: Vec::new(), sink, has_written: false }
    }

    /// Hands over all that is in the buffer.
    pub(crate) fn flush(&mut self) -> Result<(), Closed> {
        if !self.buffer.is_empty() {
            self.sink.write(&self.buffer)?;
            self.buffer.clear();
            self.has_written = true;
        }
        Ok(())
    }

    /// Adds bytes, but does not copy many.
    #[inline]
    pub(crate) fn write(&mut self, bytes: &[u8]) -> Result<(), Closed> {
        if bytes.len() < PIECE {
            self.buffer.extend_from_slice(bytes);
            return Ok(());
        }
        self.flush()?;
        self.has_written = true;
        self.sink.write(bytes)
    }

    /// Flushes the buffer if it is full.
    #[inline]
    pub(crate) fn spill(&mut self) -> Result<(), Closed> {
        if self.buffer.len() < PIECE { Ok(()) } else { self.flush() }
    }

    /// The same, and then pauses if the sink has something to be drained.
    #[inline]
    pub(crate) fn give_way(&mut self) -> impl Future<Output = Result<(), Closed>> + use<> {
        let (outcome, mut is_due) = (self.spill(), core::mem::take(&mut self.has_written));
        poll_fn(
            move |_| {
                if core::mem::take(&mut is_due) { Poll::Pending } else { Poll::Ready(outcome) }
            },
        )
    }
}
