//! The token, and how commands tell a cluster's URL from a path.

use std::{
    env, fs,
    path::{Path, PathBuf},
};

use clap::Args;

use super::failure::{Failure, Outcome};
use crate::cluster::client::Cluster;

pub(super) const TOKEN_VARIABLE: &str = "XGROVE_TOKEN";
const LONGEST_TOKEN: usize = 1024;

#[derive(Args)]
#[command(next_help_heading = "Cluster")]
pub(super) struct Access {
    /// Read the cluster's token from this file [default: the variable XGROVE_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
}

impl Access {
    pub(super) fn token(&self) -> Outcome<Option<String>> {
        let (origin, text) = match (&self.token_file, env::var_os(TOKEN_VARIABLE)) {
            (Some(file), _) => {
                let unreadable =
                    |cause| Failure::Input(format!("cannot read {}: {cause}", file.display()));
                (file.display().to_string(), fs::read_to_string(file).map_err(unreadable)?)
            }
            (None, Some(text)) if !text.is_empty() => {
                (TOKEN_VARIABLE.into(), text.to_string_lossy().into())
            }
            (None, _) => return Ok(None),
        };
        let token = text.trim();
        if !(1..=LONGEST_TOKEN).contains(&token.len()) || token.contains(char::is_control) {
            return Err(Failure::Usage(format!(
                "{origin} must hold a token: one line of at most {LONGEST_TOKEN} bytes"
            )));
        }
        Ok(Some(token.into()))
    }

    pub(super) fn cluster(&self, url: &str) -> Outcome<Cluster> {
        Ok(Cluster::new(url, self.token()?)?)
    }

    /// The cluster that an argument names, unless it is a path.
    pub(super) fn cluster_at(&self, argument: &Path) -> Outcome<Option<Cluster>> {
        let url = argument
            .to_str()
            .filter(|text| text.starts_with("ws://") || text.starts_with("wss://"));
        url.map(|url| self.cluster(url)).transpose()
    }

    /// The cluster, if the sources are one cluster and nothing else.
    pub(super) fn sole_cluster(&self, sources: &[PathBuf]) -> Outcome<Option<Cluster>> {
        if let [source] = sources { self.cluster_at(source) } else { Ok(None) }
    }
}
