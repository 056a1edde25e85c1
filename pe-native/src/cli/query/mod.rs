//! `xgrove query`: its arguments, and the reading that drives its answer.

mod answer;
mod print;
mod records;

use std::{io::Write, ops::ControlFlow, path::PathBuf, time::Instant};

use clap::{Args, ValueEnum};
use xgrove_core::xpath::{Locality, Wanted};

use self::{answer::Answer, print::Printer};
use super::{
    failure::{Failure, Outcome, warn},
    output,
    reading::{Names, Reading, assignment, sources},
};
use crate::{
    Query,
    collection::windows::{Happening, Windows},
};

/// Input of up to this size is checked whole before anything is printed.
const CHECKED_WHOLE: u64 = 256 << 20;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    /// Each node as XML; an attribute or text node as its plain value
    Xml,
    /// Each node's string value
    Text,
    /// A path that selects each node
    Path,
    /// JSON Lines with `document`, `path` and `value`, or with the fields
    Json,
    /// A header, then a row for each node
    Csv,
}

#[derive(Args)]
pub(in crate::cli) struct Arguments {
    /// An XPath 1.0 expression
    #[arg(allow_hyphen_values = true)]
    xpath: String,
    /// XML files, folders of them, stores, or - for standard input
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// How to print the results [default: xml, or csv with --field]
    #[arg(long)]
    format: Option<Format>,
    /// Add a column for json or csv, evaluated from each result node
    #[arg(long = "field", value_name = "NAME=XPATH", value_parser = field)]
    fields: Vec<(String, String)>,
    /// In csv, leave alone the cells that a spreadsheet would run as formulas
    #[arg(long)]
    raw: bool,
    /// Print only the number of nodes
    #[arg(long)]
    count: bool,
    /// Take only the first N nodes
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    /// End each result with NUL instead of a newline
    #[arg(short = '0', long = "null")]
    null: bool,
    /// Evaluate once for each document, and print its name before its results
    #[arg(long)]
    each: bool,
    /// Exit with status 1 if the result is empty or false
    #[arg(long)]
    exit_status: bool,
    /// Print the plan instead of running it
    #[arg(long)]
    explain: bool,
    /// Print a line of JSON about the work on standard error
    #[arg(long)]
    stats: bool,
    #[command(flatten)]
    names: Names,
    #[command(flatten)]
    reading: Reading,
}

/// In `a[b=1]`, the `=` belongs to the XPath, and the name is missing.
fn field(text: &str) -> Result<(String, String), &'static str> {
    let (name, xpath) = assignment(text)?;
    let is_open =
        |open: char, close: char| name.matches(open).count() > name.matches(close).count();
    if is_open('[', ']') || is_open('(', ')') {
        Err("write a name for the column, then `=`, then the XPath")
    } else {
        Ok((name, xpath))
    }
}

impl Arguments {
    fn format(&self) -> Format {
        self.format.unwrap_or(if self.fields.is_empty() { Format::Xml } else { Format::Csv })
    }

    /// The query and its fields, unless the arguments contradict each other.
    fn queries(&self) -> Outcome<(Query, Vec<Query>)> {
        let wrong = |message: &str| Err(Failure::Usage(message.into()));
        // `--fromat` is valid XPath, a double negation, but never meant as one.
        if self
            .xpath
            .strip_prefix("--")
            .is_some_and(|rest| rest.starts_with(|first: char| first.is_ascii_alphabetic()))
        {
            return wrong(&format!(
                "there is no option {:?}; see `xgrove query --help`",
                self.xpath
            ));
        }
        let has_no_source =
            self.sources.iter().all(|source| !source.exists() && source.as_os_str() != "-");
        if has_no_source && self.xpath.contains('.') && std::path::Path::new(&self.xpath).is_file()
        {
            return wrong("the XPath comes before the file: xgrove query XPATH FILE");
        }
        let options = self.names.options(&self.reading);
        let query = Query::with_options(&self.xpath, &options)?;
        if !query.selects_nodes() && (self.count || !self.fields.is_empty()) {
            return wrong(
                "--count and --field need a query that selects nodes, and this one computes a value",
            );
        }
        if !self.fields.is_empty() && !matches!(self.format(), Format::Json | Format::Csv) {
            return wrong("--field needs --format json or --format csv");
        }
        if let Some((_, (name, _))) = self
            .fields
            .iter()
            .enumerate()
            .find(|(at, (name, _))| self.fields[..*at].iter().any(|(other, _)| other == name))
        {
            return wrong(&format!("two fields are named {name:?}"));
        }
        let fields = self.fields.iter().map(|(_, xpath)| Query::with_options(xpath, &options));
        Ok((query, fields.collect::<Result<_, _>>()?))
    }

    pub(in crate::cli) fn run(self) -> Outcome {
        let began = Instant::now();
        let (query, fields) = self.queries()?;
        let plans: Vec<_> = fields.iter().map(Query::plan).collect();
        let wanted = if self.count || self.format() == Format::Path {
            Wanted::Identities
        } else {
            Wanted::Subtrees(&plans)
        };
        let locality = if self.each {
            Some(Locality::of_documents(query.plan()))
        } else {
            Locality::new(query.plan(), wanted)
        };
        if self.explain {
            return self.explain(&query, locality.as_ref());
        }

        let mut answer = Answer::new(
            &self,
            &query,
            &fields,
            Printer::new(&self, &fields, query.selects_nodes())?,
        );
        let last = Windows::new(locality.as_ref()).read(
            sources(&self.sources),
            &self.reading.options(),
            |happening| {
                match happening {
                    Happening::Warning(warning) => warn(warning),
                    Happening::Progress(progress)
                        if progress.xml_bytes.max(progress.total_source_bytes.unwrap_or(0))
                            > CHECKED_WHOLE =>
                    {
                        answer.printer.release()?
                    }
                    Happening::Progress(_) => {}
                    Happening::Window(window) => answer.add(window, false)?,
                }
                let is_done = answer.is_complete() && answer.printer.is_released();
                Ok::<_, Failure>(if is_done {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                })
            },
        )?;
        if let Some(window) = &last {
            answer.add(window, true)?;
        }
        answer.finish()?;
        if self.stats {
            let (ms, lookups) = (began.elapsed().as_secs_f64() * 1e3, answer.lookups);
            let share = format!(r#""lookups":{lookups},"messages":0,"bytes":0"#);
            writeln!(std::io::stderr(), r#"{{"ms":{ms:.3},{share},"pes":[{{"id":0,{share}}}]}}"#)
                .ok();
        }
        if self.exit_status && !answer.has_found { Err(Failure::Empty) } else { Ok(()) }
    }

    fn explain(&self, query: &Query, locality: Option<&Locality<'_>>) -> Outcome {
        let collection = self.reading.open(&self.sources)?;
        let (directory, mut out) = (collection.index.directory(), output::stdout());
        query.check_prefixes(directory)?;
        write!(out, "{}", query.plan().explain(directory))?;
        let streaming = match locality.map(Locality::describe) {
            Some(when) => format!("answered as it streams in, {when}"),
            None => "indexed whole first, on disk if it is large".into(),
        };
        writeln!(
            out,
            "\nEvery part is pushed down: one shard holds the whole index.\nA file is {streaming}."
        )?;
        Ok(out.flush()?)
    }
}
