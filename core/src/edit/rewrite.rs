//! Applies a change's splices to the segments that they touch.
//!
//! A large segment is cut around the place that is edited, so that the next edit nearby rewrites
//! only a small one. A checkpoint joins the parts again.

use alloc::{sync::Arc, vec::Vec};
use core::{iter::Peekable, ops::Range, slice};

use super::{
    Change,
    change::{Splice, SpliceOp},
};
use crate::index::{
    Assembler, Directory, Fault, Index, Item, Layer, OrderKey, Packing, ReadNode, Segment,
    SegmentId,
};
use crate::{label::Labels, placement::Coordinate};

/// Where rewritten segments end, in bytes of segment. No answer depends on it.
#[derive(Clone, Copy, Debug)]
pub struct Cutting {
    /// What stays with the edited place, on either side.
    pub margin: usize,
    /// The least that is worth a segment of its own.
    pub least: usize,
    /// The most that one segment grows to.
    pub most: usize,
}

impl Default for Cutting {
    fn default() -> Self {
        Self { margin: 4 << 10, least: 24 << 10, most: 4 << 20 }
    }
}

impl Cutting {
    /// The same when there are so many rewritten segments already. Every segment costs each query
    /// and each edit a little, so the more there are, the more a cut has to save.
    fn among(self, rewritten: usize) -> Self {
        Self { least: self.least.saturating_mul(1 + rewritten / 32), ..self }
    }

    /// The ranks before which to cut a segment in which some ranks are edited.
    fn around(self, edited: Range<usize>, segment: &Segment) -> [Option<usize>; 2] {
        // Columns pack so well that their size says little of the work of rewriting them.
        let weight = (segment.blob().size() + 8 * segment.node_count()) as f64;
        let nodes = |bytes: usize| (bytes as f64 / weight * segment.node_count() as f64) as usize;
        let (margin, least) = (nodes(self.margin), nodes(self.least).max(1));
        let (first, last) = (edited.start.saturating_sub(margin), edited.end + margin + 1);
        let is_worth_it = [first >= least, segment.node_count().saturating_sub(last) >= least];
        [is_worth_it[0].then_some(first), is_worth_it[1].then_some(last)]
    }
}

const MISFIT: Fault = Fault::limit("an edit does not fit the version that it is applied to");

/// Where a node of a new segment comes from.
pub(super) enum NodeOrigin {
    Kept(OrderKey),
    Renamed(OrderKey),
    /// With its coordinate, if it is the top of what is inserted.
    New(Option<Coordinate>),
}

/// Gives a rewrite its old segments, and takes the new ones.
pub(super) trait SegmentIo {
    type Error: From<Fault>;

    /// Opens the next segment, which may be the first of a stretch.
    fn open(&mut self, id: SegmentId, is_first: bool) -> Result<Arc<Segment>, Self::Error>;

    /// Learns of the next node of the next new segment.
    fn node(&mut self, _depth: u32, _item: Item<'_>, _origin: NodeOrigin) -> Result<(), Fault> {
        Ok(())
    }

    fn keep(&mut self, segment: Segment) -> Result<Arc<Segment>, Self::Error>;
}

/// Reads and keeps the segments of an index that is at hand.
struct LocalIo<'a, K>(&'a Index, K);

impl<E: From<Fault>, K: FnMut(Segment) -> Result<Arc<Segment>, E>> SegmentIo for LocalIo<'_, K> {
    type Error = E;

    fn open(&mut self, id: SegmentId, _: bool) -> Result<Arc<Segment>, E> {
        Ok(self.0.segment(id)?.into_owned())
    }

    fn keep(&mut self, segment: Segment) -> Result<Arc<Segment>, E> {
        (self.1)(segment)
    }
}

