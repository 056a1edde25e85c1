//! The 1-Index as people read it: in the order in which classes first occur, with a sample value.

use alloc::{string::String, vec, vec::Vec};

use crate::index::{ClassId, Fault, Index, Kind, Node, NodeSet, Run};

/// A sample is the first value that is not blank among so many, cut to so many characters.
const CANDIDATES: u64 = 32;
const SAMPLE_LENGTH: usize = 48;

/// One class of an outline.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OutlineEntry<'i> {
    /// 1 for root elements.
    pub depth: u32,
    /// The kind of the nodes.
    pub kind: Kind,
    /// The name, with the prefix that its first node has.
    pub name: String,
    /// The namespace, or nothing.
    pub namespace: &'i str,
    /// How many nodes the class has.
    pub count: u64,
    /// The start of a value, or for an element of its own text, with spaces collapsed.
    pub sample: Option<String>,
    /// Whether no sibling follows.
    pub is_last: bool,
}

/// Hands over the classes down to `max_depth` levels of elements, each before those below it. Text
/// shows as its element's sample, and attributes count at their element's level.
pub fn outline<'i, E: From<Fault>>(
    index: &'i Index,
    max_depth: u32,
    mut take: impl FnMut(OutlineEntry<'i>) -> Result<(), E>,
) -> Result<(), E> {
    let classes = index.directory().classes();
    let mut unvisited = vec![shown_children(index, ClassId::DOCUMENT, max_depth)?];
    while let Some(siblings) = unvisited.last_mut() {
        let Some(class) = siblings.pop() else {
            unvisited.pop();
            continue;
        };
        let name = classes.name(class);
        let prefixes = index.prefixes(&NodeSet::of(Node::new(class, 0)))?;
        let valued = match name.kind {
            Kind::Element => {
                classes.children_named(class, &classes.names_like(Kind::Text, "")).first().copied()
            }
            _ => Some(class),
        };
        take(OutlineEntry {
            depth: classes.depth(class),
            kind: name.kind,
            name: if prefixes.bytes(0).is_empty() {
                name.local.clone()
            } else {
                [prefixes.text(0), ":", &name.local].concat()
            },
            namespace: &name.namespace,
            count: classes.count(class),
            sample: valued.map_or(Ok(None), |class| sample(index, class))?,
            is_last: siblings.is_empty(),
        })?;
        unvisited.push(shown_children(index, class, max_depth)?);
    }
    Ok(())
}

/// The last to be shown comes first.
fn shown_children(index: &Index, parent: ClassId, max_depth: u32) -> Result<Vec<ClassId>, Fault> {
    let classes = index.directory().classes();
    let is_shown = |class: &ClassId| match classes.kind(*class) {
        Kind::Text | Kind::Declaration => false,
        Kind::Attribute => true,
        _ => classes.depth(*class) <= max_depth,
    };
    let firsts: NodeSet = classes
        .children(parent)
        .iter()
        .copied()
        .filter(is_shown)
        .map(|class| Node::new(class, 0))
        .collect();
    let mut children: Vec<_> = firsts.classes().zip(index.keys(&firsts)?).collect();
    children.sort_by_key(|&(class, key)| {
        core::cmp::Reverse((classes.kind(class) != Kind::Attribute, key))
    });
    Ok(children.into_iter().map(|(class, _)| class).collect())
}

fn sample(index: &Index, class: ClassId) -> Result<Option<String>, Fault> {
    for node in Run::new(class, 0..index.directory().classes().count(class).min(CANDIDATES)).nodes()
    {
        let value = index.values(&NodeSet::of(node))?;
        let mut characters = value
            .text(0)
            .split_ascii_whitespace()
            .flat_map(|word| [" ", word])
            .skip(1)
            .flat_map(str::chars);
        let mut sample: String = characters.by_ref().take(SAMPLE_LENGTH).collect();
        if !sample.is_empty() {
            sample.extend(characters.next().map(|_| '…'));
            return Ok(Some(sample));
        }
    }
    Ok(None)
}
