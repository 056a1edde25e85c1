//! Neither the result nor the error depends on segment size, threads or how the bytes arrive.

use std::io::{self, Cursor, Read};

use super::{index, index_bytes, utf16};
use crate::input::{ReadOptions, Source};

const SEEDS: u64 = 500;

const DOCTYPE: &str = "<!DOCTYPE r [<!ENTITY t 'é\r\n'><!ENTITY m '<i k=\"&t;\">&t;</i> '><!-- ' -->\
    <!ENTITY % p '<!ATTLIST b d NMTOKENS \" x  y\">'>%p;<!ELEMENT r (a|(b,c?)*)+>]>";
const DECLARATIONS: &[&str] =
    &["", "<?xml version='1.0'?>\r\n", "<?xml version=\"1.0\" encoding='latin1'?><!--c-->"];
const NAMES: &[&str] = &["a", "b", "p:a", "ê", "a-name-longer-than-sixteen-bytes"];
const ATTRIBUTES: &[&str] =
    &["", "", " x='>'", " p:y=\"&t;\t\" xml:id='1'", " xmlns:p='v'", " xmlns='d'", " xmlns=''"];
const LEAVES: &[&str] = &[
    "text?",
    "\r\n",
    "\r",
    "本]]",
    "&lt;",
    "&#x1F600;",
    "&t;",
    "&m;",
    "<e/>",
    "<!-- <a> -->",
    "<?pi <b>?>",
    "<![CDATA[<?xml ?></a>]]>",
];
const DAMAGE: &[&[u8]] = &[
    b"<",
    b">",
    b"&",
    b"'",
    b"\"",
    b"/",
    b"]]>",
    b"<!--",
    b"<?",
    b"<!",
    b"\xFF",
    b"\xC3",
    b"\x01",
    b"</a>",
    b"<a>",
    b"&no;",
    b"&nbsp;",
    b"%",
    b"<?xml ",
    b"<!DOCTYPE",
    b"q:",
    b"\xEF\xBB\xBF",
];

fn pick<'a>(rng: &mut fastrand::Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

fn content(rng: &mut fastrand::Rng) -> String {
    let (mut text, mut open) = (String::new(), Vec::new());
    for _ in 0..rng.usize(..30) {
        match rng.u8(..4) {
            0 => {
                open.push(pick(rng, NAMES));
                text += &format!("<{}{}>", open[open.len() - 1], pick(rng, ATTRIBUTES));
            }
            1 => text.extend(open.pop().map(|name| format!("</{name}>"))),
            _ => text += pick(rng, LEAVES),
        }
    }
    text.extend(open.iter().rev().map(|name| format!("</{name}\n>")));
    text
}

fn file(rng: &mut fastrand::Rng) -> Vec<u8> {
    // The start of a source is read whole to tell its format, so a long document may go first.
    let mut text = if rng.u8(..3) == 0 { format!("<long{:500}/>", "") } else { String::new() };
    for number in 0..rng.usize(1..3) {
        if number == 0 || rng.bool() {
            text += &format!("{}{DOCTYPE}", pick(rng, DECLARATIONS));
        }
        text += &format!("<r xmlns:p='u'>{}</r>\n", content(rng));
    }
    let mut bytes = match rng.u8(..8) {
        0 => utf16(&format!("\u{FEFF}{text}"), u16::to_le_bytes),
        _ => text.into_bytes(),
    };
    for _ in 0..rng.usize(..5).saturating_sub(2) {
        let at = rng.usize(..=bytes.len());
        match rng.u8(..6) {
            0 => bytes.truncate(at),
            1 => drop(bytes.drain(at..bytes.len().min(at + 2))),
            _ => drop(bytes.splice(at..at, DAMAGE[rng.usize(..DAMAGE.len())].iter().copied())),
        }
    }
    bytes
}

/// Gives a few bytes at a time, and perhaps an error in place of the end.
struct Trickle {
    bytes: Cursor<Vec<u8>>,
    step: usize,
    fails: bool,
}

impl Read for Trickle {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match (&mut self.bytes).take(self.step as u64).read(buffer)? {
            0 if self.fails => Err(io::Error::other("the line went dead")),
            count => Ok(count),
        }
    }
}

/// All that a read comes to, apart from the snippet, which ends where its piece does.
fn describe(
    files: &[Vec<u8>],
    step: usize,
    fails: bool,
    options: &ReadOptions,
) -> Result<String, String> {
    let sources = files.iter().enumerate().map(|(number, bytes)| {
        let bytes = Cursor::new(bytes.clone());
        Source::reader(number.to_string(), Trickle { bytes, step, fails: fails && number == 1 })
    });
    match index(sources, options) {
        Ok(outcome) => Ok(format!("{} {:?}", outcome.tree(), outcome.warnings)),
        Err(it) => {
            Err(format!("{:?}", (it.file(), it.line(), it.column(), it.message(), it.help())))
        }
    }
}

#[test]
fn cutting_and_threads_change_nothing() {
    let mut failures = 0;
    for seed in 0..SEEDS {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let (files, fails) = ([file(rng), file(rng)], rng.u8(..10) == 0);
        let mut options = ReadOptions::new().strict(rng.u8(..5) == 0);
        if rng.u8(..5) == 0 {
            options = options.max_depth(rng.usize(2..6)).max_expansion(rng.u64(100..300));
        }
        let whole = describe(&files, 1 << 20, fails, &options.clone().threads(1));
        failures += u64::from(whole.is_err());
        for segment_bytes in [1, rng.usize(2..60), rng.usize(60..3000)] {
            let options = options.clone().segment_bytes(segment_bytes).threads(rng.usize(1..5));
            let cut = describe(&files, rng.usize(1..20), fails, &options);
            let shown = files.each_ref().map(|bytes| String::from_utf8_lossy(bytes));
            assert_eq!(cut, whole, "seed {seed}, segments of {segment_bytes} bytes: {shown:?}");
        }
    }
    assert!((SEEDS / 5..SEEDS * 9 / 10).contains(&failures), "{failures} reads failed");
}

/// An entity's text is divided by quick-xml, and the document's own tags are not.
#[test]
fn content_reads_the_same_from_an_entity() {
    let tree = |xml: String| index_bytes(xml, &ReadOptions::new()).unwrap().tree();
    for seed in 0..SEEDS {
        let content = content(&mut fastrand::Rng::with_seed(seed));
        let value = content.replace('&', "&#38;").replace('"', "&#34;");
        let doctype = DOCTYPE.replace("]>", &format!("<!ENTITY all \"{value}\">]>"));
        let document = |inside: &str| format!("{doctype}<r xmlns:p='u'>{inside}</r>");
        assert_eq!(tree(document("&all;")), tree(document(&content)), "seed {seed}");
    }
}
