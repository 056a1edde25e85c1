//! Stores pieces on the PEs, and reads them from whichever has a sound copy.

use std::collections::{BTreeMap, btree_map::Entry};

use bytes::Bytes;
use xgrove_core::{
    cluster::{
        Purpose, TaskError,
        catalogue::{Listed, PieceKey},
    },
    index::{Owned, Packing, Piece},
    placement::PeId,
    protocol::Address,
};

use super::Leader;
use crate::{
    net::{ClusterError, Connection, Disconnect, Endpoint},
    server::node::{
        control::{PieceReply, PieceRequest},
        piece_file::PieceName,
    },
};

/// A connection to each PE that has been needed so far.
pub(super) struct PieceClients<'o> {
    leader: &'o Leader,
    open: BTreeMap<PeId, PieceClient>,
    /// The PEs that are not asked again, and why.
    failed: BTreeMap<PeId, ClusterError>,
}

struct PieceClient {
    connection: Connection,
    endpoint: Endpoint,
    /// A PE serves one request while the HOST prepares the next.
    owes_reply: bool,
    unsynced: Vec<PieceKey>,
}

impl PieceClient {
    fn talk<T>(
        &mut self,
        talk: impl FnOnce(&mut Connection) -> Result<T, Disconnect>,
    ) -> Result<T, ClusterError> {
        talk(&mut self.connection).map_err(|disconnect| self.endpoint.blame(disconnect))
    }

    fn send(&mut self, request: &PieceRequest) -> Result<(), ClusterError> {
        self.await_reply()?;
        self.owes_reply = true;
        self.talk(|pe| pe.send(request))
    }

    fn reply(&mut self) -> Result<Result<String, ClusterError>, ClusterError> {
        self.owes_reply = false;
        let reply: PieceReply = self.talk(Connection::receive)?;
        Ok(reply.map_err(|cause| ClusterError::Failed(format!("{} {cause}", self.endpoint))))
    }

    /// Waits for the request that was sent last.
    fn await_reply(&mut self) -> Result<(), ClusterError> {
        if self.owes_reply { self.reply()?.map(drop) } else { Ok(()) }
    }
}

impl<'o> PieceClients<'o> {
    pub(super) fn new(leader: &'o Leader) -> Self {
        Self { leader, open: BTreeMap::new(), failed: BTreeMap::new() }
    }

    /// Does something with a PE. If that fails, what was stored on it since the last sync does not count.
    fn with<T>(
        &mut self,
        pe: PeId,
        work: impl FnOnce(&mut PieceClient) -> Result<T, ClusterError>,
    ) -> Result<T, ClusterError> {
        let leader = self.leader;
        self.failed.get(&pe).map_or(leader.check_open(), |error| Err(error.clone()))?;
        let call = || {
            let (cluster, to) = (leader.host.engine.identity.cluster, Address::Pe(pe));
            let endpoint = leader.endpoint(to)?;
            let connection =
                Connection::open(&endpoint, Purpose::Pieces { cluster, to, epoch: leader.epoch });
            let connection = connection.map_err(|disconnect| endpoint.blame(disconnect))?;
            Ok(PieceClient { connection, endpoint, owes_reply: false, unsynced: Vec::new() })
        };
        let outcome = match self.open.entry(pe) {
            Entry::Occupied(client) => work(client.into_mut()),
            Entry::Vacant(vacancy) => call().and_then(|client| work(vacancy.insert(client))),
        };
        outcome.inspect_err(|error| {
            if self.open.remove(&pe).is_some_and(|client| !client.unsynced.is_empty())
                && leader
                    .members
                    .inventories(|inventories| inventories.fail(pe, leader.members.now()))
            {
                tracing::warn!(node = %Address::Pe(pe), %error, "cannot store pieces");
            }
            self.failed.insert(pe, error.clone());
        })
    }

