//! What a client and a HOST say to each other.

use alloc::{boxed::Box, string::String, vec::Vec};
use core::{ops::AddAssign, time::Duration};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{Address, Event, Malformed, PositionMethod, Strategy};
use crate::session::{Job, JobError, Remark};

/// How many bytes of one request's output may be on their way without having been credited.
pub const WINDOW: u64 = 1 << 21;

/// A job, and how to run it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Request {
    /// What to read.
    pub job: Job,
    /// How its paths find their nodes.
    pub strategy: Strategy,
    /// How a walk evaluates far-reaching positions. With none, the planner picks.
    pub position: Option<PositionMethod>,
    /// How long it may take, from when the HOST gets it.
    pub deadline: Option<Duration>,
    /// Whether the client wants an [`Event`] for each message between nodes.
    pub traced: bool,
}

impl Request {
    /// A job with the default options.
    pub fn new(job: Job) -> Self {
        Self { job, strategy: Strategy::Direct, position: None, deadline: None, traced: false }
    }
}

/// From a client. It numbers its own requests.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "`id` names the request")]
#[expect(clippy::large_enum_variant, reason = "a call is decoded and used at once")]
pub enum Call {
    /// Begins a request.
    Run { id: u64, request: Request },
    /// Says that so many more bytes of output have been consumed.
    Credit { id: u64, bytes: u64 },
    /// Ends a request early. It still gets its [`Reply::Done`].
    Cancel { id: u64 },
}

/// From a HOST.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "`id` names the request")]
pub enum Reply {
    /// The next bytes that the job wrote. They are a whole answer only if it ends well.
    Output { id: u64, bytes: Bytes },
    /// A note or warning of the job.
    Remark { id: u64, remark: Remark },
    /// A message between nodes has arrived. Some of these may come after the end.
    Trace { id: u64, event: Box<Event> },
    /// The end: whether anything was found, or why there is no answer.
    Done { id: u64, outcome: Result<bool, RequestError>, stats: Stats },
}

impl Call {
    /// Its bytes.
    pub fn encode(&self) -> Vec<u8> {
        super::encode(self)
    }

    /// Reads what [`Self::encode`] gave.
    pub(crate) fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        super::decode(bytes)
    }
}

impl Reply {
    /// The request that it belongs to.
    pub fn id(&self) -> u64 {
        let (Self::Output { id, .. }
        | Self::Remark { id, .. }
        | Self::Trace { id, .. }
        | Self::Done { id, .. }) = self;
        *id
    }

    /// Its bytes.
    pub(crate) fn encode(&self) -> Vec<u8> {
        super::encode(self)
    }

    /// Reads one from its bytes.
    pub fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        super::decode(bytes)
    }
}

/// Why a request has no answer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, thiserror::Error)]
pub enum RequestError {
    /// It would have failed in one process too.
    #[error(transparent)]
    Job(#[from] JobError),
    /// A node that it needs is down.
    #[error("{node} cannot be reached: {cause}")]
    Unreachable {
        /// Which.
        node: Address,
        /// How that showed.
        cause: String,
    },
    /// The cluster cannot do it now.
    #[error("{0}")]
    Unavailable(String),
    /// The HOST does not lead, or has ceased to. Another one may answer.
    #[error("{0}")]
    NotLeading(String),
    /// It has reached the HOST's limit on time.
    #[error("a query may take {} s on this cluster", .0.as_secs_f64())]
    TooSlow(Duration),
    /// Its deadline has passed.
    #[error("the query did not end before its deadline")]
    Deadline,
    /// Its client asked for that.
    #[error("the query was cancelled")]
    Cancelled,
}

/// The work of one node, or of all.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    /// Entries of the index that were looked up.
    pub lookups: u64,
    /// Messages that were sent to other nodes.
    pub messages: u64,
    /// Their size.
    pub bytes: u64,
}

impl Tally {
    pub(super) fn of_message(bytes: usize) -> Self {
        Self { lookups: 0, messages: 1, bytes: bytes as u64 }
    }

    pub(super) fn of_lookups(lookups: u64) -> Self {
        Self { lookups, ..Self::default() }
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        self.lookups = self.lookups.saturating_add(other.lookups);
        self.messages = self.messages.saturating_add(other.messages);
        self.bytes = self.bytes.saturating_add(other.bytes);
    }
}

/// The work of one request.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stats {
    /// How long it was at the HOST. In the simulator, that is simulated time.
    pub elapsed: Duration,
    /// That of all nodes.
    pub total: Tally,
    /// That of each PE.
    pub pes: Vec<Tally>,
}

impl Stats {
    pub(super) fn add(&mut self, node: Address, tally: Tally) {
        self.total += tally;
        if let Address::Pe(pe) = node
            && let Some(share) = self.pes.get_mut(pe.index())
        {
            *share += tally;
        }
    }
}
