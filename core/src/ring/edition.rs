//! One version of a document as records, and the collection that is put together from those again.
//!
//! The C-DHT is the pieces of its segments, with a shard for each key. The S-DHT is its 1-Index, with
//! a guide under each name: the paths that end in it, their counts, and the keys of their pages.

use alloc::{collections::BTreeMap, format, string::String, sync::Arc, vec, vec::Vec};
use core::num::NonZeroU16;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::{
    Edition, Record, RecordId, Registry, RegistryEntry, Ring, RingError, storage::RecordKind,
};
use crate::placement::dht::{Key, Paging, PeerId, RingLoads, SLOTS};
use crate::{
    cluster::Holdings,
    codec::{decode, encode},
    index::{
        Distribution, Fault, GuideEntry, Index, Layout, Owned, Packing, Piece, SegmentId, ShardId,
    },
    label::Labels,
    placement::Placement,
};

#[derive(Serialize, Deserialize)]
struct EditionManifest {
    paging: Paging,
    /// Without their classes, which the guides have.
    segments: Vec<Distribution>,
    guides: Vec<Key>,
    labels: Labels,
}

/// The classes under one key, each with the number of its segment.
type Guide = Vec<(u32, GuideEntry)>;

fn manifest_of(edition: Edition) -> RecordId {
    RecordId { key: Key::of_hash(edition.document), edition, part: RecordKind::Manifest }
}

/// The shard that a publisher's own copies count as.
pub(super) fn own_shard(publisher: u32) -> ShardId {
    PeerId::home_of(publisher).shard()
}

impl RecordId {
    /// Enters the checksums of a piece, so that no other passes for it.
    fn seed(self) -> u32 {
        crc32fast::hash(&encode(&self))
    }

    pub(super) fn open(self, bytes: Bytes) -> Result<Piece, Fault> {
        Piece::open(bytes, self.seed(), format!("a piece of shard {}", self.key.shard().0))
    }
}

/// How a peer publishes documents.
pub struct Publication {
    /// The peer's name.
    pub publisher: u32,
    /// The ring's places and loads. Each document adds to them.
    pub circle: RingLoads,
    /// How pages are made.
    pub paging: Paging,
    /// How pieces are packed.
    pub packing: Packing,
}

impl Publication {
    /// Hands over the records of a document, a segment at a time, and fills in the entry for them.
    pub fn publish<E: From<Fault>>(
        &mut self,
        document: &Index,
        labels: Labels,
        entry: &mut RegistryEntry,
        mut store: impl FnMut(Vec<Record>) -> Result<(), E>,
    ) -> Result<(), E> {
        let (edition, own, mut holdings) =
            (entry.edition, own_shard(self.publisher), Holdings::default());
        let (mut segments, mut guides) = (Vec::new(), BTreeMap::<Key, Guide>::new());
        let record = |part, (shard, piece): (ShardId, Piece)| {
            let id = RecordId { key: Key::of_shard(shard), edition, part };
            Ok::<_, Fault>(Record {
                id,
                nodes: piece.node_count() as u64,
                bytes: piece.to_stored(id.seed())?.into(),
            })
        };
        Placement::on_ring(document, self.paging, &mut self.circle).deal(document, |owned| {
            let (number, (distribution, pieces)) =
                (segments.len() as u32, owned.split(self.packing)?);
            let mut records: Vec<Record> = pieces
                .into_iter()
                .map(|it| record(RecordKind::Piece(number), it))
                .collect::<Result<_, _>>()?;
            holdings.documents += distribution.document_count();
            holdings.nodes += distribution.node_count();
            holdings.bytes += records.iter().map(|record| record.bytes.len() as u64).sum::<u64>();
            let whole = Owned {
                owners: vec![own; owned.owners.len()],
                spine: vec![own; owned.spine.len()],
                ..owned
            };
            for piece in whole.split(self.packing)?.1 {
                records.push(record(RecordKind::OwnCopy(number), piece)?);
            }
            segments.push(distribution.take_apart(|namespace, local, entry| {
                guides.entry(Key::of_name(namespace, local)).or_default().push((number, entry))
            })?);
            store(records)
        })?;
        let manifest = EditionManifest {
            paging: self.paging,
            segments,
            guides: guides.keys().copied().collect(),
            labels,
        };
        let guides = guides.iter().map(|(&key, guide)| {
            (RecordId { key, edition, part: RecordKind::Guide }, encode(guide))
        });
        let structure = guides.chain([(manifest_of(edition), encode(&manifest))]);
        (entry.publisher, entry.holdings) = (Some(self.publisher), holdings);
        store(structure.map(|(id, bytes)| Record { id, nodes: 0, bytes: bytes.into() }).collect())
    }
}

