//! Unpacks bzip2 on several threads, since one unpacks it far slower than the reader reads XML.
//!
//! Each block is made a stream of its own, which the library unpacks and checks. A block that
//! fails may have been cut at a false border, and is tried again together with what follows.

mod parts;

use std::collections::VecDeque;
use std::io::{self, BufRead, Cursor, Read};
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use self::parts::{BLOCK_MARK, Bits, END_MARK, MARK_BITS, MOST_BITS, Parts};

/// A block can unpack to 45 MB.
const MOST_THREADS: usize = 16;
const CHECKSUM_BITS: usize = 32;
const HEADER_BITS: usize = 32;
/// One false border in a block is to be expected in a hundred terabytes, so more mean damage.
const MOST_FALSE_BORDERS: usize = 3;

type Unpacked = io::Result<Vec<u8>>;
/// A part, and the thread that is unpacking it.
type RunningPart = (Arc<Bits>, Option<JoinHandle<Unpacked>>);

pub(super) struct Bzip2Decoder<R> {
    parts: Parts<R>,
    threads: usize,
    /// The next parts. A thread is unpacking each block, unless it is wanted at once.
    ahead: VecDeque<RunningPart>,
    /// What stopped the parts. It is reported after them.
    failure: Option<io::Error>,
    /// How many bits of the data come before the next part.
    passed: u64,
    /// The checksum of the stream's blocks so far, if a stream has begun.
    checksum: Option<u32>,
    text: Cursor<Vec<u8>>,
}

impl<R: BufRead> Bzip2Decoder<R> {
    pub(super) fn new(source: R, threads: usize) -> Self {
        Self {
            parts: Parts::new(source),
            threads: threads.clamp(1, MOST_THREADS),
            ahead: VecDeque::new(),
            failure: None,
            passed: 0,
            checksum: None,
            text: Cursor::default(),
        }
    }

    fn next_part(&mut self) -> io::Result<Option<RunningPart>> {
        // The end of a stream is a part too, and some files end one after each block.
        let is_full = |ahead: &VecDeque<RunningPart>| {
            let blocks = ahead.iter().filter(|(part, _)| is_block(part)).count();
            blocks >= self.threads + usize::from(self.threads > 1) || ahead.len() > 4 * self.threads
        };
        while self.failure.is_none() && !is_full(&self.ahead) {
            let part = match self.parts.next() {
                Ok(Some(part)) => Arc::new(part),
                Ok(None) => break,
                Err(error) => {
                    self.failure = Some(error);
                    break;
                }
            };
            let (own, is_later) = (part.clone(), self.ahead.iter().any(|(it, _)| is_block(it)));
            let start = || thread::Builder::new().spawn(move || unpack(&own)).ok();
            let thread = (is_later && is_block(&part)).then(start).flatten();
            self.ahead.push_back((part, thread));
        }
        match self.ahead.pop_front() {
            None => self.failure.take().map_or(Ok(None), Err),
            part => Ok(part),
        }
    }

    /// The text of the next part, which is none if that only ends or begins a stream.
    fn next_text(&mut self) -> io::Result<Option<Vec<u8>>> {
        let Some((mut part, mut thread)) = self.next_part()? else {
            return self.checksum.map_or(Ok(None), |_| Err(io::ErrorKind::UnexpectedEof.into()));
        };
        let (mut first_error, mut has_met_end) = (None, false);
        for _ in 0..=MOST_FALSE_BORDERS {
            match self.take(&part, thread.take()) {
                Ok(text) => return Ok(Some(text)),
                Err(error) => drop(first_error.get_or_insert(error)),
            }
            let Some((next, _)) = self.next_part()?.filter(|_| part.len < MOST_BITS) else {
                if is_block(&part) && !has_met_end && part.len < MOST_BITS {
                    return Err(io::ErrorKind::UnexpectedEof.into());
                }
                break;
            };
            has_met_end |= next.number(0, MARK_BITS) == Some(END_MARK);
            Arc::make_mut(&mut part).append(&next.bytes, 0, next.len);
        }
        Err(first_error.expect("the part has failed"))
    }

