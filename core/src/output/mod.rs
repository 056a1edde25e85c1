//! Nodes as text: XML, paths that select them, and the outline of a collection.

mod outline;
mod path;
mod xml;

pub use self::{
    outline::{OutlineEntry, outline},
    path::PathWriter,
    xml::XmlWriter,
};