    /// Why a PE has not taken what it was sent, or would not.
    pub(super) fn failure(&mut self, pe: PeId) -> ClusterError {
        let node =
            self.leader.endpoint(Address::Pe(pe)).map(|it| it.to_string()).unwrap_or_default();
        let down = || ClusterError::Unreachable { node, cause: "it is down".into() };
        self.failed.get(&pe).cloned().unwrap_or_else(down)
    }

    pub(super) fn name(&self, key: PieceKey) -> PieceName {
        PieceName(self.leader.host.engine.identity.cluster, key)
    }

    /// Sends a piece's file on its way. It counts only after [`Self::sync`].
    pub(super) fn store(
        &mut self,
        pe: PeId,
        key: PieceKey,
        file: &Bytes,
    ) -> Result<(), ClusterError> {
        self.with(pe, |client| {
            client.unsynced.push(key);
            client.send(&PieceRequest::Store(key))?;
            client.talk(|pe| pe.send_bytes(file.clone()))
        })
    }

    /// Waits until all that was stored is durable, and enters it in the inventories. A PE that fails is left out.
    pub(super) fn sync(&mut self) {
        let unsynced = self.open.iter().filter(|(_, client)| !client.unsynced.is_empty());
        let pes = Vec::from_iter(unsynced.map(|(&pe, _)| pe));
        pes.iter().for_each(|&pe| drop(self.with(pe, |client| client.send(&PieceRequest::Sync))));
        for pe in pes {
            let synced = self.with(pe, |client| {
                client.await_reply().map(|()| std::mem::take(&mut client.unsynced))
            });
            self.leader.members.inventories(|inventories| {
                synced.into_iter().flatten().for_each(|it| inventories.add(pe, it))
            });
        }
    }

    /// One PE's copy of a piece, verified. Damage is entered in the inventories.
    pub(super) fn read_from(
        &mut self,
        pe: PeId,
        key: PieceKey,
    ) -> Result<(Bytes, Piece), TaskError> {
        let sent = self.with(pe, |client| {
            client.send(&PieceRequest::Fetch(key))?;
            Ok(match client.reply()? {
                Ok(path) => Ok((path, client.talk(Connection::receive_bytes)?)),
                Err(error) => Err(TaskError::from(error)),
            })
        })?;
        let verify = |(path, file): (String, Bytes)| {
            Ok((
                file.clone(),
                self.name(key).verify(file, format!("{path} on {}", Address::Pe(pe)))?,
            ))
        };
        sent.and_then(verify).inspect_err(|_| self.leader.members.mark_damaged(pe, key))
    }

    /// A piece, from the first PE that has it whole. If none does, its holders say why.
    pub(super) fn read(&mut self, key: PieceKey) -> Result<(Bytes, Piece), TaskError> {
        let mut pes =
            self.leader.members.inventories(|inventories| Vec::from_iter(inventories.sources(key)));
        let holders = self.leader.catalogue().copies().of(key.shard).to_vec();
        pes.extend(Vec::from_iter(holders.into_iter().filter(|pe| !pes.contains(pe))));
        let mut causes = Vec::new();
        for pe in pes {
            match self.read_from(pe, key) {
                Err(TaskError::Cluster(cause)) => causes.push(cause),
                outcome => return outcome,
            }
        }
        Err(TaskError::Cluster(match causes.len() {
            1 => causes.remove(0),
            _ => format!("no copy of shard {} can be read: {}", key.shard.0, causes.join("; ")),
        }))
    }

    /// The whole segment, with the owner of each node.
    pub(super) fn fetch(&mut self, listed: &Listed, packing: Packing) -> Result<Owned, TaskError> {
        let pieces = listed.pieces().map(|key| Ok((key.shard, self.read(key)?.1)));
        Ok(Owned::join(
            &listed.distribution,
            &pieces.collect::<Result<Vec<_>, TaskError>>()?,
            packing,
        )?)
    }
}
