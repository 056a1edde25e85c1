//! Builds the expression tree from tokens, by recursive descent.

use alloc::vec::Vec;

use smallvec::{SmallVec, smallvec};

use super::{
    NodeTest, Qualifier, Syntax, WrittenTest, advice,
    lexer::{Lexer, Token},
};
use crate::{
    diagnostic::{QueryError, Span},
    navigate::Axis,
    query::{
        expr::ExprKind,
        functions::Function,
        tree::{Id, Ids, Tree},
    },
    scalar::{Arithmetic, Comparison, parse_number},
    value::Atom,
};

/// How deep parentheses, predicates, arguments, minus signs and chained comparisons may nest.
/// The type checker holds operators and paths to it as well, which bounds the evaluator's stack.
pub const MAX_NESTING: usize = 200;

type Parsed<T = Id> = Result<T, QueryError>;

/// Parses a query, and checks the names and the numbers of arguments of its functions.
/// When `strict`, a number may have no exponent.
pub fn parse(text: &str, strict: bool) -> Result<Syntax, QueryError> {
    let (lexer, tree) = (Lexer::new(text, strict)?, Tree::with_capacity(6 + text.len() / 4));
    let mut parser = Parser { lexer, tree, tests: Vec::with_capacity(8), depth: 0, deepest: 0 };
    let root = parser.or()?;
    if parser.lexer.token != Token::End {
        return Err(advice::unexpected(&parser.lexer, "an operator or the end of the query"));
    }
    parser.tree.set_root(root);
    Ok(Syntax { tree: parser.tree, tests: parser.tests })
}

struct Parser<'a> {
    lexer: Lexer<'a>,
    tree: Tree<ExprKind>,
    tests: Vec<WrittenTest>,
    /// The nesting at the current token.
    depth: usize,
    /// The greatest nesting so far within the innermost chain of comparisons.
    deepest: usize,
}

