//! Node-sets as groups, one for each row of a focus.

use alloc::{boxed::Box, vec, vec::Vec};

use super::{Evaluator, Focus, Work, groups::Groups, positions::GROUP_NODES};
use crate::{
    index::{NodeSet, OrderKey},
    xpath::{
        navigate::{Outcome, Places},
        plan::tree::{Nodes, Step},
        syntax::Axis,
    },
};

/// What the user of some groups relies on. Less is cheaper, as spans can then go on overlapping.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Demand {
    /// Each row has its nodes once, in document order.
    Order,
    /// Each row has its nodes once.
    Count,
    /// Each row has its nodes.
    Presence,
}

impl Evaluator<'_> {
    pub(super) fn groups<'f>(
        &'f self,
        nodes: &'f Nodes,
        focus: &'f Focus,
        demand: Demand,
    ) -> Work<'f, Groups> {
        Box::pin(async move {
            match nodes {
                _ if focus.is_single() => self.one_group(self.select(nodes, focus).await?).await,
                Nodes::Context => Ok(Groups::of_one_each(
                    focus.nodes.clone(),
                    focus.spread((0..focus.nodes.count() as u32).collect()),
                )),
                Nodes::Root => {
                    let (documents, places) = self.navigator.document_places(&focus.nodes).await?;
                    Ok(Groups::of_one_each(documents, focus.spread(places)))
                }
                Nodes::Path(start, steps) if matches!(**start, Nodes::Context) => {
                    let mut groups = self.path_groups(steps, &focus.nodes, demand).await?;
                    groups.spans = focus.spread(groups.spans);
                    Ok(groups)
                }
                Nodes::Path(start, steps) => {
                    let starts = self.groups(start, focus, Demand::Presence).await?;
                    let onward = self.path_groups(steps, &starts.set, demand).await?;
                    self.compose(starts, onward, demand == Demand::Presence).await
                }
                Nodes::Filter(inner, predicates) => {
                    let mut groups = self
                        .groups(
                            inner,
                            focus,
                            if predicates.counted.is_empty() { demand } else { Demand::Order },
                        )
                        .await?;
                    groups.keep(&self.filter_all(groups.set.clone(), &predicates.leading).await?);
                    self.count_in_groups(groups, &predicates.counted, false).await
                }
                Nodes::Union(parts) => Box::pin(self.union_groups(parts, focus)).await,
                Nodes::Id(tokens) => Box::pin(self.id_groups(tokens, focus)).await,
            }
        })
    }

    pub(super) async fn one_group(&self, set: NodeSet) -> Outcome<Groups> {
        let mut groups =
            Groups { members: Box::pin(self.navigator.order(&set)).await?, set, spans: Vec::new() };
        groups.end_row();
        Ok(groups)
    }

    /// A group for each of some contexts, of what some steps reach from it.
    fn path_groups<'f>(
        &'f self,
        steps: &'f [Step],
        contexts: &'f NodeSet,
        demand: Demand,
    ) -> Work<'f, Groups> {
        Box::pin(async move {
            let mut so_far: Option<Groups> = None;
            for step in steps {
                let from = so_far.as_ref().map_or(contexts, |groups| &groups.set);
                let reached =
                    self.filter_all(self.axis(step, from).await?, &step.predicates.leading).await?;
                let reached = Box::pin(self.trim_to_horizon(step, from, reached)).await?;
                let onward = Box::pin(self.arrange(
                    step,
                    from,
                    reached,
                    demand == Demand::Order || !step.predicates.counted.is_empty(),
                ))
                .await?;
                let onward = self
                    .count_in_groups(onward, &step.predicates.counted, step.axis.is_reverse())
                    .await?;
                let can_concatenate =
                    so_far.is_some() && self.can_concatenate(step.axis, from, demand);
                so_far = Some(match so_far {
                    Some(groups) => Box::pin(self.compose(groups, onward, can_concatenate)).await?,
                    None => onward,
                });
            }
            Ok(so_far.unwrap_or_default())
        })
    }

    /// Drops what lies too far beyond all contexts to be among the first few of any. Otherwise
    /// each batch of contexts would list the whole rest of the document for `following::x[1]`.
    async fn trim_to_horizon(
        &self,
        step: &Step,
        from: &NodeSet,
        reached: NodeSet,
    ) -> Outcome<NodeSet> {
        let navigator = self.navigator;
        let is_sideways = matches!(
            step.axis,
            Axis::Following | Axis::FollowingSibling | Axis::Preceding | Axis::PrecedingSibling
        );
        let Some((count, true)) = step
            .predicates
            .horizon()
            .filter(|_| is_sideways && !navigator.has_namespace_nodes(from))
        else {
            return Ok(reached);
        };
        let is_reverse = step.axis.is_reverse();
        let outposts = from.of_each_class(1, !is_reverse);
        let beyond = match is_reverse {
            true => {
                OrderKey::default()
                    ..navigator.keys(&outposts).await?.into_iter().min().unwrap_or_default()
            }
            false => {
                navigator.ends(&outposts).await?.into_iter().max().unwrap_or_default()
                    ..navigator.directory.end_key()
            }
        };
        let far = navigator
            .within(&[beyond], &reached.classes().collect::<Vec<_>>())
            .await?
            .intersection(&reached);
        // One more, since one node of each class may be a context's ancestor, which does not precede it.
        Ok(reached.difference(&far).union(&far.of_each_class(count + 1, is_reverse)))
    }

    /// Whether listing what an axis reaches from each node, one after another, meets a demand.
    fn can_concatenate(&self, axis: Axis, from: &NodeSet, demand: Demand) -> bool {
        let is_flat = || {
            let classes: Vec<_> = from.classes().collect();
            !self.navigator.has_namespace_nodes(from)
                && classes.is_sorted_by(|&a, &b| self.navigator.classes.descendants(a).end <= b)
        };
        match axis {
            _ if demand == Demand::Presence => true,
            Axis::Attribute | Axis::Namespace | Axis::Itself => true,
            Axis::Child if demand == Demand::Count => true,
            Axis::Child | Axis::Descendant | Axis::DescendantOrSelf => is_flat(),
            _ => false,
        }
    }

    /// Gives each row of `outer` all that `inner` has for its nodes.
    async fn compose(
        &self,
        outer: Groups,
        inner: Groups,
        can_concatenate: bool,
    ) -> Outcome<Groups> {
        if outer.has_one_at_most() {
            return Ok(Groups { spans: outer.firsts(&inner.spans), ..inner });
        }
        let onward = |member: &u32| inner.row(&inner.spans[*member as usize]);
        if !can_concatenate {
            let rows = outer.spans.iter().map(|span| outer.row(span).iter().map(onward));
            return self.merge_rows(inner.set.clone(), rows).await;
        }
        self.navigator.check_width(
            outer.members.iter().map(|member| onward(member).len() as u64).sum(),
            GROUP_NODES,
        )?;
        let (mut members, mut starts) =
            (Vec::with_capacity(inner.members.len()), Vec::with_capacity(outer.members.len() + 1));
        for member in &outer.members {
            starts.push(members.len() as u32);
            match onward(member) {
                &[only] => members.push(only),
                several => members.extend_from_slice(several),
            }
        }
        starts.push(members.len() as u32);
        let spans = outer
            .spans
            .iter()
            .map(|span| starts[span.start as usize]..starts[span.end as usize])
            .collect();
        Ok(Groups { set: inner.set, members, spans })
    }

    /// Makes each row of several lists of places in `set` one list, in document order without repeats.
    pub(super) async fn merge_rows<'m>(
        &self,
        set: NodeSet,
        rows: impl Iterator<Item = impl Iterator<Item = &'m [u32]>>,
    ) -> Outcome<Groups> {
        let ranks = self.navigator.ranks(&set).await?;
        let (mut last_row, mut groups) =
            (vec![usize::MAX; ranks.len()], Groups { set, ..Groups::default() });
        for (row, lists) in rows.enumerate() {
            let start = groups.members.len();
            let is_new =
                |member: &&u32| core::mem::replace(&mut last_row[**member as usize], row) != row;
            groups.members.extend(lists.flatten().filter(is_new));
            groups.members[start..].sort_unstable_by_key(|&member| ranks[member as usize]);
            groups.end_row();
            self.navigator.check_width(groups.members.len() as u64, GROUP_NODES)?;
        }
        Ok(groups)
    }

    async fn union_groups(&self, parts: &[Nodes], focus: &Focus) -> Outcome<Groups> {
        let mut each = Vec::with_capacity(parts.len());
        for part in parts {
            each.push(self.groups(part, focus, Demand::Presence).await?);
        }
        let set =
            NodeSet::from_runs(each.iter().flat_map(|groups| groups.set.runs()).copied().collect());
        let mut places = Places::new(&set);
        for groups in &mut each {
            let moved = groups
                .set
                .nodes()
                .map(|node| places.expect(node))
                .collect::<Result<Vec<_>, _>>()?;
            groups.members.iter_mut().for_each(|member| *member = moved[*member as usize] as u32);
        }
        let rows = (0..focus.len())
            .map(|row| each.iter().map(move |groups| groups.row(&groups.spans[row])));
        self.merge_rows(set, rows).await
    }
}
