//! What the page is told of single nodes: their entries in the tables, and their values.

use xgrove_core::index::{Fault, Kind, WalkEvent, Walker};

use super::Opened;
use crate::{
    data::{Edge, Entries, Located, Rank},
    wording::excerpt,
};

/// So many children and so many attributes are listed.
const MAX_EDGES: usize = 24;
const VALUE_LENGTH: usize = 200;
/// An element's text is looked for among so many of its nodes.
const MAX_WALKED: usize = 500;

/// Ends a walk early, or is its fault.
struct Stop;

impl From<Fault> for Stop {
    fn from(_: Fault) -> Self {
        Self
    }
}

/// Adds as much of a value as can be shown, with one space for each run of white space.
fn append(text: &mut Vec<u8>, value: &[u8]) {
    for &byte in value {
        match byte.is_ascii_whitespace() {
            _ if text.len() > 4 * VALUE_LENGTH + 4 => return,
            true if text.last() == Some(&b' ') => {}
            true => text.push(b' '),
            false => text.push(byte),
        }
    }
}

impl Opened {
    fn locate(&self, rank: Rank) -> Option<Located> {
        let node = self.ranks.node(rank)?;
        Some(Located {
            rank: Some(rank),
            class: node.class().index() as Rank,
            instance: node.instance(),
        })
    }

    pub(super) fn entries(&self, rank: Rank) -> Option<Entries> {
        let (node, classes) = (self.locate(rank)?, self.index.directory().classes());
        let parent = self.tree.parent(rank).and_then(|parent| {
            let number = self.tree.below(Some(parent)).take_while(|&other| other <= rank).count();
            Some(Edge { to: self.locate(parent)?, number: number as u32 })
        });
        let [mut children, mut attributes] = [(Vec::new(), 0), (Vec::new(), 0)];
        for (number, below) in (1..).zip(self.tree.below(Some(rank))) {
            let is_child = classes.kind(self.ranks.class(below)).is_child();
            let (edges, count) = if is_child { &mut children } else { &mut attributes };
            *count += 1;
            if edges.len() < MAX_EDGES {
                edges.push(Edge { to: self.locate(below)?, number });
            }
        }
        Some(Entries { node, parent, children, attributes })
    }

    /// The start of each node's value, or of the text within an element. A document's is its name.
    pub(super) fn values(&self, ranks: &[Rank]) -> Vec<(Rank, String)> {
        let mut walker = Walker::new(&self.index);
        let mut value_of = |rank| {
            let (mut text, mut walked) = (Vec::<u8>::new(), 0);
            let walk = walker.walk(self.ranks.node(rank)?, |event| {
                let (WalkEvent::Open(item) | WalkEvent::Leaf(item)) = event else { return Ok(()) };
                if walked == 0 || item.kind == Kind::Text {
                    append(&mut text, item.value);
                }
                walked += 1;
                let is_enough = item.kind == Kind::Document || text.len() > 4 * VALUE_LENGTH;
                if is_enough || walked > MAX_WALKED { Err(Stop) } else { Ok(()) }
            });
            if walk.is_err() && walked > MAX_WALKED {
                text.extend("…".bytes());
            }
            Some((rank, excerpt(&String::from_utf8_lossy(&text), VALUE_LENGTH)))
        };
        ranks.iter().filter_map(|&rank| value_of(rank)).collect()
    }
}
