//! The syntax tree of an XPath expression. Abbreviations are spelled out, and nothing is rewritten.

use alloc::{boxed::Box, string::String, vec::Vec};
use core::ops::Range;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

/// A range of bytes in the query's text.
pub type Span = Range<usize>;

/// An expression, and where it stands in the query.
#[derive(Clone, Debug, PartialEq)]
pub struct Expr {
    /// What the expression is.
    pub kind: ExprKind,
    /// Its text.
    pub span: Span,
}

/// The forms of an expression. Chains of one operator are flat, so their length costs no stack.
#[derive(Clone, Debug, PartialEq)]
pub enum ExprKind {
    /// `a or b or c`
    Or(Vec<Expr>),
    /// `a and b and c`
    And(Vec<Expr>),
    /// `a = b`, `a < b` and the like.
    Compare(Box<Expr>, Comparison, Box<Expr>),
    /// `a + b - c` or `a * b div c`, applied from left to right.
    Arithmetic(Box<Expr>, Vec<(Operator, Expr)>),
    /// `-a`
    Negate(Box<Expr>),
    /// `a | b | c`
    Union(Vec<Expr>),
    /// A location path, or a filter expression that steps follow.
    Path(Start, Vec<Step>),
    /// `(a)[p][q]`, with at least one predicate.
    Filter(Box<Expr>, Vec<Expr>),
    /// `'text'`
    Literal(String),
    /// `1.5`
    Number(f64),
    /// `$name`
    Variable(String),
    /// `name(a, b)`, with as many arguments as the function takes.
    Call(Function, Vec<Expr>),
}

/// Where a path starts.
#[derive(Clone, Debug, PartialEq)]
pub enum Start {
    /// `/a`
    Root,
    /// `a`
    Context,
    /// `(a | b)/c`
    Nodes(Box<Expr>),
}

/// One step of a path. `//` is a `descendant-or-self::node()` step of its own.
#[derive(Clone, Debug, PartialEq)]
pub struct Step {
    /// The direction.
    pub axis: Axis,
    /// Which nodes on the axis count.
    pub test: NodeTest,
    /// The predicates, in order.
    pub predicates: Vec<Expr>,
    /// The text of the axis and the test, without the predicates.
    pub span: Span,
}

/// The thirteen axes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "each is named as in the specification")]
pub enum Axis {
    Ancestor,
    AncestorOrSelf,
    Attribute,
    Child,
    Descendant,
    DescendantOrSelf,
    Following,
    FollowingSibling,
    Namespace,
    Parent,
    Preceding,
    PrecedingSibling,
    Itself,
}

/// A node test.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum NodeTest {
    /// `name`, `p:name`, `*:name`, `p:*`, or `*`, which is [`Qualifier::Any`] with no name.
    Name(Qualifier, Option<CompactString>),
    /// `node()`
    Node,
    /// `text()`
    Text,
    /// `comment()`
    Comment,
    /// `processing-instruction()`, perhaps with a target.
    Instruction(Option<CompactString>),
}

/// What stands before the colon of a name test.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Qualifier {
    /// Nothing: there is no colon.
    Unprefixed,
    /// A prefix.
    Prefix(String),
    /// `*`
    Any,
}

/// The operators that compare.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the names say it all")]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

/// The operators of arithmetic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the names say it all")]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
}

/// The 27 core functions, and four from XPath 2.0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "each is named as in the specification")]
pub enum Function {
    Last,
    Position,
    Count,
    Id,
    LocalName,
    NamespaceUri,
    Name,
    String,
    Concat,
    StartsWith,
    Contains,
    SubstringBefore,
    SubstringAfter,
    Substring,
    StringLength,
    NormalizeSpace,
    Translate,
    Boolean,
    Not,
    True,
    False,
    Lang,
    Number,
    Sum,
    Floor,
    Ceiling,
    Round,
    EndsWith,
    LowerCase,
    UpperCase,
    Matches,
}
