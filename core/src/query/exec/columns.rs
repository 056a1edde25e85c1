//! Operators that give a column: a sequence of items for each row of a focus.

use alloc::{boxed::Box, sync::Arc, vec, vec::Vec};
use core::future::ready;

use smallvec::SmallVec;

use super::Evaluator;
use crate::{
    index::{Texts, ValueTest},
    navigate::{Outcome, TEXT_BYTES, Work},
    query::{
        Function, Items, Op, Operator,
        functions::{FunctionCall, Kernel},
    },
    scalar::{Check, parse_number},
    value::{Column, Demand, Focus, Groups},
};

impl Evaluator<'_> {
    /// Of an operator that gives nodes, this has the first in each row.
    pub(super) fn column<'f>(&'f self, op: Op<'f>, focus: &'f Focus) -> Work<'f, Column> {
        match op.gives_nodes() {
            true => Box::pin(async move { Ok(self.first_groups(op, focus).await?.into()) }),
            false => self.measured(op, self.compute(op, focus), Column::output),
        }
    }

    /// The same, for a caller that measures it.
    pub(super) fn compute<'f>(&'f self, op: Op<'f>, focus: &'f Focus) -> Work<'f, Column> {
        let column = move |at| self.column(op.operand(at), focus);
        match op.kind() {
            Operator::Constant(atom) => Box::pin(ready(Ok(Column::constant(atom, focus.len())))),
            Operator::And => Box::pin(self.first_that_is(false, op, focus)),
            Operator::Or => Box::pin(self.first_that_is(true, op, focus)),
            Operator::Not => Box::pin(async move {
                Ok(Vec::from_iter(column(0).await?.into_booleans().into_iter().map(|it| !it))
                    .into())
            }),
            Operator::SemiJoin
                if !focus.is_single() && !self.navigator.has_namespace_nodes(&focus.nodes) =>
            {
                Box::pin(self.by_filtering(op, focus, false))
            }
            Operator::SemiJoin | Operator::Exists => Box::pin(self.exists(op.operand(0), focus)),
            Operator::Scan(check) => Box::pin(self.by_filtering(op, focus, check.accepts(b""))),
            Operator::OnClasses { .. } => Box::pin(self.by_filtering(op, focus, false)),
            Operator::Test(check) if op.operand(0).gives_nodes() => {
                Box::pin(self.test_firsts(op.operand(0), check, focus))
            }
            Operator::Test(check) => Box::pin(async move {
                Ok(column(0).await?.strings().map(|it| check.accepts(it)).into())
            }),
            &Operator::Compare(how) => {
                Box::pin(async move { Ok(column(0).await?.compare(how, column(1).await?).into()) })
            }
            Operator::Count => Box::pin(self.counts(op.operand(0), focus)),
            Operator::CountUnion => {
                Box::pin(async move { Ok(column(0).await?.count_union(&column(1).await?).into()) })
            }
            Operator::Sum => Box::pin(self.sums(op.operand(0), focus)),
            Operator::Length => Box::pin(self.lengths(op.operand(0), focus)),
            Operator::StringValue => Box::pin(async move {
                Ok(self.first_values(self.first_groups(op.operand(0), focus).await?).await?.into())
            }),
            &Operator::Values(items) => Box::pin(self.items(op.operand(0), items, focus)),
            Operator::Arithmetic(operators) => Box::pin(async move {
                let mut result = column(0).await?;
                for (&operator, at) in operators.iter().zip(1..) {
                    result = result.apply(operator, column(at).await?);
                }
                Ok(result)
            }),
            &Operator::Call(function) => Box::pin(self.call(function, op, focus)),
            Operator::Once => Box::pin(self.once(op, focus)),
            other => unreachable!("{other:?} gives no column"),
        }
    }

    /// `and` or `or`. A row that one operand decides is not given to the next, where it could fail.
    async fn first_that_is(&self, deciding: bool, op: Op<'_>, focus: &Focus) -> Outcome<Column> {
        let (mut is_open, mut narrowed) = (vec![true; focus.len()], None);
        let mut parts = op.operands().iter();
        while let Some(part) = parts.next() {
            let rest = narrowed.as_ref().unwrap_or(focus);
            let mut stays = self.column(part, rest).await?.into_booleans();
            stays.iter_mut().for_each(|holds| *holds = *holds != deciding);
            is_open
                .iter_mut()
                .filter(|it| **it)
                .zip(&stays)
                .for_each(|(open, &stays)| *open = stays);
            if parts.len() == 0 || !stays.contains(&true) {
                break;
            } else if stays.contains(&false) {
                narrowed = Some(rest.only(&stays));
            }
        }
        Ok(Vec::from_iter(is_open.into_iter().map(|is_open| is_open != deciding)).into())
    }

    /// For a condition that works on sets, given what it comes to in a row without a node.
    async fn by_filtering(&self, op: Op<'_>, focus: &Focus, when_absent: bool) -> Outcome<Column> {
        let passing = self.passing(&focus.deciding_nodes(), op).await?;
        Ok(focus.spread_or(focus.nodes.flags(&passing), when_absent).into())
    }

    async fn exists(&self, nodes: Op<'_>, focus: &Focus) -> Outcome<Column> {
        if focus.is_single() {
            return Ok(vec![!self.select_first(nodes, focus, 1).await?.is_empty()].into());
        }
        let groups = self.groups(nodes, focus, Demand::Presence).await?;
        Ok(Vec::from_iter(groups.spans.iter().map(|span| !span.is_empty())).into())
    }

    async fn test_firsts(
        &self,
        nodes: Op<'_>,
        check: &Arc<Check>,
        focus: &Focus,
    ) -> Outcome<Column> {
        let groups = self.first_groups(nodes, focus).await?;
        let passing = Box::pin(self.navigator.checked(&groups.set, check)).await?;
        let flags: Vec<_> = groups.set.flags(&passing).into_iter().map(Some).collect();
        let when_absent = check.accepts(b"");
        Ok(Vec::from_iter(groups.firsts(&flags).into_iter().map(|it| it.unwrap_or(when_absent)))
            .into())
    }

    async fn items(&self, nodes: Op<'_>, items: Items, focus: &Focus) -> Outcome<Column> {
        let demand = if items == Items::Identities { Demand::Count } else { Demand::Presence };
        let Groups { set, members, spans } = self.groups(nodes, focus, demand).await?;
        let mut texts = Texts::default();
        match items {
            Items::Identities => set.nodes().for_each(|node| texts.push(&node.0.to_le_bytes())),
            _ => texts = Box::pin(self.navigator.string_values(&set)).await?,
        }
        let members = members.into_iter().map(|member| member as usize);
        let column: Column = if items == Items::Numbers {
            Vec::from_iter(members.map(|at| parse_number(texts.bytes(at), self.plan.strict))).into()
        } else {
            Texts { spans: members.map(|at| texts.spans[at].clone()).collect(), ..texts }.into()
        };
        Ok(column.with_spans(spans))
    }

    async fn call(&self, function: Function, op: Op<'_>, focus: &Focus) -> Outcome<Column> {
        let mut arguments = SmallVec::new();
        for argument in op.operands().iter() {
            arguments.push(self.column(argument, focus).await?);
        }
        let options = op.operands().skip(arguments.len().min(1)).span();
        let (strict, most_bytes) = (self.plan.strict, self.navigator.allowance(TEXT_BYTES));
        let call = FunctionCall { arguments, focus, strict, most_bytes, options };
        match function.kernel {
            Kernel::Scalar(kernel) => kernel(call),
            Kernel::Navigating(kernel) => kernel(self.navigator, call).await,
            Kernel::Operator => unreachable!("the planner has an operator for `{function}`"),
        }
    }

    /// Each row's first node, if it has one.
    pub(super) fn first_groups<'f>(&'f self, nodes: Op<'f>, focus: &'f Focus) -> Work<'f, Groups> {
        Box::pin(async move {
            if focus.is_single() {
                return self
                    .one_group(self.select_first(nodes, focus, 1).await?, Demand::Presence)
                    .await;
            }
            let mut groups = self.groups(nodes, focus, Demand::Order).await?;
            groups.keep_firsts();
            Ok(groups)
        })
    }

    /// The string value of each row's first node.
    pub(super) async fn first_values(&self, mut groups: Groups) -> Outcome<Texts> {
        groups.keep_firsts();
        let values = Box::pin(self.navigator.string_values(&groups.set)).await?;
        Ok(Texts { spans: groups.firsts(&values.spans), ..values })
    }
}
