//! Answers a query while its input streams in, from a window of a few segments at a time.
//!
//! A window is an ordinary index. Its first segment is made up: the nodes that were open where the
//! window begins, with their attributes. A [`Locality`](crate::query::Locality) says how far a
//! window's answers are final; the next window starts in the segment where that ends.

use alloc::{collections::BTreeMap, string::String, sync::Arc, vec::Vec};

use crate::index::{
    ClassId, Fault, Index, Kind, Name, Node, NodeSet, OrderKey, Packing, Segment, SegmentBuilder,
    SegmentId, WalkEvent, Walker,
};

/// What a window needs to know of the input before it. The default is a window with none.
#[derive(Clone, Debug, Default)]
pub struct EarlierWindows {
    /// Earlier windows have answered for the nodes before this key.
    pub first_key: OrderKey,
    /// For each node that was open where the window begins, outermost first, the children that the
    /// window lacks, counted by name.
    ancestors: Vec<(Name, BTreeMap<Name, u64>)>,
    /// Those nodes in the window's index.
    nodes: Vec<Node>,
}

impl EarlierWindows {
    /// Finds the open nodes in the index of the window that this is the past of.
    #[must_use]
    pub fn of(mut self, window: &Index) -> Self {
        let classes = window.directory().classes();
        let below = self.ancestors.iter().skip(1).scan(ClassId::DOCUMENT, |class, (name, _)| {
            *class = classes.child(*class, name)?;
            Some(*class)
        });
        self.nodes = [ClassId::DOCUMENT]
            .into_iter()
            .chain(below)
            .take(self.ancestors.len())
            .map(|class| Node::new(class, 0))
            .collect();
        self
    }

    fn children_of(&self, parent: Node) -> Option<&BTreeMap<Name, u64>> {
        self.nodes.binary_search(&parent).ok().map(|depth| &self.ancestors[depth].1)
    }

    /// Whether a node was open where the window begins.
    pub(crate) fn was_open(&self, node: Node) -> bool {
        self.children_of(node).is_some()
    }

    /// How many children with some name a node had before the window.
    pub(crate) fn children_before(&self, parent: Node, name: &Name) -> u64 {
        self.children_of(parent).and_then(|children| children.get(name)).copied().unwrap_or(0)
    }

    /// The segments that the next window begins with, and its past, when this window has answered
    /// for the nodes before `settled`.
    pub fn advance(
        &self,
        window: &Index,
        settled: OrderKey,
    ) -> Result<(Vec<Arc<Segment>>, Self), Fault> {
        let directory = window.directory();
        let last = SegmentId(directory.segment_count() as u32 - 1);
        let first_kept = directory.segment_at(settled).min(last);
        let border = directory.keys_of(first_kept).start;
        let open = open_nodes(window, first_kept)?;

        let mut ancestors = Vec::with_capacity(open.len());
        for (depth, &node) in open.iter().enumerate() {
            let classes = directory.classes();
            let candidates: Vec<ClassId> = classes
                .children(node.class())
                .iter()
                .copied()
                .filter(|&class| classes.kind(class).is_child())
                .collect();
            let still_open =
                open.get(depth + 1).map_or_else(NodeSet::default, |&child| NodeSet::of(child));
            let before =
                window.within(&[OrderKey::default()..border], &candidates)?.difference(&still_open);
            let mut children = self.children_of(node).cloned().unwrap_or_default();
            for (class, runs) in
                window.children(&NodeSet::of(node), &candidates)?.intersection(&before).by_class()
            {
                *children.entry(classes.name(class).clone()).or_default() +=
                    runs.iter().map(|run| run.count()).sum::<u64>();
            }
            ancestors.push((classes.name(node.class()).clone(), children));
        }

        let spine = copy_start_tags(window, &open)?;
        let first_key = OrderKey(spine.node_count() as u64 + settled.0 - border.0);
        let mut segments = Vec::from([Arc::new(spine)]);
        for id in (first_kept.0..=last.0).map(SegmentId) {
            segments.push(window.segment(id)?.into_owned());
        }
        Ok((segments, Self { first_key, ancestors, nodes: Vec::new() }))
    }
}

/// The spine of a segment: at each depth, the last node of its class before the segment.
fn open_nodes(index: &Index, segment: SegmentId) -> Result<Vec<Node>, Fault> {
    let (classes, border) = (index.directory().classes(), index.directory().keys_of(segment).start);
    let mut open: Vec<Node> = Vec::new();
    for name in index.segment(segment)?.spine_names()? {
        let class = open
            .last()
            .map_or(Some(ClassId::DOCUMENT), |parent| classes.child(parent.class(), &name));
        let before = index.within(&[OrderKey::default()..border], class.as_slice())?;
        open.push(before.nodes().next_back().ok_or(Fault::BrokenTree)?);
    }
    Ok(open)
}

/// A segment of some nested nodes, left open, with their attributes and declarations.
fn copy_start_tags(index: &Index, open: &[Node]) -> Result<Segment, Fault> {
    let (classes, mut walker) = (index.directory().classes(), Walker::new(index));
    let (mut builder, mut items) = (SegmentBuilder::new(), Vec::new());
    for &node in open {
        let attached = classes.children_named(
            node.class(),
            &classes.names_of_kinds(Kind::Attribute, Kind::Declaration),
        );
        let (key, count) =
            (walker.keys_of(node)?.start, index.children(&NodeSet::of(node), attached)?.count());
        walker.walk_keys(key..key.plus(1 + count), |event| {
            if let WalkEvent::Open(item) | WalkEvent::Leaf(item) = event {
                let (name, prefix) = (
                    builder.name(item.kind, item.namespace, item.local),
                    builder.prefix(item.prefix),
                );
                items.push((
                    item.kind,
                    name,
                    prefix,
                    String::from_utf8_lossy(item.value).into_owned(),
                    item.is_id,
                ));
            }
            Ok::<(), Fault>(())
        })?;
    }
    for (kind, name, prefix, value, is_id) in &items {
        match kind {
            Kind::Document => builder.open_document(value),
            Kind::Element => builder.open(*name, *prefix),
            Kind::Attribute => builder.attribute(*name, *prefix, value, *is_id),
            _ => builder.leaf(*name, value),
        }
    }
    builder.seal(Packing::Fast)
}
