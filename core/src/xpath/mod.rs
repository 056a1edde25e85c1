//! XPath 1.0: from a query's text to its answer.

pub mod syntax;
