//! Edits of a collection that is spread over PEs.
//!
//! The segments that are touched are joined from their pieces and rewritten as anywhere else, while
//! each node's shard is carried along. Nothing reaches a PE before the transaction is finished.

use alloc::{collections::VecDeque, sync::Arc, vec::Vec};
use core::num::NonZeroU16;

use super::{
    Change, Cutting, Edit, EditError,
    rewrite::{NodeOrigin, SegmentIo},
};
use crate::{
    index::{
        Directory, Fault, Index, Item, Layer, Layout, OrderKey, Owned, Packing, Segment, SegmentId,
        SegmentSource, ShardId,
    },
    label::{Labels, Relabelling},
    navigate::Navigator,
    placement::{Arrival, EditPlacer, Scheme},
};

/// A whole segment with the shards of its nodes, and the scheme that placed them.
pub type Placed = Arc<(Owned, Scheme)>;

type Fetch = Arc<dyn Fn(SegmentId) -> Result<Placed, Fault> + Send + Sync>;

struct Fetched(Fetch);

impl SegmentSource for Fetched {
    fn open(&self, id: SegmentId) -> Result<Arc<Segment>, Fault> {
        Ok((self.0)(id)?.0.segment.clone())
    }

    fn fits_at_once(&self) -> bool {
        false
    }
}

/// One segment of the next version.
#[derive(Clone)]
pub enum NextSegment {
    /// This one of the version before.
    Kept(SegmentId),
    /// One that has to be split and stored.
    New(Placed),
}

/// Edits of one version of a cluster's collection, which take effect together.
pub struct Spread {
    index: Index,
    shards: NonZeroU16,
    fetch: Fetch,
    segments: Vec<NextSegment>,
    relabellings: Vec<Relabelling>,
}

impl Spread {
    /// `fetch` gives a segment of the layout. It may be asked for the same one again and again.
    pub fn new(
        layout: &Layout,
        fetch: impl Fn(SegmentId) -> Result<Placed, Fault> + Send + Sync + 'static,
    ) -> Result<Self, Fault> {
        let (directory, fetch): (_, Fetch) = (layout.directory(), Arc::new(fetch));
        let mut index = Index::new(Directory::open(directory.to_blob()?)?, Fetched(fetch.clone()));
        *index.attachment_mut() = Labels::of(directory)?.clone().into();
        let ids = (0..directory.segment_count() as u32).map(SegmentId);
        let shards = NonZeroU16::new(layout.shards().len() as u16).ok_or(Fault::NoSuchShard)?;
        Ok(Self {
            index,
            shards,
            fetch,
            segments: ids.map(NextSegment::Kept).collect(),
            relabellings: Vec::new(),
        })
    }

    /// Whether nothing has changed yet, so that the PEs can resolve the next edit where the nodes are.
    pub fn is_unchanged(&self) -> bool {
        self.relabellings.is_empty()
    }

    /// Resolves an edit after those so far. The PEs know nothing of those, so this fetches each
    /// segment that its XPath reads.
    pub fn resolve(&self, edit: &Edit) -> Result<Change, EditError> {
        let navigator = Navigator::new(&self.index);
        navigator.finish(edit.resolve(&navigator))
    }

    /// The collection, with the edits so far.
    pub fn index(&self) -> &Index {
        &self.index
    }

    /// Makes a change. `keep` may move a new segment out of memory.
    pub fn apply(
        &mut self,
        change: &Change,
        cutting: Cutting,
        keep: impl FnMut(Segment) -> Result<Arc<Segment>, Fault>,
    ) -> Result<(), Fault> {
        if change.is_empty() {
            return Ok(());
        }
        let placer = EditPlacer::new(self.index.directory().classes(), self.shards);
        let mut io = OwnedIo {
            spread: self,
            placer,
            keep,
            read: None,
            owner_queue: OwnerQueue::default(),
            made: Vec::new(),
        };
        let layers = change.rewrite(&self.index, cutting, &mut io)?;
        let mut made = io.made.into_iter();
        let outcome = |layer: &Layer| match layer {
            Layer::Kept(id) => self.segments.get(id.index()).cloned(),
            Layer::New(_) => made.next().map(NextSegment::New),
        };
        self.segments =
            layers.iter().map(outcome).collect::<Option<_>>().ok_or(Fault::NoSuchSegment)?;
        self.relabellings.push(change.relabelling().clone());
        change.install(&mut self.index, &layers)
    }

