//! Node-sets as plain sets, for a focus of one row.

use alloc::{boxed::Box, vec, vec::Vec};

use super::{Evaluator, Focus, Work};
use crate::{
    index::{ClassId, Kind, Node, NodeSet, Run},
    xpath::{
        matcher::{ClassList, Matcher},
        navigate::{Batches, Outcome, Places},
        plan::tree::{Namespace, Nodes, Step, Truth},
        syntax::Axis,
    },
};

impl Evaluator<'_> {
    pub(super) fn select<'f>(&'f self, nodes: &'f Nodes, focus: &'f Focus) -> Work<'f, NodeSet> {
        Box::pin(async move {
            let (candidates, pending) = self.candidates(nodes, focus).await?;
            self.filter_all(candidates, pending).await
        })
    }

    /// The first `count` nodes in document order.
    pub(super) async fn select_first(
        &self,
        nodes: &Nodes,
        focus: &Focus,
        count: u64,
    ) -> Outcome<NodeSet> {
        if let Some(courier) = self.walker_for(nodes, focus) {
            return Box::pin(self.walked(courier, nodes, focus, count)).await;
        }
        let (candidates, pending) = self.candidates(nodes, focus).await?;
        let enough = match pending {
            [] => candidates,
            _ => {
                Box::pin(self.filter_until(candidates, pending.iter().collect(), count, false))
                    .await?
            }
        };
        if count >= enough.count() {
            Ok(enough)
        } else {
            Box::pin(self.navigator.head(&enough, count)).await
        }
    }

    /// A superset of the nodes, and the predicates that are still to be applied to it. A caller
    /// that wants only a few nodes can then stop early.
    pub(super) async fn candidates<'p>(
        &self,
        nodes: &'p Nodes,
        focus: &Focus,
    ) -> Outcome<(NodeSet, &'p [Truth])> {
        if let Some(courier) = self.walker_for(nodes, focus) {
            return Ok((Box::pin(self.walked(courier, nodes, focus, u64::MAX)).await?, &[]));
        }
        let set = match nodes {
            Nodes::Context => focus.nodes.clone(),
            Nodes::Root => Box::pin(self.navigator.documents(&focus.nodes)).await?,
            Nodes::Path(start, steps) => {
                let start = match (&**start, self.navigator.only_document(&focus.nodes)) {
                    (Nodes::Root, Some(root)) => root,
                    _ => self.select(start, focus).await?,
                };
                let (mut set, mut pending, mut rest) = self.descend(start, steps);
                while let Some(step) = rest.split_off_first() {
                    if !pending.is_empty() {
                        set = self.filter_all(set, pending).await?;
                    }
                    (set, pending) = match step.predicates.counted.is_empty() {
                        true => (self.axis(step, &set).await?, &*step.predicates.leading),
                        false => (Box::pin(self.step(step, &set)).await?, &[][..]),
                    };
                }
                return Ok((set, pending));
            }
            Nodes::Filter(inner, predicates) => {
                let (candidates, pending) = Box::pin(self.candidates(inner, focus)).await?;
                let pending = pending.iter().chain(&predicates.leading).collect();
                Box::pin(self.narrow(candidates, pending, predicates, false)).await?
            }
            Nodes::Union(parts) => {
                let mut runs = Vec::new();
                for part in parts {
                    runs.extend_from_slice(self.select(part, focus).await?.runs());
                }
                NodeSet::from_runs(runs)
            }
            Nodes::Id(tokens) => Box::pin(self.id_groups(tokens, focus)).await?.set,
        };
        Ok((set, &[]))
    }

    /// Takes the first steps of a path on the classes alone: below whole extents, every extent is
    /// whole. Gives what they reach, the predicates of the last one, and the other steps.
    fn descend<'p>(
        &self,
        from: NodeSet,
        mut steps: &'p [Step],
    ) -> (NodeSet, &'p [Truth], &'p [Step]) {
        let classes = self.navigator.classes;
        let is_plain = |step: &Step| {
            matches!(step.axis, Axis::Child | Axis::Attribute | Axis::Descendant)
                && step.predicates.counted.is_empty()
                && self.matchers[step.test].conditional.is_empty()
        };
        let is_whole =
            |run: &Run| run.class() < classes.end() && *run == classes.extent(run.class());
        if !steps.first().is_some_and(is_plain) || !from.runs().iter().all(is_whole) {
            return (from, &[], steps);
        }
        let (mut reached, mut next) = (&mut ClassList::new(), &mut ClassList::new());
        reached.extend(from.runs().iter().map(|run| run.class()));
        let mut pending: &[Truth] = &[];
        while let [step, rest @ ..] = steps
            && pending.is_empty()
            && is_plain(step)
        {
            self.matchers[step.test].fill(step.axis, reached.iter().copied(), next);
            core::mem::swap(&mut reached, &mut next);
            (pending, steps) = (&step.predicates.leading, rest);
        }
        let mut extents = NodeSet::default();
        reached.iter().for_each(|&class| extents.push(classes.extent(class)));
        (extents, pending, steps)
    }

    /// Applies predicates, to at least as much of a set as it takes to find its first (or last)
    /// `count` nodes that pass.
    pub(super) async fn filter_until(
        &self,
        nodes: NodeSet,
        truths: Vec<&Truth>,
        count: u64,
        last: bool,
    ) -> Outcome<NodeSet> {
        if truths.is_empty() || count >= nodes.count() {
            return self.filter_all(nodes, truths).await;
        }
        let (mut batches, mut size, mut found) =
            (Batches::new(nodes, last), self.navigator.batch.div_ceil(64), NodeSet::default());
        while found.count() < count
            && let Some(batch) = batches.next_set(self.navigator, size).await?
        {
            found = found.union(&self.filter_all(batch, truths.iter().copied()).await?);
            size = size.saturating_mul(4).min(u64::from(u32::MAX));
        }
        Ok(found)
    }

    /// A whole step from a set of nodes.
    pub(super) async fn step(&self, step: &Step, from: &NodeSet) -> Outcome<NodeSet> {
        if step.predicates.counted.is_empty() {
            return self.filter_all(self.axis(step, from).await?, &step.predicates.leading).await;
        }
        let (navigator, matcher) = (self.navigator, &self.matchers[step.test]);
        let is_sibling = matches!(step.axis, Axis::FollowingSibling | Axis::PrecedingSibling);
        // Counting finds each context's side of its family anyway, so whole families will do.
        let candidates = if is_sibling
            && from.count() > 1
            && step.predicates.leading.is_empty()
            && matcher.conditional.is_empty()
            && !navigator.has_namespace_nodes(from)
        {
            let parents =
                navigator.parent_set(&from.of_classes(|it| navigator.is_child(it))).await?;
            navigator.children(&parents, &matcher.classes_on(step.axis, from.classes())).await?
        } else {
            self.axis(step, from).await?
        };
        Box::pin(self.counted_step(step, from, candidates)).await
    }

    /// A step without its predicates.
    pub(super) fn axis<'f>(&'f self, step: &'f Step, from: &'f NodeSet) -> Work<'f, NodeSet> {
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
    pub(super) async fn keep_where_bound(&self, step: &Step, nodes: NodeSet) -> Outcome<NodeSet> {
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
