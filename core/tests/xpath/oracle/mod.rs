//! A naive evaluator, written from the XPath 1.0 specification, that walks a tree one node at a
//! time. It shares only the parser and the scalar functions with the real one.
//!
//! It adds xgrove's rules for collections. At the top of an expression, the context is every
//! document's root; in a predicate, `/` and `id()` stay in the context node's document. Each
//! document's root element binds prefixes, and the namespace that unprefixed names also match.

mod function;
mod tree;

use std::cell::Cell;

pub(crate) use tree::{Kind, NodeId, Tree};
use xgrove_core::scalar::{parse_number, write_number};
use xgrove_core::{
    navigate::Axis,
    query::{
        Atom, Expr, ExprKind,
        syntax::{NodeTest, Qualifier, WrittenTest, parse},
    },
    scalar::{Arithmetic, Comparison},
};

/// The prefix that every query may use, whatever the documents declare, and its namespace.
pub(crate) const BOUND_PREFIX: (&str, &str) = ("n", "urn:two");
/// The variable that every query may use, and its value.
pub(crate) const VARIABLE: (&str, &str) = ("v", "2");

/// How many nodes one query may visit. Nested predicates take a naive evaluator exponential time.
const EFFORT: usize = 300_000;

#[derive(Clone, Debug)]
pub(crate) enum Value {
    /// In document order.
    Nodes(Vec<NodeId>),
    Boolean(bool),
    Number(f64),
    String(String),
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Nodes(a), Self::Nodes(b)) => a == b,
            (Self::Boolean(a), Self::Boolean(b)) => a == b,
            (Self::Number(a), Self::Number(b)) => {
                a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan())
            }
            (Self::String(a), Self::String(b)) => a == b,
            _ => false,
        }
    }
}

impl Value {
    pub(crate) fn boolean(&self) -> bool {
        match self {
            Self::Nodes(nodes) => !nodes.is_empty(),
            Self::Boolean(boolean) => *boolean,
            Self::Number(number) => *number != 0.0 && !number.is_nan(),
            Self::String(string) => !string.is_empty(),
        }
    }

    pub(crate) fn into_nodes(self) -> Option<Vec<NodeId>> {
        if let Self::Nodes(nodes) = self { Some(nodes) } else { None }
    }
}

#[derive(Clone, Copy)]
struct Context<'a> {
    /// One node, but for the top of an expression.
    nodes: &'a [NodeId],
    position: usize,
    size: usize,
}

pub(crate) struct Oracle<'a> {
    tree: &'a Tree,
    tests: &'a [WrittenTest],
    strict: bool,
    effort_left: Cell<usize>,
}

impl<'a> Oracle<'a> {
    /// The value of a query from some `nodes`, unless it is in error or takes too much effort.
    pub(crate) fn answer(
        tree: &'a Tree,
        query: &str,
        nodes: &[NodeId],
        strict: bool,
    ) -> Option<Value> {
        let syntax = parse(query, strict).ok()?;
        let oracle = Oracle { tree, tests: &syntax.tests, strict, effort_left: Cell::new(EFFORT) };
        oracle.evaluate(syntax.tree.root(), Context { nodes, position: 1, size: 1 })
    }

    fn spend(&self, effort: usize) -> Option<()> {
        self.effort_left.get().checked_sub(effort).map(|left| self.effort_left.set(left))
    }

    fn evaluate(&self, expr: Expr<'_>, context: Context<'_>) -> Option<Value> {
        let value = |at| self.evaluate(expr.operand(at), context);
        let all = || {
            expr.operands().iter().map(|it| self.evaluate(it, context)).collect::<Option<Vec<_>>>()
        };
        Some(match expr.kind() {
            ExprKind::Or => Value::Boolean(all()?.iter().any(Value::boolean)),
            ExprKind::And => Value::Boolean(all()?.iter().all(Value::boolean)),
            ExprKind::Compare(how) => Value::Boolean(self.compare(&value(0)?, *how, &value(1)?)?),
            ExprKind::Arithmetic(operators) => {
                let mut result = self.number(&value(0)?);
                for (operator, at) in operators.iter().zip(1..) {
                    let operand = self.number(&value(at)?);
                    match operator {
                        Arithmetic::Add => result += operand,
                        Arithmetic::Subtract => result -= operand,
                        Arithmetic::Multiply => result *= operand,
                        Arithmetic::Divide => result /= operand,
                        Arithmetic::Modulo => result %= operand,
                    }
                }
                Value::Number(result)
            }
            ExprKind::Negate => Value::Number(-self.number(&value(0)?)),
            ExprKind::Union => {
                let sets = all()?.into_iter().map(Value::into_nodes);
                Value::Nodes(in_order(sets.collect::<Option<Vec<_>>>()?.concat()))
            }
            ExprKind::Root => Value::Nodes(self.roots(context)),
            ExprKind::Context => Value::Nodes(context.nodes.to_vec()),
            ExprKind::Path => {
                let (start, mut stages) = (value(0)?.into_nodes()?, expr.operands().iter().skip(1));
                Value::Nodes(stages.try_fold(start, |nodes, stage| self.stage(nodes, stage))?)
            }
            ExprKind::Constant(Atom::String(string)) => Value::String(string.to_string()),
            ExprKind::Constant(Atom::Number(number)) => Value::Number(*number),
            ExprKind::Variable(name) => {
                Value::String((name == VARIABLE.0).then_some(VARIABLE.1)?.into())
            }
            ExprKind::Call(function) => self.call(*function, &all()?, context)?,
            other => panic!("the parser gives no {other:?} here"),
        })
    }

