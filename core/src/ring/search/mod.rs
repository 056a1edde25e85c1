//! Queries. The peer that is asked runs a HOST, to which each key is a PE. It looks a key up when the
//! HOST first sends to it, and has that key's peer open the shard.

mod coordinator;
mod requests;
mod shard_source;
mod workers;

pub(super) use self::{coordinator::Coordinator, workers::Workers};
