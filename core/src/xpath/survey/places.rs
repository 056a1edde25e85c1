//! Says where each step and predicate of a plan runs on a cluster.

use alloc::{format, string::String, vec::Vec};

use super::Sight;
use crate::xpath::{
    Plan, Strategy,
    plan::tree::Truth,
    spread::{Courier, place_in},
    syntax::Axis,
};

const ON_THE_CLASSES: (&str, &str) =
    ("1-Index", "solved on the classes at the HOST, with no message");
const PUSHED: (&str, &str) = (
    "pushed down",
    "run by each PE on the subtrees that it holds whole, and gathered for the rest",
);
const WALKED: (&str, &str) = ("walked", "passed from PE to PE, until a DETECTOR sees the end");
const GATHERED: (&str, &str) = ("gathered", "worked out at the HOST, from what the PEs look up");

/// Follows the lines of a plan in order.
pub(super) struct Places<'p> {
    strategy: Strategy,
    pushed: Vec<&'p Truth>,
    /// The depth of each predicate that is open, and whether it is pushed down.
    predicates: Vec<(usize, bool)>,
    /// The place of the line to come, if that begins a predicate.
    next: Option<(&'static str, &'static str)>,
    /// Whether the path has so far reached whole extents only.
    has_extents: bool,
    used: Vec<(&'static str, &'static str)>,
}

impl<'p> Places<'p> {
    pub(super) fn new(plan: &'p Plan, courier: &Courier) -> Self {
        let pushed =
            if courier.layout.keeps_subtrees() { plan.portable().inward } else { Vec::new() };
        Self {
            strategy: courier.strategy,
            pushed,
            predicates: Vec::new(),
            next: None,
            has_extents: true,
            used: Vec::new(),
        }
    }

    /// Where something runs, unless that is said already by what it is part of.
    pub(super) fn of(&mut self, depth: usize, sight: &Sight<'_>) -> Option<&'static str> {
        if let Some(place) = self.next.take() {
            return Some(self.note(place));
        }
        self.predicates.retain(|&(open, _)| open < depth);
        let place = match sight {
            _ if self.predicates.iter().any(|&(_, is_pushed)| is_pushed) => return None,
            Sight::Predicate(truth) => {
                let is_pushed = place_in(&self.pushed, truth).is_some();
                self.predicates.push((depth, is_pushed));
                (self.next, self.has_extents) =
                    (Some(if is_pushed { PUSHED } else { GATHERED }), false);
                return None;
            }
            _ if !self.predicates.is_empty() => return None,
            Sight::Operator(operator) => {
                self.has_extents = matches!(*operator, "root" | "path")
                    || self.has_extents && !operator.contains([':', ' ']);
                return None;
            }
            Sight::Step(step, ..)
                if self.strategy == Strategy::Walk && step.axis != Axis::Namespace =>
            {
                WALKED
            }
            Sight::Step(step, ..) => {
                self.has_extents &= matches!(
                    step.axis,
                    Axis::Child
                        | Axis::Attribute
                        | Axis::Descendant
                        | Axis::DescendantOrSelf
                        | Axis::Itself
                );
                if self.has_extents { ON_THE_CLASSES } else { GATHERED }
            }
        };
        Some(self.note(place))
    }

    fn note(&mut self, place: (&'static str, &'static str)) -> &'static str {
        if !self.used.contains(&place) {
            self.used.push(place);
        }
        place.0
    }

    /// What the places that were used mean.
    pub(super) fn legend(&self) -> String {
        self.used
            .iter()
            .map(|(name, meaning)| format!("\n{name}: {meaning}"))
            .chain(["\n".into()])
            .collect()
    }
}
