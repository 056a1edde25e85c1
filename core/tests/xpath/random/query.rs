//! Random well-typed queries. Blind ones nearly all find nothing, so each part is tried on the
//! oracle from the nodes reached so far, and names and literals are drawn from the documents.

use fastrand::Rng;
use xgrove_core::{
    navigate::Axis,
    query::Function,
    scalar::{Arithmetic, Comparison},
};

use super::{chance, pick};
use crate::oracle::{BOUND_PREFIX, Kind, NodeId, Oracle, Tree, VARIABLE, Value};

/// How often a part that finds nothing is drawn again.
const TRIES: usize = 4;
const LONGEST_LITERAL: usize = 200;

/// A query that starts `from` some nodes, and whose predicates and arguments nest `depth` deep.
pub(crate) fn query(
    random: &mut Rng,
    tree: &Tree,
    from: &[NodeId],
    depth: u8,
    strict: bool,
) -> String {
    let mut writer = Writer { random, tree, strict };
    let scope = Scope { nodes: from, depth };
    match writer.random.u8(..20) {
        0 => writer.boolean(scope),
        1 | 2 => writer.number(scope),
        3 | 4 => writer.string(scope),
        5 | 6 => writer.call(&all_functions(), scope),
        _ => writer.nodes(scope),
    }
}

/// Some of the nodes from which an expression will be evaluated, and how deep it may still nest.
#[derive(Clone, Copy)]
struct Scope<'a> {
    nodes: &'a [NodeId],
    depth: u8,
}

impl Scope<'_> {
    fn inner(self) -> Self {
        Self { depth: self.depth.saturating_sub(1), ..self }
    }
}

struct Writer<'a> {
    random: &'a mut Rng,
    tree: &'a Tree,
    strict: bool,
}

