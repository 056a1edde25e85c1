//! What a HOST does with each caller: serves it, or passes it on to the leader.

use std::{
    sync::{Arc, OnceLock},
    time::Duration,
};

use hyper::{Request, body::Incoming};
use tokio::time::timeout;
use xgrove_core::cluster::Purpose;

use super::{HostNode, http, leader::Leader};
use crate::{
    net::{Connection, Disconnect, Endpoint},
    server::node::{
        access::AccessControl,
        control::{JoinReply, JoinRequest},
        listener::{Accepted, Caller, Service, refusal},
        on_own_thread,
        response::Response,
    },
};

/// A caller is kept waiting for a leader this long, which is less than it waits for a greeting.
const HOLD: Duration = Duration::from_secs(1);

pub(super) struct HostService {
    pub access: Arc<AccessControl>,
    /// Set once the HOST knows its cluster.
    pub host: OnceLock<Arc<HostNode>>,
}

/// Who leads.
pub(super) enum LeaderLocation {
    Here(Arc<Leader>),
    /// With its identity.
    There(u64, Endpoint),
}

impl HostNode {
    /// Who leads now, other than one that is known not to answer.
    pub(super) fn lead(&self, silent: Option<u64>) -> Option<LeaderLocation> {
        let other =
            self.consensus.leader().filter(|&id| id != self.record.identity && Some(id) != silent);
        let there = || Some(LeaderLocation::There(other?, self.consensus.peers.endpoint(other?)?));
        self.leadership().map(LeaderLocation::Here).or_else(there)
    }

    async fn await_lead(&self, silent: Option<u64>) -> LeaderLocation {
        let mut leadership = self.leadership.subscribe();
        loop {
            if let Some(lead) = self.lead(silent) {
                return lead;
            }
            tokio::select! {
                _ = leadership.changed() => {}
                () = self.consensus.until(|| self.lead(silent).is_some()) => {}
            }
        }
    }

    async fn receive(self: &Arc<Self>, caller: Caller) -> Result<Accepted, Disconnect> {
        let manages =
            matches!(caller.purpose, Purpose::Manage | Purpose::Relayed { manages: true });
        let mut silent = None;
        loop {
            let (id, leader) = match (self.await_lead(silent).await, &caller.purpose) {
                (LeaderLocation::Here(leadership), purpose) => {
                    let (receipts, rights) =
                        (self.consensus.catalogue().receipt_count(), caller.rights);
                    let handler = match purpose {
                        Purpose::Join => on_own_thread(move |node| leadership.lead(node)),
                        _ if manages => {
                            on_own_thread(move |client| leadership.do_tasks(client, rights))
                        }
                        _ => self.engine.admit_client(),
                    };
                    return Ok(Accepted { handler, receipts });
                }
                (LeaderLocation::There(..), Purpose::Relayed { .. }) => {
                    return Err(Disconnect::Later("it does not lead".into()));
                }
                (LeaderLocation::There(id, leader), _) => (id, leader),
            };
            // A node is sent on only to a leader that answers, and so is not held up by one that is gone.
            let passed_on = match caller.purpose {
                Purpose::Join => {
                    self.call_leader(id, leader.clone(), Purpose::Probe).await.map(|_| {
                        Accepted::by(on_own_thread(move |node: &mut Connection| {
                            node.receive::<JoinRequest>()?;
                            node.send(&JoinReply::Elsewhere(leader.url.to_string()))
                        }))
                    })
                }
                _ => self.relay(id, leader, caller.token.clone(), manages).await,
            };
            match passed_on {
                Err(Disconnect::Closed(reason)) => return Err(refusal(reason)),
                Err(_) => silent = Some(id),
                accepted => return accepted,
            }
        }
    }
}

impl Service for HostService {
    fn access(&self) -> &AccessControl {
        &self.access
    }

    async fn admit(self: Arc<Self>, caller: Caller) -> Result<Accepted, Disconnect> {
        let host =
            self.host.get().cloned().ok_or_else(|| Disconnect::Later("it is starting".into()))?;
        match caller.purpose {
            Purpose::Link { cluster, from, to } => {
                host.engine.check_callee(cluster, to).map_err(refusal)?;
                host.engine.admit_link(from).map(Accepted::by)
            }
            Purpose::Raft { cluster, to } => {
                host.engine.check_callee(cluster, host.engine.identity.address).map_err(refusal)?;
                if ![0, host.record.identity].contains(&to) {
                    return Err(refusal("another HOST is there now"));
                }
                let answer = move |other: &mut _| {
                    host.consensus.answer(&host.runtime, other, || host.usage())
                };
                Ok(Accepted::by(on_own_thread(answer)))
            }
            Purpose::Meet => Err(refusal("it is a HOST, and a peer joins only a ring")),
            Purpose::Pieces { .. } | Purpose::Probe => Err(refusal("a HOST is there now")),
            _ => timeout(HOLD, host.receive(caller))
                .await
                .map_err(|_| Disconnect::Later(host.why_leaderless()))?,
        }
    }

    async fn respond(self: Arc<Self>, request: Request<Incoming>) -> Response {
        http::respond(&self.access, self.host.get(), request).await
    }
}
