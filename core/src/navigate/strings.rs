//! String values. An element with nothing but text in it is read straight from its text's class.

use alloc::{boxed::Box, sync::Arc, vec, vec::Vec};

use futures_util::future::LocalBoxFuture;

use super::{Batches, Halt, Navigator, Outcome, Places, Seeker};
use crate::{
    index::{ClassId, Fault, Kind, Node, NodeSet, Texts, ValueTest},
    scalar::{Check, parse_number},
};

/// A batch may read this many times its usual size in text nodes, and in bytes.
const TEXT_NODES: u64 = 8;
pub(crate) const TEXT_BYTES: u64 = 1024;

/// How the string values of a class's nodes are found.
#[derive(Clone, Copy, PartialEq)]
enum StringSource {
    Leaf,
    /// An element with one text node at most, and no other children.
    Simple,
    Mixed,
    Namespace,
}

impl Navigator<'_> {
    fn shape(&self, class: ClassId) -> StringSource {
        if self.is_namespace(class) {
            return StringSource::Namespace;
        }
        if !self.classes.kind(class).is_container() {
            return StringSource::Leaf;
        }
        // Children sort by kind: elements, text, comments and instructions, then attributes.
        let mut kinds = self
            .classes
            .children(class)
            .iter()
            .map(|&child| self.classes.kind(child))
            .filter(|&kind| kind != Kind::Text);
        if kinds.next().is_some_and(Kind::is_child) {
            StringSource::Mixed
        } else {
            StringSource::Simple
        }
    }

    /// The children of some nodes whose kind passes a test.
    async fn children_of_kind(
        &self,
        nodes: &NodeSet,
        keep: impl Fn(Kind) -> bool,
    ) -> Outcome<NodeSet> {
        let children = nodes.classes().flat_map(|class| self.classes.children(class));
        let mut classes: Vec<ClassId> =
            children.copied().filter(|&class| keep(self.classes.kind(class))).collect();
        classes.sort_unstable();
        self.children(nodes, &classes).await
    }

    async fn texts_below(&self, nodes: &NodeSet) -> Outcome<NodeSet> {
        let names = self.classes.names_like(Kind::Text, "");
        let classes = if names.is_empty() { &[] } else { self.classes.named(names.start) };
        let below = nodes.classes().map(|class| self.classes.descendants(class));
        let Some(below) = below.reduce(|all, below| all.start..all.end.max(below.end)) else {
            return Ok(NodeSet::default());
        };
        let [start, end] =
            [below.start, below.end].map(|border| classes.partition_point(|&class| class < border));
        self.descendants(nodes, &classes[start..end]).await
    }

    /// The string value of each of some nodes, in their order.
    pub fn string_values_of<'w>(
        &'w self,
        nodes: &'w [Node],
    ) -> LocalBoxFuture<'w, Result<Texts, Fault>> {
        Box::pin(async move { self.listed_values(nodes).await.map_err(Halt::into_fault) })
    }

    async fn listed_values(&self, nodes: &[Node]) -> Outcome<Texts> {
        let (set, places) = NodeSet::with_places(nodes);
        let mut texts = self.string_values(&set).await?;
        texts.spans = places.into_iter().map(|place| texts.spans[place].clone()).collect();
        Ok(texts)
    }

    /// Hands over the string value of each of some nodes in pieces, with the node and whether the
    /// piece is its last. However large the values are, only a bounded part of them is held.
    pub(crate) async fn each_string_value<E: From<Fault>>(
        &self,
        nodes: &[Node],
        mut take: impl AsyncFnMut(Node, &[u8], bool) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut outcome = Ok(());
        let batch = async |places: core::ops::Range<u64>| {
            match &nodes[places.start as usize..places.end as usize] {
                _ if outcome.is_err() => {}
                &[node] => {
                    self.pieces(node, async |piece| {
                        outcome = take(node, piece, false).await;
                        outcome.is_ok()
                    })
                    .await?;
                    if outcome.is_ok() {
                        outcome = take(node, b"", true).await;
                    }
                }
                nodes => {
                    for (&node, text) in nodes.iter().zip(self.listed_values(nodes).await?.iter()) {
                        outcome = take(node, text, true).await;
                        if outcome.is_err() {
                            break;
                        }
                    }
                }
            }
            Ok(())
        };
        self.in_ranges(nodes.len() as u64, batch).await.map_err(Halt::into_fault)?;
        outcome
    }

    /// Hands over one node's string value, which may be larger than memory, a text node at a time
    /// for as long as `take` says to go on.
    pub(crate) async fn pieces(
        &self,
        node: Node,
        mut take: impl AsyncFnMut(&[u8]) -> bool,
    ) -> Outcome<()> {
        let nodes = NodeSet::of(node);
        if self.shape(node.class()) != StringSource::Mixed {
            take(self.string_values(&nodes).await?.bytes(0)).await;
            return Ok(());
        }
        let (mut batches, mut goes_on) =
            (Batches::new(self.texts_below(&nodes).await?, false), true);
        while goes_on && let Some(texts) = batches.next_set(self, 4 * self.batch).await? {
            let texts = self.ordered(&texts).await?;
            let batch = async |places: core::ops::Range<u64>| {
                if goes_on {
                    let texts = &texts[places.start as usize..places.end as usize];
                    for text in self.listed_values(texts).await?.iter() {
                        goes_on = goes_on && take(text).await;
                    }
                }
                Ok(())
            };
            self.in_ranges(texts.len() as u64, batch).await?;
        }
        Ok(())
    }

    /// The leaves whose values are the string values of the nodes, unless some node's may be made of
    /// several. An empty element has none.
    pub(crate) async fn valued_leaves(&self, nodes: &NodeSet) -> Outcome<Option<NodeSet>> {
        let [leaves, simple] = [StringSource::Leaf, StringSource::Simple]
            .map(|shape| nodes.of_classes(|class| self.shape(class) == shape));
        if leaves.count() + simple.count() < nodes.count() {
            return Ok(None);
        }
        let texts = self.children_of_kind(&simple, |kind| kind == Kind::Text).await?;
        // An element and its own text count twice, which a set cannot say.
        Ok(texts.intersection(&leaves).is_empty().then(|| texts.union(&leaves)))
    }

    /// Hands over the number of each node of a set, in document order.
    pub(crate) async fn each_number(
        &self,
        nodes: NodeSet,
        strict: bool,
        mut take: impl FnMut(f64),
    ) -> Outcome<()> {
        let mut batches = Batches::new(nodes, false);
        while let Some(batch) = batches.next_set(self, self.batch).await? {
            let numbers = self.string_values(&batch).await?.map(|text| parse_number(text, strict));
            self.order(&batch).await?.into_iter().for_each(|place| take(numbers[place as usize]));
        }
        Ok(())
    }

    /// The string value of each node of a set.
    pub(crate) async fn string_values(&self, nodes: &NodeSet) -> Outcome<Texts> {
        // Fewer contexts would not make one node's value any smaller.
        let bytes = if nodes.count() > 1 { self.allowance(TEXT_BYTES) } else { u64::MAX };
        let bytes = usize::try_from(bytes).unwrap_or(usize::MAX);
        let mut parts: Vec<(NodeSet, Texts)> = Vec::new();
        for shape in [StringSource::Mixed, StringSource::Simple, StringSource::Leaf] {
            let part = nodes.of_classes(|class| self.shape(class) == shape);
            let texts = match shape {
                _ if part.is_empty() => continue,
                StringSource::Mixed => self.mixed_values(&part, bytes).await?,
                StringSource::Simple => self.simple_values(&part, bytes).await?,
                _ => self.values_up_to(&part, bytes).await?,
            };
            parts.push((part, texts));
        }
        for (class, runs) in nodes.by_class() {
            if let Some((element, prefix)) = self.classes.namespace_node(class) {
                parts.push((
                    NodeSet::from_runs(runs.to_vec()),
                    self.namespace_values(runs, element, prefix).await?,
                ));
            }
        }
        if parts.len() == 1 {
            return Ok(parts.remove(0).1);
        }
        let (mut all, mut places) =
            (Texts::repeat(b"", nodes.count() as usize), Places::new(nodes));
        for (part, texts) in parts {
            let origin = all.buffer.len();
            all.buffer.extend(texts.buffer);
            for (node, span) in part.nodes().zip(texts.spans) {
                all.spans[places.expect(node)?] =
                    origin.wrapping_add(span.start)..origin.wrapping_add(span.end);
            }
        }
        Ok(all)
    }

    async fn simple_values(&self, elements: &NodeSet, bytes: usize) -> Outcome<Texts> {
        let texts = self.children_of_kind(elements, |kind| kind == Kind::Text).await?;
        let mut values = self.values_up_to(&texts, bytes).await?;
        if texts.count() != elements.count() {
            let (mut spans, mut places) =
                (vec![0..0; elements.count() as usize], Places::new(elements));
            for (parent, span) in self.parents(&texts).await?.into_iter().zip(values.spans) {
                spans[places.expect(parent)?] = span;
            }
            values.spans = spans;
        }
        Ok(values)
    }

    /// Lays all text below the nodes out in document order. Each node's value is then a span of it,
    /// so nested nodes share their text.
    async fn mixed_values(&self, nodes: &NodeSet, bytes: usize) -> Outcome<Texts> {
        let texts = self.texts_below(nodes).await?;
        self.check_width(texts.count(), if bytes < usize::MAX { TEXT_NODES } else { u64::MAX })?;
        let (sorted, values) =
            (self.sorted(&texts).await?, self.values_up_to(&texts, bytes).await?);
        let (mut buffer, mut starts) =
            (Vec::with_capacity(values.buffer.len()), Vec::with_capacity(values.len() + 1));
        for &place in &sorted.places {
            starts.push(buffer.len());
            buffer.extend_from_slice(values.bytes(place as usize));
        }
        starts.push(buffer.len());
        let mut seeker = Seeker::new(&sorted.keys);
        let ranges = self.keys(nodes).await?.into_iter().zip(self.ends(nodes).await?);
        let spans = ranges
            .map(|(key, end)| starts[seeker.first_from(key)]..starts[seeker.first_from(end)])
            .collect();
        Ok(Texts { buffer, spans })
    }

    /// The nodes whose string value passes a check.
    pub(crate) async fn checked(&self, nodes: &NodeSet, check: &Arc<Check>) -> Outcome<NodeSet> {
        let leaves = nodes.of_classes(|class| self.shape(class) == StringSource::Leaf);
        let mut found = self.passing(&leaves, check.clone()).await?;
        if leaves.runs().len() == nodes.runs().len() {
            return Ok(found);
        }
        // A class is mixed if any of its elements is, but often most are not.
        let maybe_mixed = nodes.of_classes(|class| self.shape(class) == StringSource::Mixed);
        let markup = self
            .children_of_kind(&maybe_mixed, |kind| kind.is_child() && kind != Kind::Text)
            .await?;
        let others = self
            .parent_set(&markup)
            .await?
            .union(&nodes.of_classes(|class| self.is_namespace(class)));
        let simple = nodes.difference(&leaves).difference(&others);

        let texts = self.children_of_kind(&simple, |kind| kind == Kind::Text).await?;
        found = found.union(&self.parent_set(&self.passing(&texts, check.clone()).await?).await?);
        if check.accepts(b"") {
            found = found.union(&simple.difference(&self.parent_set(&texts).await?));
        }

        let passed = self
            .in_batches(&others, self.batch, async |batch| {
                Ok(batch.flagged(&self.check_each(&batch, check).await?))
            })
            .await?;
        Ok(found.union(&passed))
    }

    async fn check_each(&self, nodes: &NodeSet, check: &Check) -> Outcome<Vec<bool>> {
        let (1, Some(node)) = (nodes.count(), nodes.nodes().next()) else {
            return Ok(self.string_values(nodes).await?.map(|value| check.accepts(value)));
        };

        let (mut start, mut verdict, mut unsettled) = (Vec::new(), None, 0);
        let take = async |piece: &[u8]| {
            start.extend_from_slice(piece);
            if start.len() > 2 * unsettled + self.batch as usize {
                verdict = check.settle(&mut start);
                unsettled = start.len();
            }
            verdict.is_none()
        };
        self.pieces(node, take).await?;
        Ok(vec![verdict.unwrap_or_else(|| check.accepts(&start))])
    }
}
