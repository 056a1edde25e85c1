//! The text of a query, and the tree that it parses to.

mod tree;

pub use tree::*;
