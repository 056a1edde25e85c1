//! Labels: names for nodes that no edit changes, by history-offset encoding.
//!
//! A node's **coordinate** is its subscript among its siblings, after those of its ancestors. Each
//! document has an extendible [`Array`] with a dimension for each depth, which turns a coordinate
//! into a [`Code`] of two numbers and back. Under a parent that was never edited a subscript is the
//! position; an edited parent has an [`OsTable`]. So no label is stored with a node: [`Labels`]
//! holds the arrays and tables, and a [`Labeller`] works out the rest from the index.

mod array;
mod attachment;
mod growth;
mod lookup;
mod order;
mod paths;
mod state;
mod text;

pub use self::{
    array::{Array, Code},
    growth::Recorder,
    lookup::{LabelParts, Labeller},
    order::{OsTable, TableChange},
    paths::PathLabels,
    state::{Labels, Relabelling},
    text::{Label, LabelError},
};
#[cfg(feature = "std")]
pub(crate) use self::{
    growth::Subscripts,
    lookup::Traced,
    order::TableEditor,
    state::{DocumentChange, LabelStep, misfit},
};
