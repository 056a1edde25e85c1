//! Queries, prepared once and run on any collection.

use std::{fmt, ops::Range, str::FromStr, sync::Arc};

use xgrove_core::{
    diagnostic,
    navigate::Failure,
    query::{CompiledQuery, Settings},
};

use crate::Error;

/// The prefixes and variables that a query may use, and how strictly it is read.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct QueryOptions(Settings);

impl QueryOptions {
    /// No variables, and only the prefixes that each document's root element declares.
    pub fn new() -> Self {
        Self::default()
    }

    /// Binds a prefix to a namespace.
    pub fn namespace(mut self, prefix: impl Into<String>, namespace: impl Into<String>) -> Self {
        self.0.namespaces.insert(prefix.into(), namespace.into());
        self
    }

    /// Gives `$name` a string. The string is never read as XPath, so it may come from anyone.
    pub fn variable(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.0.variables.insert(name.into(), value.into());
        self
    }

    /// Holds to XPath 1.0 to the letter: `1e3` is not a number, a name without a prefix is in no
    /// namespace, and a document's own prefixes are not bound.
    pub fn strict(mut self, strict: bool) -> Self {
        self.0.strict = strict;
        self
    }

    #[cfg(feature = "cli")]
    pub(crate) fn into_settings(self) -> Settings {
        self.0
    }
}

/// An XPath 1.0 expression, checked and planned. It is cheap to clone, and threads can share it.
///
/// ```
/// use xgrove::{Collection, Query, QueryOptions};
///
/// let options = QueryOptions::new().variable("name", "O'Brien");
/// let query = Query::with_options("count(//person[@name = $name])", &options)?;
/// let people = Collection::from_xml(r#"<people><person name="O'Brien"/></people>"#)?;
/// assert_eq!(people.evaluate(&query)?.number()?, 1.0);
/// # Ok::<(), xgrove::Error>(())
/// ```
#[derive(Clone)]
pub struct Query(Arc<(CompiledQuery, Settings)>);

impl Query {
    /// Prepares a query with the default options.
    pub fn new(text: &str) -> Result<Self, QueryError> {
        Self::with_options(text, &QueryOptions::new())
    }

    /// Prepares a query.
    pub fn with_options(text: &str, options: &QueryOptions) -> Result<Self, QueryError> {
        let compiled = CompiledQuery::new(text, &options.0)
            .map_err(|cause| QueryError { query: text.into(), cause })?;
        Ok(Self(Arc::new((compiled, options.0.clone()))))
    }

    /// Its text.
    pub fn as_str(&self) -> &str {
        self.compiled().text()
    }

    /// Whether it selects nodes, rather than computing a number, string or boolean.
    pub fn selects_nodes(&self) -> bool {
        self.compiled().selects_nodes()
    }

    pub(crate) fn settings(&self) -> &Settings {
        &self.0.1
    }

    pub(crate) fn compiled(&self) -> &CompiledQuery {
        &self.0.0
    }

    /// The error for a query that cannot be used as it was.
    pub(crate) fn misused(&self, message: &str, help: &str) -> Error {
        let cause = diagnostic::QueryError::new(0..self.as_str().len(), message).with_help(help);
        self.failed(Failure::Query(cause))
    }

    /// The error for a failure of this query's evaluation.
    pub(crate) fn failed(&self, failure: Failure) -> Error {
        match failure {
            Failure::Index(fault) => fault.into(),
            Failure::Query(cause) => QueryError::new(self.as_str().into(), cause).into(),
        }
    }
}

impl FromStr for Query {
    type Err = QueryError;

    fn from_str(text: &str) -> Result<Self, QueryError> {
        Self::new(text)
    }
}

impl fmt::Debug for Query {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Query").field(&self.as_str()).finish()
    }
}

/// A wrong XPath. It displays with the wrong part underlined.
#[derive(Clone, Debug)]
pub struct QueryError {
    query: String,
    cause: diagnostic::QueryError,
}

impl QueryError {
    pub(crate) fn new(query: String, cause: diagnostic::QueryError) -> Self {
        Self { query, cause }
    }

    #[cfg(feature = "cli")]
    pub(crate) fn worded(self, wording: diagnostic::Wording) -> Self {
        Self { cause: self.cause.worded(wording), ..self }
    }

    /// What is wrong, in one line.
    pub fn message(&self) -> &str {
        self.cause.message()
    }

    /// The bytes of the query's text that are wrong.
    pub fn span(&self) -> Range<usize> {
        self.cause.span()
    }

    /// What to do about it.
    pub fn help(&self) -> Option<&str> {
        self.cause.help()
    }
}

impl fmt::Display for QueryError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.cause.render(&self.query))
    }
}

impl std::error::Error for QueryError {}
