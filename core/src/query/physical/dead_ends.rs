//! Finds the steps that no class matches, and what their author may have meant.

use alloc::{collections::BTreeSet, format, string::String, vec, vec::Vec};

use super::{PhysicalPlan, survey};
use crate::{
    diagnostic::{QueryError, Setting, Span, spelling::suggestion},
    index::{ClassId, Classes, Directory, Kind, NameId},
    navigate::{Axis, Matcher, Namespace, ResolvedTest},
};

/// So many names are listed when none is near the one asked for.
const LISTED: usize = 8;
/// A path in a hint has at most so many steps.
const PATH_STEPS: usize = 8;

/// What has been seen of one step.
#[derive(Clone, Default)]
struct Observed {
    span: Span,
    has_origin: bool,
    has_match: bool,
    /// The local names on its axis, and the namespaces that the wanted one has there.
    neighbours: BTreeSet<String>,
    namespaces: BTreeSet<String>,
    /// A path to the wanted name, wherever it is.
    elsewhere: Option<String>,
}

/// Watches a query and its fields meet an index, or the windows of a stream one after another.
pub(crate) struct DeadEnds<'p> {
    /// The query, then the fields that are evaluated from its results.
    plans: Vec<(&'p PhysicalPlan, Vec<Observed>)>,
    /// Whether every step has had a class, so that there is nothing more to learn.
    is_clear: bool,
}

impl<'p> DeadEnds<'p> {
    /// Has seen nothing yet.
    pub(crate) fn new(plans: impl Iterator<Item = &'p PhysicalPlan>) -> Self {
        let unseen = |plan: &'p PhysicalPlan| (plan, vec![Observed::default(); plan.tests.len()]);
        Self { plans: plans.map(unseen).collect(), is_clear: false }
    }

    /// Takes note of which steps have classes in a directory.
    pub(crate) fn observe(&mut self, directory: &Directory) {
        if core::mem::replace(&mut self.is_clear, true) {
            return;
        }
        let mut results: Option<Vec<ClassId>> = None;
        for (plan, seen) in &mut self.plans {
            let from = results.as_deref().unwrap_or(&[ClassId::DOCUMENT]);
            let reached = survey(plan, directory, from, &mut |step, from, reached| {
                let seen = &mut seen[step.test];
                seen.span = step.op.span();
                seen.has_origin |= !from.is_empty();
                seen.has_match |= !reached.is_empty();
                self.is_clear &= seen.has_match;
                if !seen.has_match && !from.is_empty() {
                    seen.look_around(&plan.tests[step.test], step.axis, from, directory);
                }
            });
            results.get_or_insert(reached);
        }
    }

    /// For the query and then each field, a note on each step that ends a path.
    pub(crate) fn notes(&self) -> impl Iterator<Item = impl Iterator<Item = QueryError>> {
        self.plans.iter().map(|(plan, seen)| {
            let steps =
                plan.tests.iter().zip(seen).filter(|(_, seen)| seen.has_origin && !seen.has_match);
            steps.map(|(test, seen)| seen.note(test))
        })
    }
}

impl Observed {
    fn look_around(
        &mut self,
        test: &ResolvedTest,
        axis: Axis,
        from: &[ClassId],
        directory: &Directory,
    ) {
        let (Some(wanted), Some((kind, _))) = (&test.local, test.kinds) else { return };
        let classes = directory.classes();
        let any_name = ResolvedTest { namespace: Namespace::Any, local: None, ..*test };
        for class in Matcher::new(&any_name, directory).classes_on(axis, from.iter().copied()) {
            let name = classes.name(class);
            let (set, text) = if name.local == *wanted {
                (&mut self.namespaces, &name.namespace)
            } else {
                (&mut self.neighbours, &name.local)
            };
            if !set.contains(text) {
                set.insert(text.clone());
            }
        }
        if self.elsewhere.is_none() {
            let names = [kind, Kind::Element, Kind::Attribute]
                .into_iter()
                .map(|kind| classes.names_like(kind, wanted));
            let mut holders = names
                .flat_map(|names| names.start.0..names.end.0)
                .map(|name| classes.named(NameId(name)));
            let shallowest = holders.find_map(|holders| {
                holders.iter().copied().min_by_key(|&class| classes.depth(class))
            });
            self.elsewhere = shallowest.map(|class| path_to(class, classes));
        }
    }

    fn note(&self, test: &ResolvedTest) -> QueryError {
        let note = QueryError::new(
            self.span.clone(),
            format!("this step matches nothing: the input has no `{test}` there"),
        );
        let Some(wanted) = &test.local else { return note };
        let neighbours = self.neighbours.iter().map(String::as_str);
        let help = match (
            self.namespaces.first().map(String::as_str),
            suggestion(wanted, neighbours.clone()),
            &self.elsewhere,
        ) {
            _ if ["text", "node", "comment", "last", "position"].contains(&wanted.as_str())
                && self.elsewhere.is_none() =>
            {
                format!("did you mean `{wanted}()`?")
            }
            (Some(""), ..) => {
                format!("`{wanted}` is in no namespace there: write it without a prefix")
            }
            (Some(namespace), ..) => {
                return note
                    .with_help(format!("`{wanted}` is in the namespace {namespace} there: "))
                    .with_help(format!("write `*:{wanted}`, or bind a prefix with "))
                    .naming(Setting::Namespace(None));
            }
            (_, Some(nearest), Some(path)) => format!("{nearest} Otherwise, there is {path}"),
            (_, Some(nearest), None) => nearest,
            (_, None, Some(path)) => format!("there is {path}"),
            _ if self.neighbours.is_empty() => return note,
            _ => {
                let listed = neighbours.take(LISTED).collect::<Vec<_>>().join("`, `");
                let note = note.with_help(format!("the names there are `{listed}`"));
                return match self.neighbours.len() > LISTED {
                    true => note
                        .with_help(" and more; ")
                        .naming(Setting::Outline)
                        .with_help(" lists them all"),
                    false => note,
                };
            }
        };
        note.with_help(help)
    }
}

fn path_to(class: ClassId, classes: &Classes) -> String {
    let ancestors = core::iter::successors(Some(class), |&class| classes.parent(class))
        .take(classes.depth(class) as usize);
    let steps: Vec<_> = ancestors.take(PATH_STEPS).map(|class| classes.name(class)).collect();
    let start = if classes.depth(class) as usize > PATH_STEPS { "/" } else { "" };
    let steps = steps
        .iter()
        .rev()
        .flat_map(|name| [if name.kind == Kind::Attribute { "/@" } else { "/" }, &name.local]);
    [start].into_iter().chain(steps).collect()
}
