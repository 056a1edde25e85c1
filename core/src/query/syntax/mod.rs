//! The text of a query, and the parser that makes an expression tree of it.

mod advice;
mod lexer;
mod node_test;
mod parser;
#[cfg(test)]
mod tests;

use alloc::vec::Vec;

pub(super) use self::advice::too_deep;
pub use self::{
    node_test::{NodeTest, Qualifier, WrittenTest},
    parser::{MAX_NESTING, parse},
};
use super::{expr::ExprKind, tree::Tree};

/// A query as it was written, with its abbreviations spelled out.
#[derive(Debug)]
pub struct Syntax {
    /// The expression.
    pub tree: Tree<ExprKind>,
    /// The node tests of its steps, in the order of the text.
    pub tests: Vec<WrittenTest>,
}
