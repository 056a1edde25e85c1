//! Follows a plan through the 1-Index alone, to say what it will do and why it may find nothing.

mod dead_ends;
mod explain;
mod places;

use alloc::{format, string::String, vec, vec::Vec};

pub use self::dead_ends::DeadEnds;
use super::{
    Plan,
    matcher::Matcher,
    plan::tree::{Any, Domain, Nodes, Number, Operand, Predicate, Predicates, Step, Text, Truth},
    syntax::{Axis, Comparison},
};
use crate::index::{ClassId, Directory};

/// What is met on the way, at some depth of the plan.
enum Sight<'a> {
    /// A step, with the classes that it starts from and those that it can reach.
    Step(&'a Step, &'a [ClassId], &'a [ClassId]),
    Operator(&'a str),
    /// A predicate without positions begins. The next sight is its first.
    Predicate(&'a Truth),
}

struct Survey<'a> {
    plan: &'a Plan,
    directory: &'a Directory,
    depth: usize,
    see: &'a mut dyn FnMut(usize, Sight<'_>),
}

/// Gives the classes of the plan's result, if that is nodes.
fn survey(
    plan: &Plan,
    directory: &Directory,
    from: &[ClassId],
    see: &mut dyn FnMut(usize, Sight<'_>),
) -> Vec<ClassId> {
    let mut survey = Survey { plan, directory, depth: 0, see };
    match &plan.body {
        Any::Nodes(nodes) => return survey.nodes(nodes, from),
        Any::Truth(truth) => survey.truth(truth, from),
        Any::Number(number) => survey.number(number, from),
        Any::Text(text) => survey.text(text, from),
    }
    Vec::new()
}

impl Plan {
    /// The classes that the nodes of its result can have.
    pub fn classes_reached(&self, directory: &Directory) -> Vec<ClassId> {
        survey(self, directory, &[ClassId::DOCUMENT], &mut |_, _| {})
    }
}

impl Survey<'_> {
    fn under<T>(&mut self, operator: &str, parts: impl FnOnce(&mut Self) -> T) -> T {
        (self.see)(self.depth, Sight::Operator(operator));
        self.depth += 1;
        let result = parts(self);
        self.depth -= 1;
        result
    }

    fn leaf(&mut self, operator: &str) {
        self.under(operator, |_| ());
    }

    fn nodes(&mut self, nodes: &Nodes, from: &[ClassId]) -> Vec<ClassId> {
        match nodes {
            Nodes::Context => from.to_vec(),
            Nodes::Root => self.under("root", |_| vec![ClassId::DOCUMENT]),
            Nodes::Path(start, steps) => {
                let start = self.nodes(start, from);
                steps.iter().fold(start, |from, step| self.step(step, &from))
            }
            Nodes::Filter(nodes, predicates) => self.under("filter", |survey| {
                let classes = survey.nodes(nodes, from);
                survey.predicates(predicates, &classes);
                classes
            }),
            Nodes::Union(parts) => self.under("union", |survey| {
                let mut classes: Vec<_> = parts
                    .iter()
                    .flat_map(|part| survey.under("path", |survey| survey.nodes(part, from)))
                    .collect();
                classes.sort_unstable();
                classes.dedup();
                classes
            }),
            Nodes::Id(tokens) => {
                self.under("id: hash join with the attributes of type ID", |survey| {
                    survey.operand(tokens, from)
                });
                let classes = self.directory.classes();
                let mut owners: Vec<_> = classes
                    .all()
                    .filter(|&class| classes.has_ids(class))
                    .filter_map(|class| classes.parent(class))
                    .collect();
                owners.sort_unstable();
                owners.dedup();
                owners
            }
        }
    }

    fn step(&mut self, step: &Step, from: &[ClassId]) -> Vec<ClassId> {
        // Namespace nodes have no classes of their own, so their elements' stand in for them.
        let reached = match step.axis {
            Axis::Namespace => from.to_vec(),
            axis => Matcher::new(&self.plan.tests[step.test], self.directory)
                .classes_on(axis, from.iter().copied()),
        };
        (self.see)(self.depth, Sight::Step(step, from, &reached));
        self.depth += 1;
        self.predicates(&step.predicates, &reached);
        self.depth -= 1;
        reached
    }

    fn predicates(&mut self, predicates: &Predicates, from: &[ClassId]) {
        predicates.leading.iter().for_each(|truth| self.plain(truth, from));
        for predicate in &predicates.counted {
            match predicate {
                Predicate::Window(window) => self.leaf(&format!("window: {window}")),
                Predicate::Plain(truth) => self.plain(truth, from),
                Predicate::Positional { truth, .. } => {
                    self.under("test each position", |survey| survey.truth(truth, from))
                }
            }
        }
    }

    fn plain(&mut self, truth: &Truth, from: &[ClassId]) {
        (self.see)(self.depth, Sight::Predicate(truth));
        self.truth(truth, from);
    }

    fn with_nodes(&mut self, operator: &str, nodes: &Nodes, from: &[ClassId]) {
        self.under(operator, |survey| survey.nodes(nodes, from));
    }

    fn with_texts(&mut self, operator: &str, texts: &[Text], from: &[ClassId]) {
        self.under(operator, |survey| texts.iter().for_each(|text| survey.text(text, from)));
    }

    fn once(&mut self, part: impl FnOnce(&mut Self)) {
        self.under("once for each document", part);
    }

    fn truth(&mut self, truth: &Truth, from: &[ClassId]) {
        match truth {
            Truth::Constant(holds) => self.leaf(if *holds { "true" } else { "false" }),
            Truth::And(parts) => {
                self.under("and", |survey| parts.iter().for_each(|part| survey.truth(part, from)))
            }
            Truth::Or(parts) => {
                self.under("or", |survey| parts.iter().for_each(|part| survey.truth(part, from)))
            }
            Truth::Not(part) => self.under("not", |survey| survey.truth(part, from)),
            Truth::Exists(nodes) => self.with_nodes(
                if nodes.can_semi_join() { "exists: semi-join" } else { "exists" },
                nodes,
                from,
            ),
            Truth::Passes(check) => self.leaf(&format!("scan: value {check}")),
            Truth::Compare(sides, comparison, domain) => {
                let is_join = *comparison == Comparison::Equal
                    && sides
                        .iter()
                        .all(|side| matches!(side, Operand::Nodes(_) | Operand::Shared(_)));
                let domain = if *domain == Domain::Numbers { "numbers" } else { "strings" };
                let operator = format!(
                    "{}: {domain} {comparison}",
                    if is_join { "hash join" } else { "compare" }
                );
                self.under(&operator, |survey| {
                    sides.iter().for_each(|side| survey.operand(side, from))
                });
            }
            Truth::NonZero(number) => self.under("boolean", |survey| survey.number(number, from)),
            Truth::NonEmpty(text) => self.under("boolean", |survey| survey.text(text, from)),
            Truth::Checks(text, check) => {
                self.under(&format!("string {check}"), |survey| survey.text(text, from))
            }
            Truth::Search(search, texts) => {
                self.with_texts(&explain::kebab(search), &**texts, from)
            }
            Truth::Matches(texts, _) => self.with_texts("matches", &**texts, from),
            Truth::Lang(text) => self.under("lang", |survey| survey.text(text, from)),
            Truth::Shared(shared) => self.once(|survey| survey.truth(&shared.part, from)),
        }
    }

    fn operand(&mut self, operand: &Operand, from: &[ClassId]) {
        match operand {
            Operand::Nodes(nodes) => self.with_nodes("values", nodes, from),
            Operand::Number(number) => self.number(number, from),
            Operand::Text(text) => self.text(text, from),
            Operand::Shared(shared) => self.once(|survey| survey.operand(&shared.part, from)),
        }
    }

    fn number(&mut self, number: &Number, from: &[ClassId]) {
        match number {
            Number::Constant(number) => self.leaf(&super::number_text(*number)),
            Number::Position => self.leaf("position"),
            Number::Last => self.leaf("last"),
            Number::Count(nodes) => self.with_nodes("count", nodes, from),
            Number::Sum(nodes) => self.with_nodes("sum", nodes, from),
            Number::Parse(text) => self.under("number", |survey| survey.text(text, from)),
            Number::FromTruth(truth) => self.under("number", |survey| survey.truth(truth, from)),
            Number::Length(text) => self.under("string-length", |survey| survey.text(text, from)),
            Number::Map(unary, number) => {
                self.under(&explain::kebab(unary), |survey| survey.number(number, from))
            }
            Number::Arithmetic(first, rest) => {
                let operators: String =
                    rest.iter().flat_map(|(operator, _)| [" ", operator.name()]).collect();
                let parts = [&**first].into_iter().chain(rest.iter().map(|(_, part)| part));
                self.under(&format!("arithmetic:{operators}"), |survey| {
                    parts.for_each(|part| survey.number(part, from))
                });
            }
            Number::Shared(shared) => self.once(|survey| survey.number(&shared.part, from)),
        }
    }

    fn text(&mut self, text: &Text, from: &[ClassId]) {
        match text {
            Text::Constant(text) => self.leaf(&format!("{text:?}")),
            Text::Of(nodes) => self.with_nodes("string", nodes, from),
            Text::Name(part, nodes) => {
                self.with_nodes(&format!("name: {}", explain::kebab(part)), nodes, from)
            }
            Text::FromNumber(number) => self.under("string", |survey| survey.number(number, from)),
            Text::FromTruth(truth) => self.under("string", |survey| survey.truth(truth, from)),
            Text::Concat(texts) => self.with_texts("concat", texts, from),
            Text::Before(texts) => self.with_texts("substring-before", &**texts, from),
            Text::After(texts) => self.with_texts("substring-after", &**texts, from),
            Text::Translate(texts) => self.with_texts("translate", &**texts, from),
            Text::Substring(arguments) => self.under("substring", |survey| {
                survey.text(&arguments.0, from);
                [&arguments.1]
                    .into_iter()
                    .chain(&arguments.2)
                    .for_each(|number| survey.number(number, from));
            }),
            Text::Map(rewrite, text) => {
                self.under(&explain::kebab(rewrite), |survey| survey.text(text, from))
            }
            Text::Shared(shared) => self.once(|survey| survey.text(&shared.part, from)),
        }
    }
}
