//! Lowers a syntax tree to a plan: checks types, spells out conversions, folds constants, and marks
//! the parts that need to run only once for each document.

use alloc::{boxed::Box, format, string::String, vec::Vec};

use super::{
    Settings,
    tree::{Any, Nodes, Number, Shared, Test, Text, Truth, Unary},
    uses::Uses,
};
use crate::xpath::{
    QueryError,
    scalar::{parse_number, write_number},
    spelling::suggestion,
    syntax::{Expr, ExprKind, MAX_NESTING, too_deep},
};

/// A path takes the evaluator up to this many times the stack of an operator or a call.
const LEVELS_OF_A_PATH: usize = 4;

pub(super) type Lowered<T> = Result<T, QueryError>;

pub(super) struct Planner<'s> {
    pub settings: &'s Settings,
    pub tests: Vec<Test>,
    pub slots: usize,
    /// Whether the part being lowered lies in one that is shared already.
    pub is_shared: bool,
    /// How many levels lie above the part being lowered.
    pub depth: usize,
}

impl Planner<'_> {
    /// Lowers `expr` with `lower`, and gives it a slot if it depends only on the document.
    pub(super) fn sharing<T>(
        &mut self,
        expr: &Expr,
        lower: impl FnOnce(&mut Self) -> Lowered<T>,
        wrap: impl FnOnce(Box<Shared<T>>) -> T,
    ) -> Lowered<T> {
        if self.is_shared || Uses::of(expr) != Uses::DOCUMENT {
            return lower(self);
        }
        self.is_shared = true;
        let part = lower(self)?;
        self.is_shared = false;
        self.slots += 1;
        Ok(wrap(Box::new(Shared { slot: self.slots - 1, part })))
    }

    /// Lowers any expression. The evaluator recurs wherever this does, with larger frames than the
    /// parser's, so here every operator counts towards the limit of nesting too.
    pub(super) fn any(&mut self, expr: &Expr) -> Lowered<Any> {
        if self.depth > MAX_NESTING {
            return Err(too_deep(expr.span.clone()));
        }
        let levels = match expr.kind {
            ExprKind::Path(..) | ExprKind::Filter(..) => LEVELS_OF_A_PATH,
            _ => 1,
        };
        self.depth += levels;
        let any = self.by_kind(expr);
        self.depth -= levels;
        any
    }

    fn by_kind(&mut self, expr: &Expr) -> Lowered<Any> {
        Ok(match &expr.kind {
            ExprKind::Or(parts) => Any::Truth(Truth::Or(self.each(parts, Self::truth)?)),
            ExprKind::And(parts) => Any::Truth(Truth::And(self.each(parts, Self::truth)?)),
            ExprKind::Compare(left, comparison, right) => {
                Any::Truth(self.compare(left, *comparison, right)?)
            }
            ExprKind::Arithmetic(first, rest) => {
                let (mut first, mut others) = (self.number(first)?, Vec::new());
                for (operator, part) in rest {
                    match (&mut first, self.number(part)?) {
                        (Number::Constant(left), Number::Constant(right)) if others.is_empty() => {
                            *left = operator.apply(*left, right)
                        }
                        (_, part) => others.push((*operator, part)),
                    }
                }
                Any::Number(if others.is_empty() {
                    first
                } else {
                    Number::Arithmetic(Box::new(first), others)
                })
            }
            ExprKind::Negate(part) => Any::Number(self.unary(Unary::Negate, part)?),
            ExprKind::Union(parts) => Any::Nodes(Nodes::Union(
                self.each(parts, |planner, part| planner.nodes(part, "`|`"))?,
            )),
            ExprKind::Path(start, steps) => Any::Nodes(self.path(start, steps)?),
            ExprKind::Filter(nodes, predicates) => Any::Nodes(Nodes::Filter(
                Box::new(self.nodes(nodes, "a predicate")?),
                self.predicates(predicates)?,
            )),
            ExprKind::Literal(text) => Any::Text(Text::Constant(text.clone())),
            ExprKind::Number(number) => Any::Number(Number::Constant(*number)),
            ExprKind::Variable(name) => Any::Text(Text::Constant(self.variable(name, expr)?)),
            ExprKind::Call(function, arguments) => self.call(*function, arguments)?,
        })
    }

    pub(super) fn each<T>(
        &mut self,
        parts: &[Expr],
        lower: impl Fn(&mut Self, &Expr) -> Lowered<T>,
    ) -> Lowered<Vec<T>> {
        parts.iter().map(|part| lower(self, part)).collect()
    }

    fn variable(&self, name: &str, expr: &Expr) -> Lowered<String> {
        let variables = &self.settings.variables;
        variables.get(name).cloned().ok_or_else(|| {
            let help = suggestion(name, variables.keys().map(String::as_str));
            QueryError::new(expr.span.clone(), format!("the variable `${name}` has no value"))
                .with_help(help.unwrap_or_else(|| format!("give it one with --var {name}=VALUE")))
        })
    }

    pub(super) fn unary(&mut self, unary: Unary, part: &Expr) -> Lowered<Number> {
        Ok(match self.number(part)? {
            Number::Constant(number) => Number::Constant(unary.apply(number)),
            number => Number::Map(unary, Box::new(number)),
        })
    }

    /// Lowers what must be a node-set, because `user` takes nothing else.
    pub(super) fn nodes(&mut self, expr: &Expr, user: &str) -> Lowered<Nodes> {
        let found = match self.any(expr)? {
            Any::Nodes(nodes) => return Ok(nodes),
            Any::Truth(_) => "a boolean",
            Any::Number(_) => "a number",
            Any::Text(_) => "a string",
        };
        Err(QueryError::new(expr.span.clone(), format!("{user} needs nodes, but this is {found}")))
    }

    pub(super) fn truth(&mut self, expr: &Expr) -> Lowered<Truth> {
        self.sharing(expr, |planner| Ok(planner.any(expr)?.into_truth()), Truth::Shared)
    }

    pub(super) fn number(&mut self, expr: &Expr) -> Lowered<Number> {
        self.sharing(
            expr,
            |planner| Ok(planner.any(expr)?.into_number(planner.settings.strict)),
            Number::Shared,
        )
    }

    pub(super) fn text(&mut self, expr: &Expr) -> Lowered<Text> {
        self.sharing(expr, |planner| Ok(planner.any(expr)?.into_text()), Text::Shared)
    }
}

