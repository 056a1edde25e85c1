//! Node-sets as plain sets, for a focus of one row.

use alloc::{boxed::Box, vec, vec::Vec};

use super::Evaluator;
use crate::{
    index::{ClassId, Kind, Node, NodeSet, Run},
    navigate::{Axis, Batches, ClassList, Matcher, Namespace, Outcome, Places, Work},
    query::{
        Access, Op, Operator,
        physical::{Ops, Step},
    },
    value::Focus,
};

impl Evaluator<'_> {
    pub(super) fn select<'f>(&'f self, nodes: Op<'f>, focus: &'f Focus) -> Work<'f, NodeSet> {
        let work = Box::pin(async move {
            let (candidates, pending) = self.candidates(nodes, focus).await?;
            self.filter_all(candidates, pending.iter()).await
        });
        self.measured(nodes, work, NodeSet::count)
    }

    /// The first `count` nodes in document order.
    pub(super) fn select_first<'f>(
        &'f self,
        nodes: Op<'f>,
        focus: &'f Focus,
        count: u64,
    ) -> Work<'f, NodeSet> {
        let work = Box::pin(async move {
            let (mut enough, pending) = self.candidates(nodes, focus).await?;
            if !pending.is_empty() {
                enough =
                    Box::pin(self.filter_until(enough, pending.iter().collect(), count, false))
                        .await?;
            }
            if count >= enough.count() {
                return Ok(enough);
            }
            match self.cluster.filter(|_| focus.is_together()).and_then(|it| it.recall(&enough)) {
                Some(walked) => Ok(walked.nodes()[..count as usize].iter().copied().collect()),
                None => Box::pin(self.navigator.head(&enough, count)).await,
            }
        });
        self.measured(nodes, work, NodeSet::count)
    }

    /// A superset of the nodes, and the predicates that are still to be applied to it. A caller
    /// that wants only a few nodes can then stop early.
    pub(super) async fn candidates<'p>(
        &self,
        nodes: Op<'p>,
        focus: &Focus,
    ) -> Outcome<(NodeSet, Ops<'p>)> {
        let set = match nodes.kind() {
            Operator::Path => {
                return self.follow(nodes.operand(0), nodes.operands().skip(1), focus).await;
            }
            Operator::Root => Box::pin(self.navigator.documents(&focus.nodes)).await?,
            Operator::Union => {
                let mut runs = Vec::new();
                for part in nodes.operands().iter() {
                    runs.extend_from_slice(self.select(part, focus).await?.runs());
                }
                NodeSet::from_runs(runs)
            }
            Operator::Id => Box::pin(self.id_groups(nodes.operand(0), focus)).await?.set,
            _ => focus.nodes.clone(),
        };
        Ok((set, nodes.operands().take(0)))
    }

    /// The same for a path.
    pub(super) async fn follow<'p>(
        &self,
        start: Op<'p>,
        stages: Ops<'p>,
        focus: &Focus,
    ) -> Outcome<(NodeSet, Ops<'p>)> {
        let start = match (start.kind(), self.navigator.only_document(&focus.nodes)) {
            (Operator::Root, Some(root)) => {
                self.note_rows(start, || 1);
                root
            }
            _ => self.select(start, focus).await?,
        };
        let (mut set, mut pending, rest) = self.descend(start, stages);
        for stage in rest.iter() {
            let (predicates, none) = (stage.predicates(), stages.take(0));
            let is_filter = matches!(stage.kind(), Operator::Filter);
            if is_filter && !predicates.counted.is_empty() {
                let all = pending.iter().chain(predicates.leading.iter()).collect();
                let work = Box::pin(self.narrow(set, all, predicates, false));
                (set, pending) = (self.measured(stage, work, NodeSet::count).await?, none);
                continue;
            }
            if !pending.is_empty() {
                set = self.filter_all(set, pending.iter()).await?;
            }
            (set, pending) = match stage.as_step() {
                Some(step) if predicates.counted.is_empty() => {
                    (self.axis(&step, &set).await?, predicates.leading)
                }
                Some(step) => (Box::pin(self.step(&step, &set)).await?, none),
                None if is_filter => (set, predicates.leading),
                None => (self.walk(stage, set, false).await?.0, none),
            };
        }
        Ok((set, pending))
    }

    /// Takes the first steps of a path on the classes alone: below whole extents, every extent is
    /// whole. Gives what they reach, the predicates of the last one, and the other stages.
    fn descend<'p>(&self, from: NodeSet, stages: Ops<'p>) -> (NodeSet, Ops<'p>, Ops<'p>) {
        let classes = self.navigator.classes;
        let on_classes = |stage: Op<'_>| match *stage.kind() {
            Operator::Step { axis, test, access: Access::Classes } => {
                Some((axis, &self.matchers[test]))
                    .filter(|(_, matcher)| matcher.conditional.is_empty())
            }
            _ => None,
        };
        let is_whole =
            |run: &Run| run.class() < classes.end() && *run == classes.extent(run.class());
        let (steps, rest) = stages.split_before(|stage| on_classes(stage).is_none());
        let Some(last) = steps.last().filter(|_| from.runs().iter().all(is_whole)) else {
            return (from, stages.take(0), stages);
        };
        let (mut reached, mut next) = (&mut ClassList::new(), &mut ClassList::new());
        reached.extend(from.runs().iter().map(|run| run.class()));
        for (step, (axis, matcher)) in
            steps.iter().filter_map(|step| Some((step, on_classes(step)?)))
        {
            matcher.fill(axis, reached.iter().copied(), next);
            core::mem::swap(&mut reached, &mut next);
            self.note_rows(step, || reached.iter().map(|&class| classes.count(class)).sum());
        }
        let mut extents = NodeSet::default();
        reached.iter().for_each(|&class| extents.push(classes.extent(class)));
        (extents, last.predicates().leading, rest)
    }

    /// Applies predicates, to at least as much of a set as it takes to find its first (or last)
    /// `count` nodes that pass.
    pub(super) async fn filter_until(
        &self,
        nodes: NodeSet,
        predicates: Vec<Op<'_>>,
        count: u64,
        last: bool,
    ) -> Outcome<NodeSet> {
        if predicates.is_empty() || count >= nodes.count() {
            return self.filter_all(nodes, predicates).await;
        }
        let (mut batches, mut size, mut found) =
            (Batches::new(nodes, last), self.navigator.batch.div_ceil(64), NodeSet::default());
        while found.count() < count
            && let Some(batch) = batches.next_set(self.navigator, size).await?
        {
            found = found.union(&self.filter_all(batch, predicates.iter().copied()).await?);
            size = size.saturating_mul(4).min(u64::from(u32::MAX));
        }
        Ok(found)
    }

    /// A whole step from a set of nodes.
    pub(super) async fn step(&self, step: &Step<'_>, from: &NodeSet) -> Outcome<NodeSet> {
        if step.predicates.counted.is_empty() {
            return self
                .filter_all(self.axis(step, from).await?, step.predicates.leading.iter())
                .await;
        }
        let (navigator, matcher) = (self.navigator, &self.matchers[step.test]);
        // Counting finds each context's side of its family anyway, so whole families will do.
        let candidates = if step.access == Access::Walk {
            Box::pin(self.walk_axis(step, from)).await?
        } else if step.axis.is_sibling()
            && from.count() > 1
            && step.predicates.leading.is_empty()
            && matcher.conditional.is_empty()
            && !navigator.has_namespace_nodes(from)
        {
            let parents =
                navigator.parent_set(&from.of_classes(|it| navigator.is_child(it))).await?;
            let classes = matcher.classes_on(step.axis, from.classes());
            self.measured(step.op, Box::pin(navigator.children(&parents, &classes)), NodeSet::count)
                .await?
        } else {
            self.axis(step, from).await?
        };
        self.measured(step.op, Box::pin(self.counted_step(step, from, candidates)), |_| 0).await
    }

    /// A step without its predicates.
    pub(super) fn axis<'f>(&'f self, step: &'f Step<'f>, from: &'f NodeSet) -> Work<'f, NodeSet> {
        self.measured(step.op, self.axis_again(step, from), NodeSet::count)
    }

    /// The same, for contexts whose nodes have been measured already.
    pub(super) fn axis_again<'f>(
        &'f self,
        step: &'f Step<'f>,
        from: &'f NodeSet,
    ) -> Work<'f, NodeSet> {
        Box::pin(async move {
            let (navigator, matcher) = (self.navigator, &self.matchers[step.test]);
            if step.axis == Axis::Namespace {
                return Box::pin(navigator.namespace_nodes(from, &matcher.names)).await;
            }
            let found = match navigator.has_namespace_nodes(from) {
                true => Box::pin(self.along_with_namespace_nodes(step.axis, matcher, from)).await?,
                false => self.along(step.axis, matcher, from).await?,
            };
            if matcher.conditional.is_empty() {
                Ok(found)
            } else {
                Box::pin(self.keep_where_bound(step, found)).await
            }
        })
    }

    async fn along(&self, axis: Axis, matcher: &Matcher<'_>, from: &NodeSet) -> Outcome<NodeSet> {
        let mut targets = ClassList::new();
        matcher.fill(axis, from.classes(), &mut targets);
        self.navigator.reach(axis, from, &targets).await
    }

    /// From a namespace node, each axis is made of axes from its element.
    async fn along_with_namespace_nodes(
        &self,
        axis: Axis,
        matcher: &Matcher<'_>,
        from: &NodeSet,
    ) -> Outcome<NodeSet> {
        let stored = from.of_classes(|class| !self.navigator.is_namespace(class));
        let others = from.difference(&stored);
        let elements = self.navigator.parent_set(&others).await?;
        let mut found = self.along(axis, matcher, &stored).await?;
        if matches!(axis, Axis::Itself | Axis::AncestorOrSelf | Axis::DescendantOrSelf) {
            found = found.union(&others.of_classes(|class| matcher.accepts(class)));
        }
        let from_element: &[Axis] = match axis {
            Axis::Parent => &[Axis::Itself],
            Axis::Ancestor | Axis::AncestorOrSelf => &[Axis::AncestorOrSelf],
            Axis::Following => &[Axis::Descendant, Axis::Following],
            Axis::Preceding => &[Axis::Preceding],
            _ => &[],
        };
        for &axis in from_element {
            found = found.union(&self.along(axis, matcher, &elements).await?);
        }
        Ok(found)
    }

    /// Drops nodes whose name passes only under a binding that their own document lacks.
    pub(super) async fn keep_where_bound(
        &self,
        step: &Step<'_>,
        nodes: NodeSet,
    ) -> Outcome<NodeSet> {
        let matcher = &self.matchers[step.test];
        let prefix = match &self.plan.tests[step.test].namespace {
            Namespace::OfRoot(prefix) => prefix,
            _ => "",
        };
        let (navigator, classes) = (self.navigator, self.navigator.classes);
        let doubtful = nodes.of_classes(|class| {
            !navigator.is_namespace(class)
                && matcher.conditional.binary_search(&classes.name_id(class)).is_ok()
        });
        let prefix = classes.names_like(Kind::Declaration, prefix);
        let roots = classes.children(ClassId::DOCUMENT).iter();
        let declaring: Vec<ClassId> =
            roots.flat_map(|&root| classes.children_named(root, &prefix)).copied().collect();
        let unbound = async |batch: NodeSet| {
            let (documents, places) = navigator.document_places(&batch).await?;
            let declarations = navigator.descendants(&documents, &declaring).await?;
            let (values, (declared_in, owners)) = (
                navigator.values(&declarations).await?,
                navigator.document_places(&declarations).await?,
            );
            let (declared_in, mut rows) = (declared_in.to_vec(), Places::new(&documents));
            let mut bound = vec![None; documents.count() as usize];
            for (value, owner) in values.iter().zip(owners) {
                bound[rows.expect(declared_in[owner as usize])?] = Some(value);
            }
            let is_unbound = |(node, place): (Node, u32)| {
                bound[place as usize] != Some(classes.name(node.class()).namespace.as_bytes())
            };
            Ok(batch.flagged(&batch.nodes().zip(places).map(is_unbound).collect::<Vec<_>>()))
        };
        Ok(nodes.difference(&navigator.in_batches(&doubtful, 64 * navigator.batch, unbound).await?))
    }
}
