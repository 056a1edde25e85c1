//! Builds the syntax tree from tokens, by recursive descent.

use alloc::{boxed::Box, vec, vec::Vec};

use super::lexer::{Lexer, Token};
use super::{
    Axis, Comparison, Expr, ExprKind, Function, NodeTest, Operator, Qualifier, Span, Start, Step,
    advice,
};
use crate::xpath::{QueryError, scalar::parse_number};

/// How deep parentheses, predicates, arguments, minus signs and chained comparisons may nest.
/// The planner holds operators and paths to it as well, which bounds the evaluator's stack.
pub const MAX_NESTING: usize = 200;

type Parsed<T = Expr> = Result<T, QueryError>;

/// Parses a query, and checks the names and the numbers of arguments of its functions.
/// When `strict`, a number may have no exponent.
pub fn parse(text: &str, strict: bool) -> Result<Expr, QueryError> {
    let mut parser = Parser { lexer: Lexer::new(text, strict)?, depth: 0, deepest: 0 };
    let expr = parser.or()?;
    if parser.lexer.token != Token::End {
        return Err(advice::unexpected(&parser.lexer, "an operator or the end of the query"));
    }
    Ok(expr)
}

struct Parser<'a> {
    lexer: Lexer<'a>,
    /// The nesting at the current token.
    depth: usize,
    /// The greatest nesting so far within the innermost chain of comparisons.
    deepest: usize,
}

