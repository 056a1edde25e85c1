//! `xgrove outline`: the 1-Index as a tree, for people or as JSON.

use std::{io::Write, path::PathBuf};

use clap::Args;
use serde_json::json;
use unicode_width::UnicodeWidthStr;
use xgrove_core::{
    index::Kind,
    navigate::Navigator,
    output::{Outline, OutlineEntry},
    protocol::Request,
    session::{Job, decode_outline},
};

use super::{asking::Host, failure::Outcome, output, reading::ReadFlags};

/// Counts line up in one column, unless a name reaches past this.
const WIDEST_COLUMN: usize = 60;
/// Deeper classes show their depth as a number, since indenting them all would take its square.
const DEEPEST_INDENT: usize = 40;

#[derive(Args)]
pub(super) struct OutlineArguments {
    /// XML files, folders of them, stores, or - for standard input
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// Show this many levels of elements
    #[arg(long, value_name = "N")]
    depth: Option<u32>,
    /// Print one JSON object, with each class's `children` nested in it
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: ReadFlags,
}

impl OutlineArguments {
    pub(super) fn run(self) -> Outcome {
        let outline = self.outline()?;
        let mut out = output::stdout();
        if self.json {
            write_json(&outline, &mut out)?
        } else {
            write_tree(&outline.entries, &mut out)?
        }
        Ok(out.flush()?)
    }

    fn outline(&self) -> Outcome<Outline> {
        if let Some(cluster) = self.reading.access.sole_cluster(&self.sources)? {
            let request = Request::new(Job::Outline { depth: self.depth });
            return Host::of(&cluster)?.fetch(request, decode_outline);
        }
        let collection = self.reading.open(&self.sources)?;
        let navigator = Navigator::new(&collection.index);
        Ok(navigator.finish(Outline::of(&navigator, self.depth.unwrap_or(u32::MAX)))?)
    }
}

fn label(entry: &OutlineEntry) -> String {
    match entry.kind {
        Kind::Attribute => format!("@{}", entry.name),
        Kind::Comment => "comment()".into(),
        Kind::Instruction => format!("processing-instruction('{}')", entry.name),
        _ => entry.name.clone(),
    }
}

/// Text from a document must not drive the terminal.
fn printable(text: &str) -> String {
    text.chars()
        .map(|letter| if letter.is_control() { char::REPLACEMENT_CHARACTER } else { letter })
        .collect()
}

fn write_tree(entries: &[OutlineEntry], out: &mut impl Write) -> Outcome {
    let width = |entry: &OutlineEntry| 3 * (entry.depth as usize - 1) + label(entry).width();
    let column = entries.iter().map(width).max().unwrap_or(0).min(WIDEST_COLUMN);
    let digits = entries.iter().map(|entry| entry.count.to_string().len()).max().unwrap_or(0);
    // For each ancestor of the entry: its namespace, and whether it is the last of its siblings.
    let mut above: Vec<(&str, bool)> = Vec::new();
    for entry in entries {
        above.truncate(entry.depth as usize - 1);
        let mut line: String = above
            .iter()
            .take(DEEPEST_INDENT)
            .skip(1)
            .map(|&(_, is_last)| if is_last { "   " } else { "│  " })
            .collect();
        if above.len() > DEEPEST_INDENT {
            line += &format!("({}) ", entry.depth);
        }
        line.extend(above.first().map(|_| if entry.is_last { "└─ " } else { "├─ " }));
        line += &format!(
            "{}{}  {:digits$}",
            label(entry),
            " ".repeat(column.saturating_sub(width(entry))),
            entry.count
        );
        if entry.kind == Kind::Element
            && entry.namespace != above.last().map_or("", |&(namespace, _)| namespace)
        {
            line += &format!("  {{{}}}", printable(&entry.namespace));
        }
        line.extend(entry.sample.as_ref().map(|sample| format!("  \"{}\"", printable(sample))));
        writeln!(out, "{line}")?;
        above.push((&entry.namespace, entry.is_last));
    }
    Ok(())
}

/// Brackets are written by hand, since a serialiser would recur as deep as the document goes.
fn write_json(outline: &Outline, out: &mut impl Write) -> Outcome {
    write!(out, r#"{{"kind":"document","count":{},"children":["#, outline.documents)?;
    let mut open = 0;
    for entry in &outline.entries {
        if entry.depth <= open {
            write!(out, "{},", "]}".repeat((open - entry.depth + 1) as usize))?;
        }
        open = entry.depth;
        let kind = if entry.kind == Kind::Instruction {
            "processing-instruction".into()
        } else {
            format!("{:?}", entry.kind).to_lowercase()
        };
        let (name, namespace, sample) =
            (json!(entry.name), json!(entry.namespace), json!(entry.sample));
        write!(
            out,
            r#"{{"kind":"{kind}","name":{name},"namespace":{namespace},"count":{},"sample":{sample},"children":["#,
            entry.count
        )?;
    }
    Ok(writeln!(out, "{}", "]}".repeat(open as usize + 1))?)
}
