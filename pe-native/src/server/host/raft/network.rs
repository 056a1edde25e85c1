//! Raft's network: its calls to other HOSTs, and its answers to theirs.

use std::{sync::Arc, time::Duration};

use openraft::{
    AnyError, EmptyNode, LogId, Raft, RaftNetwork, RaftNetworkFactory, Vote,
    error::{Infallible, InstallSnapshotError, RPCError, RaftError, RemoteError, Unreachable},
    network::{Backoff, RPCOption},
    raft::{
        AppendEntriesRequest, AppendEntriesResponse, InstallSnapshotRequest,
        InstallSnapshotResponse, VoteRequest, VoteResponse,
    },
};
use serde::de::DeserializeOwned;
use tokio::{runtime::Handle, task::JoinHandle};
use xgrove_core::cluster::Usage;

use super::{
    Types,
    peers::{Peers, Rpc},
};
use crate::{
    net::{Connection, Disconnect},
    server::node::listener::refusal,
};

type RpcResult<T, E = Infallible> = Result<T, RPCError<u64, EmptyNode, RaftError<u64, E>>>;
type PendingRpc<T, E = Infallible> = JoinHandle<Result<Result<T, RaftError<u64, E>>, Disconnect>>;
/// Tells one append from another: the vote, and the entries before and at its end.
type AppendId = (Vote<u64>, Option<LogId<u64>>, LogId<u64>);

pub(super) struct RaftClients(pub Arc<Peers>);

pub(super) struct RaftClient {
    peers: Arc<Peers>,
    to: u64,
    /// Raft gives an append only as long as a heartbeat, which a large one never meets. So the call
    /// goes on, and the next try waits for it.
    slow_append: Option<(AppendId, PendingRpc<AppendEntriesResponse<u64>>)>,
}

impl RaftNetworkFactory<Types> for RaftClients {
    type Network = RaftClient;

    async fn new_client(&mut self, to: u64, _: &EmptyNode) -> RaftClient {
        RaftClient { peers: self.0.clone(), to, slow_append: None }
    }
}

impl RaftClient {
    fn call<T: DeserializeOwned + Send + 'static>(
        &self,
        rpc: Rpc,
    ) -> JoinHandle<Result<T, Disconnect>> {
        let (peers, to) = (self.peers.clone(), self.to);
        tokio::task::spawn_blocking(move || peers.call(to, &rpc))
    }
}

async fn answer_of<T, E: std::error::Error>(
    to: u64,
    call: &mut PendingRpc<T, E>,
) -> RpcResult<T, E> {
    let unreachable =
        |cause: &str| RPCError::Unreachable(Unreachable::new(&AnyError::error(cause)));
    let outcome = call.await.map_err(|cause| unreachable(&cause.to_string()))?;
    let answer = outcome.map_err(|disconnect| unreachable(disconnect.cause()))?;
    answer.map_err(|error| RPCError::RemoteError(RemoteError::new(to, error)))
}

impl RaftNetwork<Types> for RaftClient {
    async fn append_entries(
        &mut self,
        request: AppendEntriesRequest<Types>,
        _: RPCOption,
    ) -> RpcResult<AppendEntriesResponse<u64>> {
        let Some(last) = request.entries.last() else {
            return answer_of(self.to, &mut self.call(Rpc::Append(request))).await;
        };
        let span = (request.vote, request.prev_log_id, last.log_id);
        let earlier = self.slow_append.take().filter(|(earlier, _)| *earlier == span);
        let append = earlier.unwrap_or_else(|| (span, self.call(Rpc::Append(request))));
        let answer = answer_of(self.to, &mut self.slow_append.insert(append).1).await;
        self.slow_append = None;
        answer
    }

    async fn install_snapshot(
        &mut self,
        request: InstallSnapshotRequest<Types>,
        _: RPCOption,
    ) -> RpcResult<InstallSnapshotResponse<u64>, InstallSnapshotError> {
        answer_of(self.to, &mut self.call(Rpc::Snapshot(request))).await
    }

    async fn vote(
        &mut self,
        request: VoteRequest<u64>,
        _: RPCOption,
    ) -> RpcResult<VoteResponse<u64>> {
        answer_of(self.to, &mut self.call(Rpc::Vote(request))).await
    }

    /// A HOST that comes back must hear of its leader before it calls an election.
    fn backoff(&self) -> Backoff {
        Backoff::new(std::iter::repeat(Duration::from_millis(100)))
    }
}

/// Answers another HOST until it hangs up.
pub(super) fn answer(
    raft: &Raft<Types>,
    peers: &Peers,
    runtime: &Handle,
    caller: &mut Connection,
    usage: impl Fn() -> Usage,
) -> Result<(), Disconnect> {
    loop {
        match caller.receive()? {
            Rpc::Meet(_, timing) if timing != peers.timing => {
                let [own, other] =
                    [peers.timing, timing].map(|it| it.election_timeout.as_secs_f64());
                return Err(refusal(format!(
                    "its --election-timeout is {own} s, not {other} s; give all HOSTs the same"
                )));
            }
            Rpc::Meet(addresses, _) => caller.send(&(peers.merge(addresses), usage()))?,
            Rpc::Append(request) => caller.send(&runtime.block_on(raft.append_entries(request)))?,
            Rpc::Vote(request) => caller.send(&runtime.block_on(raft.vote(request)))?,
            Rpc::Snapshot(request) => {
                caller.send(&runtime.block_on(raft.install_snapshot(request)))?
            }
        }
    }
}
