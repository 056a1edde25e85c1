//! A query on its whole way from text to plan, and the settings that it is read with.

use alloc::{collections::BTreeMap, format, string::String, vec::Vec};

use serde::{Deserialize, Serialize};

use super::{
    Clock, Evaluator, ExprKind, PhysicalPlan, Scope, Target,
    dispatch::Dispatcher,
    exec::Profile,
    expr::{Expr, Expression, check},
    functions::Uses,
    optimize::optimize,
    physical::{explain, survey},
    syntax::parse,
};
use crate::{
    diagnostic::{QueryError, Setting, spelling::suggestion},
    index::{ClassId, Directory},
    navigate::{Namespace, Navigator},
    value::Type,
};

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

/// A query, checked and planned. It names no class, so it can run on any index.
pub struct CompiledQuery {
    text: String,
    pub(super) expression: Expression,
    plan: PhysicalPlan,
    profile: Option<Profile>,
}

impl CompiledQuery {
    /// Compiles a query that is evaluated once, in this process.
    pub fn new(text: &str, settings: &Settings) -> Result<Self, QueryError> {
        Self::compile(text, settings, Scope::Once, Target::Threads)
    }

    /// Compiles a query that is evaluated from each of many nodes, in this process.
    pub fn for_rows(text: &str, settings: &Settings) -> Result<Self, QueryError> {
        Self::compile(text, settings, Scope::ROWS, Target::Threads)
    }

    pub(crate) fn compile(
        text: &str,
        settings: &Settings,
        scope: Scope,
        target: Target,
    ) -> Result<Self, QueryError> {
        let mut expression = check(parse(text, settings.strict)?, settings)?;
        optimize(&mut expression);
        let plan = PhysicalPlan::new(&expression, scope, target);
        Ok(Self { text: text.into(), expression, plan, profile: None })
    }

    /// From now on, its evaluators record each operator's rows and time.
    pub(crate) fn measure(&mut self, clock: Clock) {
        self.profile = Some(Profile::new(&self.plan, clock));
    }

    /// Its text.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// What runs.
    pub fn plan(&self) -> &PhysicalPlan {
        &self.plan
    }

    pub(super) fn body(&self) -> Expr<'_> {
        self.expression.tree.root()
    }

    /// Whether the answer is a set of nodes, rather than a number, string or boolean.
    pub fn selects_nodes(&self) -> bool {
        self.body().of_type() == Type::Nodes
    }

    /// Whether it calls `position()` or `last()` outside any predicate.
    pub(crate) fn uses_place(&self) -> bool {
        self.body().uses().any_of(Uses::PLACE)
    }

    /// Resolves its names in the navigator's index.
    pub fn evaluator<'a>(&'a self, navigator: &'a Navigator<'a>) -> Evaluator<'a> {
        self.evaluator_on(navigator, None)
    }

    /// The same, with the cluster that it was compiled for, if any.
    pub(crate) fn evaluator_on<'a>(
        &'a self,
        navigator: &'a Navigator<'a>,
        cluster: Option<&'a Dispatcher>,
    ) -> Evaluator<'a> {
        Evaluator::new(navigator, &self.plan, cluster, self.profile.as_ref())
    }

    /// The classes that the nodes of its result can have.
    pub fn classes_reached(&self, directory: &Directory) -> Vec<ClassId> {
        survey(&self.plan, directory, &[ClassId::DOCUMENT], &mut |_, _, _| {})
    }

    /// The plans of a query and its fields as text, with what was measured of them.
    pub(crate) fn explain(
        &self,
        fields: &[(&str, &Self)],
        directory: &Directory,
        target: Target,
    ) -> String {
        let fields = fields.iter().map(|(name, field)| (Some(*name), *field));
        let all = [(None, self)].into_iter().chain(fields);
        explain(all.map(|(name, it)| (name, &it.plan, it.profile.as_ref())), directory, target)
    }

    /// Fails if the query leaves a prefix to the documents, and no root element declares it.
    pub(crate) fn check_prefixes(&self, directory: &Directory) -> Result<(), QueryError> {
        self.check_prefixes_among(directory.bindings().iter().map(|binding| &*binding.prefix))
    }

    pub(crate) fn check_prefixes_among<'a>(
        &self,
        declared: impl Iterator<Item = &'a str> + Clone,
    ) -> Result<(), QueryError> {
        for (at, test) in self.expression.tests.iter().enumerate() {
            if let Namespace::OfRoot(prefix) = &test.namespace
                && !declared.clone().any(|declared| declared == prefix)
            {
                let is_its_step =
                    |it: &Expr<'_>| matches!(*it.kind(), ExprKind::Step(_, own) if own == at);
                let span = self.body().descendants().find(is_its_step).map_or(0..0, Expr::span);
                let any =
                    test.local.as_ref().map(|it| format!(", or write `*:{it}` for any namespace"));
                let nearest = suggestion(prefix, declared.filter(|prefix| !prefix.is_empty()));
                let message =
                    format!("the prefix `{prefix}` is not bound, and no root element declares it");
                return Err(QueryError::new(span, message)
                    .with_help("bind it with ")
                    .naming(Setting::Namespace(Some(prefix.clone())))
                    .with_help(any.unwrap_or_default())
                    .with_help(nearest.map_or(String::new(), |nearest| format!("; {nearest}"))));
            }
        }
        Ok(())
    }
}
