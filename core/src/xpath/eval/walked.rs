//! Plans the walk of a path that starts at the top of a query. Steps become stages, which pile up into
//! a leg until something needs the HOST: a predicate, a union, or a second far-reaching position.

use alloc::{boxed::Box, vec, vec::Vec};

use super::{Evaluator, Focus, Work};
use crate::{
    index::{ClassId, NodeSet},
    xpath::{
        navigate::{Halt, Outcome},
        plan::tree::{Nodes, Predicate, Predicates, Step, Truth},
        spread::{Courier, PositionMethod, Strategy, place_in},
        syntax::Axis,
        walk::{Action, Keep, Leg, Pick, Sieve, Stage, Trail, Turn},
    },
};

/// The planner speculates only if at least one guess in so many can be right.
const GUESSES_PER_HIT: u64 = 4;

/// The nodes that a path has come to: a trail at the HOST, and the stages still to be walked from it.
struct Route<'c> {
    courier: &'c Courier,
    /// Distinct nodes, in document order.
    start: Trail,
    stages: Vec<Stage>,
    turn: Option<Turn>,
    contexts: Trail,
    /// The classes that the nodes after the last stage can have.
    classes: Vec<ClassId>,
    /// Whether one of those nodes may be reached twice.
    repeats: bool,
}

impl<'c> Route<'c> {
    fn at(courier: &'c Courier, start: Trail) -> Self {
        let classes = start.to_set().classes().collect();
        Self {
            courier,
            start,
            stages: Vec::new(),
            turn: None,
            contexts: Trail::default(),
            classes,
            repeats: false,
        }
    }
}

/// The stages of an axis. The last one passes on the step's nodes.
fn stages_of(axis: Axis) -> &'static [(Action, Sieve)] {
    const LATER: Action = Action::Siblings { later: true };
    const EARLIER: Action = Action::Siblings { later: false };
    const BELOW: (Action, Sieve) = (Action::Descend, Sieve::Named);
    const ABOVE: (Action, Sieve) = (Action::Ascend, Sieve::Accepted);
    match axis {
        Axis::Child | Axis::Attribute | Axis::Namespace => &[(Action::Down, Sieve::Named)],
        Axis::Itself => &[(Action::Stay, Sieve::Accepted)],
        Axis::Descendant => &[(Action::Down, Sieve::Toward), BELOW],
        Axis::DescendantOrSelf => &[(Action::Descend, Sieve::Accepted)],
        Axis::Parent => &[(Action::Up, Sieve::Accepted)],
        Axis::Ancestor => &[(Action::Up, Sieve::Any), ABOVE],
        Axis::AncestorOrSelf => &[ABOVE],
        Axis::FollowingSibling => &[(Action::Rise, Sieve::Any), (LATER, Sieve::Named)],
        Axis::PrecedingSibling => &[(Action::Rise, Sieve::Any), (EARLIER, Sieve::Named)],
        Axis::Following => &[(Action::Climb, Sieve::Any), (LATER, Sieve::Toward), BELOW],
        Axis::Preceding => &[(Action::Climb, Sieve::Any), (EARLIER, Sieve::Toward), BELOW],
    }
}

/// Namespace nodes are not stored, so no walk reaches them.
fn can_walk(nodes: &Nodes) -> bool {
    match nodes {
        Nodes::Context | Nodes::Root | Nodes::Id(_) => true,
        Nodes::Path(start, steps) => {
            can_walk(start) && steps.iter().all(|step| step.axis != Axis::Namespace)
        }
        Nodes::Filter(nodes, _) => can_walk(nodes),
        Nodes::Union(parts) => parts.iter().all(can_walk),
    }
}

