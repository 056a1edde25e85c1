//! One collection, as the oracle and the evaluator each hold it, and the comparison of the two.

use xgrove_core::query::Cell;

use crate::engine::{Engine, Setup};
use crate::oracle::{NodeId, Oracle, Tree, Value};
use crate::shrink::shrink;

/// The ways to ask the evaluator.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Mode {
    /// From all documents together.
    Whole,
    /// The same, for only so many nodes.
    First(u64),
    /// From each node alone.
    FromEachNode,
    /// The same, for all nodes of the answer rather than a cell.
    WholeFromEachNode,
}

pub(crate) struct Case {
    pub(crate) tree: Tree,
    documents: Vec<String>,
    engine: Engine,
    setup: Setup,
    mode: Mode,
}

impl Case {
    pub(crate) fn new(documents: Vec<String>, setup: Setup, mode: Mode) -> Result<Self, String> {
        let tree = Tree::parse(&documents).map_err(|error| error.to_string())?;
        let engine = Engine::new(&documents, &tree, setup)?;
        Ok(Self { tree, documents, engine, setup, mode })
    }

    /// The nodes from which queries start.
    pub(crate) fn context(&self) -> Vec<NodeId> {
        match self.mode {
            Mode::FromEachNode | Mode::WholeFromEachNode => (0..self.tree.nodes.len()).collect(),
            _ => self.tree.roots.clone(),
        }
    }

    /// The oracle's answer, if the evaluator gives it too, and nothing if the oracle has none.
    /// Otherwise, a description of the smallest case found that fails in the same way.
    pub(crate) fn check(&self, query: &str) -> Result<Option<Vec<Value>>, String> {
        match self.expected(query) {
            Some(expected) if self.found(query).as_ref() != Ok(&expected) => {
                Err(self.report(query))
            }
            agreed => Ok(agreed),
        }
    }

    fn expected(&self, query: &str) -> Option<Vec<Value>> {
        let answer = |from: &[NodeId]| Oracle::answer(&self.tree, query, from, self.setup.strict);
        let cell = |node| match answer(&[node])? {
            Value::Nodes(nodes) => {
                let first = nodes.first().map(|&first| self.tree.string_value(first));
                Some(summary(nodes.len() as u64, &first.unwrap_or_default()))
            }
            scalar => Some(scalar),
        };
        match (self.mode, answer(&self.tree.roots)?) {
            (Mode::FromEachNode, _) => self.context().into_iter().map(cell).collect(),
            (Mode::WholeFromEachNode, _) => {
                self.context().into_iter().map(|node| answer(&[node])).collect()
            }
            (Mode::First(limit), Value::Nodes(mut nodes)) => {
                nodes.truncate(limit as usize);
                Some(vec![Value::Nodes(nodes)])
            }
            (_, value) => Some(vec![value]),
        }
    }

    fn found(&self, query: &str) -> Result<Vec<Value>, String> {
        let value = |cell: Cell<'_>| match cell {
            Cell::Nodes(count, first) => summary(count, first),
            Cell::Boolean(boolean) => Value::Boolean(boolean),
            Cell::Number(number) => Value::Number(number),
            Cell::String(string) => Value::String(string.into()),
        };
        let context = &self.context();
        Ok(match self.mode {
            Mode::Whole => vec![self.engine.value(query, context, None)?],
            Mode::First(limit) => vec![self.engine.value(query, context, Some(limit))?],
            Mode::FromEachNode => self.engine.cells(query, context, value)?,
            Mode::WholeFromEachNode => self.engine.each_value(query, context)?,
        })
    }

    /// How the evaluator fails, if it does: with an error, or else with a wrong answer.
    fn failure(&self, query: &str) -> Option<Result<(), String>> {
        let (expected, found) = (self.expected(query)?, self.found(query));
        (found.as_ref() != Ok(&expected)).then(|| found.map(drop))
    }

    fn report(&self, query: &str) -> String {
        let Self { setup, mode, .. } = *self;
        let original = self.failure(query);
        let (mut documents, mut query) = (self.documents.clone(), query.to_owned());
        for _ in 0..2 {
            let case = Self::new(documents.clone(), setup, mode).unwrap();
            query = shrink(&query, |query| case.failure(query) == original);
            let fails = |texts| {
                Self::new(texts, setup, mode).is_ok_and(|case| case.failure(&query) == original)
            };
            for at in (0..documents.len()).rev() {
                let with =
                    |texts: &[String]| [&documents[..at], texts, &documents[at + 1..]].concat();
                documents = match documents.len() > 1 && fails(with(&[])) {
                    true => with(&[]),
                    false => with(&[shrink(&documents[at], |text| fails(with(&[text.into()])))]),
                };
            }
        }
        let case = Self::new(documents, setup, mode).unwrap();
        format!(
            "{mode:?}, {setup:?}\ndocuments {:?}\nquery     {query:?}\nexpected  {:?}\nfound     {:?}",
            case.documents,
            case.expected(&query),
            case.found(&query),
        )
    }
}

/// All that a cell tells of a node set. Like the set, it is false when empty.
fn summary(count: u64, first: &str) -> Value {
    Value::String(if count == 0 { first.into() } else { format!("{count} nodes, first {first}") })
}
