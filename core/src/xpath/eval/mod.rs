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
mod pushed;
mod rows;
mod select;
mod texts;
mod truths;
mod walked;

use alloc::{boxed::Box, rc::Rc, string::String, vec::Vec};
use core::{
    any,
    cell::{OnceCell, RefCell},
    pin::Pin,
};

use self::focus::Focus;
pub use self::rows::{Cell, RowsError};
use super::{
    Plan,
    matcher::Matcher,
    navigate::{Failure, Navigator, Outcome},
    plan::tree::Any,
    scalar::write_number,
    spread::Portable,
};
use crate::index::NodeSet;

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
    pub(crate) fn is_true(&self) -> bool {
        match self {
            Self::Nodes(nodes) => !nodes.is_empty(),
            Self::Truth(truth) => *truth,
            Self::Number(number) => *number != 0.0 && !number.is_nan(),
            Self::Text(text) => !text.is_empty(),
        }
    }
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
    portable: OnceCell<Portable<'a>>,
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
            portable: OnceCell::new(),
        }
    }

    fn portable(&self) -> &Portable<'a> {
        self.portable.get_or_init(|| self.plan.portable())
    }

    /// Evaluates the query once. Relative paths start from all of `context`, and `/` is the roots
    /// of their documents.
    pub async fn value(&self, context: NodeSet) -> Result<Value, Failure> {
        self.limited_value(context, u64::MAX).await
    }

    /// The same, but of a set of nodes only the first `limit`, which may take less work.
    pub async fn limited_value(&self, context: NodeSet, limit: u64) -> Result<Value, Failure> {
        let focus = &Focus::together(context);
        Ok(match &self.plan.body {
            Any::Nodes(nodes) => Value::Nodes(self.select_first(nodes, focus, limit).await?),
            _ => Box::pin(self.values(focus, limit)).await?.remove(0),
        })
    }

    /// How many nodes the query selects, up to `limit`. A query that computes a value selects none.
    pub async fn count(&self, context: NodeSet, limit: u64) -> Result<u64, Failure> {
        let (Any::Nodes(nodes), focus) = (&self.plan.body, Focus::together(context)) else {
            return Ok(0);
        };
        Ok(match limit {
            u64::MAX => self.count_nodes(nodes, &focus).await?,
            _ => self.select_first(nodes, &focus, limit).await?.count(),
        })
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