    fn roots(&self, context: Context<'_>) -> Vec<NodeId> {
        in_order(context.nodes.iter().map(|&node| self.tree.nodes[node].root).collect())
    }

    fn stage(&self, from: Vec<NodeId>, stage: Expr<'_>) -> Option<Vec<NodeId>> {
        let ExprKind::Step(_, test) = *stage.kind() else { return self.filter(from, stage) };
        let (step, mut reached) = (&self.tests[test], Vec::new());
        for node in from {
            let mut nodes = self.tree.axis(node, step.axis);
            self.spend(1 + nodes.len())?;
            nodes.retain(|&node| self.passes(node, step));
            reached.extend(self.filter(nodes, stage)?);
        }
        Some(in_order(reached))
    }

    fn passes(&self, id: NodeId, step: &WrittenTest) -> bool {
        let node = &self.tree.nodes[id];
        let principal = match step.axis {
            Axis::Attribute => Kind::Attribute,
            Axis::Namespace => Kind::Namespace,
            _ => Kind::Element,
        };
        let named = |name: Option<&str>| name.is_none_or(|name| name == node.local);
        let in_namespace_of = |prefix: &str| match prefix == BOUND_PREFIX.0 {
            true => node.namespace == BOUND_PREFIX.1,
            false => self.tree.root_binding(id, prefix) == Some(&node.namespace),
        };
        match &step.test {
            NodeTest::Node => true,
            NodeTest::Text => node.kind == Kind::Text,
            NodeTest::Comment => node.kind == Kind::Comment,
            NodeTest::Instruction(target) => {
                node.kind == Kind::Instruction && named(target.as_deref())
            }
            NodeTest::Name(_, local) if node.kind != principal || !named(local.as_deref()) => false,
            NodeTest::Name(Qualifier::Any, _) => true,
            NodeTest::Name(Qualifier::Prefix(prefix), _) => in_namespace_of(prefix),
            NodeTest::Name(Qualifier::Unprefixed, _) => {
                node.namespace.is_empty()
                    || (!self.strict && node.kind == Kind::Element && in_namespace_of(""))
            }
        }
    }

    /// Positions count in the order in which the `nodes` are given.
    fn filter(&self, mut nodes: Vec<NodeId>, stage: Expr<'_>) -> Option<Vec<NodeId>> {
        for predicate in stage.operands().iter() {
            let (size, mut kept) = (nodes.len(), Vec::new());
            for (node, position) in nodes.into_iter().zip(1..) {
                let holds =
                    match self.evaluate(predicate, Context { nodes: &[node], position, size })? {
                        Value::Number(number) => number == position as f64,
                        value => value.boolean(),
                    };
                kept.extend(holds.then_some(node));
            }
            nodes = kept;
        }
        Some(nodes)
    }

    /// Section 3.4: a node set stands for each of its string values, except beside a boolean.
    fn compare(&self, left: &Value, how: Comparison, right: &Value) -> Option<bool> {
        let members = |value: &Value, other: &Value| match (value, other) {
            (Value::Nodes(_), Value::Boolean(_)) => vec![Value::Boolean(value.boolean())],
            (Value::Nodes(nodes), _) => {
                nodes.iter().map(|&node| Value::String(self.tree.string_value(node))).collect()
            }
            _ => vec![value.clone()],
        };
        let (lefts, rights) = (members(left, right), members(right, left));
        self.spend(lefts.len() * rights.len())?;
        Some(
            lefts
                .iter()
                .any(|left| rights.iter().any(|right| self.compare_scalars(left, how, right))),
        )
    }

    fn compare_scalars(&self, left: &Value, how: Comparison, right: &Value) -> bool {
        let equal = || match (left, right) {
            (Value::Boolean(_), _) | (_, Value::Boolean(_)) => left.boolean() == right.boolean(),
            (Value::String(left), Value::String(right)) => left == right,
            _ => self.number(left) == self.number(right),
        };
        match how {
            Comparison::Equal => equal(),
            Comparison::NotEqual => !equal(),
            Comparison::Less => self.number(left) < self.number(right),
            Comparison::LessOrEqual => self.number(left) <= self.number(right),
            Comparison::Greater => self.number(left) > self.number(right),
            Comparison::GreaterOrEqual => self.number(left) >= self.number(right),
        }
    }

    fn number(&self, value: &Value) -> f64 {
        match value {
            Value::Number(number) => *number,
            Value::Boolean(boolean) => f64::from(u8::from(*boolean)),
            _ => parse_number(self.string(value).as_bytes(), self.strict),
        }
    }

    fn string(&self, value: &Value) -> String {
        match value {
            Value::Nodes(nodes) => {
                nodes.first().map(|&node| self.tree.string_value(node)).unwrap_or_default()
            }
            Value::Boolean(boolean) => boolean.to_string(),
            Value::Number(number) => written(|out| write_number(*number, out)),
            Value::String(string) => string.clone(),
        }
    }
}

fn written(write: impl FnOnce(&mut String)) -> String {
    let mut out = String::new();
    write(&mut out);
    out
}

fn in_order(mut nodes: Vec<NodeId>) -> Vec<NodeId> {
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}
