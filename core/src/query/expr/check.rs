//! The first pass, and the only one that can fail. It resolves prefixes and variables, checks types,
//! and spells out every conversion that XPath implies.

use alloc::{format, string::String};

use smallvec::smallvec;

use super::{ExprKind, Expression};
use crate::{
    diagnostic::{QueryError, Setting, spelling::suggestion},
    index::{Kind, XML_NAMESPACE},
    navigate::{Axis, Namespace, ResolvedTest},
    query::{
        Settings,
        functions::{Function, FunctionRole},
        optimize::call_as_test,
        syntax::{MAX_NESTING, NodeTest, Qualifier, Syntax, WrittenTest, too_deep},
        tree::{Id, Ids, Tree},
    },
    scalar::{Arithmetic, Comparison},
    value::{Atom, Type},
};

/// A path takes the evaluator up to this many times the stack of an operator or a call.
const LEVELS_OF_A_PATH: usize = 4;

type Checked<T = ()> = Result<T, QueryError>;

pub(in crate::query) fn check(syntax: Syntax, settings: &Settings) -> Checked<Expression> {
    let Syntax { mut tree, tests } = syntax;
    let root = tree.root().id();
    Checker { tree: &mut tree, settings }.check(root, 0)?;
    let tests = tests.into_iter().map(|test| resolve(test, settings)).collect::<Checked<_>>()?;
    Ok(Expression { tree, tests, strict: settings.strict })
}

struct Checker<'c> {
    tree: &'c mut Tree<ExprKind>,
    settings: &'c Settings,
}

impl Checker<'_> {
    /// The evaluator recurs wherever this does, with larger frames than the parser's. So here every
    /// operator counts towards the limit of nesting too.
    fn check(&mut self, id: Id, depth: usize) -> Checked {
        let expr = self.tree.get(id);
        let levels = match expr.kind() {
            ExprKind::Context | ExprKind::Root => return Ok(()),
            ExprKind::Step(..) | ExprKind::Filter => 0,
            _ if depth > MAX_NESTING => return Err(too_deep(expr.span())),
            ExprKind::Path => LEVELS_OF_A_PATH,
            _ => 1,
        };
        for at in 0..expr.operands().len() {
            self.check(self.operand(id, at), depth + levels)?;
        }
        self.convert_operands(id)
    }

    fn operand(&self, id: Id, at: usize) -> Id {
        self.tree.get(id).operand(at).id()
    }

    fn type_of(&self, id: Id) -> Type {
        self.tree.get(id).of_type()
    }

    fn each_operand(&mut self, id: Id, mut visit: impl FnMut(&mut Self, Id)) {
        (0..self.tree.get(id).operands().len()).for_each(|at| visit(self, self.operand(id, at)));
    }

    fn convert_operands(&mut self, id: Id) -> Checked {
        let expr = self.tree.get(id);
        match *expr.kind() {
            ExprKind::Or | ExprKind::And => {
                self.each_operand(id, |it, part| it.convert(part, Type::Boolean))
            }
            ExprKind::Arithmetic(_) => {
                self.each_operand(id, |it, part| it.convert(part, Type::Number))
            }
            ExprKind::Negate => {
                let factor = self.leaf(ExprKind::Constant(Atom::Number(-1.0)), id);
                *self.tree.kind_mut(id) = ExprKind::Arithmetic(smallvec![Arithmetic::Multiply]);
                self.tree.operands_mut(id).push(factor);
                self.convert(self.operand(id, 0), Type::Number);
            }
            ExprKind::Compare(comparison) => self.compare(id, comparison),
            ExprKind::Union => expr
                .operands()
                .ids()
                .iter()
                .try_for_each(|&part| self.need_nodes(part, || "`|`".into()))?,
            ExprKind::Path => {
                let user =
                    || if expr.operand(1).axis().is_some() { "`/`" } else { "a predicate" }.into();
                self.need_nodes(expr.operand(0).id(), user)?
            }
            ExprKind::Step(..) | ExprKind::Filter => self.each_operand(id, Self::predicate),
            ExprKind::Variable(ref name) => {
                let value = Atom::String(self.variable(name, id)?.into());
                *self.tree.kind_mut(id) = ExprKind::Constant(value);
            }
            ExprKind::Call(function) => self.call(id, function)?,
            _ => {}
        }
        Ok(())
    }

    /// Adds an expression without operands, which stands for the text of another.
    fn leaf(&mut self, kind: ExprKind, beside: Id) -> Id {
        self.tree.add(kind, Ids::new(), self.tree.get(beside).span())
    }

    fn need_nodes(&self, id: Id, user: impl FnOnce() -> String) -> Checked {
        let found = match self.type_of(id) {
            Type::Nodes => return Ok(()),
            Type::Boolean => "a boolean",
            Type::Number => "a number",
            Type::String => "a string",
        };
        let message = format!("{} needs nodes, but this is {found}", user());
        Err(QueryError::new(self.tree.get(id).span(), message))
    }

    fn convert(&mut self, id: Id, to: Type) {
        let from = self.type_of(id);
        if (from, to) == (Type::Nodes, Type::Number) {
            self.convert(id, Type::String);
        }
        if from != to {
            self.tree.wrap(id, ExprKind::Call(Function::conversion(to)));
        }
    }

    /// The same, but nodes stand for all their values.
    fn atomize(&mut self, id: Id, to: Type) {
        match self.type_of(id) {
            Type::Nodes => self.tree.wrap(id, ExprKind::Values(to)),
            _ => self.convert(id, to),
        }
    }

    /// Applies section 3.4 of the specification, with booleans compared as numbers.
    fn compare(&mut self, id: Id, comparison: Comparison) {
        let sides = [0, 1].map(|at| self.operand(id, at));
        let types = sides.map(|side| self.type_of(side));
        let has_boolean = types.contains(&Type::Boolean);
        let are_numbers = has_boolean || types.contains(&Type::Number) || !comparison.is_equality();
        for (side, of_type) in sides.into_iter().zip(types) {
            if has_boolean && (comparison.is_equality() || of_type == Type::Nodes) {
                self.convert(side, Type::Boolean);
            }
            self.atomize(side, if are_numbers { Type::Number } else { Type::String });
        }
    }

    /// A number stands for a test of the position.
    fn predicate(&mut self, id: Id) {
        if self.type_of(id) != Type::Number {
            return self.convert(id, Type::Boolean);
        }
        let position = Function::from_name("position").expect("the table has the core functions");
        let position = self.leaf(ExprKind::Call(position), id);
        self.tree.wrap(id, ExprKind::Compare(Comparison::Equal));
        self.tree.operands_mut(id).insert(0, position);
    }

    fn call(&mut self, id: Id, function: Function) -> Checked {
        if self.tree.get(id).operands().is_empty() && *function.arity().end() > 0 {
            let context = self.leaf(ExprKind::Context, id);
            self.tree.operands_mut(id).push(context);
        }
        for at in 0..self.tree.get(id).operands().len() {
            let argument = self.operand(id, at);
            match (function.parameter(at), function.role) {
                (Type::Nodes, _) => self.need_nodes(argument, || format!("`{function}`"))?,
                (to, FunctionRole::Id) => self.atomize(argument, to),
                (to, _) => self.convert(argument, to),
            }
        }
        if let FunctionRole::Conversion = function.role {
            self.tree.replace(id, self.operand(id, 0));
        }
        // A wrong pattern is reported even if no node ever reaches it.
        call_as_test(self.tree, id)
    }

    fn variable(&self, name: &str, id: Id) -> Checked<&str> {
        let variables = &self.settings.variables;
        variables.get(name).map(String::as_str).ok_or_else(|| {
            let message = format!("the variable `${name}` has no value");
            let error = QueryError::new(self.tree.get(id).span(), message);
            match suggestion(name, variables.keys().map(String::as_str)) {
                Some(nearest) => error.with_help(nearest),
                None => error.with_help("give it one with ").naming(Setting::Variable(name.into())),
            }
        })
    }
}

