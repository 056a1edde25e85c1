//! Loads, removes and edits. Each publishes new editions of whole documents, and then commits them
//! together. The peer that does so becomes their publisher.

use std::{collections::BTreeSet, mem, sync::Arc, thread, time::Duration};

use xgrove_core::{
    cluster::{Report, TaskError, catalogue::RequestId},
    edit::{Edit, EditError, NextSegment, Spread, decode_change},
    index::{Fault, Index, IndexBuilder, Layer, Owned, Packing, Segment, SegmentId, separate},
    label::Labels,
    placement::{Scheme, dht::Paging},
    protocol::Address,
    ring::{Publication, Record, Registry, RingCollection, RingError},
    session::Job,
};

use super::PeerNode;
use crate::server::node::{editing, lock};

/// Records are stored in batches of this size, since each costs every peer some syncs.
const BATCH_BYTES: usize = 32 << 20;
/// An edit that loses a race against another peer's is made again, at most so often.
const TRIES: u64 = 30;

/// One change to the registry, with the documents that have been published for it.
struct RegistryChange<'p> {
    peer: &'p PeerNode,
    base: Arc<Registry>,
    entries: Registry,
    publication: Publication,
    receipt: Option<(u64, Vec<u64>)>,
    /// The segments of the document that is not complete yet.
    document: Option<(String, Labels, IndexBuilder)>,
    /// Records that have not been stored yet, and their size.
    unstored: (Vec<Record>, usize),
}

impl<'p> RegistryChange<'p> {
    fn begin(peer: &'p PeerNode, base: Arc<Registry>, paging: Paging) -> Self {
        let Address::Peer(me) = peer.engine.identity.address else { unreachable!("it is a peer") };
        let circle =
            peer.on_ring(|ring| async move { ring.census().await }).circle(base.replicas());
        let publication =
            Publication { publisher: me.name, circle, paging, packing: Packing::Compact };
        Self {
            peer,
            base,
            entries: Registry::default(),
            publication,
            receipt: None,
            document: None,
            unstored: Default::default(),
        }
    }

    /// Takes the next segment of some whole documents. Gives the names of those that begin in it.
    fn push(
        &mut self,
        segment: &Arc<Segment>,
        labels: &mut Labels,
    ) -> Result<Vec<String>, RingError> {
        let mut names = Vec::new();
        for part in separate(segment, Packing::Fast)? {
            if part.document_count() > 0 {
                self.publish()?;
                let name = part.document_names()?.text(0).to_owned();
                names.push(name.clone());
                self.document = Some((name, labels.split_off(&part)?, IndexBuilder::default()));
            }
            self.document.as_mut().ok_or(Fault::BrokenTree)?.2.push(part)?;
        }
        Ok(names)
    }

    fn publish(&mut self) -> Result<(), RingError> {
        let Some((name, labels, segments)) = self.document.take() else { return Ok(()) };
        let mut entry = self.base.next_entry(&name, fastrand::u64(..), self.receipt.clone());
        let store = |records: Vec<Record>| {
            self.unstored.1 += records.iter().map(|record| record.bytes.len()).sum::<usize>();
            self.unstored.0.extend(records);
            if self.unstored.1 < BATCH_BYTES {
                return Ok(());
            }
            let (records, _) = mem::take(&mut self.unstored);
            self.peer.on_ring(|ring| async move { ring.store(records).await })
        };
        self.publication.publish(&segments.finish(), labels, &mut entry, store)?;
        self.entries.insert(name, entry);
        Ok(())
    }

    fn commit(mut self) -> Result<(), RingError> {
        self.publish()?;
        self.peer.on_ring(|ring| async move {
            ring.store(self.unstored.0).await?;
            ring.commit(self.entries).await
        })
    }
}

impl PeerNode {
    pub(super) fn consult(&self) -> Result<Arc<Registry>, RingError> {
        self.on_ring(|ring| async move { ring.consult().await })
    }

    pub(super) fn collection(&self) -> Result<Arc<RingCollection>, RingError> {
        self.on_ring(|ring| async move { ring.collection().await })
    }

    pub(super) fn segment(
        &self,
        collection: &RingCollection,
        id: SegmentId,
        packing: Packing,
    ) -> Result<Owned, RingError> {
        let pieces = collection.pieces_of(id);
        collection.join(id, self.on_ring(|ring| async move { ring.fetch(pieces).await })?, packing)
    }

    pub(super) fn done(&self, removed: u64) -> Report {
        Report::Done {
            removed,
            holdings: self.on_ring(|ring| async move { ring.registry().holdings() }),
        }
    }

    /// Publishes the documents of an index. `progress` is told how many segments have been taken.
    pub(super) fn load(
        &self,
        index: &Index,
        mut labels: Labels,
        paging: Paging,
        mut progress: impl FnMut(u64) -> Result<(), TaskError>,
    ) -> Result<Report, TaskError> {
        let _turn = lock(&self.changing);
        let (mut change, mut loaded, mut replaced) =
            (RegistryChange::begin(self, self.consult()?, paging), BTreeSet::new(), 0);
        for id in 0..index.directory().segment_count() as u32 {
            for name in change.push(&*index.segment(SegmentId(id))?, &mut labels)? {
                replaced += u64::from(change.base.has(&name) | !loaded.insert(name));
            }
            progress(u64::from(id) + 1)?;
        }
        change.commit()?;
        Ok(self.done(replaced))
    }

