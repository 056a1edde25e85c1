//! What a HOST does with each caller: serves it, or passes it on to the leader.

use std::{
    sync::{Arc, OnceLock},
    time::Duration,
};

use hyper::{Request, body::Incoming};
use tokio::time::timeout;
use xgrove_core::cluster::Purpose;

use super::{Host, http, office::Office};
use crate::{
    net::{Connection, Ending, Endpoint},
    server::node::{
        converse,
        gate::Gate,
        listener::{Caller, Reception, Service, refusal},
        orders::{Admission, Application},
        response::Response,
    },
};

/// A caller is kept waiting for a leader this long, which is less than it waits for a greeting.
const HOLD: Duration = Duration::from_secs(1);

pub(super) struct Door {
    pub gate: Arc<Gate>,
    /// Set once the HOST knows its cluster.
    pub host: OnceLock<Arc<Host>>,
}

/// Who leads.
pub(super) enum Lead {
    Here(Arc<Office>),
    /// With its identity.
    There(u64, Endpoint),
}

impl Host {
    /// Who leads now, other than one that is known not to answer.
    pub(super) fn lead(&self, silent: Option<u64>) -> Option<Lead> {
        let other =
            self.consensus.leader().filter(|&id| id != self.card.identity && Some(id) != silent);
        let there = || Some(Lead::There(other?, self.consensus.peers.endpoint(other?)?));
        self.office().map(Lead::Here).or_else(there)
    }

    async fn await_lead(&self, silent: Option<u64>) -> Lead {
        let mut office = self.office.subscribe();
        loop {
            if let Some(lead) = self.lead(silent) {
                return lead;
            }
            tokio::select! {
                _ = office.changed() => {}
                () = self.consensus.until(|| self.lead(silent).is_some()) => {}
            }
        }
    }

    async fn receive(self: &Arc<Self>, caller: Caller) -> Result<Reception, Ending> {
        let manages =
            matches!(caller.purpose, Purpose::Manage | Purpose::Relayed { manages: true });
        let mut silent = None;
        loop {
            let (id, leader) = match (self.await_lead(silent).await, &caller.purpose) {
                (Lead::Here(office), purpose) => {
                    let (receipts, rights) =
                        (self.consensus.catalogue().receipt_count(), caller.rights);
                    let handler = match purpose {
                        Purpose::Join => converse(move |node| office.lead(node)),
                        _ if manages => converse(move |client| office.do_tasks(client, rights)),
                        _ => self.engine.admit_client(),
                    };
                    return Ok(Reception { handler, receipts });
                }
                (Lead::There(..), Purpose::Relayed { .. }) => {
                    return Err(Ending::Later("it does not lead".into()));
                }
                (Lead::There(id, leader), _) => (id, leader),
            };
            // A node is sent on only to a leader that answers, and so is not held up by one that is gone.
            let passed_on = match caller.purpose {
                Purpose::Join => {
                    self.call_leader(id, leader.clone(), Purpose::Probe).await.map(|_| {
                        Reception::by(converse(move |node: &mut Connection| {
                            node.receive::<Application>()?;
                            node.send(&Admission::Elsewhere(leader.url.to_string()))
                        }))
                    })
                }
                _ => self.relay(id, leader, caller.token.clone(), manages).await,
            };
            match passed_on {
                Err(Ending::Closed(reason)) => return Err(refusal(reason)),
                Err(_) => silent = Some(id),
                reception => return reception,
            }
        }
    }
}

impl Service for Door {
    fn gate(&self) -> &Gate {
        &self.gate
    }

    async fn admit(self: Arc<Self>, caller: Caller) -> Result<Reception, Ending> {
        let host =
            self.host.get().cloned().ok_or_else(|| Ending::Later("it is starting".into()))?;
        match caller.purpose {
            Purpose::Link { cluster, from, to } => {
                host.engine.check_callee(cluster, to).map_err(refusal)?;
                host.engine.admit_link(from).map(Reception::by)
            }
            Purpose::Raft { cluster, to } => {
                host.engine.check_callee(cluster, host.engine.identity.address).map_err(refusal)?;
                if ![0, host.card.identity].contains(&to) {
                    return Err(refusal("another HOST is there now"));
                }
                let answer = move |other: &mut _| {
                    host.consensus.answer(&host.runtime, other, || host.usage())
                };
                Ok(Reception::by(converse(answer)))
            }
            Purpose::Meet => Err(refusal("it is a HOST, and a peer joins only a ring")),
            Purpose::Pieces { .. } | Purpose::Probe => Err(refusal("a HOST is there now")),
            _ => timeout(HOLD, host.receive(caller))
                .await
                .map_err(|_| Ending::Later(host.why_leaderless()))?,
        }
    }

    async fn respond(self: Arc<Self>, request: Request<Incoming>) -> Response {
        http::respond(&self.gate, self.host.get(), request).await
    }
}
