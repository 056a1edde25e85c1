//! Decodes one file, a chunk at a time, and follows the encodings that it declares.
//!
//! UTF-8 passes through unchecked, and bytes that another encoding does not have become
//! [`INVALID`]. So one later check, which runs in parallel, finds both in the order of the input.

use std::io::{self, Read};

use encoding_rs::DecoderResult;

use super::{Declaration, Encoding, TextBuffer};
use crate::reader::error::SyntaxResult;
use crate::reader::warning::{Deviation, Tolerance};

/// A byte that UTF-8 never has.
const INVALID: u8 = 0xFF;

/// What settled the encoding.
#[derive(Clone, Copy, PartialEq, Eq)]
enum EncodingSource {
    /// Nothing but a declaration, so the next declaration may change it.
    Declared,
    ByteOrderMark,
    /// The zero bytes around the first character.
    Pattern,
    Caller,
}

pub(in crate::reader) struct TextDecoder<R> {
    source: R,
    chunk_size: usize,
    /// Bytes that are read, and from `raw_start` on not yet decoded.
    raw: TextBuffer,
    raw_start: usize,
    source_ended: bool,
    finished: bool,
    encoding: Encoding,
    evidence: EncodingSource,
    web_decoder: Option<encoding_rs::Decoder>,
    after_cr: bool,
}

impl<R: Read> TextDecoder<R> {
    /// Looks at the first bytes of `source`. They count for more than `requested`.
    pub(in crate::reader) fn new(
        mut source: R,
        requested: Option<Encoding>,
        chunk_size: usize,
    ) -> io::Result<Self> {
        let mut raw = TextBuffer::default();
        let mut source_ended = false;
        while raw.len() < 4 && !source_ended {
            source_ended = raw.read(&mut source, 4)? == 0;
        }
        let (encoding, raw_start, evidence) = match (Encoding::shown_by(&raw), requested) {
            (Some((shown, mark)), Some(_)) => (shown, mark, EncodingSource::Caller),
            (Some((shown, 0)), None) => (shown, 0, EncodingSource::Pattern),
            (Some((shown, mark)), None) => (shown, mark, EncodingSource::ByteOrderMark),
            (None, Some(requested)) => (requested, 0, EncodingSource::Caller),
            (None, None) => (Encoding::Utf8, 0, EncodingSource::Declared),
        };
        Ok(TextDecoder {
            source,
            chunk_size,
            raw,
            raw_start,
            source_ended,
            finished: false,
            encoding,
            evidence,
            web_decoder: None,
            after_cr: false,
        })
    }

    pub(in crate::reader) fn encoding(&self) -> Encoding {
        self.encoding
    }

    /// Appends some text, or returns false at the end of the file.
    pub(in crate::reader) fn fill(&mut self, text: &mut TextBuffer) -> io::Result<bool> {
        let start = text.len();
        while text.len() == start && !self.finished {
            if !self.encoding.passes_through() {
                self.transcode(text)?;
            } else if self.raw_start < self.raw.len() {
                text.append(&self.raw[self.raw_start..]);
                self.raw_start = self.raw.len();
            } else {
                self.finished =
                    self.source_ended || text.read(&mut self.source, self.chunk_size)? == 0;
            }
            text.normalise_line_ends(start, &mut self.after_cr);
        }
        Ok(text.len() > start)
    }

    fn transcode(&mut self, text: &mut TextBuffer) -> io::Result<()> {
        let unit = self.encoding.unit();
        while self.raw.len() - self.raw_start < unit && !self.source_ended {
            let partial = self.raw[self.raw_start..].to_vec();
            self.restart_raw(&partial);
            self.source_ended = self.raw.read(&mut self.source, self.chunk_size)? == 0;
        }
        let mut bytes = &self.raw[self.raw_start..];
        self.finished = bytes.len() < unit;
        if !self.finished {
            let whole = bytes.len() - bytes.len() % unit;
            // What follows a declaration may be in another encoding, so a chunk ends at `?>`.
            let stop = match bytes[0] {
                _ if unit > 1 => None,
                b'>' => Some(1),
                _ => memchr::memmem::find(bytes, b"?>").map(|at| at + 2),
            };
            bytes = &bytes[..stop.unwrap_or(whole)];
        }
        self.raw_start += bytes.len();
        match self.encoding {
            Encoding::Web(web) => {
                let decoder =
                    self.web_decoder.get_or_insert_with(|| web.new_decoder_without_bom_handling());
                decode_web(decoder, bytes, self.finished, text);
            }
            Encoding::Utf32 { big_endian } => decode_utf32(bytes, big_endian, text),
            _ => text.write(2 * bytes.len(), |room| {
                encoding_rs::mem::convert_latin1_to_utf8(bytes, room)
            }),
        }
        Ok(())
    }

