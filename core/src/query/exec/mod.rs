//! The evaluator, which runs a plan. It works in two ways, and never a node at a time.
//!
//! Where it does not matter which context a node came from, it works on **sets**: `select` for
//! paths, `filter` for predicates. Elsewhere it takes a batch of contexts, the **focus**, and computes
//! a `column` with a value for each, or `groups` of nodes.

mod aggregate;
mod arrange;
mod columns;
mod exchange;
mod filter;
mod grouped;
mod hoisted;
mod id;
mod partial;
mod positions;
mod profile;
mod rows;
mod select;
#[cfg(feature = "std")]
mod threads;
mod walk;

use alloc::{boxed::Box, collections::BTreeMap, sync::Arc, vec::Vec};
use core::cell::RefCell;

pub(super) use self::profile::Profile;
use self::{hoisted::Hoisted, id::IdTable, profile::Stopwatch};
pub use self::{profile::Clock, rows::RowsError};
use super::{PhysicalPlan, dispatch::Dispatcher, tree::Id};
use crate::{
    index::NodeSet,
    navigate::{Failure, Matcher, Navigator},
    value::{Focus, Value},
};

/// One plan, running on one index.
pub struct Evaluator<'a> {
    navigator: &'a Navigator<'a>,
    plan: &'a PhysicalPlan,
    /// The names that pass each of the plan's node tests.
    matchers: Vec<Matcher<'a>>,
    cluster: Option<&'a Dispatcher>,
    cache: RefCell<Cache>,
    stopwatch: Option<Stopwatch<'a>>,
}

/// What is kept from one batch to the next.
#[derive(Clone, Default)]
struct Cache {
    hoisted: BTreeMap<Id, Arc<Hoisted>>,
    ids: Option<Arc<IdTable>>,
}

impl<'a> Evaluator<'a> {
    /// Without a cluster, a plan's exchanges with PEs and its walks are done here.
    pub(super) fn new(
        navigator: &'a Navigator<'a>,
        plan: &'a PhysicalPlan,
        cluster: Option<&'a Dispatcher>,
        profile: Option<&'a Profile>,
    ) -> Self {
        let matchers =
            plan.tests.iter().map(|test| Matcher::new(test, navigator.directory)).collect();
        let (cache, stopwatch) = (RefCell::default(), profile.map(Stopwatch::new));
        Self { navigator, plan, matchers, cluster, cache, stopwatch }
    }

    /// Evaluates the query once. Relative paths start from all of `context`, and `/` is the roots
    /// of their documents.
    pub async fn value(&self, context: NodeSet) -> Result<Value, Failure> {
        self.limited_value(context, u64::MAX).await
    }

    /// The same, but of a set of nodes only the first `limit`, which may take less work.
    pub async fn limited_value(&self, context: NodeSet, limit: u64) -> Result<Value, Failure> {
        let (root, focus) = (self.plan.root(), &Focus::together(context));
        Ok(match root.gives_nodes() {
            true if limit == u64::MAX => Value::Nodes(self.select(root, focus).await?),
            _ => Box::pin(self.values(focus, limit)).await?.remove(0),
        })
    }

    /// How many nodes the query selects, up to `limit`. A query that computes a value selects none.
    pub(crate) async fn count(&self, context: NodeSet, limit: u64) -> Result<u64, Failure> {
        let (root, focus) = (self.plan.root(), &Focus::together(context));
        Ok(match limit {
            _ if !root.gives_nodes() => 0,
            u64::MAX => self.count_nodes(root, focus).await?,
            _ => self.select_first(root, focus, limit).await?.count(),
        })
    }
}
