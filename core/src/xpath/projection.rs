//! Finds the text and attributes that a query may look at, so that a file which is read for that
//! query alone need not have the rest indexed.

use alloc::{vec, vec::Vec};

use super::{
    Plan, Wanted,
    plan::{
        looks::{Look, Looks},
        tree::{Any, Nodes, Predicates, Step, Test},
    },
    syntax::Axis,
};
use crate::index::{Kind, Projection};

/// Where the text of some nodes lies: in elements with these local names, or else anywhere.
type Scope<'p> = Option<Vec<&'p str>>;

impl Plan {
    /// What an index must have to give the same answer as a whole one, unless that is everything.
    pub fn projection(&self, wanted: Wanted<'_>) -> Option<Projection> {
        let mut projection = Projection::default();
        let mut tracer = Tracer { tests: &self.tests, projection: &mut projection };
        match (&self.body, wanted) {
            (Any::Nodes(nodes), Wanted::Identities) => drop(tracer.nodes(nodes, &None)?),
            (Any::Nodes(nodes), Wanted::Subtrees(fields @ [_, ..])) => {
                let results = tracer.nodes(nodes, &None)?;
                for field in fields {
                    tracer.tests = &field.tests;
                    tracer.looks(Looks::of(&field.body, Looks::any), &results)?;
                }
            }
            (body, _) => tracer.looks(Looks::of(body, Looks::any), &None)?,
        }
        Some(projection)
    }
}

/// Each method follows a part of a plan from some contexts, and fails if that needs all text.
struct Tracer<'p, 'o> {
    tests: &'p [Test],
    projection: &'o mut Projection,
}

impl<'p> Tracer<'p, '_> {
    fn keep(&mut self, scope: &Scope<'p>) -> Option<()> {
        self.projection.subtrees.extend(scope.as_ref()?.iter().map(|&name| name.into()));
        Some(())
    }

    fn looks(&mut self, looks: Vec<Look<'p>>, from: &Scope<'p>) -> Option<()> {
        for look in looks {
            match look {
                Look::Identities(nodes) => drop(self.nodes(nodes, from)?),
                Look::Values(nodes) => self.nodes(nodes, from).and_then(|it| self.keep(&it))?,
                Look::Language => drop(self.projection.attributes.insert("lang".into())),
                Look::Shared | Look::Pattern => {}
            }
        }
        Some(())
    }

    fn predicates(&mut self, predicates: &'p Predicates, from: &Scope<'p>) -> Option<()> {
        predicates.truths().try_for_each(|truth| self.looks(Looks::of(truth, Looks::truth), from))
    }

    fn nodes(&mut self, nodes: &'p Nodes, from: &Scope<'p>) -> Option<Scope<'p>> {
        Some(match nodes {
            Nodes::Context => from.clone(),
            Nodes::Root => None,
            Nodes::Path(start, steps) => {
                let mut scope = self.nodes(start, from)?;
                for (at, step) in steps.iter().enumerate() {
                    if !self.is_double_slash(step, steps.get(at + 1)) {
                        scope = self.step(step, scope)?;
                        self.predicates(&step.predicates, &scope)?;
                    }
                }
                scope
            }
            Nodes::Filter(nodes, predicates) => {
                let scope = self.nodes(nodes, from)?;
                self.predicates(predicates, &scope)?;
                scope
            }
            Nodes::Union(parts) => {
                let scopes = parts.iter().map(|part| self.nodes(part, from));
                let scopes = scopes.collect::<Option<Vec<_>>>()?;
                scopes.into_iter().collect::<Option<Vec<_>>>().map(|names| {
                    let mut names = names.concat();
                    // Otherwise unions of the context would double the list at each level.
                    names.sort_unstable();
                    names.dedup();
                    names
                })
            }
            Nodes::Id(tokens) => {
                self.projection.has_all_attributes = true;
                self.looks(Looks::of(&**tokens, Looks::operand), from)?;
                None
            }
        })
    }

    /// The text that `//` passes through has no children, so nothing comes of it.
    fn is_double_slash(&self, step: &Step, next: Option<&Step>) -> bool {
        step.axis == Axis::DescendantOrSelf
            && self.tests[step.test].is_any_node
            && step.predicates.is_empty()
            && next.is_some_and(|next| matches!(next.axis, Axis::Child | Axis::Attribute))
    }

    fn step(&mut self, step: &Step, from: Scope<'p>) -> Option<Scope<'p>> {
        let test = &self.tests[step.test];
        // To the hints, namespace nodes are their elements.
        if step.axis == Axis::Namespace {
            return Some(from);
        }
        let around = if step.axis.goes_down() { from } else { None };
        Some(match (test.kinds, test.local.as_deref()) {
            (Some((Kind::Element, _)), Some(name)) => Some(vec![name]),
            (Some((Kind::Element, Kind::Element)), None) => around,
            (Some((Kind::Element | Kind::Text, _)), _) => {
                if !step.axis.goes_up() && step.axis != Axis::Itself {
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
    use crate::xpath::Settings;

    fn kept(query: &str, wanted: Wanted<'_>) -> String {
        let plan = Plan::new(query, &Settings::default()).unwrap();
        plan.projection(wanted).map_or("all".into(), |projection| {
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
        let field = Plan::new("concat(b, ../@c)", &Settings::default()).unwrap();
        assert_eq!(kept("//a", Wanted::Subtrees(&[&field])), "b @c");
    }
}
