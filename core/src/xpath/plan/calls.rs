//! Lowers calls of functions.

use alloc::{boxed::Box, string::String, sync::Arc};

use memchr::memmem::Finder;

use super::{
    check::Check,
    lower::{Lowered, Planner},
    tree::{Any, NamePart, Nodes, Number, Operand, Rewrite, Search, Text, Truth, Unary},
};
use crate::xpath::{
    QueryError,
    scalar::Pattern,
    syntax::{Axis, Expr, Function, Operator},
};

impl Planner<'_> {
    /// The parser has checked the number of arguments.
    pub(super) fn call(&mut self, function: Function, arguments: &[Expr]) -> Lowered<Any> {
        use Function as F;
        Ok(match function {
            F::Last => Any::Number(Number::Last),
            F::Position => Any::Number(Number::Position),
            F::Count => Any::Number(self.count(&arguments[0])?),
            F::Sum => Any::Number(Number::Sum(self.nodes(&arguments[0], "`sum`")?)),
            F::Number if arguments.is_empty() => {
                Any::Number(Number::Parse(Text::Of(Nodes::Context)))
            }
            F::Number => Any::Number(self.number(&arguments[0])?),
            F::StringLength => Any::Number(Number::Length(self.text_or_context(arguments)?)),
            F::Floor => Any::Number(self.unary(Unary::Floor, &arguments[0])?),
            F::Ceiling => Any::Number(self.unary(Unary::Ceiling, &arguments[0])?),
            F::Round => Any::Number(self.unary(Unary::Round, &arguments[0])?),

            F::Id => Any::Nodes(Nodes::Id(Box::new(match self.any(&arguments[0])? {
                Any::Nodes(nodes) => Operand::Nodes(nodes),
                other => Operand::Text(other.into_text()),
            }))),

            F::LocalName => self.name(NamePart::Local, arguments)?,
            F::NamespaceUri => self.name(NamePart::Namespace, arguments)?,
            F::Name => self.name(NamePart::Qualified, arguments)?,
            F::String => Any::Text(self.text_or_context(arguments)?),
            F::Concat => Any::Text(Text::Concat(self.each(arguments, Self::text)?)),
            F::SubstringBefore => Any::Text(Text::Before(self.texts(arguments)?)),
            F::SubstringAfter => Any::Text(Text::After(self.texts(arguments)?)),
            F::Translate => Any::Text(Text::Translate(self.texts(arguments)?)),
            F::Substring => {
                let (text, start) = (self.text(&arguments[0])?, self.number(&arguments[1])?);
                let length = arguments.get(2).map(|length| self.number(length)).transpose()?;
                Any::Text(Text::Substring(Box::new((text, start, length))))
            }
            F::NormalizeSpace => self.rewrite(Rewrite::NormalizeSpace, arguments)?,
            F::LowerCase => self.rewrite(Rewrite::LowerCase, arguments)?,
            F::UpperCase => self.rewrite(Rewrite::UpperCase, arguments)?,

            F::Boolean => Any::Truth(self.truth(&arguments[0])?),
            F::Not => Any::Truth(Truth::Not(Box::new(self.truth(&arguments[0])?))),
            F::True => Any::Truth(Truth::Constant(true)),
            F::False => Any::Truth(Truth::Constant(false)),
            F::Lang => Any::Truth(Truth::Lang(Box::new(self.text(&arguments[0])?))),
            F::Contains => Any::Truth(self.search(Search::Contains, arguments)?),
            F::StartsWith => Any::Truth(self.search(Search::StartsWith, arguments)?),
            F::EndsWith => Any::Truth(self.search(Search::EndsWith, arguments)?),
            F::Matches => Any::Truth(self.matches(arguments)?),
        })
    }

    /// The count of a union is the sum of its parts' counts, if no node can be in two of them.
    /// That spares merging, for each context, all that lies on a far-reaching axis.
    fn count(&mut self, argument: &Expr) -> Lowered<Number> {
        const MOST_PARTS: usize = 8;
        let are_apart = |planner: &Self, parts: &[Nodes]| {
            parts.len() <= MOST_PARTS
                && parts.iter().enumerate().all(|(at, part)| {
                    parts[..at].iter().all(|other| planner.are_apart(part, other))
                })
        };
        Ok(match self.nodes(argument, "`count`")? {
            Nodes::Union(parts) if are_apart(self, &parts) => {
                let terms = parts.into_iter().map(|part| (Operator::Add, Number::Count(part)));
                Number::Arithmetic(Box::new(Number::Constant(0.0)), terms.collect())
            }
            nodes => Number::Count(nodes),
        })
    }

    /// Whether two paths are single steps from the context that never meet.
    fn are_apart(&self, a: &Nodes, b: &Nodes) -> bool {
        let (Some(a), Some(b)) = (a.only_step(), b.only_step()) else { return false };
        let region = |axis| match axis {
            Axis::Preceding | Axis::PrecedingSibling => Some(Axis::Preceding),
            Axis::Following | Axis::FollowingSibling => Some(Axis::Following),
            Axis::Ancestor | Axis::AncestorOrSelf => Some(Axis::Ancestor),
            _ => None,
        };
        let (Some(a_region), Some(b_region)) = (region(a.axis), region(b.axis)) else {
            return false;
        };
        let names = self.tests[a.test].local.as_ref().zip(self.tests[b.test].local.as_ref());
        a_region != b_region || names.is_some_and(|(a, b)| a != b)
    }

    fn text_or_context(&mut self, arguments: &[Expr]) -> Lowered<Text> {
        arguments.first().map_or(Ok(Text::Of(Nodes::Context)), |argument| self.text(argument))
    }

    /// The arguments as strings; those left out are empty.
    fn texts<const N: usize>(&mut self, arguments: &[Expr]) -> Lowered<Box<[Text; N]>> {
        let mut texts = self.each(arguments, Self::text)?.into_iter();
        Ok(Box::new(core::array::from_fn(|_| {
            texts.next().unwrap_or(Text::Constant(String::new()))
        })))
    }

    fn name(&mut self, part: NamePart, arguments: &[Expr]) -> Lowered<Any> {
        let nodes = arguments.first().map_or(Ok(Nodes::Context), |nodes| {
            self.nodes(nodes, "a function that gives a name")
        })?;
        Ok(Any::Text(Text::Name(part, nodes)))
    }

    fn rewrite(&mut self, rewrite: Rewrite, arguments: &[Expr]) -> Lowered<Any> {
        Ok(Any::Text(Text::Map(rewrite, Box::new(self.text_or_context(arguments)?))))
    }

    fn search(&mut self, search: Search, arguments: &[Expr]) -> Lowered<Truth> {
        Ok(match *self.texts(arguments)? {
            [text, Text::Constant(part)] => {
                let check = match search {
                    Search::Contains => Check::Contains(Box::new(Finder::new(&part).into_owned())),
                    Search::StartsWith => Check::StartsWith(part),
                    Search::EndsWith => Check::EndsWith(part),
                };
                self.check_text(text, Arc::new(check))
            }
            texts => Truth::Search(search, Box::new(texts)),
        })
    }

    fn matches(&mut self, arguments: &[Expr]) -> Lowered<Truth> {
        let span = arguments[1].span.start..arguments[arguments.len() - 1].span.end;
        Ok(match *self.texts(arguments)? {
            [text, Text::Constant(pattern), Text::Constant(flags)] => {
                let compiled =
                    Pattern::new(&pattern, &flags).map_err(|cause| QueryError::new(span, cause))?;
                self.check_text(text, Arc::new(Check::Matches(compiled)))
            }
            texts => Truth::Matches(Box::new(texts), span),
        })
    }
}