impl Any {
    pub(super) fn into_truth(self) -> Truth {
        match self {
            Self::Nodes(nodes) => Truth::Exists(nodes),
            Self::Truth(truth) => truth,
            Self::Number(Number::Constant(number)) => {
                Truth::Constant(number != 0.0 && !number.is_nan())
            }
            Self::Number(number) => Truth::NonZero(Box::new(number)),
            Self::Text(Text::Constant(text)) => Truth::Constant(!text.is_empty()),
            Self::Text(text) => Truth::NonEmpty(Box::new(text)),
        }
    }

    pub(super) fn into_number(self, strict: bool) -> Number {
        match self {
            Self::Nodes(nodes) => Number::Parse(Text::Of(nodes)),
            Self::Truth(Truth::Constant(truth)) => Number::Constant(f64::from(u8::from(truth))),
            Self::Truth(truth) => Number::FromTruth(truth),
            Self::Number(number) => number,
            Self::Text(Text::Constant(text)) => {
                Number::Constant(parse_number(text.as_bytes(), strict))
            }
            Self::Text(text) => Number::Parse(text),
        }
    }

    pub(super) fn into_text(self) -> Text {
        match self {
            Self::Nodes(nodes) => Text::Of(nodes),
            Self::Truth(truth) => Text::FromTruth(Box::new(truth)),
            Self::Number(Number::Constant(number)) => {
                let mut text = String::new();
                write_number(number, &mut text);
                Text::Constant(text)
            }
            Self::Number(number) => Text::FromNumber(Box::new(number)),
            Self::Text(text) => text,
        }
    }
}