impl Parser<'_> {
    fn or(&mut self) -> Parsed {
        self.list(Token::Or, Self::and, ExprKind::Or)
    }

    fn and(&mut self) -> Parsed {
        self.list(Token::And, Self::equality, ExprKind::And)
    }

    fn equality(&mut self) -> Parsed {
        use Comparison::*;
        self.comparisons(&[Equal, NotEqual], Self::relation)
    }

    fn relation(&mut self) -> Parsed {
        use Comparison::*;
        self.comparisons(&[Less, LessOrEqual, Greater, GreaterOrEqual], Self::sum)
    }

    fn sum(&mut self) -> Parsed {
        self.arithmetic(&[Operator::Add, Operator::Subtract], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.arithmetic(&[Operator::Multiply, Operator::Divide, Operator::Modulo], Self::unary)
    }

    fn unary(&mut self) -> Parsed {
        let start = self.lexer.span().start;
        if !self.eat(Token::Arithmetic(Operator::Subtract))? {
            return self.list(Token::Bar, Self::path, ExprKind::Union);
        }
        let operand = self.nested(Self::unary)?;
        Ok(self.finish(start, ExprKind::Negate(Box::new(operand))))
    }

    fn list(
        &mut self,
        separator: Token,
        operand: impl Fn(&mut Self) -> Parsed,
        kind: fn(Vec<Expr>) -> ExprKind,
    ) -> Parsed {
        let first = operand(self)?;
        if self.lexer.token != separator {
            return Ok(first);
        }
        let start = first.span.start;
        let mut operands = Vec::with_capacity(2);
        operands.push(first);
        while self.eat(separator)? {
            operands.push(operand(self)?);
        }
        Ok(self.finish(start, kind(operands)))
    }

    fn comparisons(
        &mut self,
        level: &[Comparison],
        operand: impl Fn(&mut Self) -> Parsed,
    ) -> Parsed {
        let deepest_outside = core::mem::replace(&mut self.deepest, self.depth);
        let mut left = operand(self)?;
        let mut chained = false;
        while let Token::Compare(comparison) = self.lexer.token
            && level.contains(&comparison)
        {
            // Each further link puts all that came before it one level deeper.
            if chained {
                self.reach(self.deepest + 1)?;
            }
            chained = true;
            self.lexer.advance()?;
            let (start, right) = (left.span.start, operand(self)?);
            left = self.finish(start, ExprKind::Compare(left.into(), comparison, right.into()));
        }
        self.deepest = self.deepest.max(deepest_outside);
        Ok(left)
    }

    fn arithmetic(&mut self, level: &[Operator], operand: impl Fn(&mut Self) -> Parsed) -> Parsed {
        let first = operand(self)?;
        let mut rest = Vec::new();
        while let Token::Arithmetic(operator) = self.lexer.token
            && level.contains(&operator)
        {
            self.lexer.advance()?;
            rest.push((operator, operand(self)?));
        }
        if rest.is_empty() {
            return Ok(first);
        }
        Ok(self.finish(first.span.start, ExprKind::Arithmetic(Box::new(first), rest)))
    }

    fn path(&mut self) -> Parsed {
        let span = self.lexer.span();
        let (start, mut steps) = match self.lexer.token {
            Token::DoubleSlash => (Start::Root, Vec::new()),
            Token::Slash => {
                self.lexer.advance()?;
                if !self.at_step()
                    && !matches!(self.lexer.token, Token::Callee | Token::OpenParenthesis)
                {
                    if matches!(self.lexer.token, Token::Slash | Token::DoubleSlash) {
                        return Err(advice::not_a_step(&self.lexer));
                    }
                    return Ok(Expr { kind: ExprKind::Path(Start::Root, Vec::new()), span });
                }
                (Start::Root, self.first_step()?)
            }
            _ if self.at_step() => (Start::Context, self.first_step()?),
            _ => {
                let nodes = self.filter()?;
                if !matches!(self.lexer.token, Token::Slash | Token::DoubleSlash) {
                    return Ok(nodes);
                }
                (Start::Nodes(Box::new(nodes)), Vec::new())
            }
        };
        while let Token::Slash | Token::DoubleSlash = self.lexer.token {
            if self.lexer.token == Token::DoubleSlash {
                steps.push(any_node(Axis::DescendantOrSelf, self.lexer.span()));
            }
            self.lexer.advance()?;
            steps.push(self.step()?);
        }
        Ok(self.finish(span.start, ExprKind::Path(start, steps)))
    }

    fn at_step(&self) -> bool {
        match self.lexer.token {
            Token::NameTest | Token::AxisName | Token::At | Token::Dot | Token::DoubleDot => true,
            Token::Callee => node_type(self.lexer.text()).is_some(),
            _ => false,
        }
    }

    /// The first step of a path, with room for more if more follow.
    fn first_step(&mut self) -> Parsed<Vec<Step>> {
        let first = self.step()?;
        if !matches!(self.lexer.token, Token::Slash | Token::DoubleSlash) {
            return Ok(vec![first]);
        }
        let mut steps = Vec::with_capacity(8);
        steps.push(first);
        Ok(steps)
    }

    fn step(&mut self) -> Parsed<Step> {
        let span = self.lexer.span();
        let axis = match self.lexer.token {
            Token::Dot => return self.abbreviated_step(Axis::Itself),
            Token::DoubleDot => return self.abbreviated_step(Axis::Parent),
            Token::At => {
                self.lexer.advance()?;
                Axis::Attribute
            }
            Token::AxisName => {
                let axis = Axis::from_name(self.lexer.text());
                let axis = axis.ok_or_else(|| advice::unknown_axis(&self.lexer))?;
                self.lexer.advance()?;
                self.expect(Token::DoubleColon, "`::`")?;
                axis
            }
            _ => Axis::Child,
        };
        let test = self.node_test()?;
        let span = span.start..self.lexer.previous_end;
        Ok(Step { axis, test, predicates: self.predicates()?, span })
    }

    fn abbreviated_step(&mut self, axis: Axis) -> Parsed<Step> {
        let step = any_node(axis, self.lexer.span());
        self.lexer.advance()?;
        if self.lexer.token == Token::OpenBracket {
            return Err(advice::predicate_on_abbreviation(&step));
        }
        Ok(step)
    }

    fn node_test(&mut self) -> Parsed<NodeTest> {
        let text = self.lexer.text();
        if self.eat(Token::NameTest)? {
            return Ok(name_test(text));
        }
        let Some(mut test) = node_type(text).filter(|_| self.lexer.token == Token::Callee) else {
            return Err(advice::not_a_step(&self.lexer));
        };
        self.lexer.advance()?;
        self.expect(Token::OpenParenthesis, "`(`")?;
        if let (NodeTest::Instruction(target), Token::Literal) = (&mut test, self.lexer.token) {
            *target = Some(unquoted(self.lexer.text()).into());
            self.lexer.advance()?;
        }
        self.expect(Token::CloseParenthesis, "`)`")?;
        Ok(test)
    }

    fn predicates(&mut self) -> Parsed<Vec<Expr>> {
        let mut predicates = Vec::new();
        while self.eat(Token::OpenBracket)? {
            predicates.push(self.nested(Self::or)?);
            self.expect(Token::CloseBracket, "an operator or `]`")?;
        }
        Ok(predicates)
    }

    fn filter(&mut self) -> Parsed {
        let start = self.lexer.span().start;
        let kind = self.primary()?;
        let primary = self.finish(start, kind);
        let predicates = self.predicates()?;
        if predicates.is_empty() {
            return Ok(primary);
        }
        Ok(self.finish(start, ExprKind::Filter(Box::new(primary), predicates)))
    }

    fn primary(&mut self) -> Parsed<ExprKind> {
        let text = self.lexer.text();
        let kind = match self.lexer.token {
            Token::Literal => ExprKind::Literal(unquoted(text).into()),
            Token::Number => ExprKind::Number(parse_number(text.as_bytes(), false)),
            Token::Variable => ExprKind::Variable(text[1..].into()),
            Token::Callee => return self.call(),
            Token::OpenParenthesis => {
                self.lexer.advance()?;
                let inner = self.nested(Self::or)?;
                self.expect(Token::CloseParenthesis, "an operator or `)`")?;
                return Ok(inner.kind);
            }
            _ => return Err(advice::unexpected(&self.lexer, "an expression")),
        };
        self.lexer.advance()?;
        Ok(kind)
    }

    fn call(&mut self) -> Parsed<ExprKind> {
        let start = self.lexer.span().start;
        let function = Function::from_name(self.lexer.text());
        let function = function.ok_or_else(|| advice::unknown_function(&self.lexer))?;
        self.lexer.advance()?;
        self.expect(Token::OpenParenthesis, "`(`")?;
        let mut arguments = Vec::new();
        let mut more = self.lexer.token != Token::CloseParenthesis;
        while more {
            arguments.push(self.nested(Self::or)?);
            more = self.eat(Token::Comma)?;
        }
        self.expect(Token::CloseParenthesis, "an operator, `,` or `)`")?;
        if !function.arity().contains(&arguments.len()) {
            let span = start..self.lexer.previous_end;
            return Err(advice::wrong_arity(span, function, arguments.len()));
        }
        Ok(ExprKind::Call(function, arguments))
    }

    fn nested(&mut self, inner: fn(&mut Self) -> Parsed) -> Parsed {
        self.depth += 1;
        self.reach(self.depth)?;
        let expr = inner(self);
        self.depth -= 1;
        expr
    }

    fn reach(&mut self, depth: usize) -> Parsed<()> {
        if depth > MAX_NESTING {
            return Err(advice::too_deep(self.lexer.span()));
        }
        self.deepest = self.deepest.max(depth);
        Ok(())
    }

    fn eat(&mut self, token: Token) -> Parsed<bool> {
        let found = self.lexer.token == token;
        if found {
            self.lexer.advance()?;
        }
        Ok(found)
    }

    fn expect(&mut self, token: Token, expected: &str) -> Parsed<()> {
        if self.eat(token)? { Ok(()) } else { Err(advice::unexpected(&self.lexer, expected)) }
    }

    fn finish(&self, start: usize, kind: ExprKind) -> Expr {
        Expr { kind, span: start..self.lexer.previous_end }
    }
}

fn any_node(axis: Axis, span: Span) -> Step {
    Step { axis, test: NodeTest::Node, predicates: Vec::new(), span }
}

fn name_test(text: &str) -> NodeTest {
    let (qualifier, local) =
        match text.bytes().position(|byte| byte == b':').map(|at| (&text[..at], &text[at + 1..])) {
            Some(("*", local)) => (Qualifier::Any, local),
            Some((prefix, local)) => (Qualifier::Prefix(prefix.into()), local),
            None if text == "*" => (Qualifier::Any, text),
            None => (Qualifier::Unprefixed, text),
        };
    NodeTest::Name(qualifier, (local != "*").then(|| local.into()))
}

fn node_type(name: &str) -> Option<NodeTest> {
    match name {
        "node" => Some(NodeTest::Node),
        "text" => Some(NodeTest::Text),
        "comment" => Some(NodeTest::Comment),
        "processing-instruction" => Some(NodeTest::Instruction(None)),
        _ => None,
    }
}

fn unquoted(literal: &str) -> &str {
    &literal[1..literal.len() - 1]
}
