//! Proves that a query can be answered from parts of a collection, each alone.
//!
//! A path begins with steps that only go down, and have no predicates. If all that follows stays
//! within the subtrees of the nodes reached, those nodes are **anchors**: the answers in an anchor's
//! subtree are final once the anchor has ended. At worst the anchors are the documents.

use alloc::{format, string::String, vec, vec::Vec};

use super::{
    Plan,
    matcher::Matcher,
    plan::{
        looks::{Look, Looks},
        tree::{Any, Nodes, Number, Predicates, Step, Text, Truth},
    },
    syntax::Axis,
};
use crate::index::{ClassId, Fault, Index, Node, NodeSet, OrderKey};

/// The anchors of a query.
pub struct Locality<'p> {
    plan: &'p Plan,
    /// The steps to the anchors of each path that has any.
    anchors: Vec<&'p [Step]>,
}

/// What a query's nodes are wanted for.
#[derive(Clone, Copy)]
pub enum Wanted<'a> {
    /// Only which they are.
    Identities,
    /// Their subtrees, or else the values of some other queries from each.
    Subtrees(&'a [&'a Plan]),
}

impl Plan {
    /// The nodes that the answer is a list, count or sum of, or the first of, or tells if there are any.
    pub(super) fn folded_nodes(&self) -> Option<&Nodes> {
        match &self.body {
            Any::Nodes(nodes)
            | Any::Number(Number::Count(nodes) | Number::Sum(nodes))
            | Any::Truth(Truth::Exists(nodes))
            | Any::Text(Text::Of(nodes)) => Some(nodes),
            _ => None,
        }
    }
}

impl<'p> Locality<'p> {
    /// For a query that runs once for each document.
    pub(crate) fn of_documents(plan: &'p Plan) -> Self {
        Self { plan, anchors: vec![&[]] }
    }

    /// For a query on a whole collection, unless its answer needs all of that at once.
    pub fn new(plan: &'p Plan, wanted: Wanted<'_>) -> Option<Self> {
        if matches!(wanted, Wanted::Subtrees(fields) if fields.iter().any(|field| field.uses_place))
        {
            return None;
        }
        let wanted = match &plan.body {
            Any::Nodes(_) => wanted,
            Any::Number(Number::Count(_)) | Any::Truth(_) => Wanted::Identities,
            _ => Wanted::Subtrees(&[]),
        };
        let mut locality = Self { plan, anchors: Vec::new() };
        locality.add(plan.folded_nodes()?, wanted).map(|()| locality)
    }

    fn add(&mut self, nodes: &'p Nodes, wanted: Wanted<'_>) -> Option<()> {
        let steps = match nodes {
            Nodes::Union(parts) => return parts.iter().try_for_each(|part| self.add(part, wanted)),
            Nodes::Path(start, steps) if matches!(**start, Nodes::Root | Nodes::Context) => {
                steps.as_slice()
            }
            Nodes::Root | Nodes::Context => &[],
            _ => return None,
        };

        let plain = steps
            .iter()
            .take_while(|step| step.axis.goes_down() && step.predicates.is_empty())
            .count();
        let fields = match wanted {
            Wanted::Identities if plain == steps.len() => return Some(()),
            Wanted::Identities => &[],
            Wanted::Subtrees(fields) => fields,
        };
        let holds = |length: usize| {
            let last = &steps[length - 1];
            let level = along(&steps[length..], 0)?;
            (last.axis.goes_down() && last.predicates.counted.is_empty()).then_some(())?;
            within_predicates(&last.predicates, 0)?;
            fields
                .iter()
                .try_for_each(|field| within_looks(Looks::of(&field.body, Looks::any), level))
        };
        let length = (1..=steps.len().min(plain + 1)).rev().find(|&length| holds(length).is_some());
        self.anchors.push(&steps[..length.unwrap_or(0)]);
        Some(())
    }

    /// Whether no answer is final before its document has ended.
    pub fn waits_for_documents(&self) -> bool {
        self.anchors.iter().any(|steps| steps.is_empty())
    }

    /// When answers become final, in words.
    pub fn describe(&self) -> String {
        let anchor = |steps: &&[Step]| {
            steps
                .last()
                .map_or("document".into(), |step| format!("`{}`", self.plan.tests[step.test]))
        };
        match self.anchors.iter().map(anchor).collect::<Vec<_>>().join(" and ") {
            anchors if anchors.is_empty() => "node by node".into(),
            anchors => format!("each time that a {anchors} ends"),
        }
    }

