//! Workloads: a line for each query or edit, with how often it comes.

use alloc::{
    format,
    string::{String, ToString},
    vec::Vec,
};
use core::str::FromStr;

use super::TuningError;
use crate::{
    edit::{Action, Edit},
    index::Directory,
    query::{CompiledQuery, Settings},
    session::{Job, QueryJob},
};

#[derive(Clone, Debug)]
pub(super) enum Operation {
    Query(Job),
    Edit(Edit),
}

#[derive(Clone, Debug)]
pub(super) struct WorkloadLine {
    pub number: usize,
    pub work: Operation,
    /// Its part of all the weight.
    pub share: f64,
}

/// Weighted queries and edits.
#[derive(Clone, Debug)]
pub struct Workload {
    /// The queries come first, since edits change what they would read.
    pub(super) lines: Vec<WorkloadLine>,
}

impl Workload {
    /// Reads the text of a workload, whose XPaths may use some prefixes and variables.
    pub fn new(text: &str, settings: &Settings) -> Result<Self, TuningError> {
        let mut lines = Vec::new();
        for (number, line) in
            (1..).zip(text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n").split(['\n', '\r']))
        {
            if !line.trim().is_empty() && !line.starts_with('#') {
                let (work, share) = parse(line, settings)
                    .map_err(|cause| TuningError::Line { line: number, cause })?;
                lines.extend((share > 0.0).then_some(WorkloadLine { number, work, share }));
            }
        }
        let greatest =
            lines.iter().map(|line| line.share).reduce(f64::max).ok_or(TuningError::Empty)?;
        let total: f64 = lines.iter().map(|line| line.share / greatest).sum();
        lines.iter_mut().for_each(|line| line.share = line.share / greatest / total);
        lines.sort_by_key(|line| matches!(line.work, Operation::Edit(_)));
        Ok(Self { lines })
    }

    /// The numbers of the lines whose query no class can answer, as if meant for other documents.
    pub fn lines_without_matches(&self, directory: &Directory) -> Vec<usize> {
        let is_idle = |line: &&WorkloadLine| {
            let Operation::Query(Job::Nodes { xpath, settings }) = &line.work else { return false };
            CompiledQuery::new(xpath, settings).is_ok_and(|plan| {
                plan.selects_nodes() && plan.classes_reached(directory).is_empty()
            })
        };
        self.lines.iter().filter(is_idle).map(|line| line.number).collect()
    }
}

impl FromStr for Workload {
    type Err = TuningError;

    fn from_str(text: &str) -> Result<Self, TuningError> {
        Self::new(text, &Settings::default())
    }
}

fn parse(line: &str, settings: &Settings) -> Result<(Operation, f64), String> {
    let mut cells = line.split('\t').skip(1).map(str::trim);
    let text = cells
        .next()
        .ok_or("write an id, a tab and the XPath, and then perhaps a tab and a weight")?;
    let weight = match cells.next().filter(|cell| !cell.is_empty()) {
        None => 1.0,
        Some(cell) => {
            (cell.parse().ok().filter(|weight: &f64| weight.is_finite() && *weight >= 0.0))
                .ok_or_else(|| format!("the weight {cell:?} is not a number from 0 up"))?
        }
    };
    let (xpath, settings) = (text.to_string(), settings.clone());
    let query = QueryJob { xpath, settings: settings.clone(), ..QueryJob::default() };
    let work = match (query.prepare().map(drop), text.strip_prefix("edit ")) {
        (Ok(()), _) => Operation::Query(Job::Nodes { xpath: query.xpath, settings }),
        (Err(error), None) => return Err(error.to_string()),
        (Err(_), Some(words)) => {
            let words = shlex::split(words).ok_or("a quote is not closed")?;
            let (xpath, action) =
                Action::from_words(&Vec::from_iter(words.iter().map(String::as_str)))?;
            let edit = Edit { settings, ..Edit::new(xpath, action) };
            edit.check().map_err(|error| error.to_string())?;
            Operation::Edit(edit)
        }
    };
    Ok((work, weight))
}
