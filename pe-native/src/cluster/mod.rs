//! The cluster's processes and their clients. What a query does is decided by the state machines
//! of `xgrove_core::protocol`; this module gives them sockets, disks and a catalogue.
//!
//! | Module | Job |
//! |---|---|
//! | `client` | asks a HOST; blocking, and starts no thread |
//! | `host` | the catalogue and its elections; as leader, the members, changes and upkeep; HTTP |
//! | `member` | a PE or DETECTOR: joins, takes the HOST's orders, keeps pieces |
//! | `node` | what every node has: a folder, a listener, an engine |
//! | `page` | serves the page that the binary embeds |
//! | `peer` | a peer of a ring: its disk, joining, and publishing |
//! | `wire` | URLs, TLS, and connections that notice a dead peer |

pub(crate) mod client;
mod error;
#[cfg(feature = "cli")]
pub(crate) mod host;
#[cfg(feature = "cli")]
pub(crate) mod member;
#[cfg(feature = "cli")]
pub(crate) mod node;
#[cfg(feature = "cli")]
pub(crate) mod page;
#[cfg(feature = "cli")]
pub(crate) mod peer;
#[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "a client needs only part of it"))]
pub(crate) mod wire;

pub use self::{
    client::{Client, Format, Results},
    error::ClusterError,
};
