//! Runs a walk: turns its steps into the stages that PEs pass nodes through, and sends them off.
//! It comes back to the HOST early only for a position that the PEs cannot pick on their way.

use alloc::{boxed::Box, vec::Vec};

use super::Evaluator;
use crate::{
    index::{ClassId, NodeSet},
    navigate::{Axis, Outcome, Work},
    query::{
        Op, Operator, PositionMethod,
        dispatch::Dispatcher,
        physical::{Predicates, Step},
        walk::{
            Frontier, GlobalPosition, PositionFilter, PositionTest, Stage, StageAction,
            StageFilter, WalkPlan,
        },
    },
};

/// The HOST speculates only if at least one guess in so many can be right.
const GUESSES_PER_HIT: u64 = 4;

/// The nodes that a path has come to: a frontier at the HOST, and the stages still to be walked from it.
struct Route<'c> {
    dispatcher: &'c Dispatcher,
    /// Distinct nodes, in document order.
    start: Frontier,
    stages: Vec<Stage>,
    position: Option<GlobalPosition>,
    contexts: Frontier,
    /// The classes that the nodes after the last stage can have.
    classes: Vec<ClassId>,
    /// Whether one of those nodes may be reached twice.
    repeats: bool,
}

impl<'c> Route<'c> {
    fn at(dispatcher: &'c Dispatcher, start: Frontier) -> Self {
        let classes = start.to_set().classes().collect();
        Self {
            dispatcher,
            start,
            stages: Vec::new(),
            position: None,
            contexts: Frontier::default(),
            classes,
            repeats: false,
        }
    }
}

/// The stages of an axis. The last one passes on the step's nodes.
fn stages_of(axis: Axis) -> &'static [(StageAction, StageFilter)] {
    const LATER: StageAction = StageAction::Siblings { later: true };
    const EARLIER: StageAction = StageAction::Siblings { later: false };
    const BELOW: (StageAction, StageFilter) = (StageAction::Descend, StageFilter::Named);
    const ABOVE: (StageAction, StageFilter) = (StageAction::Ascend, StageFilter::Accepted);
    match axis {
        Axis::Child | Axis::Attribute | Axis::Namespace => {
            &[(StageAction::Down, StageFilter::Named)]
        }
        Axis::Itself => &[(StageAction::Stay, StageFilter::Accepted)],
        Axis::Descendant => &[(StageAction::Down, StageFilter::Toward), BELOW],
        Axis::DescendantOrSelf => &[(StageAction::Descend, StageFilter::Accepted)],
        Axis::Parent => &[(StageAction::Up, StageFilter::Accepted)],
        Axis::Ancestor => &[(StageAction::Up, StageFilter::Any), ABOVE],
        Axis::AncestorOrSelf => &[ABOVE],
        Axis::FollowingSibling => {
            &[(StageAction::Rise, StageFilter::Any), (LATER, StageFilter::Named)]
        }
        Axis::PrecedingSibling => {
            &[(StageAction::Rise, StageFilter::Any), (EARLIER, StageFilter::Named)]
        }
        Axis::Following => {
            &[(StageAction::Climb, StageFilter::Any), (LATER, StageFilter::Toward), BELOW]
        }
        Axis::Preceding => {
            &[(StageAction::Climb, StageFilter::Any), (EARLIER, StageFilter::Toward), BELOW]
        }
    }
}

fn position_filter(predicates: Predicates<'_>, axis: Option<Axis>) -> PositionFilter {
    let test = |predicate: Op<'_>| match predicate.kind() {
        Operator::Window(window) => PositionTest::Window(*window),
        Operator::Positional { portable: Some(test), .. } => PositionTest::Each(test.clone()),
        _ => unreachable!("the planner gives a walk only the tests that can travel"),
    };
    PositionFilter { axis, tests: predicates.counted.iter().map(test).collect() }
}

