//! Where the documents come from, and the samples that the page brings.

#[path = "../../../www/samples/numbers.rs"]
mod numbers;

use std::{
    io::{Read, Write as _},
    num::NonZeroU16,
    rc::Rc,
};

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD as BASE64};
use flate2::{Compression, Crc, read::DeflateDecoder, write::DeflateEncoder};
use xgrove_core::placement::SchemeName;

use crate::data::Placing;

/// Mail and chat programs cut longer links.
const MAX_PACKED: usize = 6_000;
/// No larger file is worth trying to pack, or is unpacked from a link.
pub(crate) const MAX_HELD: u64 = 200_000;

pub(crate) const PASTED: &str = "pasted.xml";

/// What the tab keeps across a reload, since a link cannot hold it. It keeps the last of each.
#[derive(Clone, Copy)]
pub(crate) enum Kept {
    /// The packed text of a [`Source::Kept`].
    Document,
    /// The text of a teacher's lesson.
    Lesson,
}

/// By this a link names what is kept.
pub(super) fn checksum(text: &str) -> String {
    let mut crc = Crc::new();
    crc.update(text.as_bytes());
    format!("{:08x}", crc.sum())
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Source {
    Sample(&'static Sample),
    /// A document small enough to travel in the address.
    Held {
        name: String,
        packed: String,
    },
    /// A pasted document that is too large for that, and has no file to be opened from again.
    Kept {
        checksum: String,
        packed: Rc<str>,
    },
    /// A file that whoever follows the link has to drop again.
    File {
        name: String,
    },
    /// What `xgrove viz SOURCE` serves.
    Served,
    /// A running cluster, by its URL.
    Cluster(String),
}

impl Source {
    /// The source of a file with these bytes.
    pub(crate) fn of(name: String, bytes: &[u8]) -> Self {
        match pack(bytes) {
            packed if packed.len() <= MAX_PACKED => Self::Held { name, packed },
            _ => Self::File { name },
        }
    }

    pub(crate) fn pasted(text: &str) -> Self {
        match pack(text.as_bytes()) {
            packed if packed.len() <= MAX_PACKED && text.len() as u64 <= MAX_HELD => {
                Self::Held { name: PASTED.into(), packed }
            }
            packed => Self::Kept { checksum: checksum(&packed), packed: packed.into() },
        }
    }

    /// The document that is kept, if it is the one that a link means.
    pub(super) fn recalled(wanted: &str, packed: String) -> Option<Self> {
        (checksum(&packed) == wanted)
            .then(|| Self::Kept { checksum: wanted.into(), packed: packed.into() })
    }

    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Sample(sample) => sample.name,
            Self::Held { name, .. } | Self::File { name } | Self::Cluster(name) => name,
            Self::Kept { .. } => PASTED,
            Self::Served => "the served documents",
        }
    }
}

fn pack(bytes: &[u8]) -> String {
    let level =
        if bytes.len() as u64 > MAX_HELD { Compression::fast() } else { Compression::best() };
    let mut encoder = DeflateEncoder::new(Vec::new(), level);
    BASE64.encode(
        encoder.write_all(bytes).and_then(|()| encoder.finish()).expect("a list takes any bytes"),
    )
}

/// The bytes of a packed document, unless it is damaged or has more than `limit`.
pub(crate) fn unpack(packed: &str, limit: u64) -> Option<Vec<u8>> {
    let (packed, mut bytes) = (BASE64.decode(packed).ok()?, Vec::new());
    DeflateDecoder::new(&*packed).take(limit + 1).read_to_end(&mut bytes).ok()?;
    (bytes.len() as u64 <= limit).then_some(bytes)
}

#[derive(Debug)]
pub(crate) struct Sample {
    /// The name of its document, which the hash of a node's place begins with.
    pub name: &'static str,
    pub title: &'static str,
    pub xml: fn() -> String,
    pub placing: Placing,
    /// Queries to try, and what each shows. The first plays when the sample opens.
    pub queries: &'static [(&'static str, &'static str)],
}

impl PartialEq for Sample {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

const fn placing(scheme: SchemeName, pes: u16) -> Placing {
    Placing {
        scheme,
        pes: NonZeroU16::new(pes).unwrap(),
        threshold: None,
        fragments: None,
        replicas: 1,
    }
}

pub(crate) static SAMPLES: [Sample; 3] = [
    Sample {
        name: "books.xml",
        title: "Books (small)",
        xml: || include_str!("../../../www/samples/books.xml").into(),
        placing: placing(SchemeName::Bisim, 4),
        queries: &[
            ("/library/shelf/book/title", "Child steps"),
            ("//book[@year > 1830]/by", "A predicate"),
            ("(/library/shelf/book)[2]/title", "A position"),
            ("//map/ancestor::*", "Upward"),
            ("count(//title)", "A number"),
        ],
    },
    Sample {
        name: "sentence.xml",
        title: "A sentence (deep)",
        xml: || include_str!("../../../www/samples/sentence.xml").into(),
        placing: placing(SchemeName::Level, 4),
        queries: &[
            ("//VP/V", "Descendants"),
            ("//ADJ/ancestor::NP", "Upward"),
            ("(//NP)[3]/N", "A position"),
        ],
    },
    Sample {
        name: "numbers.xml",
        title: "Numbers (wide)",
        xml: numbers::xml,
        placing: placing(SchemeName::Subtree, 6),
        queries: &[
            ("/numbers/number[count(factor) > 9]", "A predicate"),
            ("(/numbers/number/prime)[position() <= 5]/..", "A position"),
            ("count(//prime)", "A number"),
        ],
    },
];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_file_travels_in_the_link_and_a_large_one_by_name() {
        let Source::Held { packed, .. } = Source::of("a.xml".into(), "<a>é</a>".as_bytes()) else {
            panic!("not held");
        };
        assert_eq!(unpack(&packed, MAX_HELD).unwrap(), "<a>é</a>".as_bytes());
        assert_eq!(unpack("not*packed", MAX_HELD), None);
        let large = Source::of("n.xml".into(), numbers::xml().as_bytes());
        assert_eq!(large, Source::File { name: "n.xml".into() });
    }

    #[test]
    fn a_link_cannot_unpack_to_more_than_the_limit() {
        assert_eq!(unpack(&pack(&vec![b' '; 1 << 20]), MAX_HELD), None);
    }
}
