//! XPath 1.0: from a query's text to its answer.

mod error;
pub mod scalar;
pub mod spelling;
pub mod syntax;

pub use error::QueryError;
