//! Gives a state machine the time and its messages, lets it work, and routes what it sends.

use std::{
    cell::{Cell, RefCell},
    collections::HashMap,
    rc::Rc,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::{Duration, Instant, SystemTime},
};

use tokio::{
    sync::{Notify, mpsc},
    task::yield_now,
    time::timeout,
};
use xgrove_core::{
    cluster::catalogue::Member,
    protocol::{Address, Detector, Host, Limits, Machine, Pe},
    ring::Peer,
};

use super::{Counters, Identity, link};
use crate::net::{ClusterError, Disconnect, Endpoint};

/// For so long, work that sends nothing goes on without a look at the sockets.
const SLICE: Duration = Duration::from_micros(500);

/// The state machine of any role.
pub(in crate::server) enum Machines {
    Host(Box<Host>),
    Pe(Box<Pe>),
    Detector(Box<Detector>),
    Peer(Box<Peer>),
}

impl Machines {
    pub(super) fn of_cluster(address: Address, limits: Limits, now: Duration) -> Self {
        let mut machine = match address {
            Address::Host(id) => Self::Host(Box::new(Host::new(id, now))),
            Address::Pe(id) => Self::Pe(Box::new(Pe::new(id, now))),
            Address::Detector(id) => Self::Detector(Box::new(Detector::new(id, now))),
            Address::Client(_) | Address::Peer(_) => unreachable!("it is no node of a cluster"),
        };
        match &mut machine {
            Self::Host(host) => host.set_limits(limits),
            Self::Pe(pe) => pe.set_limits(limits),
            _ => {}
        }
        machine
    }

    fn any(&mut self) -> &mut dyn Machine {
        match self {
            Self::Host(host) => &mut **host,
            Self::Pe(pe) => &mut **pe,
            Self::Detector(detector) => &mut **detector,
            Self::Peer(peer) => &mut **peer,
        }
    }
}

/// Where the messages for a peer wait to be written.
pub(super) struct SendQueue {
    sender: mpsc::UnboundedSender<Vec<u8>>,
    pub waiting_bytes: Rc<Cell<usize>>,
}

impl SendQueue {
    pub(super) fn new(sender: mpsc::UnboundedSender<Vec<u8>>) -> Self {
        Self { sender, waiting_bytes: Rc::default() }
    }
}

pub(super) struct Driver {
    pub identity: Identity,
    machine: RefCell<Machines>,
    /// A route for each link to a peer. Only the first is sent on.
    routes: RefCell<HashMap<Address, Vec<SendQueue>>>,
    members: RefCell<Vec<Member>>,
    has_news: Notify,
    /// One moment on both clocks. Only the steady one is read after it.
    start: (Instant, Duration),
    counters: Arc<Counters>,
}

impl Driver {
    pub(super) fn new(
        identity: Identity,
        make: impl FnOnce(Duration) -> Result<Machines, ClusterError>,
        counters: Arc<Counters>,
    ) -> Result<Self, ClusterError> {
        let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        Ok(Self {
            identity,
            machine: RefCell::new(make(now)?),
            routes: RefCell::default(),
            members: RefCell::default(),
            has_news: Notify::new(),
            start: (Instant::now(), now),
            counters,
        })
    }

    fn now(&self) -> Duration {
        self.time_of(Instant::now())
    }

    /// A moment as the machine reads it.
    pub(super) fn time_of(&self, moment: Instant) -> Duration {
        self.start.1 + moment.saturating_duration_since(self.start.0)
    }

    /// Does something to the machine that may give it work.
    pub(super) fn with<T>(&self, function: impl FnOnce(&mut Machines) -> T) -> T {
        self.has_news.notify_one();
        function(&mut self.machine.borrow_mut())
    }

    pub(super) fn handle(&self, from: Address, message: &[u8]) -> Result<(), Disconnect> {
        self.counters.messages.fetch_add(1, Relaxed);
        self.with(|machine| machine.any().handle(self.now(), from, message))
            .map_err(Disconnect::malformed)
    }

    /// Tells the machine that messages to or from a peer may be lost. Every link to the peer is
    /// closed, so that it is told the same. The next message is sent on a new link.
    pub(super) fn lose(&self, peer: Address, cause: &str) {
        self.routes.borrow_mut().remove(&peer);
        let cause = match self.endpoint(peer) {
            Some(endpoint) => format!("{cause} ({})", endpoint.url),
            None => cause.into(),
        };
        self.with(|machine| machine.any().lost(self.now(), peer, &cause));
    }

    pub(super) fn set_members(&self, members: Vec<Member>) {
        self.members.replace(members);
    }

    pub(super) fn endpoint(&self, peer: Address) -> Option<Endpoint> {
        let url = match (&*self.machine.borrow(), peer) {
            (Machines::Peer(own), Address::Peer(id)) => own.url_of(id)?.parse().ok()?,
            _ => self.members.borrow().iter().find(|it| it.address == peer)?.url.parse().ok()?,
        };
        Some(self.identity.credentials.call(url, Some(peer)))
    }

    pub(super) fn add_route(&self, peer: Address, route: SendQueue) {
        self.routes.borrow_mut().entry(peer).or_default().push(route);
    }

    pub(super) async fn run(self: Rc<Self>) {
        loop {
            if self.work() {
                yield_now().await;
                continue;
            }
            let due = self.machine.borrow_mut().any().next_timeout();
            match due {
                Some(due) => {
                    drop(timeout(due.saturating_sub(self.now()), self.has_news.notified()).await)
                }
                None => self.has_news.notified().await,
            }
        }
    }

    /// Works until there is something to write, or for a slice of time. True if there is more.
    fn work(self: &Rc<Self>) -> bool {
        let (mut machine, began) = (self.machine.borrow_mut(), self.now());
        let (mut now, mut has_more, mut has_sent) = (began, true, false);
        while has_more && !has_sent && now - began < SLICE {
            has_more = machine.any().work(now);
            while let Some((to, message)) = machine.any().poll_message() {
                self.send(to, message);
                has_sent = true;
            }
            let before = std::mem::replace(&mut now, self.now());
            machine.any().has_spent(now - before);
        }
        self.counters.busy_nanos.fetch_add((now - began).as_nanos() as u64, Relaxed);
        has_more
    }

    fn send(self: &Rc<Self>, to: Address, message: Vec<u8>) {
        let mut routes = self.routes.borrow_mut();
        let route = match (routes.get(&to), to) {
            (Some(routes), _) => &routes[0],
            (None, Address::Client(_)) => return,
            (None, _) => &routes.entry(to).or_insert(vec![link::dial(self, to)])[0],
        };
        route.waiting_bytes.update(|bytes| bytes.saturating_add(message.len()));
        // A link that ends takes its route away first.
        route.sender.send(message).ok();
    }
}
