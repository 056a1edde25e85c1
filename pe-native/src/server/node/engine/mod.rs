//! Runs a node's state machine on one thread, which also reads and writes the sockets that carry
//! its messages. So a message costs one wake-up, and all that has arrived is handled before any work.

mod driver;
mod link;

use std::{
    collections::{BTreeMap, BTreeSet},
    mem,
    rc::Rc,
    sync::{
        Arc, Mutex,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    thread,
    time::{Duration, Instant},
};

use tokio::{
    runtime,
    sync::mpsc,
    task::{LocalSet, spawn_local},
};
use xgrove_core::{
    cluster::{ClusterId, TaskError, Usage, catalogue::Member},
    index::ShardId,
    protocol::{Address, Call, Host, Limits, Pe, Reply, Request, RequestError},
    ring::Ring,
    session::Job,
};

use self::driver::{Driver, SendQueue};
pub(in crate::server) use self::{driver::Machines, link::LONGEST_CALL};
use super::{
    listener::{Handler, refusal},
    lock,
};
use crate::net::{ClusterError, Credentials, Disconnect};

/// As much as a main thread has, where queries run without a cluster.
const STACK: usize = 8 << 20;

type EngineCall = Box<dyn FnOnce(&Rc<Driver>) + Send>;

/// Who a node is to the others.
#[derive(Clone)]
pub(in crate::server) struct Identity {
    pub cluster: ClusterId,
    pub address: Address,
    pub credentials: Credentials,
}

#[derive(Default)]
struct Counters {
    busy_nanos: AtomicU64,
    messages: AtomicU64,
    clients: AtomicU64,
    /// What a PE has told, and its leader has yet to hear.
    spent: Mutex<BTreeMap<ShardId, Duration>>,
    damaged: Mutex<BTreeSet<ShardId>>,
}

/// The other threads' hold on the engine.
#[derive(Clone)]
pub(in crate::server) struct Engine {
    pub identity: Identity,
    actions: mpsc::UnboundedSender<EngineCall>,
    counters: Arc<Counters>,
    started: Instant,
}

impl Engine {
    /// Starts that of a HOST, PE or DETECTOR.
    pub(in crate::server) fn start(
        identity: Identity,
        limits: Limits,
    ) -> Result<Self, ClusterError> {
        let address = identity.address;
        Self::start_with(identity, move |now| Ok(Machines::of_cluster(address, limits, now)))
    }

    /// `make` is given the time, on the engine's thread.
    pub(in crate::server) fn start_with(
        identity: Identity,
        make: impl FnOnce(Duration) -> Result<Machines, ClusterError> + Send + 'static,
    ) -> Result<Self, ClusterError> {
        let (sender, made) = std::sync::mpsc::channel();
        let (actions, mut waiting) = mpsc::unbounded_channel::<EngineCall>();
        let engine = Self { identity, actions, counters: Arc::default(), started: Instant::now() };
        let (identity, counters) = (engine.identity.clone(), engine.counters.clone());
        let failed = |cause| ClusterError::Failed(format!("cannot start the engine: {cause}"));
        let runtime =
            runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
        let run = move || {
            LocalSet::new().block_on(&runtime, async {
                let driver = match Driver::new(identity, make, counters) {
                    Ok(driver) => Rc::new(driver),
                    Err(error) => return drop(sender.send(error)),
                };
                drop(sender);
                spawn_local(driver.clone().run());
                while let Some(action) = waiting.recv().await {
                    action(&driver);
                }
            })
        };
        thread::Builder::new()
            .name("engine".into())
            .stack_size(STACK)
            .spawn(run)
            .map_err(failed)?;
        made.recv().map_or(Ok(engine), Err)
    }

    /// Actions run in the order in which they are given.
    fn act(&self, action: impl FnOnce(&Rc<Driver>) + Send + 'static) {
        // The engine ends only with its last handle, or with the process.
        self.actions.send(Box::new(action)).ok();
    }

    /// Runs a function on the state machine, between two pieces of its work, and waits for it.
    fn with<T: Send + 'static>(
        &self,
        function: impl FnOnce(&mut Machines) -> T + Send + 'static,
    ) -> T {
        let (sender, outcome) = std::sync::mpsc::channel();
        self.act(move |driver| drop(sender.send(driver.with(function))));
        outcome.recv().expect("the engine outlives its handles")
    }

    /// Does something to a PE, and waits for it.
    pub(in crate::server) fn with_pe(&self, function: impl FnOnce(&mut Pe) + Send + 'static) {
        self.with(|machine| {
            if let Machines::Pe(pe) = machine {
                function(pe)
            }
        })
    }

    /// Has a peer run a task, and waits for it.
    pub(in crate::server) fn on_ring<T: Send + 'static, F: Future<Output = T> + 'static>(
        &self,
        task: impl FnOnce(Ring) -> F + Send + 'static,
    ) -> T {
        let (sender, outcome) = std::sync::mpsc::channel();
        self.with(|machine| {
            if let Machines::Peer(peer) = machine {
                peer.ring().spawn(|ring| async move { drop(sender.send(task(ring).await)) })
            }
        });
        outcome.recv().expect("only a peer's engine is asked, which outlives its handles")
    }

    /// Runs a job on the current version, and hands over its output.
    pub(in crate::server) fn run_job(
        &self,
        job: Job,
        mut take: impl FnMut(&[u8]),
    ) -> Result<(), TaskError> {
        let mut client = self.local_client();
        client.call(&Call::Run { id: 0, request: Request::new(job) });
        loop {
            match client.replies.blocking_recv().and_then(|bytes| Reply::decode(&bytes).ok()) {
                Some(Reply::Output { id, bytes }) => {
                    client.call(&Call::Credit { id, bytes: bytes.len() as u64 });
                    take(&bytes);
                }
                Some(Reply::Done { outcome: Err(RequestError::NotLeading(cause)), .. }) => {
                    return Err(TaskError::NotLeading(cause));
                }
                Some(Reply::Done { outcome, .. }) => {
                    return outcome
                        .map(drop)
                        .map_err(|error| TaskError::Cluster(error.to_string()));
                }
                Some(_) => {}
                None => return Err(TaskError::Cluster("the documents cannot be read".into())),
            }
        }
    }

    /// Asks a HOST something, and waits for it.
    pub(in crate::server) fn ask_host<T: Default + Send + 'static>(
        &self,
        question: fn(&Host) -> T,
    ) -> T {
        self.with(
            move |machine| {
                if let Machines::Host(host) = machine { question(host) } else { T::default() }
            },
        )
    }

    /// Tells a HOST something, without waiting.
    pub(in crate::server) fn tell_host(&self, news: impl FnOnce(&mut Host) + Send + 'static) {
        self.act(|driver| {
            driver.with(|machine| {
                if let Machines::Host(host) = machine {
                    news(host)
                }
            })
        });
    }

    /// Says until when no other HOST can lead.
    pub(in crate::server) fn set_lease(&self, until: Instant) {
        self.act(move |driver| {
            driver.with(|machine| {
                if let Machines::Host(host) = machine {
                    host.set_lease(driver.time_of(until))
                }
            })
        });
    }

    /// The time that a PE has spent on each shard. So as not to wait for a busy engine, this gives what
    /// the call before has fetched.
    pub(in crate::server) fn take_spent(&self) -> BTreeMap<ShardId, Duration> {
        let counters = self.counters.clone();
        self.act(move |driver| {
            driver.with(|machine| {
                if let Machines::Pe(pe) = machine {
                    let mut spent = lock(&counters.spent);
                    pe.take_spent()
                        .into_iter()
                        .for_each(|(shard, time)| *spent.entry(shard).or_default() += time);
                    lock(&counters.damaged).extend(pe.take_damaged());
                }
            })
        });
        mem::take(&mut lock(&self.counters.spent))
    }

    /// The shards in which requests have met damage, as far as [`Self::take_spent`] has fetched them.
    pub(in crate::server) fn take_damaged(&self) -> Vec<ShardId> {
        mem::take(&mut *lock(&self.counters.damaged)).into_iter().collect()
    }

    /// Says where the nodes are.
    pub(in crate::server) fn set_members(&self, members: Vec<Member>) {
        self.act(|driver| driver.set_members(members));
    }

    /// Fails what is under way with a node.
    pub(in crate::server) fn lose(&self, peer: Address, cause: String) {
        self.act(move |driver| driver.lose(peer, &cause));
    }

    /// Refuses a caller that means another node, as happens when ports change hands.
    pub(in crate::server) fn check_callee(
        &self,
        cluster: ClusterId,
        to: Address,
    ) -> Result<(), String> {
        match self.identity.address {
            _ if cluster != self.identity.cluster => {
                Err("a node of another cluster is there".into())
            }
            address if address != to => Err(format!("{address} is there now")),
            _ => Ok(()),
        }
    }

    /// Takes a link that another node has opened.
    pub(in crate::server) fn admit_link(&self, from: Address) -> Result<Handler, Disconnect> {
        match from {
            Address::Client(_) => Err(refusal("a client cannot pass for a node")),
            from => Ok(self.handler(from)),
        }
    }

    /// Takes a client's connection for queries.
    pub(in crate::server) fn admit_client(&self) -> Handler {
        self.handler(self.new_client())
    }

    fn handler(&self, peer: Address) -> Handler {
        let engine = self.clone();
        Box::new(move |stream| engine.act(move |driver| link::accept(driver, peer, stream)))
    }

    fn new_client(&self) -> Address {
        Address::Client(self.counters.clients.fetch_add(1, Relaxed))
    }

    /// A client within this process.
    pub(in crate::server) fn local_client(&self) -> LocalClient {
        let (address, (sender, replies)) = (self.new_client(), mpsc::unbounded_channel());
        self.act(move |driver| driver.add_route(address, SendQueue::new(sender)));
        LocalClient { engine: self.clone(), address, replies }
    }

    /// What the node says about itself, given what it keeps on disk.
    pub(in crate::server) fn usage(&self, bytes: u64) -> Usage {
        Usage {
            pid: std::process::id(),
            bytes,
            uptime: self.started.elapsed(),
            busy: Duration::from_nanos(self.counters.busy_nanos.load(Relaxed)),
            messages: self.counters.messages.load(Relaxed),
        }
    }
}

/// Asks the HOST of its own process. When it is dropped, its requests are cancelled.
pub(in crate::server) struct LocalClient {
    engine: Engine,
    address: Address,
    replies: mpsc::UnboundedReceiver<Vec<u8>>,
}

impl LocalClient {
    pub(in crate::server) fn call(&self, call: &Call) {
        let (address, message) = (self.address, call.encode());
        self.engine.act(move |driver| {
            if let Err(disconnect) = driver.handle(address, &message) {
                driver.lose(address, disconnect.cause());
            }
        });
    }

    /// The next reply, unless the HOST has given this client up.
    pub(in crate::server) async fn reply(&mut self) -> Option<Reply> {
        Reply::decode(&self.replies.recv().await?).ok()
    }
}

impl Drop for LocalClient {
    fn drop(&mut self) {
        self.engine.lose(self.address, "the client has left".into());
    }
}
