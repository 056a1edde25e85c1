//! Applies a change's splices to the segments that they touch.
//!
//! A large segment is cut around the place that is edited, so that the next edit nearby rewrites
//! only a small one. A checkpoint joins the parts again.

use alloc::{sync::Arc, vec::Vec};
use core::{iter::Peekable, ops::Range, slice};

use super::{
    Change,
    change::{Op, Splice},
};
use crate::index::{
    Assembler, Directory, Fault, Index, Item, Layer, Met, OrderKey, Packing, Segment, SegmentId,
};
use crate::label::Labels;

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
    #[must_use]
    pub fn among(self, rewritten: usize) -> Self {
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

impl Change {
    /// The runs of segments that it rewrites. Each begins and ends with a node that stays, so the
    /// segments around it fit as they are.
    pub fn stretches(&self, directory: &Directory) -> Vec<Range<u32>> {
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
    pub(super) fn splices_in(&self, keys: &Range<OrderKey>, directory: &Directory) -> &[Splice] {
        let before = |key| self.splices.partition_point(|splice| splice.keys.start < key);
        let end =
            if keys.end == directory.end_key() { self.splices.len() } else { before(keys.end) };
        &self.splices[before(keys.start)..end]
    }

    /// Hands over the segments that replace one of [`Self::stretches`]. One that is removed whole is
    /// not opened.
    pub fn rewrite<E: From<Fault>>(
        &self,
        directory: &Directory,
        stretch: Range<u32>,
        cutting: Cutting,
        mut open: impl FnMut(SegmentId) -> Result<Arc<Segment>, E>,
        take: impl FnMut(Segment) -> Result<(), E>,
    ) -> Result<(), E> {
        let keys_of = |id| directory.keys_of(SegmentId(id));
        let keys = keys_of(stretch.start).start..keys_of(stretch.end - 1).end;
        let splices = self.splices_in(&keys, directory);
        let mut segment = open(SegmentId(stretch.start))?;
        let mut assembler = Assembler::under_spine_of(&segment)?;
        let mut pass = Pass {
            change: self,
            splices: splices.iter().peekable(),
            removed: keys.start,
            is_cut_due: false,
            cutting,
            take,
        };
        for id in stretch.clone() {
            let held = keys_of(id);
            if id > stretch.start {
                if pass.removed > held.end && id + 1 < stretch.end {
                    continue;
                }
                segment = open(SegmentId(id))?;
            }
            let own = self.splices_in(&held, directory);
            let rank = |splice: &Splice| (splice.keys.start.0 - held.start.0) as usize;
            let edited = own.first().zip(own.last()).map(|(first, last)| rank(first)..rank(last));
            let cuts = edited.map_or([None; 2], |edited| cutting.around(edited, &segment));
            assembler.read(&segment, |assembler, node| {
                pass.is_cut_due |= cuts.contains(&Some(node.rank));
                pass.node(assembler, held.start.plus(node.rank as u64), node)
            })?;
            pass.is_cut_due |= assembler.bytes() >= cutting.least;
        }
        pass.insert_at(&mut assembler, keys.end)?;
        (pass.take)(assembler.seal(segment.left_open()?, Packing::Fast)?)
    }

    /// Applies it to the index that it was resolved against, labels and all. Each new segment goes
    /// through `keep`, which may move it out of memory.
    pub fn apply<E: From<Fault>>(
        &self,
        index: &mut Index,
        cutting: Cutting,
        mut keep: impl FnMut(Segment) -> Result<Arc<Segment>, E>,
    ) -> Result<(), E> {
        if self.is_empty() {
            return Ok(());
        }
        let directory = index.directory();
        let rewritten = index.layers().filter(|layer| matches!(layer, Layer::New(_))).count();
        let kept = |ids: Range<u32>| ids.map(|id| Layer::Kept(SegmentId(id)));
        let (mut layers, mut next) = (Vec::new(), 0);
        for stretch in self.stretches(directory) {
            layers.extend(kept(next..stretch.start));
            next = stretch.end;
            let open = |id| Ok(index.segment(id)?.into_owned());
            self.rewrite(directory, stretch, cutting.among(rewritten), open, |segment| {
                keep(segment).map(|segment| layers.push(Layer::New(segment)))
            })?;
        }
        layers.extend(kept(next..directory.segment_count() as u32));
        let (next, mut labels) = (index.overlaid(&layers)?, Labels::take(index)?);
        let relabelled = labels.apply(&self.relabelling);
        *index = next;
        *index.annex_mut() = labels.into();
        Ok(relabelled?)
    }
}

/// The way through one stretch.
struct Pass<'a, T> {
    change: &'a Change,
    splices: Peekable<slice::Iter<'a, Splice>>,
    /// The nodes before this key have been passed or removed.
    removed: OrderKey,
    is_cut_due: bool,
    cutting: Cutting,
    take: T,
}

impl<E: From<Fault>, T: FnMut(Segment) -> Result<(), E>> Pass<'_, T> {
    #[inline]
    fn node(&mut self, assembler: &mut Assembler, key: OrderKey, node: Met<'_>) -> Result<(), E> {
        if key < self.removed {
            return Ok(());
        }
        self.insert_at(assembler, key)?;
        let op = self.splices.next_if(|splice| splice.keys.start == key);
        if let Some(Splice { keys, op: Op::Remove, .. }) = op {
            self.removed = keys.end;
            return Ok(());
        }
        self.cut_before(assembler, node.depth, node.item)?;
        let (old, new) = (node.item, |at: &usize| self.change.nodes.get(*at).ok_or(MISFIT));
        Ok(match op.map(|splice| &splice.op) {
            Some(Op::Revalue(at)) => {
                assembler.add(node.depth, Item { value: new(at)?.item().value, ..old })
            }
            Some(Op::Rename(at)) => {
                let new = new(at)?.item();
                let is_same = (new.namespace, new.local) == (old.namespace, old.local);
                let is_id = new.is_id || old.is_id && is_same;
                assembler.add(node.depth, Item { value: old.value, is_id, ..new })
            }
            _ => assembler.keep(node),
        }?)
    }

    #[inline]
    fn insert_at(&mut self, assembler: &mut Assembler, key: OrderKey) -> Result<(), E> {
        while let Some(&Splice { keys, depth, op: Op::Insert { nodes, .. } }) = self.splices.peek()
            && keys.start == key
        {
            self.splices.next();
            for node in self.change.nodes.get(nodes.clone()).ok_or(MISFIT)? {
                let depth = depth.saturating_add(node.depth);
                self.cut_before(assembler, depth, node.item())?;
                assembler.add(depth, node.item())?;
            }
        }
        Ok(())
    }

    #[inline]
    fn cut_before(
        &mut self,
        assembler: &mut Assembler,
        depth: u32,
        next: Item<'_>,
    ) -> Result<(), E> {
        let is_due = self.is_cut_due || assembler.bytes() >= self.cutting.most;
        if is_due && !next.kind.is_in_start_tag() {
            self.is_cut_due = false;
            if assembler.bytes() > 0 {
                (self.take)(assembler.seal(depth, Packing::Fast)?)?;
            }
        }
        Ok(())
    }
}
