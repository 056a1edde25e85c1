//! A plan as text: an operator a line, with the classes that each step can reach, the place where
//! each part runs, and what was measured of it.

use alloc::{format, string::String, vec, vec::Vec};

use super::{Access, Exchange, Items, Op, Operator, PhysicalPlan, Target, survey};
use crate::{
    index::{ClassId, Directory},
    query::exec::Profile,
    scalar::{Comparison, number_text},
    value::Atom,
};

/// Where a part of a plan runs: its name, and what that means.
type Location = (&'static str, &'static str);

const ON_THREADS: Location = ("on threads", "divided among the threads, if there is enough work");
const ON_THE_CLASSES: Location = ("1-Index", "solved on the classes at the HOST, with no message");
const PUSHED: Location = (
    "pushed down",
    "run by each PE on the subtrees that it holds whole, and gathered for the rest",
);
const WALKED: Location = ("walked", "passed from PE to PE, until a DETECTOR sees the end");
const GATHERED: Location = ("gathered", "worked out at the HOST, from what the PEs look up");

/// Where the columns of classes, places and measurements begin, unless a line is longer.
const COLUMNS: [usize; 3] = [45, 77, 90];

/// Takes the plan of a query, and then those of its fields with their names.
pub(in crate::query) fn explain<'p>(
    plans: impl Iterator<Item = (Option<&'p str>, &'p PhysicalPlan, Option<&'p Profile>)>,
    directory: &Directory,
    target: Target,
) -> String {
    let (mut text, mut places, mut results) = (String::new(), Vec::new(), None::<Vec<ClassId>>);
    for (name, plan, profile) in plans {
        let mut reach = vec![String::new(); plan.tests.len()];
        let from = results.as_deref().unwrap_or(&[ClassId::DOCUMENT]);
        let reached = survey(plan, directory, from, &mut |step, _, reached| {
            let nodes = reached.iter().map(|&class| directory.classes().count(class)).sum();
            let classes = counted(reached.len() as u64, "class", "classes");
            reach[step.test] = format!("{classes} with {}", counted(nodes, "node", "nodes"));
        });
        results.get_or_insert(reached);
        text.extend(name.map(|name| format!("\nfield {name:?}\n")));
        let mut lines = Lines { plan, profile, reach, text: &mut text, places: &mut places };
        lines.write(plan.root(), usize::from(name.is_some()), target != Target::Threads, None);
    }
    text.extend(places.iter().map(|(name, meaning)| format!("\n{name}: {meaning}")));
    text + if places.is_empty() { "" } else { "\n" }
}

fn counted(count: u64, one: &str, many: &str) -> String {
    format!("{count} {}", if count == 1 { one } else { many })
}

struct Lines<'l> {
    plan: &'l PhysicalPlan,
    profile: Option<&'l Profile>,
    /// What each step can reach, by its test.
    reach: Vec<String>,
    text: &'l mut String,
    /// Those that have been named.
    places: &'l mut Vec<Location>,
}

