//! Reads a file, or the segments that `xgrove viz` serves, into an index.

use std::io::{self, BufRead, BufReader, Read};

use flate2::bufread::MultiGzDecoder;
use xgrove_core::{
    index::{Blob, Index, IndexBuilder, Packing, Segment},
    reader::{Input, Options, read_inputs},
};

use crate::{
    data::Format,
    wording::{bytes, number, without_options},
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
    let (mut reader, mut head) = (reader, Vec::new());
    reader.by_ref().take(512).read_to_end(&mut head).map_err(|error| format!("{name}: {error}"))?;
    if let Some((kind, command)) = archive(name, &head) {
        return Err(format!(
            "{name} is {kind}, which the page cannot read\n  = help: run `{command}` in a terminal"
        ));
    }
    let reader = Box::new(io::Cursor::new(head).chain(reader));
    let input = Input { name: name.into(), folder: None, reader };
    let advice = format!("run `xgrove viz {name}` in a terminal, which has options for this");
    let (index, warnings) = read_inputs([input], &Options::default(), Packing::Fast)
        .map_err(|error| without_options(&error.to_string(), &advice))?;
    Ok((index, warnings.iter().map(|it| without_options(&it.to_string(), &advice)).collect()))
}

/// What kind of archive a file's first bytes show, and the command that opens it on the page.
fn archive(name: &str, head: &[u8]) -> Option<(&'static str, String)> {
    let kind = match head {
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => "a zip archive",
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => "compressed with bzip2",
        [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => "compressed with xz",
        [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => {
            "compressed with zstd"
        }
        _ if head.get(257..262) == Some(b"ustar") && head.contains(&0) => {
            return Some(("a tar archive", format!("tar -xOf {name} | xgrove viz -")));
        }
        _ => return None,
    };
    Some((kind, format!("xgrove viz {name}")))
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
