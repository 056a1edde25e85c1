//! The library's types that join the lower layers: edits, transactions, the client and the error.

#[cfg(feature = "client")]
mod client;
pub(crate) mod collection;
mod edit;
mod error;
mod query;
mod transaction;

#[cfg(feature = "client")]
pub use self::client::{Client, Format, Results};
pub use self::query::{Query, QueryError, QueryOptions};
pub use self::{
    edit::{Edit, Place},
    error::Error,
    transaction::Transaction,
};
