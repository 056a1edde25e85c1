//! Passes a client's connection on to the leader, byte for byte, so that any HOST's address will do.

use std::{net::TcpStream, sync::Arc};

use tokio::{io::copy_bidirectional, task::spawn_blocking};
use xgrove_core::cluster::{Purpose, Welcome};

use super::HostNode;
use crate::{
    net::{Disconnect, Endpoint, SecurableStream},
    server::node::listener::Accepted,
};

impl HostNode {
    async fn replacement_of(&self, leader: u64) {
        self.consensus.until(|| self.consensus.leader() != Some(leader)).await
    }

    /// Greets the leader, for as long as it is that.
    pub(super) async fn call_leader(
        &self,
        id: u64,
        leader: Endpoint,
        purpose: Purpose,
    ) -> Result<(SecurableStream<TcpStream>, Welcome), Disconnect> {
        let cluster = self.record.cluster;
        let greet = move || {
            let (socket, greeting) = leader.greet(purpose)?;
            // The leader may have come back with an empty disk, and founded a cluster of its own.
            match greeting.affiliation.is_some_and(|it| it.cluster == cluster) {
                true => Ok((socket.into_inner(), greeting.welcome)),
                false => Err(Disconnect::Broken("it belongs to another cluster now".into())),
            }
        };
        tokio::select! {
            greeted = spawn_blocking(greet) => greeted.expect("a panic ends the process"),
            () = self.replacement_of(id) => Err(Disconnect::Broken("it has ceased to lead".into())),
        }
    }

    /// The leader is shown the client's own token, and so gives it no more than its rights.
    pub(super) async fn relay(
        self: &Arc<Self>,
        id: u64,
        mut leader: Endpoint,
        token: Option<String>,
        manages: bool,
    ) -> Result<Accepted, Disconnect> {
        leader.credentials.token = token;
        let ((leader, welcome), host) =
            (self.call_leader(id, leader, Purpose::Relayed { manages }).await?, self.clone());
        let pass = move |client: SecurableStream<TcpStream>| async move {
            let (mut client, mut leader) = (client.into_polled()?, leader.into_polled()?);
            // The client probes only this HOST, so it would never notice a leader that is paused.
            tokio::select! {
                copied = copy_bidirectional(&mut client, &mut leader) => copied.map(drop),
                () = host.replacement_of(id) => Ok(()),
            }
        };
        Ok(Accepted {
            handler: Box::new(move |client| drop(tokio::spawn(pass(client)))),
            receipts: welcome.receipts,
        })
    }
}