    /// Moves past a part, if it is what may come next.
    fn take(&mut self, part: &Bits, thread: Option<JoinHandle<Unpacked>>) -> Unpacked {
        let number = |at, count| part.number(at, count).ok_or(io::ErrorKind::UnexpectedEof);
        let (mut text, mut header) = (Vec::new(), 0);
        if let Some(checksum) = self.checksum {
            let own = number(MARK_BITS, CHECKSUM_BITS)? as u32;
            if is_block(part) {
                text =
                    thread.and_then(|thread| thread.join().ok()).unwrap_or_else(|| unpack(part))?;
                self.checksum = Some(checksum.rotate_left(1) ^ own);
                self.passed += part.len as u64;
                return Ok(text);
            } else if number(0, MARK_BITS)? != END_MARK || own != checksum {
                return Err(io::Error::other("a stream fails its checksum"));
            }
            let end = self.passed + (MARK_BITS + CHECKSUM_BITS) as u64;
            header = (end.next_multiple_of(8) - self.passed) as usize;
        }
        let has_stream = part.len != header;
        if has_stream {
            let is_header = matches!(
                (number(header, HEADER_BITS)? as u32).to_be_bytes(),
                [b'B', b'Z', b'h', b'1'..=b'9']
            );
            if !is_header || part.len >= header + HEADER_BITS + MARK_BITS {
                return Err(io::Error::other("a stream begins wrongly"));
            } else if part.len > header + HEADER_BITS {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
        self.checksum = has_stream.then_some(0);
        self.passed += part.len as u64;
        Ok(text)
    }
}

fn is_block(part: &Bits) -> bool {
    part.number(0, MARK_BITS) == Some(BLOCK_MARK)
}

fn unpack(block: &Bits) -> Unpacked {
    let checksum = block.number(MARK_BITS, CHECKSUM_BITS).ok_or(io::ErrorKind::UnexpectedEof)?;
    let mut stream =
        Bits { bytes: [b"BZh9", &*block.bytes].concat(), len: HEADER_BITS + block.len };
    stream.push(END_MARK, MARK_BITS);
    stream.push(checksum, CHECKSUM_BITS);
    let mut text = Vec::new();
    // What follows the block was put there, so running out of it is damage too.
    let unpacked = bzip2::bufread::BzDecoder::new(&*stream.bytes).read_to_end(&mut text);
    unpacked
        .map(|_| text)
        .map_err(|_| io::Error::other("a block is malformed, or fails its checksum"))
}

impl<R: BufRead> Read for Bzip2Decoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.text.fill_buf()?.is_empty() {
            let Some(text) = self.next_text()? else { return Ok(0) };
            self.text = Cursor::new(text);
        }
        self.text.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use bzip2::{Compression, bufread::BzEncoder};

    use super::*;

    fn packed(text: &[u8]) -> Vec<u8> {
        let mut packed = Vec::new();
        BzEncoder::new(text, Compression::fast()).read_to_end(&mut packed).unwrap();
        packed
    }

    fn unpacked(packed: &[u8], threads: usize) -> Unpacked {
        let mut text = Vec::new();
        Bzip2Decoder::new(io::BufReader::with_capacity(61, packed), threads)
            .read_to_end(&mut text)?;
        Ok(text)
    }

    #[test]
    fn blocks_and_streams_come_back_in_order() {
        let mut random = fastrand::Rng::with_seed(1);
        let texts = [450_000, 0, 1, 0, 0, 120_000]
            .map(|size| Vec::from_iter((0..size).map(|_| random.u8(..9))));
        let all = texts.each_ref().map(|text| packed(text)).concat();
        for threads in [1, 2, 7] {
            assert!(unpacked(&all, threads).unwrap() == texts.concat());
        }
    }

    /// A block lists the bytes that it uses, in a bit for each. These spell out a mark.
    #[test]
    fn a_mark_inside_a_block_is_no_border() {
        for mark in [BLOCK_MARK, END_MARK] {
            let used = (0..48u8).filter(|bit| mark >> (47 - bit) & 1 == 1);
            let text = Vec::from_iter(used.cycle().take(150_000));
            let packed = packed(&text);
            let mut parts = Parts::new(&*packed);
            assert_eq!(std::iter::from_fn(|| parts.next().unwrap()).count(), 6);
            assert!(unpacked(&packed, 3).unwrap() == text);
        }
    }

    #[test]
    fn every_cut_and_every_flipped_bit_is_noticed() {
        let first = packed(b"<a>one</a>");
        let all = [&*first, &packed(b"<b>two</b>")].concat();
        for length in (4..all.len()).filter(|&length| length != first.len()) {
            let error = unpacked(&all[..length], 2).unwrap_err();
            assert_eq!(error.kind(), io::ErrorKind::UnexpectedEof, "{length}: {error}");
        }
        for bit in 0..8 * all.len() {
            let mut damaged = all.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            // Some bits, such as the padding, mean nothing.
            assert!(
                unpacked(&damaged, 2).ok().is_none_or(|it| it == b"<a>one</a><b>two</b>"),
                "{bit}"
            );
        }
        assert!(unpacked(&[&*all, b"trailing words"].concat(), 2).is_err());
    }
}