/// A document, as the S-DHT describes it.
pub(super) struct Published {
    pub name: String,
    pub edition: Edition,
    pub publisher: u32,
    manifest: EditionManifest,
}

/// The documents of a ring at one moment, ordered by name.
pub struct RingCollection {
    /// What it was made from.
    pub registry: Arc<Registry>,
    /// Its 1-Index, and the keys of its pages.
    pub layout: Arc<Layout>,
    /// For each segment, its document and its number there.
    pub(super) segments: Vec<(Arc<Published>, u32)>,
}

impl RingCollection {
    fn new(registry: Arc<Registry>, documents: &[Arc<Published>]) -> Result<Self, Fault> {
        let numbered = |document: &Arc<Published>| {
            Vec::from_iter(
                (0..document.manifest.segments.len() as u32).map(|at| (document.clone(), at)),
            )
        };
        let segments = Vec::from_iter(documents.iter().flat_map(numbered));
        let mut labels = Labels::new();
        documents.iter().for_each(|document| labels.absorb(document.manifest.labels.clone()));
        let layout = Self::layout_of(
            segments.iter().map(|(document, at)| &document.manifest.segments[*at as usize]),
        )?;
        Ok(Self { registry, layout: Arc::new(layout.with_attachment(labels)), segments })
    }

    fn layout_of<'d>(
        segments: impl Iterator<Item = &'d Distribution> + Clone,
    ) -> Result<Layout, Fault> {
        Layout::new(segments, const { NonZeroU16::new(SLOTS).unwrap() })
    }

    /// The same documents, with each publisher's own copies as one shard.
    pub(super) fn publishers_layout(&self) -> Result<Layout, Fault> {
        let whole = self.ids().map(|id| {
            self.distribution(id).on_one(own_shard(self.segments[id.index()].0.publisher))
        });
        let layout = Self::layout_of(whole.collect::<Result<Vec<_>, _>>()?.iter())?;
        Ok(layout.with_attachment(Labels::of(self.layout.directory())?.clone()))
    }

    /// Its segments.
    pub fn ids(&self) -> impl Iterator<Item = SegmentId> + use<> {
        (0..self.segments.len() as u32).map(SegmentId)
    }

    /// How a segment has been split.
    pub fn distribution(&self, id: SegmentId) -> &Distribution {
        let (document, at) = &self.segments[id.index()];
        &document.manifest.segments[*at as usize]
    }

    /// The name of a segment's document, and how that was spread.
    pub fn document_of(&self, id: SegmentId) -> (&str, Paging) {
        let (document, _) = &self.segments[id.index()];
        (&document.name, document.manifest.paging)
    }

    pub(super) fn record(
        &self,
        id: SegmentId,
        shard: ShardId,
        part: fn(u32) -> RecordKind,
    ) -> RecordId {
        let (document, at) = &self.segments[id.index()];
        RecordId { key: Key::of_shard(shard), edition: document.edition, part: part(*at) }
    }

    /// The records that a segment is joined from.
    pub fn pieces_of(&self, id: SegmentId) -> Vec<RecordId> {
        self.distribution(id)
            .holders()
            .map(|(shard, _)| self.record(id, shard, RecordKind::Piece))
            .collect()
    }

    /// Joins a segment from what was fetched of those.
    pub fn join(
        &self,
        id: SegmentId,
        mut fetched: BTreeMap<RecordId, Bytes>,
        packing: Packing,
    ) -> Result<Owned, RingError> {
        let open = |record: RecordId| {
            let bytes = fetched
                .remove(&record)
                .ok_or_else(|| no_copy("a page", self.document_of(id).0, record.key))?;
            Ok((record.key.shard(), record.open(bytes)?))
        };
        let pieces: Result<Vec<_>, RingError> = self.pieces_of(id).into_iter().map(open).collect();
        Ok(Owned::join(self.distribution(id), &pieces?, packing)?)
    }
}