impl Lines<'_> {
    /// What a HOST does outside any predicate `is_placed`, and so is each of its predicates as a whole.
    fn write(&mut self, op: Op<'_>, depth: usize, is_placed: bool, place: Option<Location>) {
        let (exchange, op, place) = match op.kind() {
            Operator::Exchange(Exchange::Threads) => (None, op.operand(0), Some(ON_THREADS)),
            Operator::Exchange(Exchange::Pes(_)) => (Some(op), op.operand(0), Some(PUSHED)),
            Operator::Step { access, .. } if is_placed => match access {
                Access::Classes => (None, op, Some(ON_THE_CLASSES)),
                Access::Join => (None, op, Some(GATHERED)),
                Access::Walk => (None, op, Some(WALKED)),
            },
            Operator::Filter if op.operands().is_empty() => return,
            _ => (None, op, place),
        };
        let label = self.label(op);
        if let Some(label) = &label {
            self.line(format!("{}{label}", "  ".repeat(depth)), op, exchange, place);
        }
        let depth = depth + usize::from(label.is_some());
        let has_predicates = matches!(op.kind(), Operator::Step { .. } | Operator::Filter);
        for (at, operand) in op.operands().iter().enumerate() {
            let place = (is_placed && has_predicates && !operand.counts()).then_some(GATHERED);
            let heading = match op.kind() {
                Operator::Union => Some("path"),
                Operator::Once if op.is_per_document() && at == 0 => continue,
                Operator::Once if at == 0 => Some("node"),
                _ => None,
            };
            self.text.extend(heading.map(|heading| format!("{}{heading}\n", "  ".repeat(depth))));
            let depth = depth + usize::from(heading.is_some());
            self.write(operand, depth, is_placed && !has_predicates, place);
        }
    }

    /// An exchange with PEs shares the line of its operand, since they do most of its work.
    fn line(
        &mut self,
        mut line: String,
        op: Op<'_>,
        exchange: Option<Op<'_>>,
        place: Option<Location>,
    ) {
        let measured = self.profile.map(|profile| {
            let spent = [Some(op), exchange].into_iter().flatten().map(|op| profile.time(op));
            let milliseconds = spent.sum::<core::time::Duration>().as_secs_f64() * 1e3;
            match profile.rows(exchange.unwrap_or(op)) {
                Some(rows) => {
                    format!("{:>15} {milliseconds:10.3} ms", counted(rows, "row ", "rows"))
                }
                None => format!("{:>15}", "-   "),
            }
        });
        let reach = op.as_step().map(|step| self.reach[step.test].as_str());
        let cells = [reach, place.map(|(name, _)| name), measured.as_deref()];
        for (cell, column) in cells.into_iter().zip(COLUMNS) {
            if let Some(cell) = cell {
                line = format!("{line:0$} {cell}", column - 1);
            }
        }
        self.text.extend([line.trim_end(), "\n"]);
        self.places.extend(place.filter(|place| !self.places.contains(place)));
    }

    /// The operators that only connect others have no line.
    fn label(&self, op: Op<'_>) -> Option<String> {
        let is_several = |side: Op<'_>| matches!(side.kind(), Operator::Values(_) | Operator::Once);
        Some(match op.kind() {
            Operator::Context | Operator::Path | Operator::Exchange(_) => return None,
            Operator::Root => "root".into(),
            Operator::Union => "union".into(),
            Operator::Id => "id: hash join with the attributes of type ID".into(),
            Operator::Step { axis, test, .. } => format!("{axis}::{}", self.plan.tests[*test]),
            Operator::Filter => "filter".into(),
            Operator::Walk => "walk".into(),
            Operator::Window(window) => format!("window: {window}"),
            Operator::Positional { .. } => "test each position".into(),
            Operator::And => "and".into(),
            Operator::Or => "or".into(),
            Operator::Not => "not".into(),
            Operator::SemiJoin => "exists: semi-join".into(),
            Operator::Scan(check) => format!("scan: value {check}"),
            Operator::OnClasses { .. } => "once for each class".into(),
            Operator::Exists => "exists".into(),
            Operator::Test(check) => format!("string {check}"),
            Operator::Compare(Comparison::Equal) if op.operands().iter().all(is_several) => {
                "hash join: =".into()
            }
            Operator::Compare(comparison) => format!("compare: {comparison}"),
            Operator::Constant(Atom::Boolean(holds)) => format!("{holds}"),
            Operator::Constant(Atom::Number(number)) => number_text(*number),
            Operator::Constant(Atom::String(text)) => format!("{text:?}"),
            Operator::Count => "count".into(),
            Operator::CountUnion => "count of a union: hash join".into(),
            Operator::Sum => "sum".into(),
            Operator::StringValue => "string".into(),
            Operator::Length => "string-length".into(),
            Operator::Values(Items::Strings) => "values: strings".into(),
            Operator::Values(Items::Numbers) => "values: numbers".into(),
            Operator::Values(Items::Identities) => "identities".into(),
            Operator::Arithmetic(operators) => operators
                .iter()
                .fold("arithmetic:".into(), |text: String, it| text + " " + it.name()),
            Operator::Call(function) => function.name().into(),
            Operator::Once if op.is_per_document() => "once for each document".into(),
            Operator::Once => "once for each distinct node".into(),
        })
    }
}
