//! `xgrove bench`: times queries from their text to their nodes in document order.

use std::{
    hint::black_box,
    io::Write,
    path::PathBuf,
    time::{Duration, Instant},
};

use clap::Args;
use xgrove_core::{
    query::{CompiledQuery, Settings, Value},
    session::{Job, JobError, decode_nodes},
};

use super::{
    asking::{Host, QueryFlags},
    failure::{Failure, Outcome},
    flags::flag,
    output,
    reading::{Names, ReadFlags},
    text_file::text_of,
};
use crate::{Collection, Query, QueryOptions};

/// A query is not run again once it has taken this long in all.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(Args)]
pub(super) struct BenchArguments {
    /// A line for each query: an id, a tab, and the XPath
    #[arg(value_name = "QUERIES.tsv")]
    queries: PathBuf,
    /// An XML file, a folder of them, a store, a cluster's URL, or - for standard input
    source: PathBuf,
    /// Take the best of this many runs, or of as many as fit in two seconds
    #[arg(long, value_name = "N", default_value_t = 30, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    #[command(flatten)]
    names: Names,
    #[command(flatten)]
    asking: QueryFlags,
    #[command(flatten)]
    reading: ReadFlags,
}

impl BenchArguments {
    pub(super) fn run(self) -> Outcome {
        let options = self.names.options(&self.reading);
        let queries = self.read_queries(&options)?;
        let sources = std::slice::from_ref(&self.source);
        match self.asking.host(&self.reading, sources)? {
            Some(mut host) => {
                self.time(queries, |text| self.fetch_nodes(&mut host, text, &options))
            }
            None => {
                let (collection, settings) = (self.reading.open(sources)?, options.into_settings());
                self.time(queries, |text| Ok(list_nodes(&collection, text, &settings)?))
            }
        }
    }

    fn time(
        &self,
        queries: Vec<(String, String)>,
        mut run: impl FnMut(&str) -> Outcome<usize>,
    ) -> Outcome {
        let mut out = output::stdout();
        for (id, text) in queries {
            let (began, mut best, mut count) = (Instant::now(), Duration::MAX, 0);
            for _ in (0..self.runs).take_while(|&run| run == 0 || began.elapsed() < PATIENCE) {
                let start = Instant::now();
                count = run(&text)?;
                best = best.min(start.elapsed());
            }
            writeln!(out, "{id}\t{count}\t{:.4}", best.as_secs_f64() * 1e3)?;
            out.flush()?;
        }
        Ok(())
    }

    /// As [`list_nodes`], but PEs do the work and the list is built here.
    fn fetch_nodes(&self, host: &mut Host, text: &str, options: &QueryOptions) -> Outcome<usize> {
        let job = Job::Nodes { xpath: text.into(), settings: options.clone().into_settings() };
        let nodes = host.fetch(self.asking.request(job), decode_nodes)?;
        Ok(black_box(nodes).map_or(1, |nodes| nodes.len()))
    }

    /// Checks every query before the input is read, which may take long.
    fn read_queries(&self, options: &QueryOptions) -> Outcome<Vec<(String, String)>> {
        let file = self.queries.display();
        let text = text_of(&self.queries)?;
        let mut queries = Vec::new();
        for (line, number) in text.replace("\r\n", "\n").split(['\n', '\r']).zip(1..) {
            let wrong =
                |cause: &dyn std::fmt::Display| Failure::Usage(format!("{file}:{number}: {cause}"));
            let mut cells = line.split('\t').map(str::trim);
            match (cells.next().unwrap_or_default(), cells.next()) {
                (id, _) if line.trim().is_empty() || id.starts_with('#') => {}
                (_, Some(header))
                    if queries.is_empty()
                        && ["xpath", "query"].contains(&&*header.to_lowercase()) => {}
                (_, None) => return Err(wrong(&"expected an id, a tab, and an XPath")),
                (id, Some(xpath)) => {
                    Query::with_options(xpath, options)
                        .map_err(|error| wrong(&error.worded(flag)))?;
                    queries.push((id.into(), xpath.into()));
                }
            }
        }
        Ok(queries)
    }
}

/// Does all the work of a query, keeps none of it, and says how many nodes it listed. A number,
/// string or boolean counts as one.
fn list_nodes(collection: &Collection, text: &str, settings: &Settings) -> Result<usize, JobError> {
    let query = CompiledQuery::new(text, settings)
        .map_err(|error| JobError::Query { query: text.into(), error })?;
    let (session, documents) =
        (collection.session(), collection.index.directory().classes().documents());
    let value = session.finish(session.evaluate(&query, documents));
    match black_box(value.map_err(|failure| JobError::of(&query, failure))?) {
        Value::Nodes(nodes) => {
            Ok(black_box(session.finish(session.navigator().in_order(&nodes))?).len())
        }
        _ => Ok(1),
    }
}
