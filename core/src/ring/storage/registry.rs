//! The list of documents. Newer entries win, so copies that are merged in any order end alike.
//!
//! Neighbours pass it on. So that a query sees every change that was acknowledged, both also go to the
//! first peers after one key, and the very first of those decides between two changes to one document.

use alloc::{collections::BTreeMap, string::String, sync::Arc, vec::Vec};

use futures_util::future::join_all;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::{
    cluster::Holdings,
    placement::dht::Key,
    ring::{
        Contact, Ring, RingError,
        message::{PeerReply, PeerRequest},
    },
};

const KEY: Key = Key(0);
const REGISTRY_COPIES: usize = 3;
const REPLICAS: u16 = 2;
const RECEIPTS: usize = 16;

/// Names one version of one document.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Edition {
    /// A hash of the document's name.
    pub(in crate::ring) document: u64,
    version: u64,
    /// Tells apart two that were made from the same version.
    nonce: u64,
}

/// What the ring knows of one document.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct RegistryEntry {
    /// Its current version.
    pub edition: Edition,
    /// The name of the peer that has a whole copy. With none, the document has been removed.
    pub publisher: Option<u32>,
    /// Its size.
    pub holdings: Holdings,
    /// The request ids of its last changes, each with what it gave.
    receipts: Vec<(u64, Vec<u64>)>,
}

/// The documents of a ring by name, or some changes to them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Registry {
    entries: BTreeMap<String, RegistryEntry>,
    /// How often the number of copies has been set, and to what.
    replicas: Option<(u64, u16)>,
}

impl Registry {
    /// The documents that have not been removed, by name.
    pub(crate) fn documents(&self) -> impl Iterator<Item = (&str, &RegistryEntry)> {
        self.entries
            .iter()
            .filter(|(_, entry)| entry.publisher.is_some())
            .map(|(name, entry)| (&**name, entry))
    }

    /// Whether it has a document.
    pub fn has(&self, name: &str) -> bool {
        self.entries.get(name).is_some_and(|entry| entry.publisher.is_some())
    }

    /// What all documents come to.
    pub fn holdings(&self) -> Holdings {
        self.documents().fold(Holdings::default(), |sum, (_, RegistryEntry { holdings, .. })| {
            Holdings {
                documents: sum.documents + holdings.documents,
                nodes: sum.nodes + holdings.nodes,
                bytes: sum.bytes + holdings.bytes,
            }
        })
    }

    /// A number that grows with every change to a document.
    pub fn version(&self) -> u64 {
        self.entries.values().map(|entry| entry.edition.version).sum()
    }

    /// On how many peers each record is to lie.
    pub fn replicas(&self) -> u16 {
        self.replicas.map_or(REPLICAS, |(_, replicas)| replicas)
    }

    /// The change that sets that.
    pub fn with_replicas(&self, replicas: u16) -> Self {
        Self {
            replicas: Some((self.replicas.map_or(1, |(turn, _)| turn + 1), replicas)),
            ..Self::default()
        }
    }

    /// What a request's change gave, if it is among the last ones of its documents.
    pub fn receipt(&self, request_id: u64) -> Option<&[u64]> {
        let mut receipts = self.entries.values().flat_map(|entry| &entry.receipts);
        receipts.find(|(id, _)| *id == request_id).map(|(_, outcome)| &**outcome)
    }

    /// The entry that follows a document's. As it is, it removes the document.
    pub fn next_entry(
        &self,
        name: &str,
        nonce: u64,
        receipt: Option<(u64, Vec<u64>)>,
    ) -> RegistryEntry {
        let old = self.entries.get(name);
        let version = old.map_or(1, |old| old.edition.version + 1);
        let older = old.into_iter().flat_map(|old| old.receipts.iter().cloned());
        RegistryEntry {
            edition: Edition { document: xxh3_64(name.as_bytes()), version, nonce },
            publisher: None,
            holdings: Holdings::default(),
            receipts: receipt.into_iter().chain(older).take(RECEIPTS).collect(),
        }
    }

    /// Adds to a change.
    pub fn insert(&mut self, name: String, entry: RegistryEntry) {
        self.entries.insert(name, entry);
    }