impl Parser<'_> {
    fn or(&mut self) -> Parsed {
        self.list(Token::Or, Self::and, || ExprKind::Or)
    }

    fn and(&mut self) -> Parsed {
        self.list(Token::And, Self::equality, || ExprKind::And)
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
        self.arithmetic(&[Arithmetic::Add, Arithmetic::Subtract], Self::product)
    }

    fn product(&mut self) -> Parsed {
        self.arithmetic(
            &[Arithmetic::Multiply, Arithmetic::Divide, Arithmetic::Modulo],
            Self::unary,
        )
    }

    fn unary(&mut self) -> Parsed {
        let start = self.lexer.span().start;
        if !self.eat(Token::Arithmetic(Arithmetic::Subtract))? {
            return self.list(Token::Bar, Self::path, || ExprKind::Union);
        }
        let operand = self.nested(Self::unary)?;
        Ok(self.finish(start, ExprKind::Negate, smallvec![operand]))
    }

    fn list(
        &mut self,
        separator: Token,
        operand: impl Fn(&mut Self) -> Parsed,
        kind: impl FnOnce() -> ExprKind,
    ) -> Parsed {
        let first = operand(self)?;
        if self.lexer.token != separator {
            return Ok(first);
        }
        let mut operands: Ids = smallvec![first];
        while self.eat(separator)? {
            operands.push(operand(self)?);
        }
        Ok(self.finish(self.start_of(first), kind(), operands))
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
            let (start, right) = (self.start_of(left), operand(self)?);
            left = self.finish(start, ExprKind::Compare(comparison), smallvec![left, right]);
        }
        self.deepest = self.deepest.max(deepest_outside);
        Ok(left)
    }

    fn arithmetic(
        &mut self,
        level: &[Arithmetic],
        operand: impl Fn(&mut Self) -> Parsed,
    ) -> Parsed {
        let first = operand(self)?;
        if !matches!(self.lexer.token, Token::Arithmetic(operator) if level.contains(&operator)) {
            return Ok(first);
        }
        let (mut operators, mut operands) = (SmallVec::new(), smallvec![first]);
        while let Token::Arithmetic(operator) = self.lexer.token
            && level.contains(&operator)
        {
            self.lexer.advance()?;
            operators.push(operator);
            Ids::push(&mut operands, operand(self)?);
        }
        Ok(self.finish(self.start_of(first), ExprKind::Arithmetic(operators), operands))
    }

    fn path(&mut self) -> Parsed {
        let span = self.lexer.span();
        let mut operands: Ids = match self.lexer.token {
            Token::DoubleSlash => smallvec![self.leaf(ExprKind::Root, span.clone())],
            Token::Slash => {
                let root = self.leaf(ExprKind::Root, span.clone());
                self.lexer.advance()?;
                if !self.at_step()
                    && !matches!(self.lexer.token, Token::Callee | Token::OpenParenthesis)
                {
                    if matches!(self.lexer.token, Token::Slash | Token::DoubleSlash) {
                        return Err(advice::not_a_step(&self.lexer));
                    }
                    return Ok(root);
                }
                smallvec![root, self.step()?]
            }
            _ if self.at_step() => {
                smallvec![self.leaf(ExprKind::Context, span.clone()), self.step()?]
            }
            _ => {
                let nodes = self.filter()?;
                if !matches!(self.lexer.token, Token::Slash | Token::DoubleSlash) {
                    return Ok(nodes);
                }
                smallvec![nodes]
            }
        };
        while let Token::Slash | Token::DoubleSlash = self.lexer.token {
            if self.lexer.token == Token::DoubleSlash {
                operands.push(self.any_node(Axis::DescendantOrSelf));
            }
            self.lexer.advance()?;
            operands.push(self.step()?);
        }
        Ok(self.finish(span.start, ExprKind::Path, operands))
    }

    fn at_step(&self) -> bool {
        match self.lexer.token {
            Token::NameTest | Token::AxisName | Token::At | Token::Dot | Token::DoubleDot => true,
            Token::Callee => node_type(self.lexer.text()).is_some(),
            _ => false,
        }
    }

    fn step(&mut self) -> Parsed {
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
        let (kind, predicates) = (self.step_kind(axis, test, span.clone()), self.predicates()?);
        Ok(self.tree.add(kind, predicates, span))
    }

    fn step_kind(&mut self, axis: Axis, test: NodeTest, span: Span) -> ExprKind {
        self.tests.push(WrittenTest { axis, test, span });
        ExprKind::Step(axis, self.tests.len() - 1)
    }

    /// The step that the current token abbreviates.
    fn any_node(&mut self, axis: Axis) -> Id {
        let kind = self.step_kind(axis, NodeTest::Node, self.lexer.span());
        self.leaf(kind, self.lexer.span())
    }

    fn abbreviated_step(&mut self, axis: Axis) -> Parsed {
        let step = self.any_node(axis);
        self.lexer.advance()?;
        if self.lexer.token == Token::OpenBracket {
            return Err(advice::predicate_on_abbreviation(self.tree.get(step).span(), axis));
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

    fn predicates(&mut self) -> Parsed<Ids> {
        let mut predicates = Ids::new();
        while self.eat(Token::OpenBracket)? {
            predicates.push(self.nested(Self::or)?);
            self.expect(Token::CloseBracket, "an operator or `]`")?;
        }
        Ok(predicates)
    }

    fn filter(&mut self) -> Parsed {
        let start = self.lexer.span().start;
        let (primary, predicates) = (self.primary()?, self.predicates()?);
        if predicates.is_empty() {
            return Ok(primary);
        }
        let filter = self.finish(start, ExprKind::Filter, predicates);
        Ok(self.finish(start, ExprKind::Path, smallvec![primary, filter]))
    }

    fn primary(&mut self) -> Parsed {
        let (text, span) = (self.lexer.text(), self.lexer.span());
        let kind = match self.lexer.token {
            Token::Literal => ExprKind::Constant(Atom::String(unquoted(text).into())),
            Token::Number => ExprKind::Constant(Atom::Number(parse_number(text.as_bytes(), false))),
            Token::Variable => ExprKind::Variable(text[1..].into()),
            Token::Callee => return self.call(),
            Token::OpenParenthesis => {
                self.lexer.advance()?;
                let inner = self.nested(Self::or)?;
                self.expect(Token::CloseParenthesis, "an operator or `)`")?;
                self.tree.set_span(inner, span.start..self.lexer.previous_end);
                return Ok(inner);
            }
            _ => return Err(advice::unexpected(&self.lexer, "an expression")),
        };
        self.lexer.advance()?;
        Ok(self.leaf(kind, span))
    }

    fn call(&mut self) -> Parsed {
        let start = self.lexer.span().start;
        let function = Function::from_name(self.lexer.text());
        let function = function.ok_or_else(|| advice::unknown_function(&self.lexer))?;
        self.lexer.advance()?;
        self.expect(Token::OpenParenthesis, "`(`")?;
        let mut arguments = Ids::new();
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
        Ok(self.finish(start, ExprKind::Call(function), arguments))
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

    fn start_of(&self, id: Id) -> usize {
        self.tree.get(id).span().start
    }

    fn leaf(&mut self, kind: ExprKind, span: Span) -> Id {
        self.tree.add(kind, Ids::new(), span)
    }

    /// Adds an expression that ends with the token before the current one.
    fn finish(&mut self, start: usize, kind: ExprKind, operands: Ids) -> Id {
        self.tree.add(kind, operands, start..self.lexer.previous_end)
    }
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