    /// Hands over the segments of the next version, the new ones joined to about `bytes` bytes, and
    /// gives what is to be applied to its labels.
    pub fn finish<E: From<Fault>>(
        self,
        bytes: usize,
        mut take: impl FnMut(NextSegment) -> Result<(), E>,
    ) -> Result<Vec<Relabelling>, E> {
        let are_alike = |a: &NextSegment, b: &NextSegment| matches!((a, b), (NextSegment::New(a), NextSegment::New(b)) if a.1 == b.1);
        for run in self.segments.chunk_by(are_alike) {
            let NextSegment::New(first) = &run[0] else {
                take(run[0].clone())?;
                continue;
            };
            let (mut owner_queue, mut layers) = (OwnerQueue::under(&first.0), Vec::new());
            for outcome in run {
                if let NextSegment::New(placed) = outcome {
                    owner_queue.owners.extend(&placed.0.owners);
                    layers.push(Layer::New(placed.0.segment.clone()));
                }
            }
            Layer::settle(&layers, bytes, Packing::Fast, |layer| match layer {
                Layer::New(segment) => {
                    take(NextSegment::New(Arc::new((owner_queue.own(segment)?, first.1))))
                }
                Layer::Kept(_) => unreachable!("only new layers were given"),
            })?;
        }
        Ok(self.relabellings)
    }
}

/// Divides the shards of consecutive nodes among the segments that come to hold them.
#[derive(Default)]
struct OwnerQueue {
    open: Vec<ShardId>,
    owners: VecDeque<ShardId>,
}

impl OwnerQueue {
    fn under(first: &Owned) -> Self {
        Self { open: first.spine.clone(), owners: VecDeque::new() }
    }

    fn own(&mut self, segment: Arc<Segment>) -> Result<Owned, Fault> {
        let spine =
            self.open.get(..segment.spine_length()?).ok_or(Fault::MismatchedOwners)?.to_vec();
        let owners: Vec<ShardId> =
            self.owners.drain(..segment.node_count().min(self.owners.len())).collect();
        let mut next = owners.iter();
        segment.depths(|depth| {
            self.open.truncate(depth as usize);
            self.open.extend(next.next());
        })?;
        Ok(Owned { segment, owners, spine })
    }
}

struct OwnedIo<'a, K> {
    spread: &'a Spread,
    placer: EditPlacer<'a>,
    keep: K,
    /// The segment that is being read, and its first key.
    read: Option<(Placed, OrderKey)>,
    owner_queue: OwnerQueue,
    made: Vec<Placed>,
}

impl<K: FnMut(Segment) -> Result<Arc<Segment>, Fault>> SegmentIo for OwnedIo<'_, K> {
    type Error = Fault;

    fn open(&mut self, id: SegmentId, is_first: bool) -> Result<Arc<Segment>, Fault> {
        let placed = match self.spread.segments.get(id.index()).ok_or(Fault::NoSuchSegment)? {
            NextSegment::Kept(id) => (self.spread.fetch)(*id)?,
            NextSegment::New(placed) => placed.clone(),
        };
        let (owned, scheme) = &*placed;
        if is_first {
            self.placer.begin(owned)?;
            self.owner_queue = OwnerQueue::under(owned);
        }
        self.placer.follow(*scheme);
        self.read = Some((placed.clone(), self.spread.index.directory().keys_of(id).start));
        Ok(owned.segment.clone())
    }

    fn node(&mut self, depth: u32, item: Item<'_>, origin: NodeOrigin) -> Result<(), Fault> {
        let owner = |key: OrderKey| {
            let (placed, first) = self.read.as_ref()?;
            placed.0.owners.get((key.0 - first.0) as usize).copied()
        };
        let arrival = match origin {
            NodeOrigin::Kept(key) => owner(key).map(Arrival::Kept),
            NodeOrigin::Renamed(key) => owner(key).map(Arrival::Renamed),
            NodeOrigin::New(coordinate) => Some(coordinate.map_or(Arrival::Below, Arrival::New)),
        };
        let owner = self.placer.place(depth, item, arrival.ok_or(Fault::MismatchedOwners)?);
        self.owner_queue.owners.push_back(owner);
        Ok(())
    }

    fn keep(&mut self, segment: Segment) -> Result<Arc<Segment>, Fault> {
        let (segment, (read, _)) =
            ((self.keep)(segment)?, self.read.as_ref().ok_or(Fault::NoSuchSegment)?);
        self.made.push(Arc::new((self.owner_queue.own(segment.clone())?, read.1)));
        Ok(segment)
    }
}
