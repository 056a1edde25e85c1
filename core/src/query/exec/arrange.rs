//! Lists the nodes that a step reached so that each context's own are a span of the list.

use alloc::{boxed::Box, vec, vec::Vec};
use core::{hint::select_unpredictable, iter::successors, ops::Range};

use super::{Evaluator, positions::GROUP_NODES};
use crate::{
    index::{ClassId, Fault, Node, NodeSet, OrderKey},
    navigate::{Axis, Outcome, Places, Seeker, Sorted},
    query::physical::Step,
    value::Groups,
};

impl Evaluator<'_> {
    /// Groups `reached`, which lies on the step's axis from `contexts`, by context. Nodes beyond the
    /// horizon of the step's predicates may be left out, and unless `in_order`, any order will do.
    pub(super) async fn arrange(
        &self,
        step: &Step<'_>,
        contexts: &NodeSet,
        reached: NodeSet,
        in_order: bool,
    ) -> Outcome<Groups> {
        let navigator = self.navigator;
        navigator.check_width(reached.count(), GROUP_NODES)?;
        if reached.is_empty() {
            return Ok(Groups {
                spans: vec![0..0; contexts.count() as usize],
                ..Groups::default()
            });
        }
        let horizon = step
            .predicates
            .horizon()
            .filter(|&(_, from_start)| from_start)
            .map_or(usize::MAX, |(count, _)| count as usize);
        // An attribute is its own descendant-or-self, but lies in its element's range of keys.
        let is_attribute = |class| class != ClassId::DOCUMENT && !navigator.is_child(class);
        let is_irregular = navigator.has_namespace_nodes(contexts)
            || step.axis == Axis::DescendantOrSelf && reached.classes().any(is_attribute);
        match step.axis {
            Axis::Child | Axis::Attribute | Axis::Namespace => {
                let order = async |set: &NodeSet| match in_order {
                    true => navigator.order(set).await,
                    false => Ok((0..set.count() as u32).collect()),
                };
                self.by_parent(contexts, reached, order).await
            }
            Axis::Itself => Ok(each_or_none(contexts.nodes().map(Some), reached)),
            Axis::Parent => {
                let roots = contexts.runs_of(ClassId::DOCUMENT).iter().flat_map(|run| run.nodes());
                let parents = navigator
                    .parents(&contexts.of_classes(|class| class != ClassId::DOCUMENT))
                    .await?;
                Ok(each_or_none(roots.map(|_| None).chain(parents.into_iter().map(Some)), reached))
            }
            _ if is_irregular => Box::pin(self.one_by_one(step, contexts, reached)).await,
            Axis::Ancestor | Axis::AncestorOrSelf => {
                Box::pin(self.by_nesting(
                    contexts,
                    reached,
                    step.axis == Axis::AncestorOrSelf,
                    horizon,
                ))
                .await
            }
            Axis::FollowingSibling | Axis::PrecedingSibling => {
                Box::pin(self.by_siblings(contexts, reached, step.axis == Axis::FollowingSibling))
                    .await
            }
            Axis::Descendant | Axis::DescendantOrSelf | Axis::Following | Axis::Preceding => {
                Box::pin(self.by_keys(step.axis, contexts, reached, in_order.then_some(horizon)))
                    .await
            }
        }
    }

    /// Where a context has children of several classes, they are listed as in the `order` of all.
    async fn by_parent(
        &self,
        contexts: &NodeSet,
        set: NodeSet,
        order: impl AsyncFnOnce(&NodeSet) -> Outcome<Vec<u32>>,
    ) -> Outcome<Groups> {
        let parents = self.navigator.parents(&set).await?;
        let mut places = Places::new(contexts);
        let mut spans = vec![0..0; contexts.count() as usize];
        let mut parent_classes: Vec<_> =
            set.classes().map(|class| self.navigator.parent_class(class)).collect();
        parent_classes.sort_unstable();
        if parent_classes.is_sorted_by(|a, b| a < b) {
            // Each context has children of one class, so they lie together and in order already.
            let (mut family, mut start) = (None, 0);
            for (&parent, at) in parents.iter().zip(0..) {
                start = select_unpredictable(family.replace(parent) == Some(parent), start, at);
                spans[places.expect(parent)?] = start..at + 1;
            }
            return Ok(Groups { set, members: (0..parents.len() as u32).collect(), spans });
        }
        let owners = parents
            .into_iter()
            .map(|parent| places.expect(parent))
            .collect::<Result<Vec<_>, _>>()?;
        owners.iter().for_each(|&owner| spans[owner].end += 1);
        let mut start = 0;
        spans.iter_mut().for_each(|span| (*span, start) = (start..start, start + span.end));
        let mut members = vec![0; owners.len()];
        for place in order(&set).await? {
            let span = &mut spans[owners[place as usize]];
            members[span.end as usize] = place;
            span.end += 1;
        }
        Ok(Groups { set, members, spans })
    }

    async fn by_siblings(&self, contexts: &NodeSet, set: NodeSet, later: bool) -> Outcome<Groups> {
        let navigator = self.navigator;
        let children = contexts.of_classes(|class| navigator.is_child(class));
        let (own_parents, keys) =
            (navigator.parents(&children).await?, navigator.keys(&set).await?);
        let parents = own_parents.iter().copied().collect();
        let order = async |_: &NodeSet| Ok(Sorted::of(keys.clone()).places);
        let mut groups = self.by_parent(&parents, set, order).await?;
        let keys: Vec<OrderKey> =
            groups.members.iter().map(|&member| keys[member as usize]).collect();
        let families = core::mem::replace(&mut groups.spans, vec![0..0; contexts.count() as usize]);
        let (mut family_places, mut rows) = (Places::new(&parents), Places::new(contexts));
        let placed = own_parents.into_iter().zip(navigator.keys(&children).await?);
        let (mut family, mut seeker) = (0..0, Seeker::new(&keys[..0]));
        for (child, (parent, key)) in children.nodes().zip(placed) {
            let own = &families[family_places.expect(parent)?];
            if *own != family {
                family = own.clone();
                seeker = Seeker::new(&keys[own.start as usize..own.end as usize]);
            }
            let mut before = |key| family.start + seeker.first_from(key) as u32;
            groups.spans[rows.expect(child)?] =
                if later { before(key.plus(1))..family.end } else { family.start..before(key) };
        }
        Ok(groups)
    }

    /// With no horizon, any order will do.
    async fn by_keys(
        &self,
        axis: Axis,
        contexts: &NodeSet,
        set: NodeSet,
        horizon: Option<usize>,
    ) -> Outcome<Groups> {
        let navigator = self.navigator;
        let (keys, ends) = (navigator.keys(contexts).await?, navigator.ends(contexts).await?);
        let mut ranges: Vec<Range<OrderKey>> = keys
            .iter()
            .zip(ends)
            .map(|(key, end)| key.plus(u64::from(axis == Axis::Descendant))..end)
            .collect();
        if matches!(axis, Axis::Following | Axis::Preceding) {
            let (documents, places) = navigator.document_places(contexts).await?;
            let documents = navigator.key_ranges(&documents).await?;
            for (range, place) in ranges.iter_mut().zip(places) {
                let document = &documents[place as usize];
                *range = if axis == Axis::Following {
                    range.end..document.end
                } else {
                    document.start..range.start
                };
            }
        }
        let mut sorted = navigator.sorted(&set).await?;
        if axis == Axis::Preceding && horizon.is_none() {
            // By their last keys, the nodes that precede a context come first, before its ancestors.
            let mut lasts: Vec<_> = navigator
                .ends(&set)
                .await?
                .into_iter()
                .map(|end| OrderKey(end.0 - 1))
                .zip(0..)
                .collect();
            lasts.sort_by_key(|&(last, _)| last);
            (sorted.keys, sorted.places) = lasts.into_iter().unzip();
        }
        let (mut starts, mut ends) = (Seeker::new(&sorted.keys), Seeker::new(&sorted.keys));
        let spans: Vec<_> = ranges
            .into_iter()
            .map(|range| starts.first_from(range.start) as u32..ends.first_from(range.end) as u32)
            .collect();
        if spans.iter().any(|span| span.start > span.end) {
            return Err(Fault::BrokenTree.into());
        }
        let groups = Groups { set, members: sorted.places, spans };
        let holds_a_context = |class: ClassId| {
            let below = navigator.classes.descendants(class);
            let runs = contexts.runs();
            runs.get(runs.partition_point(|run| run.class() < below.start))
                .is_some_and(|run| run.class() < below.end)
        };
        let Some(horizon) = horizon
            .filter(|_| axis == Axis::Preceding && groups.set.classes().any(holds_a_context))
        else {
            return Ok(groups);
        };

        // A context's ancestors begin before it, but do not precede it.
        let (ends, mut kept) = (navigator.ends(&groups.set).await?, Groups::default());
        for (span, key) in groups.spans.iter().zip(keys) {
            let start = kept.members.len();
            kept.members.extend(
                groups
                    .row(span)
                    .iter()
                    .rev()
                    .filter(|&&member| ends[member as usize] <= key)
                    .take(horizon),
            );
            kept.members[start..].reverse();
            kept.end_row();
            navigator.check_width(kept.members.len() as u64, GROUP_NODES)?;
        }
        Ok(Groups { set: groups.set, ..kept })
    }

    async fn by_nesting(
        &self,
        contexts: &NodeSet,
        set: NodeSet,
        or_self: bool,
        horizon: usize,
    ) -> Outcome<Groups> {
        let enclosing =
            self.navigator.enclosing(&set, &self.navigator.keys(contexts).await?, or_self).await?;
        let above = |member: &u32| enclosing.above[*member as usize];
        // Where each node lies in the list, after all those above it.
        let mut chains: Vec<Option<Range<u32>>> = vec![None; enclosing.above.len()];
        let (mut groups, mut unlisted) = (Groups { set, ..Groups::default() }, Vec::new());
        for nearest in enclosing.nearest.iter().copied() {
            let is_unlisted = |&member: &u32| chains[member as usize].is_none();
            unlisted.extend(successors(nearest, above).take(horizon).take_while(is_unlisted));
            let listed =
                unlisted.last().map_or(nearest, above).and_then(|it| chains[it as usize].clone());
            let (mut span, end) = (listed.unwrap_or_default(), groups.members.len() as u32);
            // In a deep document, a row mostly goes on where the one before it ends.
            if !unlisted.is_empty() && span.end != end {
                groups.members.extend_from_within(span.start as usize..span.end as usize);
                span = end..groups.members.len() as u32;
            }
            for member in unlisted.drain(..).rev() {
                groups.members.push(member);
                span.end += 1;
                chains[member as usize] = (horizon == usize::MAX).then(|| span.clone());
            }
            groups.spans.push(span);
            self.navigator.check_width(groups.members.len() as u64, GROUP_NODES)?;
        }
        Ok(groups)
    }

    /// For the rare contexts that no range describes.
    async fn one_by_one(
        &self,
        step: &Step<'_>,
        contexts: &NodeSet,
        set: NodeSet,
    ) -> Outcome<Groups> {
        let (mut groups, mut places) = (Groups::default(), Places::new(&set));
        for context in contexts.nodes() {
            let own = self.axis_again(step, &NodeSet::of(context)).await?.intersection(&set);
            for node in self.navigator.ordered(&own).await? {
                groups.members.push(places.expect(node)? as u32);
            }
            groups.end_row();
            self.navigator.check_width(groups.members.len() as u64, GROUP_NODES)?;
        }
        Ok(Groups { set, ..groups })
    }
}

/// A row for each of some nodes, which has that node if it is in the set.
fn each_or_none(nodes: impl Iterator<Item = Option<Node>>, set: NodeSet) -> Groups {
    let mut places = Places::new(&set);
    let own: Vec<_> = nodes.map(|node| Some(places.find(node?)? as u32)).collect();
    Groups::of_one_each(set, own.into_iter())
}