    /// Whether each entry of a change follows the one here, or has been taken already.
    pub(in crate::ring) fn admits(&self, changes: &Self) -> bool {
        changes.entries.iter().all(|(name, RegistryEntry { edition, .. })| {
            self.entries
                .get(name)
                .is_none_or(|old| old.edition == *edition || old.edition.version < edition.version)
        })
    }

    pub(super) fn merge(&mut self, other: Self) {
        self.replicas = self.replicas.max(other.replicas);
        for (name, entry) in other.entries {
            if self.entries.get(&name).is_none_or(|old| old.edition < entry.edition) {
                self.entries.insert(name, entry);
            }
        }
    }

    /// The newest edition of each document.
    pub(super) fn editions(&self) -> BTreeMap<u64, Edition> {
        self.entries.values().map(|entry| (entry.edition.document, entry.edition)).collect()
    }
}

impl Edition {
    /// Whether no query will ever begin to read it, given the newest edition of its document.
    pub(super) fn is_superseded_by(self, newest: Self) -> bool {
        self != newest && self.version <= newest.version
    }
}

impl Ring {
    /// The registry as this peer has it.
    pub fn registry(&self) -> Arc<Registry> {
        self.state.store.borrow().registry().clone()
    }

    fn merge(&self, other: Registry) -> Result<(), RingError> {
        self.state.store.borrow_mut().merge(other).map_err(RingError::Unavailable)
    }

    /// Takes what a peer has that is newer. True if the peer may lack something.
    async fn pull_registry(&self, peer: &Contact) -> Result<bool, RingError> {
        let digest = self.state.store.borrow().digest();
        let PeerReply::Registry(theirs) = self.call(peer, PeerRequest::Registry { digest }).await?
        else {
            return Ok(false);
        };
        self.merge(theirs.clone())?;
        Ok(*self.registry() != theirs)
    }

    pub(in crate::ring) async fn exchange_registry(&self, peer: &Contact) -> Result<(), RingError> {
        if self.pull_registry(peer).await? {
            self.call(peer, PeerRequest::Merge(self.registry().as_ref().clone())).await?;
        }
        Ok(())
    }

    /// Does something with so many of some peers as it takes to have `wanted` successes.
    async fn with_some<'p, F: Future<Output = Result<(), RingError>>>(
        peers: &[&'p Contact],
        mut wanted: usize,
        action: impl Fn(&'p Contact) -> F,
    ) -> Result<(), RingError> {
        let (mut peers, mut outcome, mut has_any) = (peers, Ok(()), false);
        while wanted > 0 && !peers.is_empty() {
            let (now, later) = peers.split_at(wanted.min(peers.len()));
            for result in join_all(now.iter().map(|peer| action(peer))).await {
                (wanted, has_any) =
                    (wanted - usize::from(result.is_ok()), has_any || result.is_ok());
                outcome = outcome.and(result);
            }
            peers = later;
        }
        if has_any { Ok(()) } else { outcome }
    }

    /// The registry, with every change that has been acknowledged.
    pub async fn consult(&self) -> Result<Arc<Registry>, RingError> {
        let found = self.find(KEY).await?;
        Self::with_some(&found.peers(), REGISTRY_COPIES, |peer| self.exchange_registry(peer))
            .await?;
        Ok(self.registry())
    }

    /// Makes some changes, all or none. Their records must have been stored.
    pub async fn commit(&self, changes: Registry) -> Result<(), RingError> {
        let (found, mut failure) = (self.find(KEY).await?, RingError::out_of_turn());
        let peers = found.peers();
        for (at, first) in peers.iter().enumerate() {
            match self.call(first, PeerRequest::Commit(changes.clone())).await {
                Ok(PeerReply::Registry(newer)) => {
                    return self.merge(newer).and(Err(RingError::Conflict));
                }
                Ok(_) => {
                    let tell = |peer| {
                        let ask = PeerRequest::Merge(changes.clone());
                        async move { self.call(peer, ask).await.map(drop) }
                    };
                    // The first peer has it, so it holds even if nobody else can be told.
                    Self::with_some(&peers[at + 1..], REGISTRY_COPIES - 1, tell).await.ok();
                    self.merge(changes).ok();
                    return Ok(());
                }
                Err(error) => failure = error,
            }
        }
        Err(failure)
    }
}