fn resolve(written: WrittenTest, settings: &Settings) -> Checked<ResolvedTest> {
    let (principal, last) = match written.axis {
        Axis::Attribute => (Kind::Attribute, Kind::Attribute),
        Axis::Namespace => (Kind::Declaration, Kind::Declaration),
        _ => (Kind::Element, Kind::Instruction),
    };
    let is_any_node = matches!(written.test, NodeTest::Node);
    let only = |kind| (principal == Kind::Element).then_some((kind, kind));
    let (kinds, qualifier, local) = match written.test {
        NodeTest::Node => (Some((principal, last)), Qualifier::Any, None),
        NodeTest::Text => (only(Kind::Text), Qualifier::Any, None),
        NodeTest::Comment => (only(Kind::Comment), Qualifier::Any, None),
        NodeTest::Instruction(target) => (only(Kind::Instruction), Qualifier::Any, target),
        NodeTest::Name(qualifier, local) => (Some((principal, principal)), qualifier, local),
    };
    let namespace = match qualifier {
        Qualifier::Any => Namespace::Any,
        Qualifier::Unprefixed if principal == Kind::Element && !settings.strict => {
            Namespace::Implied
        }
        Qualifier::Unprefixed => Namespace::Exactly(String::new()),
        Qualifier::Prefix(prefix) => match settings.namespaces.get(&prefix) {
            Some(namespace) => Namespace::Exactly(namespace.clone()),
            None if prefix == "xml" => Namespace::Exactly(XML_NAMESPACE.into()),
            None if settings.strict => {
                return Err(QueryError::new(
                    written.span,
                    format!("the prefix `{prefix}` is not bound"),
                )
                .with_help("bind it with ")
                .naming(Setting::Namespace(Some(prefix)))
                .with_help("; under ")
                .naming(Setting::Strict)
                .with_help(", the document's own prefixes do not count"));
            }
            None => Namespace::OfRoot(prefix),
        },
    };
    Ok(ResolvedTest { kinds, is_any_node, namespace, local })
}
