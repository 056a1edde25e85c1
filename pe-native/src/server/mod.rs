//! The processes of a cluster or a ring. What a query does is decided by the state machines of
//! `xgrove_core::protocol`; this module gives them sockets, disks and a catalogue.
//!
//! | Module | Job |
//! |---|---|
//! | `host` | the catalogue and its elections; as leader, the members, changes and upkeep; HTTP |
//! | `member` | a PE or DETECTOR: joins, takes the HOST's updates, keeps pieces |
//! | `node` | what every node has: a folder, a listener, an engine |
//! | `page` | serves the page that the binary embeds |
//! | `peer` | a peer of a ring: its disk, joining, and publishing |

pub(crate) mod host;
pub(crate) mod member;
pub(crate) mod node;
pub(crate) mod page;
pub(crate) mod peer;