impl Writer<'_> {
    fn reached(&self, path: &str, from: &[NodeId]) -> Vec<NodeId> {
        Oracle::answer(self.tree, path, from, self.strict)
            .and_then(Value::into_nodes)
            .unwrap_or_default()
    }

    /// Draws a path until it reaches something, and gives a sample of that.
    fn fruitful(
        &mut self,
        from: &[NodeId],
        mut draw: impl FnMut(&mut Self) -> String,
    ) -> (String, Vec<NodeId>) {
        let (mut path, mut nodes) = (String::new(), Vec::new());
        for _ in 0..TRIES {
            path = draw(self);
            nodes = self.reached(&path, from);
            if !nodes.is_empty() || chance(self.random, 3) {
                break;
            }
        }
        (path, self.random.choose_multiple(nodes, 8))
    }

    fn nodes(&mut self, scope: Scope<'_>) -> String {
        let inner = scope.inner();
        let (mut path, mut nodes) = self.fruitful(scope.nodes, |this| match this.random.u8(..24) {
            0 | 1 if scope.depth > 0 => format!("({} | {})", this.nodes(inner), this.nodes(inner)),
            2..5 if scope.depth > 0 => {
                let primary = format!("({})", this.nodes(inner));
                if chance(this.random, 85) { this.filtered(primary, scope) } else { primary }
            }
            5 if scope.depth > 0 => format!("id({})", this.any(inner)),
            6 => format!("id('i{} i{}')", this.random.u8(1..9), this.random.u8(1..9)),
            7 => "(/)".into(),
            8 => format!("/{}", this.step(Scope { nodes: &this.tree.roots, ..scope })),
            9 | 10 => this.search(scope),
            11..20 if scope.nodes == this.tree.roots => this.search(scope),
            _ => this.step(scope),
        });
        for _ in 0..pick(self.random, &[0, 0, 0, 1, 1, 2, 3]) {
            let slash = pick(self.random, &["/", "/", "/", "/", "//"]);
            let from = if slash == "//" { self.reached(".//.", &nodes) } else { nodes.clone() };
            let step;
            (step, nodes) = self.fruitful(&from, |this| this.step(Scope { nodes: &from, ..scope }));
            path = format!("{path}{slash}{step}");
        }
        path
    }

    fn search(&mut self, scope: Scope<'_>) -> String {
        let everywhere = self.reached("//.", scope.nodes);
        let nodes = &self.random.choose_multiple(everywhere, 20);
        format!("//{}", self.step(Scope { nodes, ..scope }))
    }

    fn step(&mut self, scope: Scope<'_>) -> String {
        let axis = match self.random.u8(..20) {
            0 => return ".".into(),
            1 => return "..".into(),
            2..9 => Axis::Child,
            9..12 => Axis::Attribute,
            _ => pick(self.random, Axis::ALL),
        };
        let from = self.random.choose_multiple(scope.nodes.iter().copied(), 4);
        let on_axis = self.reached(&format!("{axis}::node()"), &from);
        let blind = self.random.usize(..self.tree.nodes.len());
        let node = self.random.choice(on_axis).filter(|_| chance(self.random, 90));
        let test = self.test_for(node.unwrap_or(blind));
        let step = match axis {
            Axis::Child => test,
            Axis::Attribute => format!("@{test}"),
            _ => format!("{axis}::{test}"),
        };
        if chance(self.random, if scope.depth > 0 { 45 } else { 12 }) {
            self.filtered(step, scope)
        } else {
            step
        }
    }

    /// A node test that this node is likely to pass.
    fn test_for(&mut self, node: NodeId) -> String {
        let node = &self.tree.nodes[node];
        let declared = ["p", "q"].iter().all(|it| self.tree.root_binding(node.root, it).is_some());
        let prefix = match node.name.split_once(':') {
            Some(("xml", _)) => "xml",
            _ if declared && !self.strict => pick(self.random, &["p", "q", BOUND_PREFIX.0]),
            _ => BOUND_PREFIX.0,
        };
        let local = &node.local;
        match (node.kind, self.random.u8(..10)) {
            (Kind::Root, _) | (_, 0) => "node()".into(),
            (Kind::Text, _) => "text()".into(),
            (Kind::Comment, _) => "comment()".into(),
            (Kind::Instruction, 1..5) => "processing-instruction()".into(),
            (Kind::Instruction, _) => format!("processing-instruction('{local}')"),
            (_, kind) if kind < 4 || local.is_empty() => "*".into(),
            (_, 4) => format!("*:{local}"),
            (_, 5) if !node.namespace.is_empty() => format!("{prefix}:*"),
            (_, 6 | 7) if !node.namespace.is_empty() => format!("{prefix}:{local}"),
            _ => local.clone(),
        }
    }

    /// Adds predicates to a step or a primary expression.
    fn filtered(&mut self, mut path: String, scope: Scope<'_>) -> String {
        let from = self.random.choose_multiple(scope.nodes.iter().copied(), 8);
        let reached = self.reached(&path, &from);
        let mut nodes = self.random.choose_multiple(reached, 8);
        for _ in 0..pick(self.random, &[1, 1, 1, 1, 2, 2, 3]) {
            let inner = Scope { nodes: &nodes, ..scope.inner() };
            (path, nodes) = self.fruitful(&from, |this| match this.random.u8(..10) {
                kind if kind < 3 || scope.depth == 0 => format!("{path}[{}]", this.position()),
                3 => format!("{path}[{}]", this.any(inner)),
                _ => format!("{path}[{}]", this.boolean(inner)),
            });
        }
        path
    }

    fn position(&mut self) -> String {
        match self.random.u8(..10) {
            0..3 => self.position_test(),
            3 => format!("{} and {}", self.position_test(), self.position_test()),
            _ => self.place().into(),
        }
    }

    fn position_test(&mut self) -> String {
        let (place, how) = (self.place(), pick(self.random, Comparison::ALL));
        match self.random.u8(..5) {
            0 => format!("position() mod 2 = {}", self.random.u8(..2)),
            1 => format!("{place} {how} position()"),
            _ => format!("position() {how} {place}"),
        }
    }

    fn place(&mut self) -> &'static str {
        let usual = ["1", "1", "1", "2", "2", "3", "last()", "last()", "last() - 1"];
        let odd =
            ["0", "-1", "1.5", "5", "40", "4294967297", "last() - 3", "last() + 1", "last() div 2"];
        let places = if chance(self.random, 80) { usual } else { odd };
        pick(self.random, &places)
    }

    fn any(&mut self, scope: Scope<'_>) -> String {
        pick(
            self.random,
            &[Self::nodes, Self::nodes, Self::nodes, Self::string, Self::number, Self::boolean],
        )(self, scope)
    }

    /// Mostly of the `wanted` type, and otherwise something that is converted to it.
    fn operand(&mut self, scope: Scope<'_>, wanted: fn(&mut Self, Scope<'_>) -> String) -> String {
        match self.random.u8(..10) {
            0..3 => self.nodes(scope),
            3 if scope.depth > 0 => self.any(scope.inner()),
            _ => wanted(self, scope),
        }
    }

    fn boolean(&mut self, scope: Scope<'_>) -> String {
        let inner = scope.inner();
        let how =
            if self.random.bool() { Comparison::Equal } else { pick(self.random, Comparison::ALL) };
        match self.random.u8(..26) {
            20.. => self.exact_call(scope),
            0..3 if scope.depth > 0 => {
                let operator = pick(self.random, &[" and ", " or "]);
                let operands: Vec<_> =
                    (0..self.random.u8(2..4)).map(|_| self.operand(inner, Self::boolean)).collect();
                format!("({})", operands.join(operator))
            }
            3 | 4 if scope.depth > 0 => format!("({} {how} {})", self.any(inner), self.any(inner)),
            5 | 6 => format!("({} {how} {})", self.nodes(scope), self.nodes(scope)),
            7 => format!("({} {how} {})", self.number(scope), self.number(inner)),
            8 => format!("({} {how} {})", self.string(scope), self.string(inner)),
            9 if self.random.bool() => format!("({})", self.position()),
            9 => format!("({} {how} {})", self.operand(inner, Self::number), self.search(inner)),
            10..15 => {
                let path = self.nodes(scope);
                let literal = self.value_of(&path, scope);
                let (left, right) =
                    if chance(self.random, 80) { (path, literal) } else { (literal, path) };
                format!("({left} {how} {right})")
            }
            15 if self.random.bool() => {
                let (path, test) = (
                    self.step(inner),
                    pick(self.random, &["contains", "starts-with", "ends-with"]),
                );
                format!("{test}({path}, {})", self.value_of(&path, scope))
            }
            15 | 16 => self.call(&["boolean", "true", "false", "lang", "lang", "matches"], scope),
            _ => self.call(
                &[
                    "not",
                    "not",
                    "not",
                    "boolean",
                    "contains",
                    "contains",
                    "starts-with",
                    "ends-with",
                ],
                scope,
            ),
        }
    }

    /// Compares a call of any function with its value at one node, so that a slip in it shows.
    fn exact_call(&mut self, scope: Scope<'_>) -> String {
        let call = format!("string({})", self.call(&all_functions(), scope));
        let from = self.random.choose_multiple(scope.nodes.iter().copied(), 1);
        match Oracle::answer(self.tree, &call, &from, self.strict) {
            Some(Value::String(value)) if value.len() <= LONGEST_LITERAL => {
                format!("({call} = '{value}')")
            }
            _ => format!("boolean({call})"),
        }
    }

    /// A literal that equals one of the nodes of `path`.
    fn value_of(&mut self, path: &str, scope: Scope<'_>) -> String {
        let nodes = self.reached(path, scope.nodes);
        let value =
            self.random.choice(nodes).map(|node| self.tree.string_value(node)).unwrap_or_default();
        match value.trim().parse::<f64>() {
            Ok(number) if number.is_finite() && self.random.bool() => number.to_string(),
            _ if value.len() > LONGEST_LITERAL => "''".into(),
            _ => format!("'{value}'"),
        }
    }

    fn number(&mut self, scope: Scope<'_>) -> String {
        let inner = scope.inner();
        match self.random.u8(..10) {
            0 | 1 if scope.depth > 0 => {
                let mut text = self.operand(inner, Self::number);
                for _ in 0..self.random.u8(1..3) {
                    text = format!(
                        "{text} {} {}",
                        pick(self.random, Arithmetic::ALL),
                        self.operand(inner, Self::number)
                    );
                }
                format!("({text})")
            }
            2 if scope.depth > 0 => format!("-{}", self.operand(inner, Self::number)),
            0..5 => {
                pick(self.random, &["0", "1", "2", "2", "3", "2.5", "10", "(0 div 0)", "(1 div 0)"])
                    .into()
            }
            5..8 => self.call(&["count", "count", "sum"], scope),
            _ => self.call(
                &["last", "position", "string-length", "number", "floor", "ceiling", "round"],
                scope,
            ),
        }
    }

    fn string(&mut self, scope: Scope<'_>) -> String {
        match self.random.u8(..20) {
            0 => format!("${}", VARIABLE.0),
            1..8 => format!(
                "'{}'",
                pick(
                    self.random,
                    &["", "x", "y", "2", "1", " ", "a", "b", "xy", "漢", "i1", "p:a"]
                )
            ),
            8..12 => self.call(&["name", "local-name", "namespace-uri", "string"], scope),
            _ if scope.depth == 0 => self.call(&["string", "normalize-space"], scope),
            12..16 => {
                self.call(&["concat", "substring", "substring-before", "substring-after"], scope)
            }
            _ => self.call(&["normalize-space", "translate", "lower-case", "upper-case"], scope),
        }
    }

    fn call(&mut self, functions: &[&str], scope: Scope<'_>) -> String {
        let function = Function::from_name(pick(self.random, functions)).unwrap();
        let count = self.random.usize(*function.arity().start()..=3.min(*function.arity().end()));
        let inner = scope.inner();
        let argument = |at| match (function.name(), at) {
            ("count" | "sum" | "name" | "local-name" | "namespace-uri", _) => self.nodes(scope),
            ("lang", _) if chance(self.random, 80) => {
                pick(self.random, &["'en'", "'en-US'", "'de'", "''"]).into()
            }
            ("matches", 1) => {
                pick(self.random, &["'^x'", r"'\d$'", "'x|2'", "local-name()"]).into()
            }
            ("matches", 2) => pick(self.random, &["'i'", "''"]).into(),
            (_, 0) if scope.depth == 0 => self.nodes(scope),
            ("boolean" | "not", _) => self.operand(inner, Self::boolean),
            ("floor" | "ceiling" | "round", _) | ("substring", 1..) => {
                self.operand(inner, Self::number)
            }
            (_, 0) => self.any(inner),
            _ => self.operand(inner, Self::string),
        };
        format!("{function}({})", (0..count).map(argument).collect::<Vec<_>>().join(", "))
    }
}

fn all_functions() -> Vec<&'static str> {
    Function::all().map(Function::name).collect()
}
