//! The text of a query, and the tree that it parses to.

mod advice;
mod lexer;
mod parser;
#[cfg(test)]
mod tests;
mod tree;
mod vocabulary;

pub(super) use advice::too_deep;
pub use parser::{MAX_NESTING, parse};
pub use tree::*;
