//! Seeded generators of documents in other shapes than XMark's. Each writes about as many bytes
//! as it is asked for, and the same bytes every time.

mod articles;
mod map;
mod treebank;

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use fastrand::Rng;

pub(super) use {articles::articles, map::map, treebank::treebank};

const SEED: u64 = 2008;

/// A made-up word. As in real text, a few are very common and most are rare.
fn word(random: &mut Rng) -> String {
    const SYLLABLES: [&str; 16] = [
        "da", "lo", "ka", "mi", "ren", "tu", "sel", "or", "vi", "na", "pe", "sto", "gu", "an",
        "ri", "bel",
    ];
    let bits = random.u32(1..=16);
    let mut rank = random.usize(..1 << bits);
    let mut word = String::from(SYLLABLES[rank % 16]);
    while rank >= 16 {
        rank /= 16;
        word += SYLLABLES[rank % 16];
    }
    word
}

fn proper_name(random: &mut Rng) -> String {
    let mut name = word(random);
    name[..1].make_ascii_uppercase();
    name
}

fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

/// Writes what `record` appends to its buffer, again and again, until that comes to `bytes`.
/// Returns the number of records.
fn fill(
    out: &mut impl Write,
    bytes: u64,
    mut record: impl FnMut(u64, &mut String),
) -> io::Result<u64> {
    let (mut written, mut count, mut text) = (0, 0, String::new());
    while written < bytes {
        text.clear();
        record(count, &mut text);
        out.write_all(text.as_bytes())?;
        written += text.len() as u64;
        count += 1;
    }
    Ok(count)
}

/// Writes a file whose `root` element holds what `content` writes.
fn document(
    path: &Path,
    root: &str,
    content: impl FnOnce(&mut io::BufWriter<File>) -> io::Result<()>,
) -> io::Result<()> {
    let mut out = io::BufWriter::new(File::create(path)?);
    writeln!(out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<{root}>")?;
    content(&mut out)?;
    writeln!(out, "</{root}>")?;
    out.into_inner()?.sync_all()
}
