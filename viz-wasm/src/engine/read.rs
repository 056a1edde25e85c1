//! Reads a file, or the segments that `xgrove viz` serves, into an index.

use std::io::{self, BufRead, BufReader, Read};

use flate2::bufread::MultiGzDecoder;
use xgrove_core::{
    index::{Blob, Index, IndexBuilder, Packing, Segment},
    reader::{Input, Options, read_inputs},
};

use crate::{
    data::Format,
    wording::{bytes, number},
};

/// A tab has 4 GiB at most, for the index, each PE's share of it, and the drawing.
pub(crate) const MAX_BYTES: u64 = 250_000_000;
const MAX_NODES: u64 = 12_000_000;
const ADVICE: &str =
    "load it into a cluster with `xgrove cluster up` and `xgrove load`, and attach in live mode";

/// The message for an input that is over [`MAX_BYTES`].
pub(crate) fn too_large(name: &str) -> String {
    format!("{name} is too large for a tab: the limit is {}\n  = help: {ADVICE}", bytes(MAX_BYTES))
}

/// The index, with the reader's warnings.
pub(super) fn read(
    name: &str,
    format: Format,
    input: impl Read + Send + 'static,
) -> Result<(Index, Vec<String>), String> {
    let (index, warnings) = match format {
        Format::Xml => read_xml(name, input)?,
        Format::Segments => {
            (read_segments(name, input).map_err(|error| format!("{name}: {error}"))?, Vec::new())
        }
    };
    let nodes = index.directory().end_key().rank();
    if nodes > MAX_NODES {
        let (nodes, limit) = (number(nodes), number(MAX_NODES));
        return Err(format!(
            "{name} is too large for a tab: it has {nodes} nodes, and the limit is {limit}\n  = help: {ADVICE}"
        ));
    }
    Ok((index, warnings))
}

fn read_xml(name: &str, input: impl Read + Send + 'static) -> Result<(Index, Vec<String>), String> {
    const GZIP: &[u8] = b"\x1f\x8b";
    let mut input = BufReader::with_capacity(1 << 20, input);
    let reader: Box<dyn Read + Send> = match input.fill_buf() {
        Ok(start) if start.starts_with(GZIP) => {
            Box::new(Bounded(MultiGzDecoder::new(input).take(MAX_BYTES + 1)))
        }
        _ => Box::new(input),
    };
    let input = Input { name: name.into(), folder: None, reader };
    let (index, warnings) = read_inputs([input], &Options::default(), Packing::Fast)
        .map_err(|error| error.to_string())?;
    Ok((index, warnings.iter().map(ToString::to_string).collect()))
}

/// Fails where the limit is reached, since an early end would pass for a truncated file.
struct Bounded<R>(io::Take<R>);

impl<R: Read> Read for Bounded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.0.limit() == 0 {
            let limit = bytes(MAX_BYTES);
            let cause = format!("unpacked, it is over a tab's limit of {limit}; {ADVICE}");
            return Err(io::Error::other(cause));
        }
        self.0.read(buffer)
    }
}

fn read_segments(name: &str, input: impl Read) -> Result<Index, Box<dyn std::error::Error>> {
    let (mut input, mut index) = (BufReader::new(input), IndexBuilder::default());
    while !input.fill_buf()?.is_empty() {
        let mut length = [0; 8];
        input.read_exact(&mut length)?;
        let mut stored = vec![0; u64::from_le_bytes(length).min(MAX_BYTES) as usize];
        input.read_exact(&mut stored)?;
        index.push(Segment::open(Blob::from_stored(stored.into(), 0, name.into()))?)?;
    }
    Ok(index.finish())
}
