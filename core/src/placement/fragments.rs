//! Cuts a collection into fragments of like size that keep subtrees whole where they can.
//!
//! Subtrees are taken in document order. One of about the ideal size is a fragment by itself.
//! Smaller ones are collected until they make one, and a larger one is opened.

use alloc::{vec, vec::Vec};
use core::{num::NonZeroU32, ops::Range};

use crate::{
    index::{ClassId, Fault, Index, Node, NodeSet, OrderKey},
    navigate::{Batches, DEFAULT_BATCH, Navigator},
};

/// Which fragment each range of document order belongs to.
pub(super) struct Fragments {
    /// Where each range starts, and its fragment. It ends where the next one starts.
    ranges: Vec<(OrderKey, u32)>,
    sizes: Vec<u64>,
}

/// The subtrees of some siblings, read a batch at a time.
struct Siblings {
    batches: Batches,
    batch: vec::IntoIter<(Node, Range<OrderKey>)>,
}

impl Siblings {
    fn new(nodes: NodeSet) -> Self {
        Self { batches: Batches::new(nodes, false), batch: Vec::new().into_iter() }
    }

    fn next(&mut self, index: &Index) -> Result<Option<(Node, Range<OrderKey>)>, Fault> {
        let navigator = Navigator::new(index);
        if self.batch.len() == 0
            && let Some(nodes) = navigator.finish(self.batches.next(&navigator, DEFAULT_BATCH))?
        {
            let set: NodeSet = nodes.into_iter().collect();
            let keys =
                index.keys(&set)?.into_iter().zip(index.ends(&set)?).map(|(key, end)| key..end);
            let mut batch: Vec<_> = set.nodes().zip(keys).collect();
            batch.sort_by_key(|(_, keys)| keys.start);
            self.batch = batch.into_iter();
        }
        Ok(self.batch.next())
    }
}

struct FragmentCutter {
    fragments: Fragments,
    /// The least and the greatest size within the tolerance.
    least: f64,
    most: f64,
    /// The fragment that small subtrees are being added to.
    open_fragment: Option<u32>,
    /// The nodes, and the fragments, that are not yet in a finished fragment.
    nodes_left: u64,
    fragments_left: u32,
}

impl FragmentCutter {
    /// An even share of what is left.
    fn ideal(&self) -> f64 {
        self.nodes_left as f64 / f64::from(self.fragments_left)
    }

    /// What a fragment takes if each later one has a given size. Errors must not pile up on the last.
    fn rest(&self, later: f64) -> f64 {
        self.nodes_left as f64 - later * f64::from(self.fragments_left - 1)
    }

    fn is_enough(&self, size: u64) -> bool {
        self.fragments_left > 1 && size > 0 && size as f64 >= self.least.max(self.rest(self.most))
    }

    fn is_too_much(&self, size: u64) -> bool {
        self.fragments_left > 1 && size as f64 > self.most.min(self.rest(self.least))
    }

    fn open_size(&self) -> u64 {
        self.open_fragment.map_or(0, |open_fragment| self.fragments.sizes[open_fragment as usize])
    }

    /// Adds some keys to a fragment, or to a new one.
    fn add(&mut self, fragment: Option<u32>, keys: Range<OrderKey>) -> u32 {
        let Fragments { ranges, sizes } = &mut self.fragments;
        let fragment = fragment.unwrap_or_else(|| {
            sizes.push(0);
            sizes.len() as u32 - 1
        });
        sizes[fragment as usize] += keys.end.0 - keys.start.0;
        if ranges.last().is_none_or(|&(_, last)| last != fragment) {
            ranges.push((keys.start, fragment));
        }
        fragment
    }

    fn finish(&mut self, fragment: u32) {
        self.nodes_left -= self.fragments.sizes[fragment as usize];
        self.fragments_left -= 1;
    }

    fn finish_open_if_enough(&mut self) {
        let is_enough = self.is_enough(self.open_size());
        if let Some(open_fragment) = self.open_fragment.take_if(|_| is_enough) {
            self.finish(open_fragment);
        }
    }

    fn add_to_open(&mut self, keys: Range<OrderKey>) {
        self.open_fragment = Some(self.add(self.open_fragment, keys));
        if self.open_size() as f64 >= self.ideal() {
            self.finish_open_if_enough();
        }
    }

    /// Places a subtree whole, unless it is too large for that.
    fn place(&mut self, keys: Range<OrderKey>) -> bool {
        let size = keys.end.0 - keys.start.0;
        if self.is_enough(size) && !self.is_too_much(size) {
            let fragment = self.add(None, keys);
            self.finish(fragment);
            return true;
        }
        if self.is_too_much(self.open_size() + size) {
            self.finish_open_if_enough();
        }
        let fits = !self.is_too_much(self.open_size() + size);
        if fits {
            self.add_to_open(keys);
        }
        fits
    }
}

impl Fragments {
    /// Sizes count nodes. There are fewer fragments than asked for if the nodes run out.
    pub(super) fn cut(index: &Index, count: NonZeroU32, tolerance: f64) -> Result<Self, Fault> {
        let (classes, fragments) =
            (index.directory().classes(), Self { ranges: Vec::new(), sizes: Vec::new() });
        let nodes_left = index.directory().end_key().0;
        let [least, most] = [1.0 - tolerance, 1.0 + tolerance]
            .map(|part| part * nodes_left as f64 / f64::from(count.get()));
        let mut cutter = FragmentCutter {
            fragments,
            least,
            most,
            open_fragment: None,
            nodes_left,
            fragments_left: count.get(),
        };
        let mut open = vec![Siblings::new(classes.documents())];
        while let Some(siblings) = open.last_mut() {
            match siblings.next(index)? {
                Some((_, keys)) if cutter.place(keys.clone()) => {}
                Some((node, keys)) => {
                    let (children, attached): (Vec<ClassId>, Vec<ClassId>) = classes
                        .children(node.class())
                        .iter()
                        .partition(|&&class| classes.kind(class).is_child());
                    let node = NodeSet::of(node);
                    cutter.add_to_open(
                        keys.start..keys.start.plus(1 + index.children(&node, &attached)?.count()),
                    );
                    open.push(Siblings::new(index.children(&node, &children)?));
                }
                None => {
                    open.pop();
                    cutter.finish_open_if_enough();
                }
            }
        }
        Ok(cutter.fragments)
    }

    pub(super) fn sizes(&self) -> &[u64] {
        &self.sizes
    }

    /// The fragment that holds a key.
    pub(super) fn at(&self, key: OrderKey) -> u32 {
        self.ranges[self.ranges.partition_point(|&(start, _)| start <= key) - 1].1
    }
}
