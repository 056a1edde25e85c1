//! XPath 1.0 over XML of any size.
//!
//! Open a [`Collection`], prepare a [`Query`], and go through the [`Node`]s that it selects.
//!
//! ```
//! use xgrove::{Collection, Query};
//!
//! let shelf = Collection::from_xml(
//!     "<shelf>
//!        <book year='1843'><title>A Christmas Carol</title></book>
//!        <book year='1897'><title>Dracula</title></book>
//!      </shelf>",
//! )?;
//!
//! let title = Query::new("title")?;
//! for book in &shelf.select(&Query::new("//book[@year > 1850]")?)? {
//!     let book = book?;
//!     assert_eq!(book.path()?, "/shelf[1]/book[2]");
//!     assert_eq!(book.evaluate(&title)?.text()?, "Dracula");
//! }
//! assert_eq!(shelf.evaluate(&Query::new("count(//book)")?)?.number()?, 2.0);
//! # Ok::<(), xgrove::Error>(())
//! ```
//!
//! [`Collection::open`] takes a file, compressed or not, a folder of them, or a [`Store`]: an index
//! that is kept on disk and opens at once. An [`Edit`] changes either. [`Query::stream`] answers
//! while a file of any size is read. With the feature `client`, a `Client` asks a cluster.

mod api;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "client")]
mod client;
mod input;
#[cfg(feature = "client")]
#[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "a client needs only part of it"))]
mod net;
#[cfg(feature = "cli")]
mod server;
mod store;

#[cfg(feature = "client")]
pub use self::{
    api::{Client, Format, Results},
    net::ClusterError,
};
pub use self::{
    api::{
        Edit, Error, Place, Query, QueryError, QueryOptions, Transaction,
        collection::{
            Collection, Item, Node, NodeIter, NodeKind, Nodes, SharedNode, SharedNodes, Stream,
            Value,
        },
    },
    input::{
        Deviation, ErrorKind as ReadErrorKind, Progress, ReadError, ReadOptions, Source, Warning,
    },
    store::{LoadEvent, Loaded, Store, StoreError, Summary},
};