impl Change {
    /// The runs of segments that it rewrites. Each begins and ends with a node that stays, so the
    /// segments around it fit as they are.
    fn stretches(&self, directory: &Directory) -> Vec<Range<u32>> {
        let last = (directory.segment_count() as u32).saturating_sub(1);
        let mut stretches: Vec<Range<u32>> = Vec::new();
        for Splice { keys, .. } in &self.splices {
            let start = directory.segment_at(OrderKey(keys.start.0.saturating_sub(1))).0;
            let end = directory.segment_at(keys.end).0.min(last) + 1;
            match stretches.last_mut() {
                Some(stretch) if start < stretch.end => stretch.end = stretch.end.max(end),
                _ => stretches.push(start..end),
            }
        }
        stretches
    }

    /// The splices that begin in some keys, or at the end of the collection if the keys reach that.
    fn splices_in(&self, keys: &Range<OrderKey>, directory: &Directory) -> &[Splice] {
        let before = |key| self.splices.partition_point(|splice| splice.keys.start < key);
        let end =
            if keys.end == directory.end_key() { self.splices.len() } else { before(keys.end) };
        &self.splices[before(keys.start)..end]
    }

    /// Applies it to the index that it was resolved against, labels and all. Each new segment goes
    /// through `keep`, which may move it out of memory.
    pub fn apply<E: From<Fault>>(
        &self,
        index: &mut Index,
        cutting: Cutting,
        keep: impl FnMut(Segment) -> Result<Arc<Segment>, E>,
    ) -> Result<(), E> {
        if !self.is_empty() {
            let layers = self.rewrite(index, cutting, &mut LocalIo(index, keep))?;
            self.install(index, &layers)?;
        }
        Ok(())
    }

    /// The segments that it leaves, in terms of those of the index.
    pub(super) fn rewrite<W: SegmentIo>(
        &self,
        index: &Index,
        cutting: Cutting,
        io: &mut W,
    ) -> Result<Vec<Layer>, W::Error> {
        let directory = index.directory();
        let rewritten = index.layers().filter(|layer| matches!(layer, Layer::New(_))).count();
        let kept = |ids: Range<u32>| ids.map(|id| Layer::Kept(SegmentId(id)));
        let mut pass = RewritePass {
            change: self,
            splices: self.splices.iter().peekable(),
            removed: OrderKey::default(),
            is_cut_due: false,
            cutting: cutting.among(rewritten),
            io,
            layers: Vec::new(),
        };
        let mut next = 0;
        for stretch in self.stretches(directory) {
            pass.layers.extend(kept(next..stretch.start));
            next = stretch.end;
            pass.stretch(directory, stretch)?;
        }
        pass.layers.extend(kept(next..directory.segment_count() as u32));
        Ok(pass.layers)
    }

    /// Makes an index that of the layers which [`Self::rewrite`] gave.
    pub(super) fn install(&self, index: &mut Index, layers: &[Layer]) -> Result<(), Fault> {
        let (next, mut labels) = (index.overlaid(layers)?, Labels::take(index)?);
        let relabelled = labels.apply(&self.relabelling);
        *index = next;
        *index.attachment_mut() = labels.into();
        relabelled
    }
}

/// The way through the segments that a change touches.
struct RewritePass<'a, W> {
    change: &'a Change,
    splices: Peekable<slice::Iter<'a, Splice>>,
    /// The nodes before this key have been passed or removed.
    removed: OrderKey,
    is_cut_due: bool,
    cutting: Cutting,
    io: &'a mut W,
    layers: Vec<Layer>,
}

