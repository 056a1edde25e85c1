//! Evaluates on one window of a stream, and folds the result into those of the windows before.

use alloc::{boxed::Box, vec::Vec};
use core::ops::Range;

use super::Evaluator;
use crate::{
    index::{NodeSet, OrderKey},
    navigate::{Failure, Outcome},
    query::Operator,
    value::{Focus, Value},
};

impl Evaluator<'_> {
    /// Evaluates the query for the nodes with some keys, which its [`Locality`](crate::query::Locality)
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
        let root = self.plan.root();
        let (nodes, count) = match root.kind() {
            _ if matches!(before, Some(Value::String(_) | Value::Boolean(true))) => {
                return Ok(before);
            }
            _ if root.gives_nodes() => (root, limit),
            Operator::Count if is_whole && before.is_none() => {
                return self.value(documents).await.map(Some);
            }
            Operator::Count | Operator::Sum => (root.operand(0), u64::MAX),
            Operator::Exists | Operator::StringValue => (root.operand(0), 1),
            _ => return self.value(documents).await.map(Some),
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
        self.note_rows(root, || u64::from(before.is_none() && !root.gives_nodes()));
        Ok(Some(match root.kind() {
            Operator::Count => Value::Number(so_far + found.count() as f64),
            Operator::Sum => Value::Number(
                self.measured(root, Box::pin(self.add_up(found, so_far)), |_| 0).await?,
            ),
            Operator::Exists => Value::Boolean(!found.is_empty()),
            Operator::StringValue if found.is_empty() => return Ok(None),
            Operator::StringValue => {
                Value::String(navigator.string_values(&found).await?.text(0).into())
            }
            _ => Value::Nodes(found),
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
