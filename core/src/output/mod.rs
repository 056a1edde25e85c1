//! Nodes as text: XML, paths that select them, rows, and the outline of a collection.
//!
//! All of it reads through a [`Navigator`](crate::navigate::Navigator), a batch at a time, so it gives
//! the same bytes wherever the nodes lie.

mod lineage;
mod outline;
mod path;
mod records;
mod sink;
mod xml;

pub use self::{
    outline::{Outline, OutlineEntry},
    path::Paths,
    sink::{Closed, Remark, Sink},
    xml::xml_of,
};
pub(crate) use self::{
    records::{Datum, Records},
    sink::BufferedSink,
    xml::write_xml,
};
