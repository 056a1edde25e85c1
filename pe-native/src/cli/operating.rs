//! The options that say how a node is run, which `cluster up` passes on to each of its nodes.

use std::{
    ffi::OsString,
    io,
    num::NonZeroU32,
    path::{Path, PathBuf},
    time::Duration,
};

use clap::{Args, ValueEnum};
use tracing_subscriber::{
    filter::{LevelFilter, Targets},
    fmt,
    prelude::*,
};
use xgrove_core::protocol::{Budget, Limits};

use super::{
    access::{AccessOptions, token_in},
    failure::{Failure, Outcome},
    units::{bytes, seconds},
};
use crate::{
    net::tls,
    server::{
        host::Timing,
        node::{access::Rules, heap},
    },
};

const READ_TOKEN_VARIABLE: &str = "XGROVE_READ_TOKEN";

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

#[derive(Args)]
#[command(next_help_heading = "Running a node")]
pub(super) struct NodeFlags {
    /// Speak only TLS, with this chain of certificates in PEM form
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Also accept the token in this file, for reading only [default: the variable XGROVE_READ_TOKEN]
    #[arg(long, value_name = "FILE")]
    read_token_file: Option<PathBuf>,
    /// Let browser pages of this origin ask, as in `https://example.org`; repeatable
    #[arg(long = "allow-origin", value_name = "ORIGIN", value_parser = origin)]
    origins: Vec<String>,
    /// Take at most this many clients at once
    #[arg(long, value_name = "N", default_value = "1000")]
    max_connections: NonZeroU32,
    /// End a query that takes longer [default: no limit]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    max_query_time: Option<Duration>,
    /// End a query that holds more on one node, as in 500M or 2G [default: no limit]
    #[arg(long, value_name = "BYTES", value_parser = bytes)]
    max_query_memory: Option<u64>,
    /// Elect another leader after this long without a heartbeat; the same on all HOSTs
    #[arg(long, value_name = "SECONDS", default_value = "0.6", value_parser = election_timeout)]
    election_timeout: Duration,
    /// Write each line of the log on standard error as text, or as a JSON object
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    log_format: LogFormat,
    /// The least that is logged: error, warn, info or debug [default: info; for `cluster up`, warn]
    #[arg(long, value_name = "LEVEL")]
    log_level: Option<LevelFilter>,
}

fn election_timeout(text: &str) -> Result<Duration, &'static str> {
    let allowed = Duration::from_millis(100)..=Duration::from_secs(60);
    seconds(text).ok().filter(|it| allowed.contains(it)).ok_or("give from 0.1 to 60 seconds")
}

fn origin(text: &str) -> Result<String, &'static str> {
    let text = text.strip_suffix('/').unwrap_or(text);
    match text.split_once("://") {
        Some(("http" | "https", rest)) if !rest.is_empty() && !rest.contains(['/', '*']) => {
            Ok(text.into())
        }
        _ => Err("write http:// or https://, a host, and its port if it has one"),
    }
}

impl NodeFlags {
    pub(super) fn rules(&self, access: &AccessOptions) -> Outcome<Rules> {
        let (credentials, read_token) = (
            access.credentials()?,
            token_in(self.read_token_file.as_deref(), READ_TOKEN_VARIABLE)?,
        );
        if read_token.is_some()
            && credentials.token.as_ref().is_none_or(|it| Some(it) == read_token.as_ref())
        {
            return Err(Failure::Usage(
                "a token for reading needs another one for writing: set XGROVE_TOKEN or pass --token-file".into(),
            ));
        }
        let files = self.tls_cert.as_ref().zip(self.tls_key.as_ref());
        let tls = files.map(|(chain, key)| tls::identity(chain, key)).transpose()?;
        Ok(Rules {
            credentials,
            read_token,
            origins: self.origins.clone(),
            tls,
            most_clients: self.max_connections.get(),
            longest_query: self.max_query_time,
        })
    }

    pub(super) fn timing(&self) -> Timing {
        Timing { election_timeout: self.election_timeout }
    }

    pub(super) fn limits(&self) -> Limits {
        let memory = self.max_query_memory.map(|bytes| Budget {
            bytes,
            heap: heap::balance,
            setting: "--max-query-memory",
        });
        Limits { time: self.max_query_time, memory }
    }

    /// Raft's own log is for its developers, so it comes only with `debug`.
    pub(super) fn start_log(&self) {
        let level = self.log_level.unwrap_or(LevelFilter::INFO);
        let of_raft = if level > LevelFilter::INFO { LevelFilter::INFO } else { LevelFilter::OFF };
        let filter = Targets::new().with_target("xgrove", level).with_target("openraft", of_raft);
        let lines =
            fmt::layer().with_writer(io::stderr).with_target(false).log_internal_errors(false);
        let lines = match self.log_format {
            LogFormat::Text => lines.boxed(),
            LogFormat::Json => lines.json().flatten_event(true).boxed(),
        };
        tracing::subscriber::set_global_default(
            tracing_subscriber::registry().with(filter).with(lines),
        )
        .ok();
    }

    /// The same options, for a node of `cluster up`.
    pub(super) fn arguments(&self, access: &AccessOptions) -> Vec<OsString> {
        let path = |file: Option<&Path>| file.map(OsString::from);
        let options = [
            ("--tls-cert", path(self.tls_cert.as_deref())),
            ("--tls-key", path(self.tls_key.as_deref())),
            ("--tls-ca", path(access.tls_ca.as_deref())),
            ("--read-token-file", path(self.read_token_file.as_deref())),
            ("--max-connections", Some(self.max_connections.to_string().into())),
            ("--max-query-time", self.max_query_time.map(|it| it.as_secs_f64().to_string().into())),
            ("--max-query-memory", self.max_query_memory.map(|it| it.to_string().into())),
            ("--election-timeout", Some(self.election_timeout.as_secs_f64().to_string().into())),
            ("--log-format", (self.log_format == LogFormat::Json).then(|| "json".into())),
            ("--log-level", Some(self.log_level.unwrap_or(LevelFilter::WARN).to_string().into())),
        ];
        let origins = self.origins.iter().map(|origin| ("--allow-origin", Some(origin.into())));
        let given = options
            .into_iter()
            .chain(origins)
            .filter_map(|(name, value)| Some([name.into(), value?]));
        given.flatten().collect()
    }
}
