//! A query with the options that say how its answer is printed, and the checks on them.

use alloc::{format, string::String, vec::Vec};
use core::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{JobError, compile};
use crate::{
    diagnostic::{Phrase, Setting},
    index::Projection,
    label::Label,
    query::{CompiledQuery, Locality, Scope, Settings, Target, Wanted},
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
            JobError::Usage(
                format!("there is no format {text:?}; there are {}", names.join(", ")).into(),
            )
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

    /// Compiles the query and its fields to run in this process, unless one is wrong or the options
    /// contradict each other.
    pub fn prepare(&self) -> Result<Prepared<'_>, JobError> {
        self.prepare_for(Target::Threads)
    }

    pub(super) fn prepare_for(&self, target: Target) -> Result<Prepared<'_>, JobError> {
        let scope = if self.each { Scope::ROWS } else { Scope::Once };
        let query = compile(&self.xpath, &self.settings, scope, target)?;
        self.conflict(&query).map_or(Ok(()), |conflict| Err(JobError::Usage(conflict)))?;
        let fields = self
            .fields
            .iter()
            .map(|(_, xpath)| compile(xpath, &self.settings, Scope::ROWS, target));
        Ok(Prepared { job: self, query, fields: fields.collect::<Result<_, _>>()? })
    }

    fn conflict(&self, query: &CompiledQuery) -> Option<Phrase> {
        let (about, field) = (|setting| Phrase::default().naming(setting), Setting::Field(None));
        let mut names = hashbrown::HashSet::new();
        Some(if !query.selects_nodes() && (self.count || !self.fields.is_empty()) {
            let both = about(Setting::Count).and(" and ").naming(field);
            both.and(" need a query that selects nodes, and this one computes a value")
        } else if !self.fields.is_empty() && !matches!(self.format(), Format::Json | Format::Csv) {
            about(field)
                .and(" needs ")
                .naming(Setting::Format("json"))
                .and(" or ")
                .naming(Setting::Format("csv"))
        } else if self.each && self.node.is_some() {
            about(Setting::Node)
                .and(" starts from one node, and ")
                .naming(Setting::Each)
                .and(" from every document")
        } else {
            let (name, _) = self.fields.iter().find(|(name, _)| !names.insert(name))?;
            format!("two fields are named {name:?}").into()
        })
    }
}

/// A [`QueryJob`] that is sound, with its plans.
pub struct Prepared<'j> {
    pub(super) job: &'j QueryJob,
    pub(super) query: CompiledQuery,
    pub(super) fields: Vec<CompiledQuery>,
}

impl Prepared<'_> {
    /// The query, without its fields.
    pub(crate) fn query(&self) -> &CompiledQuery {
        &self.query
    }

    /// The query, then each field.
    pub(super) fn queries(&self) -> impl Iterator<Item = &CompiledQuery> {
        [&self.query].into_iter().chain(&self.fields)
    }

    /// What the nodes are wanted for, unless labels are: a label depends on all of its document.
    fn wanted(&self) -> Option<Wanted<'_>> {
        match self.job.format() {
            _ if self.job.node.is_some() => None,
            _ if self.job.count => Some(Wanted::Identities),
            Format::Id => None,
            Format::Path => Some(Wanted::Identities),
            _ => Some(Wanted::Subtrees(&self.fields)),
        }
    }

    /// How the job can be answered a window at a time, if it can.
    pub fn locality(&self) -> Option<Locality<'_>> {
        let wanted = self.wanted()?;
        if self.job.each {
            Some(Locality::of_documents())
        } else {
            Locality::new(&self.query, wanted)
        }
    }

    /// What the job looks at, unless that may be anything.
    pub fn projection(&self) -> Option<Projection> {
        self.query.projection(self.wanted()?)
    }
}
