//! `xgrove query`: its arguments, and the reading that drives its answer.

mod stats;

use std::{ops::ControlFlow, path::PathBuf, sync::Arc, time::Instant};

use clap::{
    Args,
    builder::{PossibleValue, PossibleValuesParser, TypedValueParser},
};
use xgrove_core::{
    index::Packing,
    label::Label,
    protocol::{Stats, Tally},
    session::{Execution, Format, Job, Prepared, Printer, QueryJob, Session},
};

use super::{
    asking::{Host, QueryFlags},
    failure::{Failure, Outcome, tell, warn},
    output::Console,
    reading::{Names, ReadFlags, assignment},
};
use crate::api::collection::windows::{Window, WindowEvent, Windows};

/// Input of up to this size is checked whole before anything is printed.
const CHECKED_WHOLE: u64 = 256 << 20;

#[derive(Args)]
pub(in crate::cli) struct QueryArguments {
    /// An XPath 1.0 expression
    #[arg(allow_hyphen_values = true)]
    xpath: String,
    /// XML files, folders of them, stores, a cluster's URL, or - for standard input
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// How to print the results [default: xml, or csv with --field]
    #[arg(long, value_parser = format())]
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
    /// Start a relative XPath from the node with this label
    #[arg(long, value_name = "LABEL", allow_hyphen_values = true)]
    node: Option<Label>,
    /// Exit with status 1 if the result is empty or false
    #[arg(long)]
    exit_status: bool,
    /// Print the plan instead of the results; with --stats, run it and add each operator's rows and time
    #[arg(long)]
    explain: bool,
    /// Print a line of JSON about the work on standard error
    #[arg(long)]
    stats: bool,
    #[command(flatten)]
    names: Names,
    #[command(flatten)]
    asking: QueryFlags,
    #[command(flatten)]
    reading: ReadFlags,
}

fn format() -> impl TypedValueParser<Value = Format> {
    let values = Format::ALL.iter().map(|&(_, name, help)| PossibleValue::new(name).help(help));
    PossibleValuesParser::new(values).try_map(|name| name.parse::<Format>())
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

impl QueryArguments {
    /// The job, unless the XPath is plainly something else.
    fn job(&self) -> Outcome<QueryJob> {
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
        Ok(QueryJob {
            xpath: self.xpath.clone(),
            settings: self.names.options(&self.reading).into_settings(),
            format: self.format,
            fields: self.fields.clone(),
            raw: self.raw,
            count: self.count,
            limit: self.limit,
            null: self.null,
            each: self.each,
            node: self.node.clone(),
        })
    }

    pub(in crate::cli) fn run(self) -> Outcome {
        let began = Instant::now();
        let job = self.job()?;
        let prepared = job.prepare()?;
        let request = match (self.explain, self.stats) {
            (true, true) => Job::Profile(job.clone()),
            (true, false) => Job::Explain(job.clone()),
            (false, _) => Job::Query(job.clone()),
        };
        let (has_found, stats, is_simulated) =
            match self.asking.host(&self.reading, &self.sources)? {
                None => {
                    let (has_found, lookups) = match self.explain {
                        true => self.explain(&prepared, &request)?,
                        false => self.answer(&prepared)?,
                    };
                    let total = Tally { lookups, ..Tally::default() };
                    (has_found, Stats { total, pes: vec![total], ..Stats::default() }, false)
                }
                Some(mut host) => {
                    let (has_found, stats) = host.print(self.asking.request(request))?;
                    (has_found, stats, !matches!(host, Host::Real(_)))
                }
            };
        if self.stats {
            tell(stats::line(began.elapsed(), &stats, is_simulated));
        }
        if self.exit_status && !has_found { Err(Failure::Empty) } else { Ok(()) }
    }

    /// Prints the answer while the input is read. Says whether it found anything, in how many lookups.
    fn answer(&self, prepared: &Prepared<'_>) -> Outcome<(bool, u64)> {
        let (mut execution, mut printer) = (Execution::new(prepared), Printer::new(prepared));
        let (mut console, mut lookups) = (Console::held(), 0);
        let options = self.reading.options().projected(prepared.projection());
        let threads = options.thread_count();
        let mut add = |execution: &mut Execution<'_>, window: Window, console: &mut Console| {
            let session = Session::new(&window.index).with_threads(threads);
            let outcome = session.finish(execution.add(
                &session,
                window.keys,
                &window.past,
                &mut printer.to(console),
            ));
            lookups += session.navigator().lookups();
            console.conclude(outcome)
        };
        let watch = |happening| {
            match happening {
                WindowEvent::Warning(warning) => warn(warning),
                WindowEvent::Progress(progress)
                    if progress.xml_bytes.max(progress.total_source_bytes.unwrap_or(0))
                        > CHECKED_WHOLE =>
                {
                    console.release()?
                }
                WindowEvent::Progress(_) => {}
                WindowEvent::Window(window) => {
                    execution.observe(window.index.directory(), false)?;
                    add(&mut execution, *window, &mut console)?
                }
            }
            let is_done = execution.is_complete() && console.is_released();
            Outcome::Ok(if is_done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        };
        let locality = prepared.locality();
        if let Some(last) = Windows::new(locality.as_ref()).read(
            self.reading.parts(&self.sources)?,
            &options,
            Packing::Fast,
            watch,
        )? {
            execution.observe(last.index.directory(), true)?;
            console.release()?;
            add(&mut execution, last, &mut console)?;
        }
        let outcome = execution.finish(&mut printer.to(&mut console));
        let has_found = console.conclude(outcome)?;
        execution.remark(&mut console);
        Ok((has_found, lookups))
    }

    /// Prints the plan, on an index of the whole input. Gives the same as [`Self::answer`].
    fn explain(&self, prepared: &Prepared<'_>, job: &Job) -> Outcome<(bool, u64)> {
        let (collection, mut console, began) =
            (self.reading.open(&self.sources)?, Console::new(), Instant::now());
        let session = collection.session().with_clock(Arc::new(move || began.elapsed()));
        let outcome = session.finish(session.run(job, &mut console));
        let has_found = console.conclude(outcome)?;
        let streaming = match prepared.locality() {
            Some(locality) => format!("answered as it streams in, {}", locality.describe()),
            None => "indexed whole first, on disk if it is large".into(),
        };
        let place = "Every part is pushed down: one shard holds the whole index.";
        console.print(format!("\n{place}\nA file is {streaming}.\n").as_bytes())?;
        Ok((has_found, session.navigator().lookups()))
    }
}
