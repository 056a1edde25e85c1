//! Operators that are computed once for many rows: for each node that they share, or each class.

use alloc::{sync::Arc, vec::Vec};

use super::Evaluator;
use crate::{
    index::NodeSet,
    navigate::{Outcome, Places},
    query::Op,
    value::{Column, Demand, Focus, Type},
};

/// A batch can straddle this many shared nodes however small it is.
const FEW_KEYS: u64 = 2;

/// The value from each of some nodes, and perhaps in a last row the value from no node.
pub(super) struct Hoisted {
    keys: NodeSet,
    column: Column,
}

impl Evaluator<'_> {
    pub(super) async fn once(&self, op: Op<'_>, focus: &Focus) -> Outcome<Column> {
        let mut keys = self.groups(op.operand(0), focus, Demand::Presence).await?;
        keys.keep_firsts();
        let needs_none = keys.spans.iter().any(|span| span.is_empty());
        let is_enough = |known: &&Arc<Hoisted>| {
            (!needs_none || known.column.rows() as u64 > known.keys.count())
                && keys.set.difference(&known.keys).is_empty()
        };
        let known = self.cache.borrow().hoisted.get(&op.id()).filter(is_enough).cloned();
        let hoisted = match known {
            Some(known) => known,
            None => self.hoist(op, keys.set.clone(), needs_none).await?,
        };
        let (mut places, none) = (Places::new(&hoisted.keys), hoisted.keys.count() as u32);
        let own = keys.set.nodes().map(|key| Ok(Some(places.expect(key)? as u32)));
        let rows = keys.firsts(&own.collect::<Outcome<Vec<_>>>()?);
        Ok(hoisted.column.picked(&Vec::from_iter(rows.into_iter().map(|row| row.unwrap_or(none)))))
    }

    async fn hoist(&self, op: Op<'_>, keys: NodeSet, needs_none: bool) -> Outcome<Arc<Hoisted>> {
        let last = self.cache.borrow_mut().hoisted.remove(&op.id());
        let verdicts = last.filter(|last| !needs_none && last.column.of_type() == Type::Boolean);
        let focus = if needs_none { Focus::each_and_none(keys) } else { Focus::each(keys) };
        let work = async {
            let Some(last) = verdicts else { return self.column(op.operand(1), &focus).await };
            // A node that the last batch shared with this one is not tested again.
            let flags = last.column.picked(&Vec::from_iter(0..last.keys.count() as u32));
            let passed = last.keys.flagged(&flags.into_booleans()).intersection(&focus.nodes);
            let new = focus.nodes.difference(&last.keys);
            let passing = self.filter(&new, op.operand(1)).await?;
            Ok(focus.nodes.flags(&passed.union(&passing)).into())
        };
        let column = match focus.nodes.count() <= FEW_KEYS {
            true => self.navigator.without_limit(work).await?,
            false => work.await?,
        };
        let hoisted = Arc::new(Hoisted { keys: focus.nodes, column });
        self.cache.borrow_mut().hoisted.insert(op.id(), hoisted.clone());
        Ok(hoisted)
    }

    /// Those of some nodes that pass a test of their name.
    pub(super) async fn filter_on_classes(
        &self,
        nodes: &NodeSet,
        test: Op<'_>,
        uses_prefix: bool,
    ) -> Outcome<NodeSet> {
        let navigator = self.navigator;
        let prefixed = nodes.of_classes(|class| uses_prefix && navigator.has_prefixes(class));
        let plain = nodes.difference(&prefixed);
        let passing = self.filter(&plain.of_each_class(1, false), test).await?;
        let by_stretches = async |batch: NodeSet| {
            let (prefixes, mut last) = (navigator.prefixes(&batch).await?, None);
            let names = batch.nodes().map(|node| node.class()).zip(prefixes.iter());
            let begins: Vec<bool> = names.map(|name| last.replace(name) != Some(name)).collect();
            let firsts = batch.flagged(&begins);
            let (mut verdicts, mut passes) =
                (firsts.flags(&self.filter(&firsts, test).await?).into_iter(), false);
            let flags = begins.into_iter().map(|begins| {
                passes = if begins { verdicts.next().unwrap_or_default() } else { passes };
                passes
            });
            Ok(batch.flagged(&Vec::from_iter(flags)))
        };
        let found = navigator.in_batches(&prefixed, 16 * navigator.batch, by_stretches).await?;
        Ok(found.union(&plain.of_classes(|class| !passing.runs_of(class).is_empty())))
    }
}
