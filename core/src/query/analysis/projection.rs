//! Finds the text and attributes that a query may look at, so that a file which is read for that
//! query alone need not have the rest indexed.

use alloc::{vec, vec::Vec};

use super::{
    Wanted,
    looks::{Look, looks},
};
use crate::{
    index::{Kind, Projection},
    navigate::{Axis, ResolvedTest},
    query::{
        CompiledQuery,
        expr::{Expr, ExprKind},
        functions::Uses,
    },
};

/// Where the text of some nodes lies: in elements with these local names, or else anywhere.
type Holders<'q> = Option<Vec<&'q str>>;

impl CompiledQuery {
    /// What an index must have to give the same answer as a whole one, unless that is everything.
    pub(crate) fn projection(&self, wanted: Wanted<'_>) -> Option<Projection> {
        let mut projection = Projection::default();
        let mut tracer = Tracer { tests: &self.expression.tests, projection: &mut projection };
        match wanted {
            Wanted::Identities if self.selects_nodes() => drop(tracer.nodes(self.body(), &None)?),
            Wanted::Subtrees(fields @ [_, ..]) if self.selects_nodes() => {
                let results = tracer.nodes(self.body(), &None)?;
                for field in fields {
                    tracer.tests = &field.expression.tests;
                    tracer.value(field.body(), &results)?;
                }
            }
            _ => tracer.value(self.body(), &None)?,
        }
        Some(projection)
    }
}

/// Each method follows a part of a query from some contexts, and fails if that needs all text.
struct Tracer<'q, 'o> {
    tests: &'q [ResolvedTest],
    projection: &'o mut Projection,
}

impl<'q> Tracer<'q, '_> {
    fn keep(&mut self, holders: &Holders<'q>) -> Option<()> {
        self.projection.subtrees.extend(holders.as_ref()?.iter().map(|&name| name.into()));
        Some(())
    }

    fn value(&mut self, expr: Expr<'_>, from: &Holders<'q>) -> Option<()> {
        for look in looks(expr) {
            match look {
                Look::Identities(nodes) => drop(self.nodes(nodes, from)?),
                Look::Values(nodes) => self.nodes(nodes, from).and_then(|it| self.keep(&it))?,
                Look::Other(uses) => self
                    .projection
                    .attributes
                    .extend(uses.any_of(Uses::LANGUAGE).then(|| "lang".into())),
            }
        }
        Some(())
    }

    fn nodes(&mut self, nodes: Expr<'_>, from: &Holders<'q>) -> Option<Holders<'q>> {
        Some(match nodes.kind() {
            ExprKind::Context => from.clone(),
            ExprKind::Root => None,
            ExprKind::Path => {
                let (start, stages) = nodes.as_path();
                let mut holders = self.nodes(start, from)?;
                for (at, stage) in stages.iter().enumerate() {
                    if let ExprKind::Step(axis, test) = *stage.kind()
                        && !self.is_double_slash(stage, stages.skip(at + 1).first())
                    {
                        holders = self.step(axis, &self.tests[test], holders)?;
                    }
                    stage.operands().iter().try_for_each(|it| self.value(it, &holders))?;
                }
                holders
            }
            ExprKind::Union => {
                let parts = nodes.operands().iter().map(|part| self.nodes(part, from));
                let parts = parts.collect::<Option<Vec<_>>>()?;
                parts.into_iter().collect::<Option<Vec<_>>>().map(|names| {
                    let mut names = names.concat();
                    // Otherwise unions of the context would double the list at each level.
                    names.sort_unstable();
                    names.dedup();
                    names
                })
            }
            // A function such as `id` may find its nodes by any attribute.
            _ => {
                self.projection.has_all_attributes = true;
                nodes.operands().iter().try_for_each(|argument| self.value(argument, from))?;
                None
            }
        })
    }

    /// The text that `//` passes through has no children, so nothing comes of it.
    fn is_double_slash(&self, step: Expr<'_>, next: Option<Expr<'_>>) -> bool {
        matches!(*step.kind(), ExprKind::Step(Axis::DescendantOrSelf, it) if self.tests[it].is_any_node)
            && step.operands().is_empty()
            && matches!(next.and_then(Expr::axis), Some(Axis::Child | Axis::Attribute))
    }

    fn step(
        &mut self,
        axis: Axis,
        test: &'q ResolvedTest,
        from: Holders<'q>,
    ) -> Option<Holders<'q>> {
        // To the hints, namespace nodes are their elements.
        if axis == Axis::Namespace {
            return Some(from);
        }
        let around = if axis.goes_down() { from } else { None };
        Some(match (test.kinds, test.local.as_deref()) {
            (Some((Kind::Element, _)), Some(name)) => Some(vec![name]),
            (Some((Kind::Element, Kind::Element)), None) => around,
            (Some((Kind::Element | Kind::Text, _)), _) => {
                if !axis.goes_up() && axis != Axis::Itself {
                    self.keep(&around)?;
                }
                around
            }
            (Some((Kind::Attribute, _)), name) => {
                self.projection.has_all_attributes |= name.is_none();
                self.projection.attributes.extend(name.map(Into::into));
                Some(Vec::new())
            }
            _ => Some(Vec::new()),
        })
    }
}

#[cfg(test)]
mod tests {
    use alloc::string::String;

    use super::*;
    use crate::query::Settings;

    fn kept(query: &str, wanted: Wanted<'_>) -> String {
        let compiled = CompiledQuery::new(query, &Settings::default()).unwrap();
        compiled.projection(wanted).map_or("all".into(), |projection| {
            let attributes = projection.attributes.iter().map(|name| format!("@{name}"));
            let all = projection.has_all_attributes.then(|| "@*".into());
            let names = projection.subtrees.iter().cloned().chain(attributes).chain(all);
            names.collect::<Vec<_>>().join(" ")
        })
    }

    #[test]
    fn only_what_is_looked_at_is_kept() {
        for (query, counted, printed) in [
            ("//a[1]/b", "", "b"),
            ("//a[b = 1]/@c", "b @c", "b @c"),
            ("/a/*[text()]", "a", "a"),
            ("//a/..", "", "all"),
            ("//a[lang('en')] | id(//b)/c", "b @lang @*", "a b c @lang @*"),
            ("//a/following-sibling::node()", "all", "all"),
            ("string(//a/ancestor::b)", "b", "b"),
        ] {
            assert_eq!(kept(query, Wanted::Identities), counted, "{query}");
            assert_eq!(kept(query, Wanted::Subtrees(&[])), printed, "{query}");
        }
        let field = CompiledQuery::for_rows("concat(b, ../@c)", &Settings::default()).unwrap();
        assert_eq!(kept("//a", Wanted::Subtrees(&[field])), "b @c");
    }
}