    /// The key before which answers are final, in an index whose input may go on: that of the
    /// outermost anchor that reaches its end.
    pub fn settled(&self, index: &Index) -> Result<OrderKey, Fault> {
        let directory = index.directory();
        let mut settled = directory.end_key();
        for steps in &self.anchors {
            let step_down = |from: Vec<ClassId>, step: &Step| {
                Matcher::new(&self.plan.tests[step.test], directory)
                    .classes_on(step.axis, from.into_iter())
            };
            let classes = steps.iter().fold(vec![ClassId::DOCUMENT], step_down);
            let last =
                |class| Some(Node::new(class, directory.classes().count(class).checked_sub(1)?));
            let last_nodes: NodeSet = classes.into_iter().filter_map(last).collect();
            let open = index
                .keys(&last_nodes)?
                .into_iter()
                .zip(index.ends(&last_nodes)?)
                .filter(|&(_, end)| end == directory.end_key());
            settled = open.map(|(key, _)| key).fold(settled, OrderKey::min);
        }
        Ok(settled)
    }
}

/// Whether a predicate looks only into its context's subtree, and at the start tags of its ancestors.
pub(super) fn stays_below(truth: &Truth) -> bool {
    within_truth(truth, 0).is_some()
}

// Each function below follows a part of the plan from a context that lies at least `level` levels
// below the anchor, and fails if the part may look outside the anchor's subtree.

/// Gives the least level of the nodes reached.
fn along(steps: &[Step], level: u32) -> Option<u32> {
    steps.iter().try_fold(level, |level, step| {
        let level = match step.axis {
            Axis::Child | Axis::Attribute | Axis::Descendant => level + 1,
            Axis::Itself | Axis::DescendantOrSelf => level,
            Axis::Parent => level.checked_sub(1)?,
            Axis::FollowingSibling | Axis::PrecedingSibling if level > 0 => level,
            _ => return None,
        };
        within_predicates(&step.predicates, level).map(|()| level)
    })
}

fn within_predicates(predicates: &Predicates, level: u32) -> Option<()> {
    predicates.truths().try_for_each(|truth| within_truth(truth, level))
}

fn within_nodes(nodes: &Nodes, level: u32) -> Option<u32> {
    match nodes {
        Nodes::Context => Some(level),
        Nodes::Path(start, steps) => along(steps, within_nodes(start, level)?),
        Nodes::Filter(nodes, predicates) => within_nodes(nodes, level)
            .filter(|&level| within_predicates(predicates, level).is_some()),
        Nodes::Union(parts) => parts
            .iter()
            .try_fold(u32::MAX, |least, part| Some(least.min(within_nodes(part, level)?))),
        Nodes::Root | Nodes::Id(_) => None,
    }
}

/// For nodes that are only looked at. Ancestors' start tags stay with every part, so a path may go
/// up to their attributes, or to the ancestors themselves if their values are not read.
fn looked_at(nodes: &Nodes, level: u32, reads_values: bool) -> Option<()> {
    if let Nodes::Path(start, steps) = nodes
        && matches!(**start, Nodes::Context)
    {
        let goes_up = |step: &&Step| step.axis.goes_up() && step.predicates.is_empty();
        match &steps[steps.iter().take_while(goes_up).count()..] {
            [] if !reads_values => return Some(()),
            [last]
                if last.axis == Axis::Attribute
                    && within_predicates(&last.predicates, 0).is_some() =>
            {
                return Some(());
            }
            _ => {}
        }
    }
    within_nodes(nodes, level).map(drop)
}

fn within_truth(truth: &Truth, level: u32) -> Option<()> {
    within_looks(Looks::of(truth, Looks::truth), level)
}

fn within_looks(looks: Vec<Look<'_>>, level: u32) -> Option<()> {
    looks.into_iter().try_for_each(|look| match look {
        Look::Identities(nodes) => looked_at(nodes, level, false),
        Look::Values(nodes) => looked_at(nodes, level, true),
        Look::Language => Some(()),
        // A pattern computed from an anchor that is cut off could fail for no fault of the query.
        Look::Pattern | Look::Shared => None,
    })
}
