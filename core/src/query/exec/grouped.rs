//! Node-sets as groups, one for each row of a focus.

use alloc::{boxed::Box, vec, vec::Vec};

use super::{Evaluator, positions::GROUP_NODES};
use crate::{
    index::{NodeSet, OrderKey},
    navigate::{Axis, Outcome, Places, Work},
    query::{
        Op, Operator,
        physical::{Ops, Step},
    },
    value::{Demand, Focus, Groups},
};

/// What lies below so few nodes is shared, if a batch has many times as many contexts.
const FEW_OWNERS: u64 = 8;

impl Evaluator<'_> {
    pub(super) fn groups<'f>(
        &'f self,
        nodes: Op<'f>,
        focus: &'f Focus,
        demand: Demand,
    ) -> Work<'f, Groups> {
        let one_each = move |set: NodeSet, places: Vec<u32>| {
            Groups::of_one_each(
                set,
                focus.spread(places.into_iter().map(Some).collect()).into_iter(),
            )
        };
        let work: Work<'f, Groups> = match nodes.kind() {
            _ if focus.is_single() => {
                return Box::pin(async move {
                    self.one_group(self.select(nodes, focus).await?, demand).await
                });
            }
            Operator::Root => Box::pin(async move {
                let (documents, places) = self.navigator.document_places(&focus.nodes).await?;
                Ok(one_each(documents, places))
            }),
            Operator::Path => Box::pin(self.path_groups(nodes, focus, demand)),
            Operator::Union => Box::pin(self.union_groups(nodes.operands(), focus)),
            Operator::Id => Box::pin(self.id_groups(nodes.operand(0), focus)),
            _ => Box::pin(async move {
                Ok(one_each(focus.nodes.clone(), (0..focus.nodes.count() as u32).collect()))
            }),
        };
        self.measured(nodes, work, Groups::total)
    }

    pub(super) async fn one_group(&self, set: NodeSet, demand: Demand) -> Outcome<Groups> {
        let members = match demand {
            Demand::Order => Box::pin(self.navigator.order(&set)).await?,
            _ => (0..set.count() as u32).collect(),
        };
        let mut groups = Groups { set, members, spans: Vec::new() };
        groups.end_row();
        Ok(groups)
    }

    /// Steps are taken from each distinct node once. A filter counts through all of a row's nodes.
    async fn path_groups(&self, path: Op<'_>, focus: &Focus, demand: Demand) -> Outcome<Groups> {
        let (start, mut stages) = (path.operand(0), path.operands().skip(1));
        let is_filter = |stage: Op<'_>| matches!(stage.kind(), Operator::Filter);
        // What the next stages need of the nodes before them.
        let demand_of = |stages: Ops<'_>| match stages.split_before(|stage| !is_filter(stage)) {
            (filters, _) if filters.iter().any(|it| !it.predicates().counted.is_empty()) => {
                Demand::Order
            }
            (_, steps) if steps.is_empty() => demand,
            _ => Demand::Presence,
        };
        let mut so_far = match start.kind() {
            Operator::Context if stages.first().is_some_and(|stage| !is_filter(stage)) => None,
            _ => Some(self.groups(start, focus, demand_of(stages)).await?),
        };
        while let Some(stage) = stages.first() {
            let (steps, rest) = stages.split_before(is_filter);
            (so_far, stages) = match so_far {
                Some(mut groups) if steps.is_empty() => {
                    let predicates = stage.predicates();
                    groups.keep(
                        &self.filter_all(groups.set.clone(), predicates.leading.iter()).await?,
                    );
                    let groups =
                        Box::pin(self.count_in_groups(groups, predicates.counted, false)).await?;
                    self.note_rows(stage, || groups.total());
                    (Some(groups), stages.skip(1))
                }
                Some(starts) => {
                    let (demand, rows) = (demand_of(rest), focus.len() as u64);
                    let onward = self.step_groups(steps, (&starts.set, rows), demand).await?;
                    (
                        Some(
                            Box::pin(self.compose(starts, onward, demand == Demand::Presence))
                                .await?,
                        ),
                        rest,
                    )
                }
                None => {
                    let groups = self
                        .step_groups(steps, (&focus.nodes, focus.len() as u64), demand_of(rest))
                        .await?;
                    (Some(Groups { spans: focus.spread(groups.spans), ..groups }), rest)
                }
            };
        }
        Ok(so_far.unwrap_or_default())
    }

    /// A group for each of some contexts, which so many rows have, of what some steps reach from it.
    fn step_groups<'f>(
        &'f self,
        steps: Ops<'f>,
        (contexts, rows): (&'f NodeSet, u64),
        demand: Demand,
    ) -> Work<'f, Groups> {
        Box::pin(async move {
            let mut so_far: Option<Groups> = None;
            for step in steps.iter().filter_map(Op::as_step) {
                let (from, predicates) =
                    (so_far.as_ref().map_or(contexts, |it| &it.set), step.predicates);
                let reached = self
                    .filter_all(self.axis(&step, from).await?, predicates.leading.iter())
                    .await?;
                let arranging = Box::pin(async {
                    let reached = self.trim_to_horizon(&step, from, reached).await?;
                    self.look_for_shared_side(step.axis, (from, rows), &reached, demand).await?;
                    let in_order = demand == Demand::Order || !predicates.counted.is_empty();
                    self.arrange(&step, from, reached, in_order).await
                });
                let onward = self.measured(step.op, arranging, |_| 0).await?;
                let onward = self
                    .count_in_groups(onward, predicates.counted, step.axis.is_reverse())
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

    /// Tells the navigator if a batch has reached many nodes that the next batch will reach again.
    async fn look_for_shared_side(
        &self,
        axis: Axis,
        (from, rows): (&NodeSet, u64),
        reached: &NodeSet,
        demand: Demand,
    ) -> Outcome<()> {
        let (navigator, size) = (self.navigator, reached.count());
        // Where only values are wanted, single contexts would each read them all again. Otherwise
        // they can count or slice a set that is too large to list.
        let is_listed = demand == Demand::Presence || size / GROUP_NODES <= navigator.batch;
        if size <= navigator.batch_size() || !is_listed {
            return Ok(());
        }
        let owners = match axis {
            _ if axis.is_sibling() => {
                navigator.parent_set(&navigator.without_namespace_nodes(from)).await?.count()
            }
            _ if axis.goes_sideways() => navigator.documents(from).await?.count(),
            _ if axis.goes_up() => size / reached.classes().count() as u64,
            _ => from.count(),
        };
        if owners <= FEW_OWNERS && owners * FEW_OWNERS <= rows {
            navigator.note_shared_side(size);
        }
        Ok(())
    }

    /// Drops what lies too far beyond all contexts to be among the first few of any. Otherwise
    /// each batch of contexts would list the whole rest of the document for `following::x[1]`.
    async fn trim_to_horizon(
        &self,
        step: &Step<'_>,
        from: &NodeSet,
        reached: NodeSet,
    ) -> Outcome<NodeSet> {
        let navigator = self.navigator;
        let Some((count, true)) = step
            .predicates
            .horizon()
            .filter(|_| step.axis.goes_sideways() && !navigator.has_namespace_nodes(from))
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

    async fn union_groups(&self, parts: Ops<'_>, focus: &Focus) -> Outcome<Groups> {
        let mut each = Vec::with_capacity(parts.len());
        for part in parts.iter() {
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
