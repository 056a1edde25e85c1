//! The evaluator. It works in two ways, and never a node at a time.
//!
//! Where it does not matter which context a node came from, it works on **sets**: `select` for
//! paths, `filter` for predicates. Elsewhere it takes a batch of contexts, the **focus**, and computes
//! a column with a value for each: `truths`, `numbers`, `texts`, or `groups` of nodes.

mod arrange;
mod compare;
mod filter;
mod focus;
mod grouped;
mod groups;
mod id;
mod numbers;
mod partial;
mod positions;
mod select;
mod texts;
mod truths;

use alloc::{boxed::Box, rc::Rc, string::String, vec::Vec};
use core::{
    any,
    cell::{OnceCell, RefCell},
    pin::Pin,
};

use self::focus::Focus;
use super::{
    Plan,
    matcher::Matcher,
    navigate::{Failure, Navigator, Outcome},
    plan::tree::Any,
    scalar::write_number,
};
use crate::index::{Node, NodeSet};

/// What a query comes to.
#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// A set of nodes. [`Navigator::in_order`] lists them.
    Nodes(NodeSet),
    /// A boolean.
    Truth(bool),
    /// A number.
    Number(f64),
    /// A string.
    Text(String),
}

impl Value {
    /// As `boolean()` gives it.
    pub fn is_true(&self) -> bool {
        match self {
            Self::Nodes(nodes) => !nodes.is_empty(),
            Self::Truth(truth) => *truth,
            Self::Number(number) => *number != 0.0 && !number.is_nan(),
            Self::Text(text) => !text.is_empty(),
        }
    }
}

/// What a query comes to from one of many nodes.
#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    /// How many nodes it selects, and the string value of the first.
    Nodes(u64, String),
    /// A boolean.
    Truth(bool),
    /// A number.
    Number(f64),
    /// A string.
    Text(String),
}

/// Work that may recur into the plan, which is why it is boxed.
type Work<'f, T> = Pin<Box<dyn Future<Output = Outcome<T>> + 'f>>;

/// What a shared part came to, and for which documents.
type Slot = RefCell<Option<(NodeSet, Rc<dyn any::Any>)>>;

/// One plan, running on one index.
pub struct Evaluator<'a> {
    navigator: &'a Navigator<'a>,
    plan: &'a Plan,
    matchers: Vec<Matcher<'a>>,
    slots: Vec<Slot>,
    ids: OnceCell<Rc<id::IdTable>>,
}

impl<'a> Evaluator<'a> {
    /// Resolves a plan's names in the navigator's index.
    pub fn new(navigator: &'a Navigator<'a>, plan: &'a Plan) -> Self {
        let matchers =
            plan.tests.iter().map(|test| Matcher::new(test, navigator.directory)).collect();
        Self {
            navigator,
            plan,
            matchers,
            slots: (0..plan.slots).map(|_| Slot::default()).collect(),
            ids: OnceCell::new(),
        }
    }

    /// Evaluates the query once. Relative paths start from all of `context`, and `/` is the roots
    /// of their documents.
    pub async fn value(&self, context: NodeSet) -> Result<Value, Failure> {
        let focus = &Focus::together(context);
        Ok(match &self.plan.body {
            Any::Nodes(nodes) => Value::Nodes(self.select(nodes, focus).await?),
            Any::Truth(truth) => Value::Truth(self.truths(truth, focus).await?[0]),
            Any::Number(number) => Value::Number(self.numbers(number, focus).await?[0]),
            Any::Text(text) => Value::Text(self.texts(text, focus).await?.text(0).into()),
        })
    }

    /// The same, but of a set of nodes only the first `limit`, which may take less work.
    pub async fn limited_value(&self, context: NodeSet, limit: u64) -> Result<Value, Failure> {
        match &self.plan.body {
            Any::Nodes(nodes) => {
                Ok(Value::Nodes(self.select_first(nodes, &Focus::together(context), limit).await?))
            }
            _ => self.value(context).await,
        }
    }

    /// Evaluates the query from each of some nodes, each alone.
    pub async fn cells(&self, nodes: &[Node]) -> Result<Vec<Cell>, Failure> {
        let mut cells = Vec::with_capacity(nodes.len());
        let batch = async |range: core::ops::Range<u64>| {
            let focus = &Focus::listed(&nodes[range.start as usize..range.end as usize])?;
            match &self.plan.body {
                Any::Nodes(nodes) => {
                    let groups = self.groups(nodes, focus).await?;
                    let counts: Vec<u64> =
                        groups.spans.iter().map(|span| span.len() as u64).collect();
                    let texts = self.first_values(groups).await?;
                    cells.extend(
                        counts
                            .into_iter()
                            .enumerate()
                            .map(|(row, count)| Cell::Nodes(count, texts.text(row).into())),
                    );
                }
                Any::Truth(truth) => {
                    cells.extend(self.truths(truth, focus).await?.into_iter().map(Cell::Truth))
                }
                Any::Number(number) => {
                    cells.extend(self.numbers(number, focus).await?.into_iter().map(Cell::Number))
                }
                Any::Text(text) => {
                    let texts = self.texts(text, focus).await?;
                    cells.extend((0..texts.len()).map(|row| Cell::Text(texts.text(row).into())));
                }
            }
            Ok(())
        };
        self.navigator.in_ranges(nodes.len() as u64, batch).await?;
        Ok(cells)
    }

    /// Computes a shared part for the focus's documents, unless its slot has it already. Also gives
    /// for each row of the focus its row in the result.
    async fn shared<T: 'static>(
        &self,
        slot: usize,
        focus: &Focus,
        compute: impl AsyncFnOnce(&Focus) -> Outcome<T>,
    ) -> Outcome<(Rc<T>, Vec<u32>)> {
        if focus.is_together() {
            return Ok((Rc::new(compute(focus).await?), alloc::vec![0]));
        }
        let (documents, places) = self.navigator.document_places(&focus.nodes).await?;
        let kept = self.slots[slot]
            .borrow()
            .as_ref()
            .filter(|(kept_for, _)| *kept_for == documents)
            .map(|(_, kept)| kept.clone());
        let result = match kept.and_then(|kept| kept.downcast().ok()) {
            Some(result) => result,
            None => {
                let result = Rc::new(compute(&Focus::each(documents.clone())).await?);
                self.slots[slot].replace(Some((documents, result.clone())));
                result
            }
        };
        Ok((result, focus.spread(places)))
    }
}

/// `string()` of a number.
pub fn number_text(number: f64) -> String {
    let mut text = String::new();
    write_number(number, &mut text);
    text
}
