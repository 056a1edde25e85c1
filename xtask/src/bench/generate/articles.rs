//! A folder of small files: articles of a few kilobytes, with mixed content and references.

use std::ops::Range;
use std::path::Path;
use std::{fs, io};

use fastrand::Rng;

use super::{SEED, pick, proper_name, word};

pub(crate) fn articles(folder: &Path, bytes: u64) -> io::Result<()> {
    fs::create_dir(folder)?;
    let random = &mut Rng::with_seed(SEED);
    let (mut written, mut number) = (0, 0);
    while written < bytes {
        let text = article(number, random);
        fs::write(folder.join(format!("{number:06}.xml")), &text)?;
        written += text.len() as u64;
        number += 1;
    }
    Ok(())
}

fn words(count: Range<usize>, random: &mut Rng) -> String {
    (0..random.usize(count)).map(|_| word(random)).collect::<Vec<_>>().join(" ")
}

fn article(number: u64, random: &mut Rng) -> String {
    let mut text = format!("<?xml version=\"1.0\"?>\n<article id=\"a{number}\">\n<front>\n");
    text += &format!("<title>{}</title>\n", words(4..12, random));
    text += &format!("<year>{}</year>\n", random.u32(1995..2025));
    for _ in 0..random.u8(1..6) {
        let (given, surname) = (proper_name(random), proper_name(random));
        text += &format!("<author><given>{given}</given><surname>{surname}</surname></author>\n");
    }
    for _ in 0..random.u8(..5) {
        text += &format!("<keyword>{}</keyword>\n", word(random));
    }
    text += "</front>\n<body>\n";
    let references = random.u8(1..16);
    for _ in 0..random.u8(1..5) {
        section(references, random, &mut text);
    }
    text += "</body>\n<back>\n";
    for reference in 0..references {
        text += &format!("<reference id=\"r{reference}\">{}</reference>\n", words(5..12, random));
    }
    text + "</back>\n</article>\n"
}

fn section(references: u8, random: &mut Rng, text: &mut String) {
    let title = pick(random, &["Introduction", "Methods", "Results", "Discussion"]);
    *text += &format!("<section>\n<title>{title}</title>\n");
    for _ in 0..random.u8(1..4) {
        let inline = match random.u8(..3) {
            0 => format!("<em>{}</em>", word(random)),
            _ => format!("<cite to=\"r{}\"/>", random.u8(..references)),
        };
        *text += &format!("<p>{} {inline} {}.</p>\n", words(5..40, random), words(5..40, random));
    }
    if random.u8(..4) == 0 {
        section(references, random, text);
    }
    *text += "</section>\n";
}
