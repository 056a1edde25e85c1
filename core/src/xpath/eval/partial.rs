//! Evaluates on one window of a stream, and folds the result into those of the windows before.

use alloc::vec::Vec;
use core::ops::Range;

use super::{Evaluator, Focus, Value};
use crate::{
    index::{NodeSet, OrderKey},
    xpath::{
        Failure,
        navigate::Outcome,
        plan::tree::{Any, Number},
    },
};

impl Evaluator<'_> {
    /// Evaluates the query for the nodes with some keys, which its [`Locality`](crate::xpath::Locality)
    /// has settled. Without a locality, they must be all keys.
    ///
    /// Nodes are given for this window alone, the first `limit` of them. Anything else is given for
    /// all windows so far, going on from `before`; the string of the first node is nothing while
    /// there has been no node.
    pub async fn partial_value(
        &self,
        keys: Range<OrderKey>,
        before: Option<Value>,
        limit: u64,
    ) -> Result<Option<Value>, Failure> {
        let (navigator, documents) = (self.navigator, self.navigator.classes.documents());
        let is_whole = keys == (OrderKey::default()..navigator.directory.end_key());
        let nodes = match (self.plan.folded_nodes(), &before) {
            (_, Some(Value::Text(_) | Value::Truth(true))) => return Ok(before),
            (None, _) => return self.value(documents).await.map(Some),
            (Some(nodes), _) => nodes,
        };
        if is_whole && before.is_none() && matches!(self.plan.body, Any::Number(Number::Count(_))) {
            return self.value(documents).await.map(Some);
        }
        let count = match self.plan.body {
            Any::Nodes(_) => limit,
            Any::Number(_) => u64::MAX,
            Any::Truth(_) | Any::Text(_) => 1,
        };
        let focus = &Focus::together(documents);
        let found = match is_whole {
            true => self.select_first(nodes, focus, count).await?,
            false => {
                navigator
                    .head(&self.keep_within(self.select(nodes, focus).await?, keys).await?, count)
                    .await?
            }
        };
        let so_far = if let Some(Value::Number(number)) = before { number } else { 0.0 };
        Ok(Some(match &self.plan.body {
            Any::Nodes(_) => Value::Nodes(found),
            Any::Number(Number::Count(_)) => Value::Number(so_far + found.count() as f64),
            Any::Number(_) => Value::Number(self.add_up(found, so_far).await?),
            Any::Truth(_) => Value::Truth(!found.is_empty()),
            Any::Text(_) if found.is_empty() => return Ok(None),
            Any::Text(_) => Value::Text(navigator.string_values(&found).await?.text(0).into()),
        }))
    }

    async fn keep_within(&self, nodes: NodeSet, keys: Range<OrderKey>) -> Outcome<NodeSet> {
        let navigator = self.navigator;
        if navigator.has_namespace_nodes(&nodes) {
            let flags: Vec<bool> =
                navigator.sort_keys(&nodes).await?.iter().map(|key| keys.contains(key)).collect();
            return Ok(nodes.flagged(&flags));
        }
        Ok(navigator
            .within(&[keys], &nodes.classes().collect::<Vec<_>>())
            .await?
            .intersection(&nodes))
    }
}
