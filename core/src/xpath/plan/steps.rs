//! Lowers paths and predicates: fuses `//` with the step after it, and turns tests of the position
//! into windows.

use alloc::{boxed::Box, format, string::String, vec::Vec};

use super::{
    lower::{Lowered, Planner},
    tree::{
        Any, Domain, Namespace, Nodes, Number, Operand, Predicate, Predicates, Shared, Step, Test,
        Truth,
    },
    uses::Uses,
    windows::{hull, window},
};
use crate::{
    index::{Kind, XML_NAMESPACE},
    xpath::{
        QueryError,
        syntax::{self, Axis, Comparison, Expr, ExprKind, NodeTest, Qualifier, Start},
    },
};

impl Planner<'_> {
    pub(super) fn path(&mut self, start: &Start, written: &[syntax::Step]) -> Lowered<Nodes> {
        let (start, mut steps) = match start {
            Start::Root => (Nodes::Root, Vec::with_capacity(written.len())),
            Start::Context => (Nodes::Context, Vec::with_capacity(written.len())),
            Start::Nodes(nodes) => match self.nodes(nodes, "`/`")? {
                Nodes::Path(start, steps) => (*start, steps),
                nodes => (nodes, Vec::new()),
            },
        };
        for step in written {
            if step.axis == Axis::Itself
                && step.test == NodeTest::Node
                && step.predicates.is_empty()
            {
                continue;
            }
            let test = self.test(step)?;
            self.tests.push(test);
            let mut step = Step {
                axis: step.axis,
                test: self.tests.len() - 1,
                predicates: self.predicates(&step.predicates)?,
            };
            let follows_double_slash = steps.last().is_some_and(|last: &Step| {
                last.axis == Axis::DescendantOrSelf
                    && self.tests[last.test].is_any_node
                    && last.predicates.is_empty()
            });
            // The test fixes the kind, so `descendant` can reach attributes too.
            if follows_double_slash
                && matches!(step.axis, Axis::Child | Axis::Attribute)
                && step.predicates.counted.is_empty()
            {
                steps.pop();
                step.axis = Axis::Descendant;
            }
            steps.push(step);
        }
        Ok(if steps.is_empty() { start } else { Nodes::Path(Box::new(start), steps) })
    }

    fn test(&self, step: &syntax::Step) -> Lowered<Test> {
        let (principal, last) = match step.axis {
            Axis::Attribute => (Kind::Attribute, Kind::Attribute),
            Axis::Namespace => (Kind::Declaration, Kind::Declaration),
            _ => (Kind::Element, Kind::Instruction),
        };
        let only = |kind| (principal == Kind::Element).then_some((kind, kind));
        let (kinds, namespace, local) = match &step.test {
            NodeTest::Node => (Some((principal, last)), Namespace::Any, None),
            NodeTest::Text => (only(Kind::Text), Namespace::Any, None),
            NodeTest::Comment => (only(Kind::Comment), Namespace::Any, None),
            NodeTest::Instruction(target) => {
                (only(Kind::Instruction), Namespace::Any, target.clone())
            }
            NodeTest::Name(qualifier, local) => (
                Some((principal, principal)),
                self.namespace(qualifier, principal, step)?,
                local.clone(),
            ),
        };
        Ok(Test {
            kinds,
            is_any_node: step.test == NodeTest::Node,
            namespace,
            local,
            span: step.span.clone(),
        })
    }

    fn namespace(
        &self,
        qualifier: &Qualifier,
        kind: Kind,
        step: &syntax::Step,
    ) -> Lowered<Namespace> {
        let (bound, strict) = (&self.settings.namespaces, self.settings.strict);
        Ok(match qualifier {
            Qualifier::Any => Namespace::Any,
            Qualifier::Unprefixed if kind == Kind::Element && !strict => Namespace::Implied,
            Qualifier::Unprefixed => Namespace::Exactly(String::new()),
            Qualifier::Prefix(prefix) => match bound.get(prefix) {
                Some(namespace) => Namespace::Exactly(namespace.clone()),
                None if prefix == "xml" => Namespace::Exactly(XML_NAMESPACE.into()),
                None if strict => {
                    return Err(QueryError::new(step.span.clone(), format!("the prefix `{prefix}` is not bound"))
                        .with_help(format!("bind it with -N {prefix}=URI; under --strict, the document's own prefixes do not count")));
                }
                None => Namespace::OfRoot(prefix.clone()),
            },
        })
    }

    pub(super) fn predicates(&mut self, written: &[Expr]) -> Lowered<Predicates> {
        let was_shared = self.is_shared;
        let mut predicates = Predicates::default();
        for expr in written {
            let ExprKind::And(parts) = &expr.kind else {
                let (truth, uses) = self.predicate(expr)?;
                predicates.add(truth, uses);
                continue;
            };
            // `[position() = 1 and a]` is `[position() = 1][a]`.
            self.is_shared = false;
            let (mut placed, mut others, mut placed_uses) =
                (Vec::new(), Vec::new(), Uses::default());
            for part in parts {
                match (self.truth(part)?, Uses::of(part)) {
                    (truth, uses) if uses.place => {
                        placed.push(truth);
                        placed_uses = placed_uses | uses;
                    }
                    (truth, _) => others.push(truth),
                }
            }
            if !placed.is_empty() {
                predicates.add(Truth::And(placed), placed_uses);
            }
            others.into_iter().for_each(|truth| predicates.add(truth, Uses::default()));
        }
        self.is_shared = was_shared;
        Ok(predicates)
    }

    /// A predicate as a boolean, and what that uses.
    fn predicate(&mut self, expr: &Expr) -> Lowered<(Truth, Uses)> {
        let mut uses = Uses::of(expr);
        let shares = uses == Uses::DOCUMENT;
        self.is_shared = shares;
        let any = self.any(expr)?;
        let slot = self.slots;
        self.slots += usize::from(shares);
        let truth = match any {
            Any::Number(part) => {
                uses.place = true;
                let number =
                    if shares { Number::Shared(Box::new(Shared { slot, part })) } else { part };
                Truth::Compare(
                    Box::new([Number::Position, number].map(Operand::Number)),
                    Comparison::Equal,
                    Domain::Numbers,
                )
            }
            any if shares => Truth::Shared(Box::new(Shared { slot, part: any.into_truth() })),
            any => any.into_truth(),
        };
        Ok((truth, uses))
    }
}

impl Predicates {
    fn add(&mut self, truth: Truth, uses: Uses) {
        match window(&truth) {
            Some(window) => self.counted.push(Predicate::Window(window)),
            None if uses.place => {
                // Cutting off the end changes no position, but it does change the size.
                self.counted.extend(hull(&truth).filter(|_| !uses.size).map(Predicate::Window));
                self.counted
                    .push(Predicate::Positional { truth, uses_node: uses.node || uses.document });
            }
            None => self.add_plain(truth),
        }
    }

    /// Appends a predicate that looks only at the node.
    pub(super) fn add_plain(&mut self, truth: Truth) {
        if self.counted.is_empty() {
            self.leading.push(truth)
        } else {
            self.counted.push(Predicate::Plain(truth))
        }
    }
}