impl Evaluator<'_> {
    /// The nodes that a walk leads to. If it `counts`, also how many more were counted instead of sent.
    pub(super) fn walk<'f>(
        &'f self,
        walk: Op<'f>,
        from: NodeSet,
        counts: bool,
    ) -> Work<'f, (NodeSet, u64)> {
        let work = Box::pin(async move {
            let Some(mut route) = self.start(&from).await? else {
                return Ok((self.without_walking(walk, from).await?, 0));
            };
            for stage in walk.operands().iter() {
                match stage.as_step() {
                    Some(step) => Box::pin(self.walk_step(&mut route, &step)).await?,
                    None => {
                        let filter = position_filter(stage.predicates(), None);
                        Box::pin(self.pick_globally(&mut route, filter, Frontier::default()))
                            .await?
                    }
                }
            }
            let counted = self.arrive(&mut route, counts).await?;
            Ok((route.dispatcher.remember(route.start), counted))
        });
        self.measured(walk, work, |(nodes, counted)| nodes.count() + counted)
    }

    /// A step without its predicates, which the HOST applies.
    pub(super) async fn walk_axis(&self, step: &Step<'_>, from: &NodeSet) -> Outcome<NodeSet> {
        let Some(mut route) = self.start(from).await? else { return self.axis(step, from).await };
        let work = Box::pin(async {
            self.extend(&mut route, step, None).await?;
            self.arrive(&mut route, false).await?;
            self.keep_where_bound(step, route.dispatcher.remember(route.start)).await
        });
        self.measured(step.op, work, NodeSet::count).await
    }

    /// Namespace nodes are not stored, so no walk starts from them.
    async fn start(&self, from: &NodeSet) -> Outcome<Option<Route<'_>>> {
        let Some(cluster) = self.cluster.filter(|_| !self.navigator.has_namespace_nodes(from))
        else {
            return Ok(None);
        };
        Ok(Some(Route::at(cluster, Box::pin(cluster.frontier_of(from)).await?)))
    }

    async fn without_walking(&self, walk: Op<'_>, mut nodes: NodeSet) -> Outcome<NodeSet> {
        for stage in walk.operands().iter() {
            nodes = match stage.as_step() {
                Some(step) => Box::pin(self.step(&step, &nodes)).await?,
                None => Box::pin(self.narrow(nodes, Vec::new(), stage.predicates(), false)).await?,
            };
        }
        Ok(nodes)
    }

    /// Walks the stages, so that the route starts where it ended. If it `counts`, gives how many nodes
    /// were counted instead of sent.
    async fn arrive(&self, route: &mut Route<'_>, counts: bool) -> Outcome<u64> {
        let Some(last) = route.stages.last().cloned() else { return Ok(0) };
        let Route { dispatcher, start, mut stages, mut position, contexts, repeats, .. } =
            core::mem::replace(route, Route::at(route.dispatcher, Frontier::default()));
        if let Some(position) = position.as_mut().filter(|_| dispatcher.position.is_none()) {
            let after = &stages[position.stage..];
            position.speculates &= !after.is_empty()
                && after
                    .iter()
                    .all(|stage| matches!(stage.action, StageAction::Down | StageAction::Descend))
                && dispatcher.layout.shards().len() > 1
                && !dispatcher.is_busy.get();
        }
        let counts = counts && !position.as_ref().is_some_and(|position| position.speculates);
        if counts && repeats {
            stages.push(Stage {
                action: StageAction::Stay,
                filter: StageFilter::Any,
                positions: None,
                sees_repeats: true,
                ..last
            });
        }
        if start.is_empty() {
            return Ok(0);
        }
        let plan = WalkPlan { stages, position, counts };
        let (frontier, counted) = Box::pin(dispatcher.walk(plan, start, contexts)).await?;
        *route = Route::at(dispatcher, frontier);
        Ok(counted)
    }

    /// Adds the stages of a step's axis.
    async fn extend(
        &self,
        route: &mut Route<'_>,
        step: &Step<'_>,
        positions: Option<PositionFilter>,
    ) -> Outcome<()> {
        let stages = stages_of(step.axis);
        // From every candidate to all its siblings would be quadratic.
        if route.position.is_some()
            && route.dispatcher.position == Some(PositionMethod::Speculate)
            && matches!(stages[0].0, StageAction::Rise | StageAction::Climb)
        {
            self.arrive(route, false).await?;
        }
        let below = |class| self.navigator.classes.descendants(class);
        let nests = route.classes.windows(2).any(|pair| below(pair[0]).contains(&pair[1]));
        for &(action, filter) in stages {
            let sees_repeats = match action {
                StageAction::Descend => route.repeats || nests,
                StageAction::Ascend | StageAction::Climb => true,
                _ => route.repeats,
            };
            route.repeats = matches!(action, StageAction::Up | StageAction::Siblings { .. });
            route.stages.push(Stage {
                axis: step.axis,
                test: self.plan.tests[step.test].clone(),
                action,
                filter,
                positions: None,
                sees_repeats,
            });
        }
        route.stages.last_mut().expect("every axis has a stage").positions = positions;
        route.classes =
            self.matchers[step.test].classes_on(step.axis, route.classes.iter().copied());
        Ok(())
    }

    async fn walk_step(&self, route: &mut Route<'_>, step: &Step<'_>) -> Outcome<()> {
        let is_plain = step.predicates.counted.is_empty();
        // By its history, an attribute would pass for a descendant of its element.
        let is_attribute =
            |&class: &ClassId| class != ClassId::DOCUMENT && !self.navigator.is_child(class);
        let mixes_attributes = !is_plain
            && step.axis == Axis::DescendantOrSelf
            && route.classes.iter().any(is_attribute);
        if mixes_attributes || !self.matchers[step.test].conditional.is_empty() {
            self.arrive(route, false).await?;
            let (dispatcher, start) = (route.dispatcher, core::mem::take(&mut route.start));
            let from = dispatcher.remember(start);
            let mut nodes = self.walk_axis(step, &from).await?;
            if !is_plain {
                nodes = self.counted_step(step, &from, nodes).await?;
            }
            *route = Route::at(dispatcher, dispatcher.frontier_of(&nodes).await?);
            return Ok(());
        }
        let filter = position_filter(step.predicates, Some(step.axis));
        match step.axis {
            _ if is_plain => self.extend(route, step, None).await?,
            Axis::Child | Axis::Attribute | Axis::FollowingSibling | Axis::PrecedingSibling => {
                self.extend(route, step, Some(filter)).await?
            }
            Axis::Parent | Axis::Itself if filter.keeps_a_lone_node()? => {
                self.extend(route, step, None).await?
            }
            Axis::Parent | Axis::Itself => {
                *route = Route::at(route.dispatcher, Frontier::default())
            }
            _ => {
                self.arrive(route, false).await?;
                let contexts = route.start.clone();
                self.extend(route, step, None).await?;
                self.pick_globally(route, filter, contexts).await?;
            }
        }
        Ok(())
    }

    /// Applies a filter that no single PE can, by the method that was asked for or that suits it.
    async fn pick_globally(
        &self,
        route: &mut Route<'_>,
        positions: PositionFilter,
        contexts: Frontier,
    ) -> Outcome<()> {
        // Without a horizon the PEs cannot prune, and the DETECTOR would only pass all candidates on.
        let horizon = positions
            .horizon()
            .map(|(count, _)| count.saturating_mul(contexts.len().max(1) as u64));
        let candidates: u64 =
            route.classes.iter().map(|&class| self.navigator.classes.count(class)).sum();
        let method = route.dispatcher.position.unwrap_or(match horizon {
            None => PositionMethod::Host,
            Some(hits) if hits.saturating_mul(GUESSES_PER_HIT) < candidates => PositionMethod::Wait,
            Some(_) => PositionMethod::Speculate,
        });
        if method == PositionMethod::Host || route.stages.is_empty() || route.position.is_some() {
            self.arrive(route, false).await?;
            let kept = positions.judge(&contexts, &route.start)?;
            *route = Route::at(route.dispatcher, kept);
        } else {
            let speculates = method == PositionMethod::Speculate;
            (route.position, route.contexts) = (
                Some(GlobalPosition { stage: route.stages.len(), positions, speculates }),
                contexts,
            );
        }
        Ok(())
    }
}
