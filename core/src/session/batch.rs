//! A query's results, as the batches that a sink takes.

use alloc::vec::Vec;

use futures_util::future::LocalBoxFuture;

use super::{JobError, Session};
use crate::{index::NodeSet, query::Value, stream::EarlierWindows};

/// The next nodes of a query, which are final.
pub struct Batch<'b> {
    /// They come after all earlier ones in document order.
    pub nodes: NodeSet,
    /// Whose they are, if the query runs once for each document.
    pub sections: Vec<DocumentSpan<'b>>,
    /// What came before their index in the input.
    pub past: &'b EarlierWindows,
}

/// A document, and how many nodes of a batch are its own.
pub struct DocumentSpan<'n> {
    /// Its name.
    pub document: &'n str,
    /// Their number.
    pub nodes: u64,
}

/// Takes results: to print them in some format, or to hand them to a program.
pub trait BatchSink {
    /// Takes the next batch. Its nodes can be read through the session until this ends.
    fn take<'w>(
        &'w mut self,
        session: &'w Session<'w>,
        batch: Batch<'w>,
    ) -> LocalBoxFuture<'w, Result<(), JobError>>;

    /// Takes a number, a string or a boolean, and the name of its document if each has its own.
    fn take_value(&mut self, document: Option<&str>, value: Value) -> Result<(), JobError>;

    /// Passes on all that it has taken, since no more may come for a while.
    fn flush(&mut self) -> Result<(), JobError> {
        Ok(())
    }
}