    /// Publishes all documents again, for today's peers.
    pub(super) fn replace(&self, paging: Paging) -> Result<Report, TaskError> {
        let (_turn, collection) = (lock(&self.changing), self.collection()?);
        let mut labels = Labels::of(collection.layout.directory())?.clone();
        let mut change = RegistryChange::begin(self, collection.registry.clone(), paging);
        change.publication.circle.forget_loads();
        for id in collection.ids() {
            change.push(&self.segment(&collection, id, Packing::Fast)?.segment, &mut labels)?;
        }
        change.commit()?;
        Ok(self.done(0))
    }

    /// Removes documents by name: all of them, or none if one does not exist.
    pub(super) fn remove(
        &self,
        request_id: RequestId,
        names: &[String],
    ) -> Result<Report, TaskError> {
        let (_turn, base, mut removals) =
            (lock(&self.changing), self.consult()?, Registry::default());
        let count = BTreeSet::from_iter(names).len() as u64;
        if base.receipt(request_id.id).is_none() {
            for name in names {
                if !base.has(name) {
                    return Err(TaskError::NoSuchDocument(name.clone()));
                }
                removals.insert(
                    name.clone(),
                    base.next_entry(name, fastrand::u64(..), Some((request_id.id, Vec::new()))),
                );
            }
            self.on_ring(|ring| async move { ring.commit(removals).await })?;
        }
        Ok(self.done(count))
    }

    /// Makes some edits, all or none.
    pub(super) fn edit(
        self: &Arc<Self>,
        request_id: RequestId,
        edits: &[Edit],
    ) -> Result<Report, TaskError> {
        let _turn = lock(&self.changing);
        for tries in 1..TRIES {
            match self.try_edit(request_id, edits) {
                Err(RingError::Conflict) => {
                    thread::sleep(Duration::from_millis(fastrand::u64(..20 * tries)))
                }
                outcome => return Ok(outcome?),
            }
        }
        Err(RingError::Conflict.into())
    }

    fn try_edit(
        self: &Arc<Self>,
        request_id: RequestId,
        edits: &[Edit],
    ) -> Result<Report, RingError> {
        let base = self.collection()?;
        if let Some(selected) = base.registry.receipt(request_id.id) {
            return Ok(Report::Edited { selected: selected.into(), refusal: None });
        }
        let mut spread = self.spread(base.clone())?;
        let (selected, refusal) =
            editing::apply(&mut spread, edits, &self.folder, |edit| self.resolve(edit, &base))?;
        if refusal.is_none() && !spread.is_unchanged() {
            self.republish(&base, spread, (request_id.id, selected.clone()))?;
        }
        Ok(Report::Edited { selected, refusal })
    }

    /// Has the peers find an edit's nodes. A query reads the newest collection, which must still be `base`.
    fn resolve(
        &self,
        edit: &Edit,
        base: &RingCollection,
    ) -> Result<Result<xgrove_core::edit::Change, EditError>, RingError> {
        let mut output = Vec::new();
        let ran = self.engine.run_job(Job::Resolve(edit.clone()), |bytes| output.extend(bytes));
        ran.map_err(|error| RingError::Unavailable(error.to_string()))?;
        let is_current = self.on_ring(|ring| async move { ring.registry() }) == base.registry;
        if is_current { Ok(decode_change(&output)) } else { Err(RingError::Conflict) }
    }

    fn spread(self: &Arc<Self>, base: Arc<RingCollection>) -> Result<Spread, Fault> {
        let peer = self.clone();
        editing::spread(&base.layout.clone(), move |id| {
            let owned = peer.segment(&base, id, Packing::Fast)?;
            Ok::<_, RingError>((owned, Scheme::Dht(base.document_of(id).1)))
        })
    }

    /// Publishes each document that has a new segment.
    fn republish(
        &self,
        base: &RingCollection,
        spread: Spread,
        receipt: (u64, Vec<u64>),
    ) -> Result<(), RingError> {
        let (mut labels, mut outcomes) =
            (Labels::of(spread.index().directory())?.clone(), Vec::new());
        spread.finish(Layer::SETTLED_BYTES, |outcome| {
            outcomes.push(outcome);
            Ok::<(), Fault>(())
        })?;
        let continues = |_: &NextSegment, next: &NextSegment| match next {
            NextSegment::Kept(id) => base.distribution(*id).continues_document(),
            NextSegment::New(placed) => placed.0.segment.continues_document(),
        };
        let mut change = RegistryChange::begin(self, base.registry.clone(), Paging::default());
        change.receipt = Some(receipt);
        for documents in outcomes.chunk_by(continues) {
            let paging = |outcome: &NextSegment| match outcome {
                NextSegment::New(placed) => Some(if let Scheme::Dht(paging) = placed.1 {
                    paging
                } else {
                    Paging::default()
                }),
                NextSegment::Kept(_) => None,
            };
            let Some(paging) = documents.iter().find_map(paging) else { continue };
            change.publication.paging = paging;
            for outcome in documents {
                let segment = match outcome {
                    NextSegment::Kept(id) => self.segment(base, *id, Packing::Fast)?.segment,
                    NextSegment::New(placed) => placed.0.segment.clone(),
                };
                change.push(&segment, &mut labels)?;
            }
            change.publish()?;
        }
        change.commit()
    }
}
