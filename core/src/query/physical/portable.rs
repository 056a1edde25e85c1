//! The plan of one predicate, as it travels to a PE. The evaluator relies on a plan's shape and
//! types, so one that comes in a message is checked before it runs.

use alloc::sync::Arc;
use core::ops::Deref;

use serde::{Deserialize, Serialize};

use super::{Access, Items, Op, Operator, PhysicalPlan};
use crate::{
    navigate::Axis,
    query::functions::{FunctionRole, Kernel, Uses},
    value::Type,
};

/// A deeper predicate stays at the HOST. This bounds the stack that a message can take.
const MOST_LEVELS: usize = 64;

/// A sound plan that gives a boolean, and has no exchange or walk of its own.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "PhysicalPlan")]
pub struct Portable(Arc<PhysicalPlan>);

impl Portable {
    pub(super) fn new(plan: PhysicalPlan) -> Option<Self> {
        let is_sound =
            plan.tree.is_sound(MOST_LEVELS) && shape(plan.root(), &plan) == Some(BOOLEAN);
        is_sound.then(|| Self(Arc::new(plan)))
    }
}

impl TryFrom<PhysicalPlan> for Portable {
    type Error = &'static str;

    fn try_from(plan: PhysicalPlan) -> Result<Self, Self::Error> {
        Self::new(plan).ok_or("a plan is malformed")
    }
}

impl Deref for Portable {
    type Target = PhysicalPlan;

    fn deref(&self) -> &PhysicalPlan {
        &self.0
    }
}

/// What an operator gives.
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    /// A set of nodes, or else one item, for each row.
    Of(Type),
    /// Any number of items for each row.
    Several(Type),
    Stage,
    /// It is a predicate that speaks of positions.
    Position,
}

const NODES: Shape = Shape::Of(Type::Nodes);
const BOOLEAN: Shape = Shape::Of(Type::Boolean);
const NUMBER: Shape = Shape::Of(Type::Number);
const STRING: Shape = Shape::Of(Type::String);

/// An operator's shape, if its operands have those that it takes.
fn shape(op: Op<'_>, plan: &PhysicalPlan) -> Option<Shape> {
    use {Operator as O, Shape::*};
    let operands = op.operands().iter().map(|operand| shape(operand, plan));
    let operands: smallvec::SmallVec<[Shape; 8]> = operands.collect::<Option<_>>()?;
    let all = |wanted: &[Shape]| operands.iter().all(|operand| wanted.contains(operand));
    Some(match (op.kind(), &operands[..]) {
        (O::Context | O::Root, []) | (O::Id, [STRING | Several(Type::String)]) => NODES,
        (O::Path, [NODES, stages @ ..]) if stages.iter().all(|&it| it == Stage) => NODES,
        (O::Union, _) if all(&[NODES]) => NODES,
        (&O::Step { test, access, .. }, _)
            if test >= plan.tests.len() || access == Access::Walk =>
        {
            return None;
        }
        (O::Step { .. } | O::Filter, _) if all(&[BOOLEAN, Position]) => Stage,
        (O::Window(_), []) | (O::Positional { .. }, [BOOLEAN]) => Position,
        (O::And | O::Or, _) if all(&[BOOLEAN]) => BOOLEAN,
        (O::SemiJoin, [NODES]) if !can_go_back(op.operand(0)) => return None,
        (O::Not | O::OnClasses { .. }, [BOOLEAN])
        | (O::SemiJoin | O::Exists, [NODES])
        | (O::Scan(_), [])
        | (O::Test(_), [NODES | STRING]) => BOOLEAN,
        (O::Compare(_), [_, _]) if all(&[NUMBER, Several(Type::Number)]) => BOOLEAN,
        (O::Compare(_), [_, _]) if all(&[STRING, Several(Type::String)]) => BOOLEAN,
        (O::Constant(atom), []) => Of(atom.of_type()),
        (O::Count | O::Sum | O::Length, [NODES]) => NUMBER,
        (O::CountUnion, [_, _]) if all(&[Several(Type::String)]) => NUMBER,
        (O::StringValue, [NODES]) => STRING,
        (O::Values(Items::Numbers), [NODES]) => Several(Type::Number),
        (O::Values(_), [NODES]) => Several(Type::String),
        (O::Arithmetic(operators), [_, rest @ ..])
            if all(&[NUMBER]) && operators.len() == rest.len() =>
        {
            NUMBER
        }
        (O::Once, &[NODES, body @ (Of(_) | Several(_))]) if body != NODES => body,
        (O::Call(function), arguments) => {
            let fits = |(at, &argument): (usize, &Shape)| match function.role {
                FunctionRole::Conversion => [BOOLEAN, NUMBER, STRING].contains(&argument),
                _ => argument == Of(function.parameter(at)),
            };
            // The planner spells out a context that was left out.
            let is_sound = function.arity().contains(&arguments.len())
                && arguments.is_empty() == (*function.arity().end() == 0)
                && arguments.iter().enumerate().all(fits)
                && !matches!(function.kernel, Kernel::Operator)
                && !function.uses.any_of(Uses::FAILURE);
            is_sound.then_some(Of(function.result))?
        }
        _ => return None,
    })
}

