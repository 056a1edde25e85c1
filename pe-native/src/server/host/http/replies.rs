//! Where the replies to an HTTP client's request come from: this HOST's engine, or the leader's.

use std::{sync::Arc, thread};

use tokio::sync::mpsc;
use xgrove_core::protocol::{Call, Reply, Request, RequestError};

use crate::{
    client::{Cluster, Session},
    net::ClusterError,
    server::{
        host::HostNode,
        node::engine::{Engine, LocalClient},
    },
};

/// Dropping it cancels the request.
pub(in crate::server) enum Replies {
    Local(LocalClient),
    Remote(mpsc::Receiver<Result<Reply, ClusterError>>),
}

impl Replies {
    pub(in crate::server) fn local(request: Request, engine: &Engine) -> Self {
        let client = engine.local_client();
        client.call(&Call::Run { id: 0, request });
        Self::Local(client)
    }

    pub(super) fn to(request: Request, host: &Arc<HostNode>) -> Result<Self, RequestError> {
        if host.leadership().is_some() {
            return Ok(Self::local(request, &host.engine));
        }
        let mut hosts = Cluster::unknown(host.access.credentials.clone());
        let voters = host.consensus.leader().into_iter().chain(host.consensus.voters());
        voters
            .filter_map(|id| host.consensus.peers.endpoint(id))
            .for_each(|it| hosts.learn(&it.url.to_string()));
        let (sender, replies) = mpsc::channel(1);
        let ask = move || {
            let ask = || {
                let mut session = Session::open(&hosts)?;
                session.begin(request)?;
                // Hanging up when the client has left is what cancels the request.
                while !sender.is_closed() {
                    let Some(reply) = session.try_reply()? else { continue };
                    let is_last = matches!(reply, Reply::Done { .. });
                    if sender.blocking_send(Ok(reply)).is_err() || is_last {
                        break;
                    }
                }
                Ok(())
            };
            if let Err(error) = ask() {
                sender.blocking_send(Err(error)).ok();
            }
        };
        thread::Builder::new()
            .spawn(ask)
            .map_err(|cause| RequestError::Unavailable(cause.to_string()))?;
        Ok(Self::Remote(replies))
    }

    /// Credit is given only when the caller comes for more, so a slow reader slows the query.
    pub(super) async fn next(&mut self) -> Result<Reply, RequestError> {
        match self {
            Self::Local(client) => {
                let reply = client.reply().await.ok_or(RequestError::Cancelled)?;
                if let Reply::Output { id, bytes } = &reply {
                    client.call(&Call::Credit { id: *id, bytes: bytes.len() as u64 });
                }
                Ok(reply)
            }
            Self::Remote(replies) => {
                let reply = replies.recv().await.ok_or(RequestError::Cancelled)?;
                reply.map_err(|error| RequestError::Unavailable(error.to_string()))
            }
        }
    }
}
