//! What a cluster has besides its queries: its [`catalogue`], the [`upkeep`] of its copies, and what
//! a client says to it.
//!
//! A browser and the command line speak the same messages, each as one binary WebSocket message.
//!
//! Every connection opens with a [`Hello`], and carries nothing more until the [`Welcome`] has come.
//! A node that refuses closes the connection, and gives the reason in the close frame. What follows
//! depends on the [`Purpose`]: the protocol's calls and replies, or [`Task`]s and their [`Report`]s.

pub mod catalogue;
mod greeting;
mod status;
mod task;
pub mod upkeep;

pub use self::{
    greeting::{ClusterId, Hello, HelloError, Purpose, Welcome},
    status::{Holdings, NodeStatus, Role, ShardStatus, Status, Usage, Watched},
    task::{Report, Task, TaskError},
};
