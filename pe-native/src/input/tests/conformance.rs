//! The W3C's XML conformance suite, with its canonical forms.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use xgrove_core::index::{Item, Kind, WalkEvent};

use super::{Outcome, index, value};
use crate::input::{ReadOptions, Source};

/// The cases that fail, each with its reason.
const EXCEPTIONS: &str = include_str!("conformance-exceptions.tsv");

fn escape(text: &str) -> String {
    let escape = |c| match c {
        '&' => "&amp;".to_owned(),
        '<' => "&lt;".to_owned(),
        '>' => "&gt;".to_owned(),
        '"' => "&quot;".to_owned(),
        '\t' | '\n' | '\r' => format!("&#{};", u32::from(c)),
        _ => c.to_string(),
    };
    text.chars().map(escape).collect()
}

fn qualified(prefix: &str, local: &str) -> String {
    let parts = [prefix, local].into_iter().filter(|part| !part.is_empty());
    parts.collect::<Vec<_>>().join(":")
}

/// James Clark's canonical XML.
fn canonical(outcome: &Outcome) -> String {
    let (mut text, mut open) = (String::new(), Vec::new());
    let mut attributes: Option<BTreeMap<String, String>> = None;
    outcome.walk(|event| {
        if let WalkEvent::Leaf(item @ Item { kind: Kind::Attribute | Kind::Declaration, .. }) =
            event
        {
            let prefix = if item.kind == Kind::Declaration { "xmlns" } else { item.prefix };
            let name = qualified(prefix, item.local);
            attributes.as_mut().unwrap().insert(name, escape(value(&item)));
            return;
        }
        if let Some(attributes) = attributes.take() {
            text.extend(attributes.iter().map(|(name, value)| format!(" {name}=\"{value}\"")));
            text.push('>');
        }
        match event {
            WalkEvent::Open(item) if item.kind == Kind::Element => {
                open.push(qualified(item.prefix, item.local));
                text += &format!("<{}", open[open.len() - 1]);
                attributes = Some(BTreeMap::new());
            }
            WalkEvent::Close => text.extend(open.pop().map(|name| format!("</{name}>"))),
            WalkEvent::Leaf(item) if item.kind == Kind::Text => text += &escape(value(&item)),
            WalkEvent::Leaf(item) if item.kind == Kind::Instruction => {
                text += &format!("<?{} {}?>", item.local, value(&item));
            }
            WalkEvent::Open(_) | WalkEvent::Leaf(_) => {}
        }
    });
    text
}

/// Some forms list the notations in a DOCTYPE. XPath cannot see those, so they are left out.
fn without_notations(form: &str) -> String {
    match form
        .split_once("<!DOCTYPE ")
        .and_then(|(head, rest)| Some((head, rest.split_once("]>\n")?)))
    {
        Some((head, (_, tail))) => format!("{head}{tail}"),
        None => form.to_owned(),
    }
}

fn judge(suite: &Path, row: &[&str], options: &ReadOptions) -> Result<(), String> {
    match (row[1], index([Source::path(suite.join(row[2]))], options)) {
        ("reject", Ok(_)) => Err("accepted".to_owned()),
        ("reject", Err(error)) if error.line().is_some() => Ok(()),
        (_, Err(error)) => Err(error.to_string()),
        (_, Ok(_)) if row[3].is_empty() => Ok(()),
        (_, Ok(outcome)) => {
            let expected = without_notations(&fs::read_to_string(suite.join(row[3])).unwrap());
            let found = canonical(&outcome);
            if found == expected { Ok(()) } else { Err(format!("gave {found}, not {expected}")) }
        }
    }
}

#[test]
fn the_suite_gets_its_verdicts_and_canonical_forms() {
    let Some(data) = std::env::var_os("XGROVE_TEST_DATA").map(PathBuf::from) else {
        return println!("skipped: the XML conformance suite, as XGROVE_TEST_DATA is not set");
    };
    let folder = tempfile::tempdir().unwrap();
    let mut tar = Command::new("tar");
    tar.arg("-xf").arg(data.join("xmlconf.tar.xz")).arg("-C").arg(folder.path());
    assert!(tar.status().unwrap().success());
    let suite = folder.path().join("xmlconf");

    let listed = EXCEPTIONS.lines().filter(|line| !line.starts_with('#'));
    let exceptions: BTreeSet<_> =
        listed.filter_map(|line| Some(line.split_once('\t')?.0)).collect();
    let table = fs::read_to_string(suite.join("cases.tsv")).unwrap();
    let rows: Vec<Vec<_>> = table.lines().skip(1).map(|line| line.split('\t').collect()).collect();
    assert_eq!(rows.len(), 1353);

    let strict = ReadOptions::new().strict(true).external_entities(true);
    let mut surprises = Vec::new();
    for row in &rows {
        let mut variants = vec![strict.clone(), strict.clone().segment_bytes(1)];
        // What strict reading accepts, lenient reading must read the same.
        variants.extend((row[1] == "accept").then(|| strict.clone().strict(false)));
        let verdict = variants.iter().try_for_each(|options| judge(&suite, row, options));
        match (verdict, exceptions.contains(row[0])) {
            (Ok(()), true) => {
                surprises.push(format!("{}: passes, so take it off the list", row[0]))
            }
            (Err(why), false) => surprises.push(format!("{} ({}): {why}", row[0], row[2])),
            _ => {}
        }
    }
    assert!(surprises.is_empty(), "{}", surprises.join("\n"));
}
