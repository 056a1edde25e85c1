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

use super::Office;
use crate::{
    net::{ClusterError, Connection, Ending, Endpoint},
    server::node::{
        orders::{Errand, Receipt},
        piece_file::PieceName,
    },
};

/// A connection to each PE that has been needed so far.
pub(super) struct Shelves<'o> {
    office: &'o Office,
    open: BTreeMap<PeId, Shelf>,
    /// The PEs that are not asked again, and why.
    failed: BTreeMap<PeId, ClusterError>,
}

struct Shelf {
    connection: Connection,
    endpoint: Endpoint,
    /// A PE runs one errand while the HOST prepares the next.
    owes_receipt: bool,
    unsynced: Vec<PieceKey>,
}

impl Shelf {
    fn talk<T>(
        &mut self,
        talk: impl FnOnce(&mut Connection) -> Result<T, Ending>,
    ) -> Result<T, ClusterError> {
        talk(&mut self.connection).map_err(|ending| self.endpoint.blame(ending))
    }

    fn send(&mut self, errand: &Errand) -> Result<(), ClusterError> {
        self.settle()?;
        self.owes_receipt = true;
        self.talk(|pe| pe.send(errand))
    }

    fn receipt(&mut self) -> Result<Result<String, ClusterError>, ClusterError> {
        self.owes_receipt = false;
        let receipt: Receipt = self.talk(Connection::receive)?;
        Ok(receipt.map_err(|cause| ClusterError::Failed(format!("{} {cause}", self.endpoint))))
    }

    /// Waits for the errand that was sent last.
    fn settle(&mut self) -> Result<(), ClusterError> {
        if self.owes_receipt { self.receipt()?.map(drop) } else { Ok(()) }
    }
}

impl<'o> Shelves<'o> {
    pub(super) fn new(office: &'o Office) -> Self {
        Self { office, open: BTreeMap::new(), failed: BTreeMap::new() }
    }

    /// Does something with a PE. If that fails, what was stored on it since the last sync does not count.
    fn with<T>(
        &mut self,
        pe: PeId,
        work: impl FnOnce(&mut Shelf) -> Result<T, ClusterError>,
    ) -> Result<T, ClusterError> {
        let office = self.office;
        self.failed.get(&pe).map_or(office.check_open(), |error| Err(error.clone()))?;
        let call = || {
            let (cluster, to) = (office.host.engine.identity.cluster, Address::Pe(pe));
            let endpoint = office.endpoint(to)?;
            let connection =
                Connection::open(&endpoint, Purpose::Pieces { cluster, to, epoch: office.epoch });
            let connection = connection.map_err(|ending| endpoint.blame(ending))?;
            Ok(Shelf { connection, endpoint, owes_receipt: false, unsynced: Vec::new() })
        };
        let outcome = match self.open.entry(pe) {
            Entry::Occupied(shelf) => work(shelf.into_mut()),
            Entry::Vacant(vacancy) => call().and_then(|shelf| work(vacancy.insert(shelf))),
        };
        outcome.inspect_err(|error| {
            if self.open.remove(&pe).is_some_and(|shelf| !shelf.unsynced.is_empty())
                && office.members.stock(|stock| stock.fail(pe, office.members.now()))
            {
                tracing::warn!(node = %Address::Pe(pe), %error, "cannot store pieces");
            }
            self.failed.insert(pe, error.clone());
        })
    }

    /// Why a PE has not taken what it was sent, or would not.
    pub(super) fn failure(&mut self, pe: PeId) -> ClusterError {
        let node =
            self.office.endpoint(Address::Pe(pe)).map(|it| it.to_string()).unwrap_or_default();
        let down = || ClusterError::Unreachable { node, cause: "it is down".into() };
        self.failed.get(&pe).cloned().unwrap_or_else(down)
    }

    pub(super) fn name(&self, key: PieceKey) -> PieceName {
        PieceName(self.office.host.engine.identity.cluster, key)
    }

    /// Sends a piece's file on its way. It counts only after [`Self::sync`].
    pub(super) fn store(
        &mut self,
        pe: PeId,
        key: PieceKey,
        file: &Bytes,
    ) -> Result<(), ClusterError> {
        self.with(pe, |shelf| {
            shelf.unsynced.push(key);
            shelf.send(&Errand::Store(key))?;
            shelf.talk(|pe| pe.send_bytes(file.clone()))
        })
    }

    /// Waits until all that was stored is durable, and enters it in the stock. A PE that fails is left out.
    pub(super) fn sync(&mut self) {
        let unsynced = self.open.iter().filter(|(_, shelf)| !shelf.unsynced.is_empty());
        let pes = Vec::from_iter(unsynced.map(|(&pe, _)| pe));
        pes.iter().for_each(|&pe| drop(self.with(pe, |shelf| shelf.send(&Errand::Sync))));
        for pe in pes {
            let synced =
                self.with(pe, |shelf| shelf.settle().map(|()| std::mem::take(&mut shelf.unsynced)));
            self.office
                .members
                .stock(|stock| synced.into_iter().flatten().for_each(|it| stock.add(pe, it)));
        }
    }

    /// One PE's copy of a piece, verified. Damage is entered in the stock.
    pub(super) fn read_from(
        &mut self,
        pe: PeId,
        key: PieceKey,
    ) -> Result<(Bytes, Piece), TaskError> {
        let sent = self.with(pe, |shelf| {
            shelf.send(&Errand::Fetch(key))?;
            Ok(match shelf.receipt()? {
                Ok(path) => Ok((path, shelf.talk(Connection::receive_bytes)?)),
                Err(error) => Err(TaskError::from(error)),
            })
        })?;
        let verify = |(path, file): (String, Bytes)| {
            Ok((
                file.clone(),
                self.name(key).verify(file, format!("{path} on {}", Address::Pe(pe)))?,
            ))
        };
        sent.and_then(verify).inspect_err(|_| self.office.members.spoil(pe, key))
    }

    /// A piece, from the first PE that has it whole. If none does, its holders say why.
    pub(super) fn read(&mut self, key: PieceKey) -> Result<(Bytes, Piece), TaskError> {
        let mut pes = self.office.members.stock(|stock| Vec::from_iter(stock.sources(key)));
        let holders = self.office.catalogue().copies().of(key.shard).to_vec();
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
        Ok(Owned::join(&listed.dealt, &pieces.collect::<Result<Vec<_>, TaskError>>()?, packing)?)
    }
}