    fn restart_raw(&mut self, bytes: &[u8]) {
        self.raw.truncate(0);
        self.raw.append(bytes);
        self.raw_start = 0;
    }

    /// Follows a declaration that ends at offset `end` of `text`; what lies beyond is taken back
    /// if it must be decoded differently. A document without one has an empty declaration.
    pub(in crate::reader) fn follow(
        &mut self,
        declaration: &Declaration,
        text: &mut TextBuffer,
        end: usize,
        tolerance: &mut Tolerance,
    ) -> SyntaxResult {
        let evidence = self.evidence;
        if evidence == EncodingSource::Caller {
            return Ok(());
        }
        if evidence == EncodingSource::ByteOrderMark && self.encoding.unit() == 1 {
            // The mark speaks for the first document only.
            self.evidence = EncodingSource::Declared;
        }
        let Some((label, at)) = &declaration.encoding else {
            match evidence {
                EncodingSource::Pattern => tolerance.allow(Deviation::MissingByteOrderMark, end)?,
                EncodingSource::Declared => self.switch(Encoding::Utf8, text, end),
                _ => {}
            }
            return Ok(());
        };
        let declared = Encoding::named(label);
        if evidence == EncodingSource::Declared {
            let declared = declared.ok_or_else(|| Encoding::unknown(label, *at))?;
            if declared.unit() == 1 {
                self.switch(declared, text, end);
                return Ok(());
            }
            self.switch(Encoding::Utf8, text, end);
        }
        let unit = self.encoding.unit();
        if !declared.is_some_and(|it| it.unit() == unit && (unit > 1 || it.passes_through())) {
            return tolerance.allow(Deviation::WrongEncoding, *at);
        }
        if evidence == EncodingSource::Pattern && !label.ends_with(['E', 'e']) {
            // Only names such as UTF-16LE give the byte order.
            tolerance.allow(Deviation::MissingByteOrderMark, *at)?;
        }
        Ok(())
    }

    fn switch(&mut self, encoding: Encoding, text: &mut TextBuffer, end: usize) {
        if self.encoding.passes_through() && !encoding.passes_through() && end < text.len() {
            let mut again = text[end..].to_vec();
            if let Some(last) = again.last_mut().filter(|_| self.after_cr) {
                *last = b'\r';
            }
            again.extend_from_slice(&self.raw[self.raw_start..]);
            self.restart_raw(&again);
            self.source_ended |= self.finished;
            (self.after_cr, self.finished) = (false, false);
            text.truncate(end);
        }
        if self.encoding != encoding {
            (self.encoding, self.web_decoder) = (encoding, None);
        }
    }
}

fn decode_web(
    decoder: &mut encoding_rs::Decoder,
    mut bytes: &[u8],
    is_last: bool,
    text: &mut TextBuffer,
) {
    loop {
        let mut result = DecoderResult::InputEmpty;
        text.write(3 * bytes.len() + 16, |room| {
            let (read, written);
            (result, read, written) =
                decoder.decode_to_utf8_without_replacement(bytes, room, is_last);
            bytes = &bytes[read..];
            written
        });
        match result {
            DecoderResult::InputEmpty => return,
            DecoderResult::OutputFull => {}
            DecoderResult::Malformed(..) => text.append(&[INVALID]),
        }
    }
}

fn decode_utf32(bytes: &[u8], big_endian: bool, text: &mut TextBuffer) {
    let number = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
    for unit in bytes.chunks(4) {
        match unit.try_into().ok().map(number).and_then(char::from_u32) {
            Some(c) => text.append(c.encode_utf8(&mut [0; 4]).as_bytes()),
            None => text.append(&[INVALID]),
        }
    }
}
