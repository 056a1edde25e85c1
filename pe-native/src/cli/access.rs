//! The token, the authorities to trust, and how commands tell a cluster's URL from a path.

use std::{
    env,
    path::{Path, PathBuf},
};

use clap::Args;

use super::{
    failure::{Failure, Outcome},
    text_file::text_of,
};
use crate::{
    client::Cluster,
    net::{Credentials, Trust},
};

pub(super) const TOKEN_VARIABLE: &str = "XGROVE_TOKEN";
const AUTHORITY_VARIABLE: &str = "XGROVE_TLS_CA";
const LONGEST_TOKEN: usize = 1024;

#[derive(Args)]
#[command(next_help_heading = "Cluster")]
pub(super) struct AccessOptions {
    /// Read the cluster's token from this file [default: the variable XGROVE_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// For wss://, trust the authorities in this PEM file [default: the variable XGROVE_TLS_CA, or else the system's]
    #[arg(long, value_name = "FILE")]
    pub tls_ca: Option<PathBuf>,
}

/// The token in a file, or else in a variable.
pub(super) fn token_in(file: Option<&Path>, variable: &str) -> Outcome<Option<String>> {
    let (origin, text) = match (file, env::var_os(variable)) {
        (Some(file), _) => (file.display().to_string(), text_of(file)?),
        (None, Some(text)) if !text.is_empty() => (variable.into(), text.to_string_lossy().into()),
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

pub(super) fn is_url(text: &str) -> bool {
    text.starts_with("ws://") || text.starts_with("wss://")
}

fn is_address(text: &str) -> bool {
    let first = text.split(',').next().unwrap_or(text);
    first.replacen("localhost:", "127.0.0.1:", 1).parse::<std::net::SocketAddr>().is_ok()
}

impl AccessOptions {
    pub(super) fn credentials(&self) -> Outcome<Credentials> {
        let named =
            env::var_os(AUTHORITY_VARIABLE).filter(|file| !file.is_empty()).map(PathBuf::from);
        let trust =
            self.tls_ca.as_ref().or(named.as_ref()).map(|file| Trust::in_file(file)).transpose()?;
        let token = token_in(self.token_file.as_deref(), TOKEN_VARIABLE)?;
        Ok(Credentials { token, trust: trust.unwrap_or_default() })
    }

    pub(super) fn cluster(&self, url: &str) -> Outcome<Cluster> {
        Ok(Cluster::new(url, self.credentials()?)?)
    }

    /// The cluster that an argument names, unless it is a path.
    pub(super) fn cluster_at(&self, argument: &Path) -> Outcome<Option<Cluster>> {
        match argument.to_str().unwrap_or_default() {
            url if is_url(url) => self.cluster(url).map(Some),
            // A first load would otherwise make a store of this name.
            address if is_address(address) && !argument.exists() => Err(Failure::Usage(format!(
                "write ws://{address} for a cluster, or ./{address} for a file or folder"
            ))),
            _ => Ok(None),
        }
    }

    /// The cluster, if the sources are one cluster and nothing else.
    pub(super) fn sole_cluster(&self, sources: &[PathBuf]) -> Outcome<Option<Cluster>> {
        if let [source] = sources { self.cluster_at(source) } else { Ok(None) }
    }
}
