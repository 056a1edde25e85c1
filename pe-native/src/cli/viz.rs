//! `xgrove viz`: serves the page to this machine, and prints its address.

use std::{
    io::{self, Write},
    net::{Ipv4Addr, SocketAddr},
    path::PathBuf,
};

use bytes::Bytes;
use clap::Args;
use indicatif::DecimalBytes;
use tokio::net::TcpListener;
use xgrove_core::index::{Index, SegmentId};

use super::{
    access::is_url,
    failure::{Failure, Outcome, note},
    reading::ReadFlags,
    serve::until_stopped,
};
use crate::server::page;

const PORT: u16 = 7410;
/// A browser's tab cannot hold a larger index, beside each PE's share of it.
const MAX_BYTES: usize = 250_000_000;

#[derive(Args)]
pub(super) struct VizArguments {
    /// XML files, folders of them, stores, or - for standard input; with none, the page opens on a sample
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// The port, or 0 for a free one [default: 7410, or a free one if that is taken]
    #[arg(long, value_name = "P")]
    port: Option<u16>,
    #[command(flatten)]
    reading: ReadFlags,
}

impl VizArguments {
    pub(super) fn run(self) -> Outcome {
        let mut names = self.sources.iter().filter_map(|source| source.to_str());
        if let Some(url) = names.find(|name| is_url(name)).and_then(|urls| urls.split(',').next()) {
            note("a HOST serves the page itself, attached to its cluster");
            return Ok(writeln!(io::stdout(), "http{}/", url["ws".len()..].trim_end_matches('/'))?);
        }
        if !page::is_embedded() {
            return Err(Failure::Usage(page::ABSENT.into()));
        }
        let source = match self.sources.as_slice() {
            [] => None,
            sources => Some(segments(&self.reading.open(sources)?.index)?),
        };
        until_stopped(async {
            let (listener, address) = listen(self.port).await.map_err(|cause| {
                Failure::Usage(format!(
                    "cannot listen on port {}: {cause}",
                    self.port.unwrap_or(PORT)
                ))
            })?;
            writeln!(io::stdout(), "http://{address}/")?;
            note("open that address in a browser; Ctrl-C stops serving it");
            match page::serve(listener, &address.into(), source).await {}
        })
    }
}

async fn listen(port: Option<u16>) -> io::Result<(TcpListener, SocketAddr)> {
    let listener = match TcpListener::bind((Ipv4Addr::LOCALHOST, port.unwrap_or(PORT))).await {
        Err(_) if port.is_none() => TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?,
        bound => bound?,
    };
    listener.local_addr().map(|address| (listener, address))
}

/// The index itself is sent, so that the page shows whatever the command line can read.
fn segments(index: &Index) -> Outcome<Bytes> {
    let mut bytes = Vec::new();
    for id in (0..index.directory().segment_count() as u32).map(SegmentId) {
        let segment = index.segment(id)?;
        let (payload, checksums) = segment.blob().to_stored(0)?;
        let length = (payload.len() + checksums.len()) as u64;
        [&length.to_le_bytes(), payload, &checksums]
            .iter()
            .for_each(|part| bytes.extend_from_slice(part));
        if bytes.len() > MAX_BYTES {
            return Err(Failure::Input(format!(
                "the index is too large for a tab: the limit is {}\n  = help: load it into a cluster with `xgrove cluster up` and `xgrove load`, and attach in live mode",
                DecimalBytes(MAX_BYTES as u64)
            )));
        }
    }
    Ok(bytes.into())
}
