//! The 1-Index as people read it: in the order in which classes first occur, with a sample value.

use alloc::{boxed::Box, string::String, vec, vec::Vec};
use core::{cmp::Reverse, ops::Range};

use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use futures_util::future::LocalBoxFuture;

use crate::{
    index::{ClassId, Fault, Kind, Node, NodeSet, Run},
    navigate::Navigator,
};

/// A sample is the first value that is not blank among so many, cut to so many characters.
const CANDIDATES: u64 = 32;
const SAMPLE_LENGTH: usize = 48;

/// The classes of a collection. Text shows as its element's sample.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Outline {
    /// How many documents there are.
    pub documents: u64,
    /// Each class before those below it.
    pub entries: Vec<OutlineEntry>,
}

/// One class of an outline.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct OutlineEntry {
    /// Which it is.
    pub class: ClassId,
    /// 1 for root elements.
    pub depth: u32,
    /// The kind of the nodes.
    pub kind: Kind,
    /// The name, with the prefix that its first node has.
    pub name: String,
    /// The namespace, or nothing.
    pub namespace: String,
    /// How many nodes the class has.
    pub count: u64,
    /// The start of a value, or for an element of its own text, with spaces collapsed.
    pub sample: Option<String>,
    /// Whether no sibling follows.
    pub is_last: bool,
}

impl Outline {
    /// The classes down to `max_depth` levels of elements. Attributes count at their element's level.
    pub fn of<'w>(
        navigator: &'w Navigator<'_>,
        max_depth: u32,
    ) -> LocalBoxFuture<'w, Result<Self, Fault>> {
        Box::pin(async move {
            let classes = navigator.classes;
            let is_shown = |class: &ClassId| match classes.kind(*class) {
                Kind::Document | Kind::Text | Kind::Declaration => false,
                Kind::Attribute => classes.depth(*class) - 1 <= max_depth,
                _ => classes.depth(*class) <= max_depth,
            };
            let firsts: NodeSet =
                classes.all().filter(is_shown).map(|class| Node::new(class, 0)).collect();
            let mut keys = vec![None; classes.end().index()];
            for (class, key) in firsts.classes().zip(navigator.keys(&firsts).await?) {
                keys[class.index()] = Some(key);
            }
            let prefixed = firsts.of_classes(|class| classes.has_prefixes(class));
            let prefixes = navigator.prefixes(&prefixed).await?;
            let prefixed: HashMap<ClassId, usize> = prefixed.classes().zip(0..).collect();

            let text = classes.names_like(Kind::Text, "");
            let valued = |class| match classes.kind(class) {
                Kind::Element => classes.children_named(class, &text).first().copied(),
                _ => Some(class),
            };
            let mut samples = vec![None; keys.len()];
            // Most classes have their sample in their first node.
            for instances in [0..1, 1..CANDIDATES] {
                sample(navigator, firsts.classes().filter_map(valued), instances, &mut samples)
                    .await?;
            }

            // The last to be shown comes first.
            let shown_children = |parent| {
                let mut shown: Vec<_> =
                    classes.children(parent).iter().copied().filter(is_shown).collect();
                shown.sort_by_key(|&class| {
                    Reverse((classes.kind(class) != Kind::Attribute, keys[class.index()]))
                });
                shown
            };
            let (mut entries, mut unvisited) =
                (Vec::new(), vec![shown_children(ClassId::DOCUMENT)]);
            while let Some(siblings) = unvisited.last_mut() {
                let Some(class) = siblings.pop() else {
                    unvisited.pop();
                    continue;
                };
                let name = classes.name(class);
                entries.push(OutlineEntry {
                    class,
                    depth: classes.depth(class),
                    kind: name.kind,
                    name: match prefixed.get(&class).map_or("", |&at| prefixes.text(at)) {
                        "" => name.local.clone(),
                        prefix => [prefix, ":", &name.local].concat(),
                    },
                    namespace: name.namespace.clone(),
                    count: classes.count(class),
                    sample: valued(class).and_then(|class| samples[class.index()].take()),
                    is_last: siblings.is_empty(),
                });
                unvisited.push(shown_children(class));
            }
            Ok(Self { documents: navigator.directory.document_count(), entries })
        })
    }
}

/// Looks among some instances for the samples that some classes still lack.
async fn sample(
    navigator: &Navigator<'_>,
    classes: impl Iterator<Item = ClassId>,
    instances: Range<u64>,
    samples: &mut [Option<String>],
) -> Result<(), Fault> {
    let candidates = |class| {
        Run::new(class, instances.start..instances.end.min(navigator.classes.count(class))).nodes()
    };
    let nodes: Vec<Node> =
        classes.filter(|class| samples[class.index()].is_none()).flat_map(candidates).collect();
    let take = async |node: Node, value: &[u8], _| {
        let sample = &mut samples[node.class().index()];
        if sample.is_none() {
            *sample = shorten(&String::from_utf8_lossy(value));
        }
        Ok(())
    };
    navigator.each_string_value(&nodes, take).await
}

fn shorten(value: &str) -> Option<String> {
    let mut characters =
        value.split_ascii_whitespace().flat_map(|word| [" ", word]).skip(1).flat_map(str::chars);
    let mut sample: String = characters.by_ref().take(SAMPLE_LENGTH).collect();
    sample.extend(characters.next().map(|_| '…'));
    (!sample.is_empty()).then_some(sample)
}
