//! Stores segments on the PEs as pieces, and joins them from their pieces again.

use std::collections::{BTreeMap, btree_map::Entry};

use xgrove_core::{
    catalogue::cluster::{Listed, SegmentKey},
    cluster::{Purpose, TaskError},
    index::{Owned, Packing, PeId},
    protocol::Address,
};

use super::Host;
use crate::{
    ClusterError,
    cluster::{
        node::{
            orders::{Errand, Receipt},
            piece_file::PieceName,
        },
        wire::{Connection, Ending, Endpoint},
    },
};

/// A connection to each PE that has been needed so far.
pub(super) struct Shelves<'h> {
    host: &'h Host,
    open: BTreeMap<PeId, Shelf>,
}

struct Shelf {
    connection: Connection,
    endpoint: Endpoint,
    /// A PE runs one errand while the HOST prepares the next.
    owes_receipt: bool,
    is_synced: bool,
}

impl Shelf {
    fn talk<T>(
        &mut self,
        talk: impl FnOnce(&mut Connection) -> Result<T, Ending>,
    ) -> Result<T, ClusterError> {
        talk(&mut self.connection).map_err(|ending| self.endpoint.blame(ending))
    }

    fn send(&mut self, errand: &Errand) -> Result<(), ClusterError> {
        if self.owes_receipt {
            self.receipt()?;
        }
        self.owes_receipt = true;
        self.talk(|pe| pe.send(errand))
    }

    /// Waits for the errand that was sent last, and gives its path.
    fn receipt(&mut self) -> Result<String, ClusterError> {
        self.owes_receipt = false;
        let receipt: Receipt = self.talk(Connection::receive)?;
        receipt.map_err(|cause| ClusterError::Failed(format!("{} {cause}", self.endpoint)))
    }
}

impl<'h> Shelves<'h> {
    pub(super) fn new(host: &'h Host) -> Self {
        Self { host, open: BTreeMap::new() }
    }

    fn of(&mut self, pe: PeId) -> Result<&mut Shelf, ClusterError> {
        let vacancy = match self.open.entry(pe) {
            Entry::Occupied(shelf) => return Ok(shelf.into_mut()),
            Entry::Vacant(vacancy) => vacancy,
        };
        let (catalogue, to) = (self.host.consensus.catalogue(), Address::Pe(pe));
        let member = catalogue.members().iter().find(|member| member.address == to);
        let endpoint = self
            .host
            .endpoint(member.ok_or_else(|| ClusterError::Failed(format!("there is no {to}")))?)?;
        let connection =
            Connection::open(&endpoint, Purpose::Pieces { cluster: catalogue.cluster(), to });
        let connection = connection.map_err(|ending| endpoint.blame(ending))?;
        Ok(vacancy.insert(Shelf { connection, endpoint, owes_receipt: false, is_synced: true }))
    }

    pub(super) fn name(&self, key: SegmentKey, pe: PeId) -> PieceName {
        PieceName { cluster: self.host.engine.identity.cluster, key, pe }
    }

    /// Sends a piece's file on its way. It is safe only after [`Self::sync`].
    pub(super) fn store(&mut self, name: PieceName, file: Vec<u8>) -> Result<(), ClusterError> {
        let shelf = self.of(name.pe)?;
        shelf.is_synced = false;
        shelf.send(&Errand::Store(name.key))?;
        shelf.talk(|pe| pe.send_bytes(file))
    }

    /// Waits until all that was stored is durable.
    pub(super) fn sync(&mut self) -> Result<(), ClusterError> {
        let mut unsynced: Vec<_> =
            self.open.values_mut().filter(|shelf| !shelf.is_synced).collect();
        unsynced.iter_mut().try_for_each(|shelf| shelf.send(&Errand::Sync))?;
        unsynced.into_iter().try_for_each(|shelf| shelf.receipt().map(|_| shelf.is_synced = true))
    }

    /// The whole segment, with the owner of each node.
    pub(super) fn fetch(&mut self, listed: &Listed, packing: Packing) -> Result<Owned, TaskError> {
        for (pe, _) in listed.dealt.holders() {
            self.of(pe)?.send(&Errand::Fetch(listed.key))?;
        }
        let mut pieces = Vec::new();
        for (pe, _) in listed.dealt.holders() {
            let (name, shelf) = (self.name(listed.key, pe), self.of(pe)?);
            let path = shelf.receipt()?;
            pieces.push((pe, name.open(shelf.talk(Connection::receive_bytes)?, &path)?));
        }
        Ok(Owned::join(&listed.dealt, &pieces, packing)?)
    }
}
