//! HOST, PE and DETECTOR as state machines without I/O. Each takes encoded messages and the time, and
//! gives back encoded messages. `docs/protocol.md` says what they mean.

mod client;
mod detector;
mod host;
mod limits;
mod message;
mod outbox;
mod pe;
mod routes;
mod trace;

use alloc::vec::Vec;
use core::{fmt, str::FromStr, time::Duration};

use serde::{Deserialize, Serialize};

pub(crate) use self::message::{is_forget, is_trace};
pub use self::{
    client::{Call, Reply, Request, RequestError, Stats, Tally, WINDOW},
    detector::Detector,
    host::Host,
    limits::{Budget, Limits},
    message::Count,
    pe::Pe,
    routes::Routes,
    trace::{Event, EventKind},
};
use crate::placement::{PeId, dht::PeerId};
pub use crate::query::{PositionMethod, Strategy};

/// The version of what clients and HOSTs say to each other.
pub const VERSION: u32 = 1;

/// Who sends or gets a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Address {
    /// A HOST.
    Host(u16),
    /// A PE.
    Pe(PeId),
    /// A DETECTOR.
    Detector(u16),
    /// One connection of a client to a HOST.
    Client(u64),
    /// A peer of a ring.
    Peer(PeerId),
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&match self {
            Self::Host(0) => "host".into(),
            Self::Host(id) => alloc::format!("host{id}"),
            Self::Pe(id) => alloc::format!("pe{}", id.0),
            Self::Detector(id) => alloc::format!("detector{id}"),
            Self::Client(id) => alloc::format!("client{id}"),
            Self::Peer(id) => alloc::format!("{id}"),
        })
    }
}

impl FromStr for Address {
    type Err = &'static str;

    /// Reads the name of a node.
    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let number = |role| name.strip_prefix(role)?.parse().ok();
        (number("pe").map(|id| Self::Pe(PeId(id))))
            .or(number("detector").map(Self::Detector))
            .or(number("host").or((name == "host").then_some(0)).map(Self::Host))
            .or_else(|| {
                Some(Self::Peer(PeerId {
                    name: name.strip_prefix("peer")?.parse().ok()?,
                    incarnation: 0,
                }))
            })
            .ok_or("name a node as in pe1, detector0, host2 or peer3")
    }
}

/// Why a message was refused. Its connection should be closed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Malformed(pub &'static str);

/// A node of the cluster, as its driver sees it. `now` is the time since the Unix epoch, and never
/// goes back.
pub trait Machine {
    /// Takes a message. This is cheap: the work that it causes is done by [`Self::work`].
    fn handle(&mut self, now: Duration, from: Address, message: &[u8]) -> Result<(), Malformed>;

    /// Learns that a peer cannot be reached, and gives up what is under way with it.
    fn lost(&mut self, now: Duration, peer: Address, cause: &str);

    /// Does one bounded piece of work, and what is due. Says whether more is ready. Batches grow if all
    /// waiting messages are handled first.
    fn work(&mut self, now: Duration) -> bool;

    /// The next message to send.
    fn poll_message(&mut self) -> Option<(Address, Vec<u8>)>;

    /// When to call [`Self::work`] even if no message comes.
    fn next_timeout(&self) -> Option<Duration>;

    /// Learns how long its last [`Self::work`] took.
    fn has_spent(&mut self, _: Duration) {}

    /// How many lookups it has done so far.
    fn lookups(&self) -> u64 {
        0
    }
}

fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(value).expect("a list takes any message")
}

fn decode<T: serde::de::DeserializeOwned>(bytes: &[u8]) -> Result<T, Malformed> {
    match postcard::take_from_bytes(bytes) {
        Ok((value, [])) => Ok(value),
        _ => Err(Malformed("a message is malformed")),
    }
}
