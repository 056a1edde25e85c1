//! All that one peer knows, and the handle through which its tasks reach that.

use alloc::{boxed::Box, rc::Rc, string::String, vec::Vec};
use core::{
    cell::{Cell, RefCell},
    num::NonZeroU16,
    time::Duration,
};

use fastrand::Rng;
use futures_util::future::LocalBoxFuture;

use super::{
    Contact, Disk,
    calls::Calls,
    chord::RoutingTable,
    search::{Coordinator, Workers},
    storage::RecordStore,
};
use crate::{
    cluster::{TaskError, Usage},
    index::Fault,
    protocol::{Limits, RequestError, Tally},
};

/// A successor list names this many peers, so a record can have no more copies.
pub const MOST_REPLICAS: u16 = 8;

/// How a peer is started.
#[derive(Clone)]
pub struct PeerSettings {
    /// Who it is.
    pub me: Contact,
    /// How many places it takes.
    pub places: NonZeroU16,
    /// Whether it may have large subtrees read at their publishers.
    pub asks_publishers: bool,
    /// What a query may take of it.
    pub limits: Limits,
    /// Its process, for those who ask.
    pub pid: u32,
}

/// Why a ring could not do something.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RingError {
    /// A peer or a record cannot be had now.
    #[error("{0}")]
    Unavailable(String),
    /// Another peer has changed one of the documents first.
    #[error("another change to the same document came first; try again")]
    Conflict,
    /// What was read is unsound, or too large.
    #[error(transparent)]
    Index(#[from] Fault),
}

impl RingError {
    pub(super) fn out_of_turn() -> Self {
        Self::Unavailable("a peer has answered another question".into())
    }
}

impl From<RingError> for RequestError {
    fn from(error: RingError) -> Self {
        match error {
            RingError::Index(fault) => Self::Job(fault.into()),
            error => Self::Unavailable(alloc::string::ToString::to_string(&error)),
        }
    }
}

impl From<RingError> for TaskError {
    fn from(error: RingError) -> Self {
        match error {
            RingError::Index(fault) => fault.into(),
            error => Self::Cluster(alloc::string::ToString::to_string(&error)),
        }
    }
}

/// No borrow is held across an `await`.
pub(super) struct PeerState {
    pub settings: PeerSettings,
    pub started: Duration,
    pub now: Cell<Duration>,
    pub usage: Cell<Usage>,
    pub random: RefCell<Rng>,
    pub calls: RefCell<Calls>,
    pub table: RefCell<RoutingTable>,
    pub store: RefCell<RecordStore>,
    pub coordinator: RefCell<Coordinator>,
    pub workers: RefCell<Workers>,
    pub spawned: RefCell<Vec<LocalBoxFuture<'static, ()>>>,
}

/// The ring, as one peer reaches it. Its futures get on only within [`Ring::spawn`].
#[derive(Clone)]
pub struct Ring {
    pub(super) state: Rc<PeerState>,
    /// The messages that have been exchanged through this handle and its clones.
    meter: Rc<Cell<Tally>>,
}

impl Ring {
    pub(super) fn new(
        settings: PeerSettings,
        disk: Box<dyn Disk>,
        now: Duration,
    ) -> Result<Self, RingError> {
        let id = settings.me.id;
        let state = PeerState {
            started: now,
            now: now.into(),
            usage: Usage { pid: settings.pid, ..Usage::default() }.into(),
            random: Rng::with_seed(id.place(0).0 ^ now.as_nanos() as u64).into(),
            calls: RefCell::default(),
            table: RoutingTable::new(settings.me.clone(), settings.places).into(),
            store: RecordStore::open(disk)?.into(),
            coordinator: RefCell::default(),
            workers: RefCell::default(),
            spawned: RefCell::default(),
            settings,
        };
        Ok(Self { state: Rc::new(state), meter: Rc::default() })
    }

    /// The peer.
    pub fn me(&self) -> &Contact {
        &self.state.settings.me
    }

    pub(super) fn now(&self) -> Duration {
        self.state.now.get()
    }

    pub(super) fn draw(&self, below: u64) -> u64 {
        self.state.random.borrow_mut().u64(..below.max(1))
    }

    /// Has the peer run a task.
    pub fn spawn<F: Future<Output = ()> + 'static>(&self, task: impl FnOnce(Self) -> F) {
        let task = Box::pin(task(self.clone()));
        self.state.spawned.borrow_mut().push(task);
    }

    /// A handle that counts its messages apart.
    pub(super) fn metered(&self) -> Self {
        Self { state: self.state.clone(), meter: Rc::default() }
    }

    pub(super) fn count(&self, more: Tally) {
        let mut tally = self.meter.get();
        tally += more;
        self.meter.set(tally);
    }

    pub(super) fn take_count(&self) -> Tally {
        self.meter.take()
    }
}