impl<W: SegmentIo> RewritePass<'_, W> {
    /// Rewrites one of [`Change::stretches`]. A segment that is removed whole is not opened.
    fn stretch(&mut self, directory: &Directory, stretch: Range<u32>) -> Result<(), W::Error> {
        let mut segment = self.io.open(SegmentId(stretch.start), true)?;
        let mut assembler = Assembler::under_spine_of(&segment)?;
        for id in stretch.clone() {
            let held = directory.keys_of(SegmentId(id));
            if id > stretch.start {
                if self.removed > held.end && id + 1 < stretch.end {
                    continue;
                }
                segment = self.io.open(SegmentId(id), false)?;
            }
            let own = self.change.splices_in(&held, directory);
            let rank = |splice: &Splice| (splice.keys.start.0 - held.start.0) as usize;
            let edited = own.first().zip(own.last()).map(|(first, last)| rank(first)..rank(last));
            let cuts = edited.map_or([None; 2], |edited| self.cutting.around(edited, &segment));
            self.is_cut_due |= assembler.bytes() >= self.cutting.least;
            assembler.read(&segment, |assembler, node| {
                self.is_cut_due |= cuts.contains(&Some(node.rank));
                self.node(assembler, held.start.plus(node.rank as u64), node)
            })?;
        }
        if stretch.end as usize == directory.segment_count() {
            self.insert_at(&mut assembler, directory.end_key())?;
        }
        self.seal(&mut assembler, segment.left_open()?)
    }

    #[inline]
    fn node(
        &mut self,
        assembler: &mut Assembler,
        key: OrderKey,
        node: ReadNode<'_>,
    ) -> Result<(), W::Error> {
        if key < self.removed {
            return Ok(());
        }
        self.insert_at(assembler, key)?;
        let (old, nodes) = (node.item, &self.change.nodes);
        let new = |at: &usize| nodes.get(*at).map(|new| new.item()).ok_or(MISFIT);
        match self.splices.next_if(|splice| splice.keys.start == key) {
            Some(Splice { op: SpliceOp::Revalue(at), .. }) => self.add(
                assembler,
                node.depth,
                Item { value: new(at)?.value, ..old },
                NodeOrigin::Kept(key),
            ),
            Some(Splice { op: SpliceOp::Rename(at), .. }) => {
                let new = new(at)?;
                let is_same = (new.namespace, new.local) == (old.namespace, old.local);
                let item =
                    Item { value: old.value, is_id: new.is_id || old.is_id && is_same, ..new };
                self.add(assembler, node.depth, item, NodeOrigin::Renamed(key))
            }
            Some(removal) => {
                self.removed = removal.keys.end;
                Ok(())
            }
            None => {
                self.announce(assembler, node.depth, old, NodeOrigin::Kept(key))?;
                Ok(assembler.keep(node)?)
            }
        }
    }

    #[inline]
    fn insert_at(&mut self, assembler: &mut Assembler, key: OrderKey) -> Result<(), W::Error> {
        while let Some(&Splice { keys, depth, op: SpliceOp::Insert { nodes, coordinate, .. } }) =
            self.splices.peek()
            && keys.start == key
        {
            self.splices.next();
            for node in self.change.nodes.get(nodes.clone()).ok_or(MISFIT)? {
                let origin = NodeOrigin::New((node.depth == 0).then_some(*coordinate));
                self.add(assembler, depth.saturating_add(node.depth), node.item(), origin)?;
            }
        }
        Ok(())
    }

    fn add(
        &mut self,
        assembler: &mut Assembler,
        depth: u32,
        item: Item<'_>,
        origin: NodeOrigin,
    ) -> Result<(), W::Error> {
        self.announce(assembler, depth, item, origin)?;
        Ok(assembler.add(depth, item)?)
    }

    /// Ends the segment before a node if that is due, and tells `io` of the node.
    #[inline]
    fn announce(
        &mut self,
        assembler: &mut Assembler,
        depth: u32,
        item: Item<'_>,
        origin: NodeOrigin,
    ) -> Result<(), W::Error> {
        let is_due = self.is_cut_due || assembler.bytes() >= self.cutting.most;
        if is_due && !item.kind.is_in_start_tag() {
            self.is_cut_due = false;
            if assembler.bytes() > 0 {
                self.seal(assembler, depth)?;
            }
        }
        Ok(self.io.node(depth, item, origin)?)
    }

    fn seal(&mut self, assembler: &mut Assembler, left_open: u32) -> Result<(), W::Error> {
        let segment = self.io.keep(assembler.seal(left_open, Packing::Fast)?)?;
        self.layers.push(Layer::New(segment));
        Ok(())
    }
}
