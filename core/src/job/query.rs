//! A query with the options that say how its answer is printed, and the checks on them.

use alloc::{format, string::String, vec::Vec};
use core::str::FromStr;

use serde::{Deserialize, Serialize};

use super::JobError;
use crate::{
    index::{Directory, Projection},
    label::Label,
    xpath::{Failure, Locality, Plan, QueryError, Settings, Wanted},
};

/// How results are printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Format {
    /// Each node as XML.
    Xml,
    /// Each node's string value.
    Text,
    /// A path that selects each node.
    Path,
    /// Each node's label.
    Id,
    /// JSON Lines.
    Json,
    /// A header, then a row for each node.
    Csv,
}

impl Format {
    /// Every format, with its name and what it prints.
    pub const ALL: &[(Self, &str, &str)] = &[
        (Self::Xml, "xml", "Each node as XML; an attribute or text node as its plain value"),
        (Self::Text, "text", "Each node's string value"),
        (Self::Path, "path", "A path that selects each node"),
        (Self::Id, "id", "Each node's label, which no edit changes"),
        (Self::Json, "json", "JSON Lines with `document`, `path` and `value`, or with the fields"),
        (Self::Csv, "csv", "A header, then a row for each node"),
    ];
}

impl FromStr for Format {
    type Err = JobError;

    fn from_str(text: &str) -> Result<Self, JobError> {
        let found = Self::ALL.iter().find(|(_, name, _)| *name == text);
        found.map(|&(format, ..)| format).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|&(_, name, _)| name).collect();
            JobError::Usage(format!("there is no format {text:?}; there are {}", names.join(", ")))
        })
    }
}

/// A query, with the options of `xgrove query` that shape its output.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct QueryJob {
    /// The query.
    pub xpath: String,
    /// What it and its fields are read with.
    pub settings: Settings,
    /// By default XML, or CSV if there are fields.
    pub format: Option<Format>,
    /// The name and XPath of each column, which is evaluated from each result node.
    pub fields: Vec<(String, String)>,
    /// In CSV, leave alone the cells that a spreadsheet would run as formulas.
    pub raw: bool,
    /// Print only the number of nodes.
    pub count: bool,
    /// Take only so many nodes.
    pub limit: Option<u64>,
    /// End each result with NUL instead of a newline.
    pub null: bool,
    /// Evaluate once for each document.
    pub each: bool,
    /// The node to start from, in place of all documents.
    pub node: Option<Label>,
}

impl QueryJob {
    /// The format that it prints in.
    pub fn format(&self) -> Format {
        self.format.unwrap_or(if self.fields.is_empty() { Format::Xml } else { Format::Csv })
    }

    /// Plans the query and its fields, unless one is wrong or the options contradict each other.
    pub fn prepare(&self) -> Result<Prepared<'_>, JobError> {
        let wrong = |message: &str| Err(JobError::Usage(message.into()));
        let query = Planned::new(&self.xpath, &self.settings)?;
        if !query.plan.selects_nodes() && (self.count || !self.fields.is_empty()) {
            return wrong(
                "--count and --field need a query that selects nodes, and this one computes a value",
            );
        }
        if !self.fields.is_empty() && !matches!(self.format(), Format::Json | Format::Csv) {
            return wrong("--field needs --format json or --format csv");
        }
        if self.each && self.node.is_some() {
            return wrong("--node starts from one node, and --each from every document");
        }
        let mut names = hashbrown::HashSet::new();
        if let Some((name, _)) = self.fields.iter().find(|(name, _)| !names.insert(name)) {
            return wrong(&format!("two fields are named {name:?}"));
        }
        let fields = self.fields.iter().map(|(_, xpath)| Planned::new(xpath, &self.settings));
        Ok(Prepared { job: self, query, fields: fields.collect::<Result<_, _>>()? })
    }
}

/// A [`QueryJob`] that is sound, with its plans.
pub struct Prepared<'j> {
    pub(super) job: &'j QueryJob,
    pub(super) query: Planned<'j>,
    pub(super) fields: Vec<Planned<'j>>,
}

impl Prepared<'_> {
    /// The plan of the query.
    pub fn plan(&self) -> &Plan {
        &self.query.plan
    }

    /// The query, then each field.
    pub(super) fn queries(&self) -> impl Iterator<Item = &Planned<'_>> {
        [&self.query].into_iter().chain(&self.fields)
    }

    /// Tells `decide` what the nodes are wanted for, unless labels are: a label depends on all of
    /// its document.
    fn given_wanted<T>(&self, decide: impl FnOnce(Wanted<'_>) -> Option<T>) -> Option<T> {
        let fields: Vec<_> = self.fields.iter().map(|field| &field.plan).collect();
        match self.job.format() {
            _ if self.job.node.is_some() => None,
            _ if self.job.count => decide(Wanted::Identities),
            Format::Id => None,
            Format::Path => decide(Wanted::Identities),
            _ => decide(Wanted::Subtrees(&fields)),
        }
    }

    /// How the job can be answered a window at a time, if it can.
    pub fn locality(&self) -> Option<Locality<'_>> {
        self.given_wanted(|wanted| match self.job.each {
            true => Some(Locality::of_documents(self.plan())),
            false => Locality::new(self.plan(), wanted),
        })
    }

    /// What the job looks at, unless that may be anything.
    pub fn projection(&self) -> Option<Projection> {
        self.given_wanted(|wanted| self.plan().projection(wanted))
    }

    /// The plan as text, with what the 1-Index knows of each step.
    pub fn explain(&self, directory: &Directory) -> Result<String, JobError> {
        self.query.check_prefixes(directory.bindings().iter().map(|binding| &*binding.prefix))?;
        Ok(self.plan().explain(directory))
    }
}

/// A plan, with the text that its errors point into.
pub(super) struct Planned<'j> {
    pub text: &'j str,
    pub plan: Plan,
}

impl<'j> Planned<'j> {
    pub(super) fn new(text: &'j str, settings: &Settings) -> Result<Self, JobError> {
        let plan = Plan::new(text, settings);
        Ok(Self {
            text,
            plan: plan.map_err(|error| JobError::Query { query: text.into(), error })?,
        })
    }

    fn blame(&self, error: QueryError) -> JobError {
        JobError::Query { query: self.text.into(), error }
    }

    /// The error for a failure of its evaluation.
    pub(super) fn failed(&self, failure: Failure) -> JobError {
        match failure {
            Failure::Index(fault) => fault.into(),
            Failure::Query(error) => self.blame(error),
        }
    }

    pub(super) fn check_prefixes<'a>(
        &self,
        declared: impl Iterator<Item = &'a str> + Clone,
    ) -> Result<(), JobError> {
        self.plan.check_prefixes(declared).map_err(|error| self.blame(error))
    }
}
