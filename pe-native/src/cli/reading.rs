//! The arguments that say what to read and how, for every command that reads XML.

use std::{
    io::{self, IsTerminal},
    path::PathBuf,
};

use clap::Args;

use super::{
    access::AccessOptions,
    failure::{Failure, Outcome, note, warn},
};
use crate::{Collection, Error, QueryOptions, ReadOptions, Source, store::DocumentSource};

#[derive(Args)]
#[command(next_help_heading = "Reading")]
pub(super) struct ReadFlags {
    /// Hold to XML 1.0, Namespaces and XPath 1.0 to the letter
    #[arg(long)]
    pub strict: bool,
    /// Read the input in this encoding, whatever it declares
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<String>,
    /// Use this DTD; by default one is read only from the document's own folder or below
    #[arg(long, value_name = "FILE")]
    dtd: Option<PathBuf>,
    /// Also read local DTDs elsewhere, and external entities; never the network
    #[arg(long)]
    external_entities: bool,
    /// Read, evaluate and print on this many threads [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// Refuse elements nested deeper than this [default: 100000]
    #[arg(long, value_name = "N")]
    max_depth: Option<usize>,
    /// Refuse entities that add more than this [default: 16 MiB and 20 times the input]
    #[arg(long, value_name = "BYTES")]
    max_expansion: Option<u64>,
    /// Cut the input into segments of about this size; no answer depends on it [default: 2097152]
    #[arg(long, value_name = "BYTES", hide_short_help = true)]
    segment_bytes: Option<usize>,
    #[command(flatten)]
    pub access: AccessOptions,
}

impl ReadFlags {
    pub(super) fn options(&self) -> ReadOptions {
        fn set<T>(
            options: ReadOptions,
            value: Option<T>,
            setter: fn(ReadOptions, T) -> ReadOptions,
        ) -> ReadOptions {
            value.into_iter().fold(options, setter)
        }
        let options =
            ReadOptions::new().strict(self.strict).external_entities(self.external_entities);
        let options = set(options, self.encoding.clone(), ReadOptions::encoding);
        let options = set(options, self.dtd.clone(), ReadOptions::dtd);
        let options = set(options, self.threads, ReadOptions::threads);
        let options = set(options, self.max_depth, ReadOptions::max_depth);
        let options = set(options, self.max_expansion, ReadOptions::max_expansion);
        set(options, self.segment_bytes, ReadOptions::segment_bytes)
    }

    /// Indexes everything, and prints the warnings.
    pub(super) fn open(&self, paths: &[PathBuf]) -> Outcome<Collection> {
        Ok(Collection::open_watched(self.parts(paths)?, &self.options(), warn)?)
    }

    /// What some arguments name: standard input for `-`, or if there is none. A cluster's documents
    /// are copied here.
    pub(super) fn parts(&self, paths: &[PathBuf]) -> Outcome<Vec<DocumentSource>> {
        if paths.is_empty() {
            if io::stdin().is_terminal() {
                note("reading XML from standard input; name a file to read that instead");
            }
            return Ok(vec![Source::stdin().into()]);
        }
        let part = |path: &PathBuf| {
            Ok(match self.access.cluster_at(path)? {
                Some(cluster) => DocumentSource::Index(Box::new(
                    cluster.on_leader(|leader| leader.copy::<Error>())?,
                )),
                None if path.as_os_str() == "-" => Source::stdin().into(),
                None if path.to_string_lossy().contains("://") && !path.exists() => {
                    return Err(Failure::Input(format!(
                        "{} is neither a file nor a cluster's URL, which starts with ws://; to read a document from the web, pipe it in",
                        path.display()
                    )));
                }
                None => Source::path(path).into(),
            })
        };
        paths.iter().map(part).collect()
    }
}

/// The prefixes and variables of queries.
#[derive(Args)]
#[command(next_help_heading = "Names")]
pub(super) struct Names {
    /// Bind a prefix; those that a root element declares are bound already
    #[arg(short = 'N', long = "namespace", value_name = "PREFIX=URI", value_parser = assignment)]
    namespaces: Vec<(String, String)>,
    /// Give $NAME a string
    #[arg(long = "var", value_name = "NAME=VALUE", value_parser = assignment)]
    variables: Vec<(String, String)>,
}

impl Names {
    pub(super) fn options(&self, reading: &ReadFlags) -> QueryOptions {
        let options = QueryOptions::new().strict(reading.strict);
        let options = self
            .namespaces
            .iter()
            .fold(options, |options, (prefix, namespace)| options.namespace(prefix, namespace));
        self.variables.iter().fold(options, |options, (name, value)| {
            options.variable(name.trim_start_matches('$'), value)
        })
    }
}

fn encoding(name: &str) -> Result<String, &'static str> {
    let help = "no encoding has this name; try utf-8, utf-16, latin1, windows-1252 or shift_jis";
    xgrove_core::reader::is_known_encoding(name).then(|| name.into()).ok_or(help)
}

/// Splits `NAME=VALUE` at its first `=`.
pub(super) fn assignment(text: &str) -> Result<(String, String), &'static str> {
    match text.split_once('=') {
        Some((name, value)) if !name.is_empty() => Ok((name.into(), value.into())),
        _ => Err("write a name, then `=`, then its value"),
    }
}