pub(super) fn no_copy(what: &str, document: &str, key: Key) -> RingError {
    RingError::Unavailable(format!(
        "no peer that is up has {what} of {document:?} (shard {})",
        key.shard().0
    ))
}

fn read<T: serde::de::DeserializeOwned>(
    fetched: &BTreeMap<RecordId, Bytes>,
    id: RecordId,
    document: &str,
) -> Result<T, RingError> {
    let bytes = fetched.get(&id).ok_or_else(|| no_copy("the structure", document, id.key))?;
    let cause = "its structure on the ring is malformed".into();
    Ok(decode(bytes).ok_or(Fault::Damaged { file: document.into(), cause })?)
}

impl Ring {
    /// Today's collection. Only the structure of documents that have changed is fetched.
    pub async fn collection(&self) -> Result<Arc<RingCollection>, RingError> {
        let (registry, last) =
            (self.consult().await?, self.state.coordinator.borrow().collection.clone());
        if let Some(last) = last.as_ref().filter(|last| Arc::ptr_eq(&last.registry, &registry)) {
            return Ok(last.clone());
        }
        let known =
            last.iter().flat_map(|last| &last.segments).map(|(it, _)| (it.edition, it.clone()));
        let mut documents = BTreeMap::from_iter(known);
        let new = Vec::from_iter(
            registry.documents().filter(|(_, it)| !documents.contains_key(&it.edition)),
        );
        documents
            .extend(self.describe(&new).await?.into_iter().map(|it| (it.edition, Arc::new(it))));
        let documents =
            Vec::from_iter(registry.documents().map(|(_, it)| documents[&it.edition].clone()));
        let collection = Arc::new(RingCollection::new(registry, &documents)?);
        let kept = &mut self.state.coordinator.borrow_mut().collection;
        // Another request may have made the same meanwhile, and opened its shards.
        Ok(match kept {
            Some(same) if Arc::ptr_eq(&same.registry, &collection.registry) => same.clone(),
            _ => kept.insert(collection).clone(),
        })
    }

    async fn describe(
        &self,
        entries: &[(&str, &RegistryEntry)],
    ) -> Result<Vec<Published>, RingError> {
        let fetched =
            self.fetch(entries.iter().map(|(_, it)| manifest_of(it.edition)).collect()).await?;
        let mut documents = Vec::new();
        for &(name, &RegistryEntry { edition, publisher, .. }) in entries {
            let manifest = read(&fetched, manifest_of(edition), name)?;
            documents.push(Published {
                name: name.into(),
                edition,
                publisher: publisher.unwrap_or(0),
                manifest,
            });
        }
        let guides = |it: &Published| {
            Vec::from_iter(it.manifest.guides.iter().map(|&key| RecordId {
                key,
                edition: it.edition,
                part: RecordKind::Guide,
            }))
        };
        let fetched = self.fetch(documents.iter().flat_map(guides).collect()).await?;
        for document in &mut documents {
            let mut entries = vec![Vec::new(); document.manifest.segments.len()];
            for id in guides(document) {
                for (segment, entry) in read::<Guide>(&fetched, id, &document.name)? {
                    entries.get_mut(segment as usize).ok_or(Fault::NoSuchSegment)?.push(entry);
                }
            }
            (document.manifest.segments.iter_mut().zip(entries))
                .try_for_each(|(bare, entries)| bare.put_together(entries))?;
        }
        Ok(documents)
    }
}
