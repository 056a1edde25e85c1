//! Raft's network. A cluster has one HOST, and so there is no other voter to reach.

use openraft::{
    AnyError, BasicNode, RaftNetwork, RaftNetworkFactory,
    error::{Infallible, InstallSnapshotError, RPCError, RaftError, Unreachable},
    network::RPCOption,
    raft::{
        AppendEntriesRequest, AppendEntriesResponse, InstallSnapshotRequest,
        InstallSnapshotResponse, VoteRequest, VoteResponse,
    },
};

use super::Types;

type Answer<T, E = Infallible> = Result<T, RPCError<u64, BasicNode, RaftError<u64, E>>>;

pub(super) struct SoleVoter;

fn nobody() -> Unreachable {
    Unreachable::new(&AnyError::error("the cluster has one HOST"))
}

impl RaftNetworkFactory<Types> for SoleVoter {
    type Network = Self;

    async fn new_client(&mut self, _: u64, _: &BasicNode) -> Self {
        Self
    }
}

impl RaftNetwork<Types> for SoleVoter {
    async fn append_entries(
        &mut self,
        _: AppendEntriesRequest<Types>,
        _: RPCOption,
    ) -> Answer<AppendEntriesResponse<u64>> {
        Err(nobody().into())
    }

    async fn install_snapshot(
        &mut self,
        _: InstallSnapshotRequest<Types>,
        _: RPCOption,
    ) -> Answer<InstallSnapshotResponse<u64>, InstallSnapshotError> {
        Err(nobody().into())
    }

    async fn vote(&mut self, _: VoteRequest<u64>, _: RPCOption) -> Answer<VoteResponse<u64>> {
        Err(nobody().into())
    }
}
