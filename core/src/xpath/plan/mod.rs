//! The planner: from a query's text to a typed plan.

mod calls;
mod check;
mod compare;
pub(super) mod looks;
mod lower;
mod operators;
mod steps;
pub(super) mod tree;
mod uses;
mod windows;

use alloc::{collections::BTreeMap, format, string::String, sync::Arc, vec::Vec};

use serde::{Deserialize, Serialize};

pub use self::check::Check;
use self::tree::{Any, Namespace, Test};
use super::{Failure, QueryError, spelling::suggestion, syntax::parse};

/// What a query's text is read with.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Settings {
    /// XPath 1.0 to the letter: no exponents, and no namespace that the document implies.
    pub strict: bool,
    /// Prefixes, with the namespaces that they stand for.
    pub namespaces: BTreeMap<String, String>,
    /// Variables, with their strings.
    pub variables: BTreeMap<String, String>,
}

/// What a plan is made from, which is how it travels.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Source {
    pub text: String,
    settings: Settings,
}

impl Source {
    pub(crate) fn plan(&self) -> Result<Plan, Failure> {
        Plan::new(&self.text, &self.settings).map_err(Failure::Query)
    }
}

/// A query, checked and planned. It can run on any index.
#[derive(Debug)]
pub struct Plan {
    pub(super) source: Arc<Source>,
    pub(super) body: Any,
    pub(super) tests: Vec<Test>,
    pub(super) slots: usize,
    pub(super) strict: bool,
    /// Whether it calls `position()` or `last()` outside any predicate.
    pub(crate) uses_place: bool,
}

impl Plan {
    /// Parses and plans a query.
    pub fn new(text: &str, settings: &Settings) -> Result<Self, QueryError> {
        let syntax = parse(text, settings.strict)?;
        let mut planner = lower::Planner {
            settings,
            tests: Vec::with_capacity(8),
            slots: 0,
            is_shared: false,
            depth: 0,
        };
        let body = planner.any(&syntax)?;
        Ok(Self {
            source: Arc::new(Source { text: text.into(), settings: settings.clone() }),
            body,
            tests: planner.tests,
            slots: planner.slots,
            strict: settings.strict,
            uses_place: uses::Uses::of(&syntax).place,
        })
    }

    /// The query's text.
    pub fn text(&self) -> &str {
        &self.source.text
    }

    /// What that was read with.
    pub fn settings(&self) -> &Settings {
        &self.source.settings
    }

    /// Whether the answer is a set of nodes, rather than a number, string or boolean.
    pub fn selects_nodes(&self) -> bool {
        matches!(self.body, Any::Nodes(_))
    }

    /// Fails if the query leaves a prefix to the documents, and it is not one that they declare.
    pub fn check_prefixes<'a>(
        &self,
        declared: impl Iterator<Item = &'a str> + Clone,
    ) -> Result<(), QueryError> {
        for test in &self.tests {
            if let Namespace::OfRoot(prefix) = &test.namespace
                && !declared.clone().any(|declared| declared == prefix)
            {
                let local = test.local.as_deref().map_or(String::new(), |local| {
                    format!(", or write `*:{local}` for any namespace")
                });
                let nearest = suggestion(prefix, declared.filter(|prefix| !prefix.is_empty()));
                let help = format!(
                    "bind it with -N {prefix}=URI{local}{}",
                    nearest.map_or(String::new(), |nearest| format!("; {nearest}"))
                );
                let message =
                    format!("the prefix `{prefix}` is not bound, and no root element declares it");
                return Err(QueryError::new(test.span.clone(), message).with_help(help));
            }
        }
        Ok(())
    }
}