fn can_go_back(nodes: Op<'_>) -> bool {
    let has_parts = |op: Op<'_>| matches!(op.kind(), Operator::Path | Operator::Union);
    !nodes
        .descendants_where(has_parts)
        .filter_map(Op::as_step)
        .any(|step| step.axis == Axis::Namespace)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        codec::{decode, encode},
        index::{IndexBuilder, Kind, Packing, SegmentBuilder},
        navigate::Navigator,
        query::{CompiledQuery, Evaluator, Exchange, Scope, Settings, Target},
    };

    /// Whatever a changed byte makes of a plan, it is refused, or it runs without a panic.
    #[test]
    fn a_garbled_plan_is_refused_or_harmless() {
        let (mut segment, mut index) = (SegmentBuilder::new(), IndexBuilder::default());
        let (name, text) = (segment.name(Kind::Element, "", "a"), segment.name(Kind::Text, "", ""));
        let prefix = segment.prefix("");
        segment.open_document("d");
        for _ in 0..3 {
            segment.open(name, prefix);
            segment.leaf(text, "1");
        }
        index.push(Arc::new(segment.seal(Packing::Fast).unwrap())).unwrap();
        let index = index.finish();
        let navigator = Navigator::new(&index);
        let all = CompiledQuery::new("//*", &Settings::default()).unwrap();
        let nodes = navigator
            .finish(all.evaluator(&navigator).value(index.directory().classes().documents()));
        let Ok(crate::value::Value::Nodes(nodes)) = nodes else { panic!("{nodes:?}") };

        let text = "*[(a | .//a)[position() mod 2 = 1][1] = a/a or count(a[name() = 'a']) + sum(a) > \
                    string-length(concat(a, substring(., 2), name(a))) or contains(a, '1')]";
        let target = Target::Pes { keep_subtrees: true, walks: false };
        let query =
            CompiledQuery::compile(text, &Settings::default(), Scope::Once, target).unwrap();
        let sent = query.plan().root().descendants().find_map(|op| match op.kind() {
            Operator::Exchange(Exchange::Pes(portable)) => Some(encode(portable)),
            _ => None,
        });
        let (sent, mut refused, mut run) = (sent.unwrap(), 0, 0);
        for (at, byte) in (0..sent.len()).flat_map(|at| (0..40).map(move |byte| (at, byte))) {
            let mut bytes = sent.clone();
            bytes[at] = byte;
            let Some(plan) = decode::<Portable>(&bytes) else {
                refused += 1;
                continue;
            };
            let evaluator = Evaluator::new(&navigator, &plan, None, None);
            run += usize::from(navigator.finish(evaluator.filter(&nodes, plan.root())).is_ok());
        }
        assert!(refused > sent.len() && run > sent.len(), "{refused} {run}");
    }
}