impl Evaluator<'_> {
    /// The courier, if these nodes are to be found by walking.
    pub(super) fn walker_for(&self, nodes: &Nodes, focus: &Focus) -> Option<&Courier> {
        self.navigator.courier().filter(|courier| {
            courier.strategy == Strategy::Walk
                && focus.is_together()
                && !self.navigator.has_namespace_nodes(&focus.nodes)
                && can_walk(nodes)
        })
    }

    /// The first `count` nodes. The courier keeps their order.
    pub(super) async fn walked(
        &self,
        courier: &Courier,
        nodes: &Nodes,
        focus: &Focus,
        count: u64,
    ) -> Outcome<NodeSet> {
        let mut route = self.route(courier, nodes, focus).await?;
        self.arrive(&mut route, false).await?;
        let order = &route.start.nodes()[..count.min(route.start.len() as u64) as usize];
        let set: NodeSet = order.iter().copied().collect();
        courier.keep_order(set.clone(), order.to_vec());
        Ok(set)
    }

    pub(super) async fn count_walked(
        &self,
        courier: &Courier,
        nodes: &Nodes,
        focus: &Focus,
    ) -> Outcome<u64> {
        let mut route = self.route(courier, nodes, focus).await?;
        let counted = self.arrive(&mut route, true).await?;
        Ok(counted.saturating_add(route.start.len() as u64))
    }

    fn route<'f>(
        &'f self,
        courier: &'f Courier,
        nodes: &'f Nodes,
        focus: &'f Focus,
    ) -> Work<'f, Route<'f>> {
        Box::pin(async move {
            let set = match nodes {
                Nodes::Context => focus.nodes.clone(),
                Nodes::Root => self.navigator.documents(&focus.nodes).await?,
                Nodes::Id(tokens) => Box::pin(self.id_groups(tokens, focus)).await?.set,
                Nodes::Path(start, steps) => {
                    let mut route = self.route(courier, start, focus).await?;
                    for step in steps {
                        Box::pin(self.walk_step(&mut route, step)).await?;
                    }
                    return Ok(route);
                }
                Nodes::Filter(inner, predicates) => {
                    let mut route = self.route(courier, inner, focus).await?;
                    Box::pin(self.walk_filter(&mut route, predicates)).await?;
                    return Ok(route);
                }
                Nodes::Union(parts) => {
                    let mut all = Trail::default();
                    for part in parts {
                        let mut route = self.route(courier, part, focus).await?;
                        self.arrive(&mut route, false).await?;
                        all.extend(route.start.iter());
                    }
                    return Ok(Route::at(courier, all.sorted()));
                }
            };
            Ok(Route::at(courier, Box::pin(courier.locate(&set)).await?))
        })
    }

    /// Walks the stages, so that the route starts where it ended. If it `counts`, gives how many nodes
    /// were counted instead of sent.
    async fn arrive(&self, route: &mut Route<'_>, counts: bool) -> Outcome<u64> {
        let Some(last) = route.stages.last().cloned() else { return Ok(0) };
        let Route { courier, start, mut stages, mut turn, contexts, repeats, .. } =
            core::mem::replace(route, Route::at(route.courier, Trail::default()));
        if let Some(turn) = turn.as_mut().filter(|_| courier.position.is_none()) {
            let after = &stages[turn.stage..];
            turn.speculates &= !after.is_empty()
                && after.iter().all(|stage| matches!(stage.action, Action::Down | Action::Descend))
                && courier.layout.shards().len() > 1
                && !courier.is_busy.get();
        }
        let counts = counts && !turn.as_ref().is_some_and(|turn| turn.speculates);
        if counts && repeats {
            stages.push(Stage {
                action: Action::Stay,
                sieve: Sieve::Any,
                pick: None,
                sees_repeats: true,
                ..last
            });
        }
        if start.is_empty() {
            return Ok(0);
        }
        let leg = Leg { query: self.plan.source.clone(), stages, turn, counts };
        let (trail, counted) = Box::pin(courier.walk(leg, start, contexts)).await?;
        *route = Route::at(courier, trail);
        Ok(counted)
    }

    /// Brings the nodes to the HOST, which keeps those that `choose` gives.
    async fn retain(
        &self,
        route: &mut Route<'_>,
        choose: impl AsyncFnOnce(NodeSet) -> Outcome<NodeSet>,
    ) -> Outcome<()> {
        self.arrive(route, false).await?;
        let kept = choose(route.start.to_set()).await?;
        *route = Route::at(
            route.courier,
            route.start.iter().filter(|entry| kept.contains(entry.node)).collect(),
        );
        Ok(())
    }

    /// Adds the stages of a step's axis.
    async fn extend(&self, route: &mut Route<'_>, step: &Step, pick: Option<Pick>) -> Outcome<()> {
        let stages = stages_of(step.axis);
        // From every candidate to all its siblings would be quadratic.
        if route.turn.is_some()
            && route.courier.position == Some(PositionMethod::Speculate)
            && matches!(stages[0].0, Action::Rise | Action::Climb)
        {
            self.arrive(route, false).await?;
        }
        let below = |class| self.navigator.classes.descendants(class);
        let nests = route.classes.windows(2).any(|pair| below(pair[0]).contains(&pair[1]));
        for &(action, sieve) in stages {
            let sees_repeats = match action {
                Action::Descend => route.repeats || nests,
                Action::Ascend | Action::Climb => true,
                _ => route.repeats,
            };
            route.repeats = matches!(action, Action::Up | Action::Siblings { .. });
            route.stages.push(Stage {
                axis: step.axis,
                test: step.test,
                action,
                sieve,
                pick: None,
                sees_repeats,
            });
        }
        route.stages.last_mut().expect("every axis has a stage").pick = pick;
        route.classes =
            self.matchers[step.test].classes_on(step.axis, route.classes.iter().copied());
        Ok(())
    }

    /// The counted predicates as a pick, and those after it, unless a position depends on the node.
    fn pick_of<'p>(
        &self,
        predicates: &'p Predicates,
        axis: Option<Axis>,
    ) -> Option<(Pick, &'p [Predicate])> {
        let keep = |predicate: &Predicate| match predicate {
            Predicate::Window(window) => Some(Keep::Window(*window)),
            Predicate::Positional { truth, .. } => {
                place_in(&self.portable().positional, truth).map(Keep::Test)
            }
            Predicate::Plain(_) => None,
        };
        let keeps: Vec<Keep> = predicates.counted.iter().map_while(keep).collect();
        let rest = &predicates.counted[keeps.len()..];
        rest.iter()
            .all(|predicate| matches!(predicate, Predicate::Plain(_)))
            .then_some((Pick { axis, keeps }, rest))
    }

    async fn walk_step(&self, route: &mut Route<'_>, step: &Step) -> Outcome<()> {
        let predicates = &step.predicates;
        let is_sieved =
            predicates.leading.is_empty() && self.matchers[step.test].conditional.is_empty();
        if predicates.counted.is_empty() {
            self.extend(route, step, None).await?;
            if !is_sieved {
                let filter = async |nodes| {
                    self.filter_all(self.keep_where_bound(step, nodes).await?, &predicates.leading)
                        .await
                };
                self.retain(route, filter).await?;
            }
            return Ok(());
        }
        // By its history, an attribute would pass for a descendant of its element.
        let mixes_attributes = step.axis == Axis::DescendantOrSelf
            && route
                .classes
                .iter()
                .any(|&class| class != ClassId::DOCUMENT && !self.navigator.is_child(class));
        let Some((pick, rest)) =
            self.pick_of(predicates, Some(step.axis)).filter(|_| is_sieved && !mixes_attributes)
        else {
            self.arrive(route, false).await?;
            let from = route.start.to_set();
            self.extend(route, step, None).await?;
            let count = async |nodes| {
                self.counted_step(step, &from, self.keep_where_bound(step, nodes).await?).await
            };
            return self.retain(route, count).await;
        };
        match step.axis {
            Axis::Child | Axis::Attribute | Axis::FollowingSibling | Axis::PrecedingSibling => {
                self.extend(route, step, Some(pick)).await?
            }
            Axis::Parent | Axis::Itself
                if pick.keeps_a_lone_node(self.plan).map_err(Halt::Failed)? =>
            {
                self.extend(route, step, None).await?
            }
            Axis::Parent | Axis::Itself => *route = Route::at(route.courier, Trail::default()),
            _ => {
                self.arrive(route, false).await?;
                let contexts = route.start.clone();
                self.extend(route, step, None).await?;
                self.turn(route, pick, contexts).await?;
            }
        }
        self.retain_passing(route, vec![], rest).await
    }

    async fn walk_filter(&self, route: &mut Route<'_>, predicates: &Predicates) -> Outcome<()> {
        let leading = predicates.leading.iter().collect();
        let Some((pick, rest)) = self.pick_of(predicates, None) else {
            return self
                .retain(route, async |nodes| self.narrow(nodes, leading, predicates, false).await)
                .await;
        };
        self.retain_passing(route, leading, &[]).await?;
        if !pick.keeps.is_empty() {
            self.turn(route, pick, Trail::default()).await?;
        }
        self.retain_passing(route, vec![], rest).await
    }

    /// Applies some truths, then some predicates that do not speak of positions.
    async fn retain_passing<'p>(
        &self,
        route: &mut Route<'_>,
        mut truths: Vec<&'p Truth>,
        plain: &'p [Predicate],
    ) -> Outcome<()> {
        truths.extend(plain.iter().filter_map(Predicate::truth));
        if truths.is_empty() {
            return Ok(());
        }
        self.retain(route, async |nodes| self.filter_all(nodes, truths).await).await
    }

    /// Applies a pick that no single PE can, by the method that was asked for or that suits it.
    async fn turn(&self, route: &mut Route<'_>, pick: Pick, contexts: Trail) -> Outcome<()> {
        // Without a horizon the PEs cannot prune, and the DETECTOR would only pass all candidates on.
        let horizon =
            pick.horizon().map(|(count, _)| count.saturating_mul(contexts.len().max(1) as u64));
        let candidates: u64 =
            route.classes.iter().map(|&class| self.navigator.classes.count(class)).sum();
        let method = route.courier.position.unwrap_or(match horizon {
            None => PositionMethod::Host,
            Some(hits) if hits.saturating_mul(GUESSES_PER_HIT) < candidates => PositionMethod::Wait,
            Some(_) => PositionMethod::Speculate,
        });
        if method == PositionMethod::Host || route.stages.is_empty() || route.turn.is_some() {
            self.arrive(route, false).await?;
            let kept = pick.judge(self.plan, &contexts, &route.start).map_err(Halt::Failed)?;
            *route = Route::at(route.courier, kept);
        } else {
            let speculates = method == PositionMethod::Speculate;
            (route.turn, route.contexts) =
                (Some(Turn { stage: route.stages.len(), pick, speculates }), contexts);
        }
        Ok(())
    }
}
