//! The XML of an insert or a replacement. It is read once, and then given the namespaces of each
//! place that it goes to.

use alloc::{collections::BTreeSet, format, string::String, vec::Vec};

use super::{EditError, change::NewNode, names::PrefixMeaning, refuse};
use crate::{
    characters::{continues_name, starts_name},
    index::{Fault, Kind, Node, WalkEvent, Walker},
    reader::{Options, ReadError, read_bytes},
};

/// The XML is read inside an element of this name, which binds every prefix that it might use.
const WRAPPER: &str = "xgrove-edit";

/// Nodes in document order, some of them in namespaces that are not known yet.
pub(super) struct Fragment {
    nodes: Vec<NewNode>,
    /// For each node, the place in `free` of the prefix that gives its namespace.
    borrowed: Vec<Option<usize>>,
    /// The prefixes that it uses without declaring them. The empty one is the default namespace.
    pub free: Vec<String>,
}

/// Every name that comes before a colon, and the empty prefix.
fn possible_prefixes(xml: &str) -> BTreeSet<&str> {
    let before_colons = xml.rsplit_once(':').into_iter().flat_map(|(head, _)| head.split(':'));
    let words = before_colons.filter_map(|text| text.rsplit(|c| !continues_name(c)).next());
    let names =
        words.filter(|word| word.starts_with(starts_name) && !["xml", "xmlns"].contains(word));
    names.chain([""]).collect()
}

/// The namespace that stands in for a prefix's, made so that the XML cannot spell it.
fn stand_in(xml: &str) -> String {
    format!("urn:{:x}:", xxhash_rust::xxh3::xxh3_128(xml.as_bytes()))
}

fn wrong(error: &ReadError) -> EditError {
    // The wrapper's start tag ends in the first column of the second line.
    let place = error.line().zip(error.column()).map(|(line, column)| match line {
        ..=2 => format!(" at column {}", column.saturating_sub(1).max(1)),
        _ => format!(" at line {}, column {column}", line - 1),
    });
    let cause = match error.message() {
        message if message.contains(WRAPPER) => "an end tag has no start tag",
        // The lines that it names are counted with the wrapper's.
        message => message.split(", which").next().unwrap_or(message),
    };
    let cause = cause.replace("the file ends", "it ends");
    EditError::Refused(format!("the XML is wrong{}: {cause}", place.unwrap_or_default()))
}

/// The XML without a declaration, so that the content of a file may be given.
fn without_declaration(xml: &str) -> &str {
    let xml = xml.strip_prefix('\u{FEFF}').unwrap_or(xml);
    let declared =
        xml.strip_prefix("<?xml").filter(|rest| rest.starts_with([' ', '\t', '\r', '\n']));
    declared.and_then(|rest| rest.split_once("?>")).map_or(xml, |(_, rest)| rest.trim_ascii())
}

impl Fragment {
    pub(super) fn parse(xml: &str) -> Result<Self, EditError> {
        let xml = without_declaration(xml);
        let (stand_in, prefixes) = (stand_in(xml), possible_prefixes(xml));
        let mut text = format!("<{WRAPPER}");
        for prefix in &prefixes {
            let colon = if prefix.is_empty() { "" } else { ":" };
            text += &format!(" xmlns{colon}{prefix}='{stand_in}{prefix}'");
        }
        text += &format!("\n>{xml}");
        let segment_bytes = 2 * text.len();
        let options = Options { strict: true, segment_bytes, ..Options::default() };
        let (index, _) =
            read_bytes("", format!("{text}</{WRAPPER}>"), &options).map_err(|error| {
                // Without the wrapper's end tag, what is cut short is reported as such.
                let alone = read_bytes("", text, &options).err();
                wrong(alone.as_ref().unwrap_or(&error))
            })?;

        let mut fragment = Self { nodes: Vec::new(), borrowed: Vec::new(), free: Vec::new() };
        let (mut depth, mut wrapping) = (0u32, 2 + prefixes.len());
        Walker::new(&index).walk(Node::FIRST, |event| {
            let (WalkEvent::Open(item) | WalkEvent::Leaf(item)) = event else {
                depth -= 1;
                return Ok(());
            };
            match wrapping.checked_sub(1) {
                Some(left) => wrapping = left,
                None => {
                    let free = item.namespace.strip_prefix(&stand_in);
                    let place = free.map(|prefix| fragment.place_of(prefix));
                    fragment.borrowed.push(place);
                    fragment.nodes.push(NewNode {
                        depth: depth.checked_sub(2).ok_or(Fault::BrokenTree)?,
                        namespace: item.namespace.into(),
                        prefix: item.prefix.into(),
                        is_id: item.is_id,
                        ..NewNode::plain(
                            item.kind,
                            item.local,
                            &String::from_utf8_lossy(item.value),
                        )
                    });
                }
            }
            depth += u32::from(item.kind.is_container());
            Ok::<(), Fault>(())
        })?;
        Ok(fragment)
    }

    fn place_of(&mut self, prefix: &str) -> usize {
        self.free.iter().position(|known| known == prefix).unwrap_or_else(|| {
            self.free.push(prefix.into());
            self.free.len() - 1
        })
    }

    /// Its nodes, given what each free prefix stands for. One that is not in scope is declared on
    /// each outermost element that needs it.
    pub(super) fn bind(&self, meanings: &[PrefixMeaning]) -> Result<Vec<NewNode>, EditError> {
        let (mut bound, mut start) = (Vec::with_capacity(self.nodes.len()), 0);
        for subtree in self.nodes.chunk_by(|_, next| next.depth > 0) {
            let borrowed = &self.borrowed[start..start + subtree.len()];
            let top = bound.len();
            bound.extend(subtree.iter().zip(borrowed).map(|(node, free)| NewNode {
                namespace: free.map_or(&node.namespace, |free| &meanings[free].namespace).clone(),
                ..node.clone()
            }));
            let needed: BTreeSet<usize> = borrowed.iter().flatten().copied().collect();
            let declarations = needed.into_iter().filter_map(|free| {
                Some(NewNode { depth: 1, ..meanings[free].declaration(&self.free[free])? })
            });
            bound.splice(top + 1..top + 1, declarations);
            start += subtree.len();
        }
        for tag in bound.chunk_by(|a, b| a.kind == Kind::Attribute && b.kind == a.kind) {
            let mut names = BTreeSet::new();
            if let Some(again) = tag.iter().find(|it| !names.insert((&it.namespace, &it.local))) {
                return refuse(format!(
                    "an element would have the attribute `{}` twice",
                    again.local
                ));
            }
        }
        Ok(bound)
    }
}
