//! Edits: from an XPath and an action to a new version of the collection.
//!
//! An [`Edit`] is resolved through a [`Navigator`], wherever the nodes are, into a [`Change`]: some
//! splices of document order, and what they do to the OS tables. Applying that rewrites only the
//! segments that it touches. The result is an ordinary [`Index`], so nothing else knows of edits.

mod actions;
mod change;
mod fragment;
mod names;
mod renumbering;
mod rewrite;
mod siblings;
mod spread;
mod words;

use alloc::{string::String, sync::Arc};

use futures_util::future::LocalBoxFuture;
use serde::{Deserialize, Serialize};

pub use self::{
    change::{Change, decode_change},
    renumbering::Renumbered,
    rewrite::Cutting,
    spread::{NextSegment, Placed, Spread},
};
use crate::{
    diagnostic::QueryError,
    index::{Fault, Index, NodeSet},
    label::{Label, LabelError, Labeller},
    navigate::{Failure, Navigator},
    query::{CompiledQuery, Scope, Settings, Target, Value, dispatch::Dispatcher},
};

/// Something to do to every node that an XPath selects.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Edit {
    /// The XPath.
    pub xpath: String,
    /// What it is read with. Its prefixes may also be used in names and in XML.
    pub settings: Settings,
    /// The node that it starts from, in place of all documents.
    pub node: Option<Label>,
    /// What is done.
    pub action: Action,
}

/// What an [`Edit`] does to one node. XML and names mean what they would if they were typed there.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Action {
    /// Adds XML: any mix of elements, text, comments and processing instructions.
    Insert(Place, String),
    /// Removes it, with all below it.
    Delete,
    /// Puts XML in its place.
    Replace(String),
    /// Gives it a value. That of an element is one text in place of its children.
    Set(String),
    /// Gives an element's attribute a value, and adds it if it is missing.
    SetAttribute(String, String),
    /// Gives an element, an attribute or a processing instruction another name.
    Rename(String),
}

/// Where XML is inserted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Place {
    /// As the node's first children.
    First,
    /// As its last children.
    Last,
    /// Right before it.
    Before,
    /// Right after it.
    After,
}

/// Why an edit changed nothing.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
pub enum EditError {
    /// The XPath is wrong.
    #[error("{}", .error.render(.query))]
    Query {
        /// Its text.
        query: String,
        /// What is wrong.
        error: QueryError,
    },
    /// No node has the label.
    #[error(transparent)]
    Label(#[from] LabelError),
    /// The XML, name or value is wrong, or the document would be ill-formed.
    #[error("{0}")]
    Refused(String),
    /// The index could not be read.
    #[error(transparent)]
    Index(#[from] Fault),
}

fn refuse<T>(cause: impl Into<String>) -> Result<T, EditError> {
    Err(EditError::Refused(cause.into()))
}

impl Edit {
    /// An edit of whole documents, with the default settings.
    pub fn new(xpath: impl Into<String>, action: Action) -> Self {
        Self { xpath: xpath.into(), settings: Settings::default(), node: None, action }
    }

    /// Fails for whatever is wrong with it on any collection.
    pub fn check(&self) -> Result<(), EditError> {
        self.compile(Target::Threads)?;
        actions::CheckedAction::new(&self.action).map(drop)
    }

    fn blame(&self, error: QueryError) -> EditError {
        EditError::Query { query: self.xpath.clone(), error }
    }

    fn compile(&self, target: Target) -> Result<CompiledQuery, EditError> {
        let query = CompiledQuery::compile(&self.xpath, &self.settings, Scope::Once, target)
            .map_err(|error| self.blame(error))?;
        if !query.selects_nodes() {
            let message = "an edit needs nodes, and this gives a value";
            return Err(self.blame(QueryError::new(0..self.xpath.len(), message)));
        }
        Ok(query)
    }

    /// Works out what it does to the navigator's version. The future is boxed, or else each crate that
    /// awaits it would compile all of this again.
    pub fn resolve<'a>(
        &'a self,
        navigator: &'a Navigator<'_>,
    ) -> LocalBoxFuture<'a, Result<Change, EditError>> {
        Box::pin(self.resolve_on(navigator, None))
    }

    pub(crate) async fn resolve_on(
        &self,
        navigator: &Navigator<'_>,
        cluster: Option<&Dispatcher>,
    ) -> Result<Change, EditError> {
        let target = cluster.map_or(Target::Threads, Dispatcher::target);
        let (query, action) = (self.compile(target)?, actions::CheckedAction::new(&self.action)?);
        let mut labeller = Labeller::new(navigator)?;
        let selected = self.select(&query, (navigator, cluster), &mut labeller).await?;
        let draft = action.draft(navigator, &self.settings, &selected).await?;
        draft.finish(navigator, &mut labeller).await
    }

    async fn select(
        &self,
        query: &CompiledQuery,
        (navigator, cluster): (&Navigator<'_>, Option<&Dispatcher>),
        labeller: &mut Labeller<'_>,
    ) -> Result<NodeSet, EditError> {
        let directory = navigator.directory;
        query.check_prefixes(directory).map_err(|error| self.blame(error))?;
        let context = match &self.node {
            Some(label) => NodeSet::of(labeller.find(label).await??),
            None => directory.classes().documents(),
        };
        match query.evaluator_on(navigator, cluster).value(context).await {
            Ok(Value::Nodes(nodes)) => Ok(nodes),
            Ok(_) => unreachable!("the query selects nodes"),
            Err(Failure::Index(fault)) => Err(fault.into()),
            Err(Failure::Query(error)) => Err(self.blame(error)),
        }
    }

    /// Makes the edit in memory. If it fails, the index is as it was.
    pub fn apply(&self, index: &mut Index, cutting: Cutting) -> Result<Change, EditError> {
        let navigator = Navigator::new(index);
        let change = navigator.finish(self.resolve(&navigator))?;
        change.apply(index, cutting, |segment| Ok::<_, Fault>(Arc::new(segment)))?;
        Ok(change)
    }
}
