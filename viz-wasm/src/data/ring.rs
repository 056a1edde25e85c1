//! A simulated ring: how it is set up, and all that is drawn of it.

use std::num::{NonZeroU16, NonZeroU32};

use serde::{Deserialize, Serialize};

use super::Rank;

/// What a ring begins as, and publishes the document with.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Founding {
    pub peers: NonZeroU16,
    pub places: NonZeroU16,
    pub page_size: NonZeroU32,
    pub splits_paths: bool,
}

impl Founding {
    /// More would not fit the drawing.
    pub(crate) const MAX_PEERS: u16 = 64;
    pub(crate) const MAX_PLACES: u16 = 8;
    pub(crate) const MAX_PAGE_SIZE: u32 = 16;
    /// Enough to lose a peer and no page.
    pub(crate) const COPIES: u16 = 2;
}

impl Default for Founding {
    /// One place for each peer is the paper's ring, and the easiest to read.
    fn default() -> Self {
        let (peers, page_size) =
            const { (NonZeroU16::new(32).unwrap(), NonZeroU32::new(4).unwrap()) };
        Self { peers, places: NonZeroU16::MIN, page_size, splits_paths: true }
    }
}

/// All that the user has chosen about the ring.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Ringing {
    pub founding: Founding,
    /// The peers that have been switched since, in order: stopped if they ran, and else started.
    pub churn: Vec<u32>,
    /// The peer that looks up a name. If it does not run, the first that does.
    pub asker: u32,
    /// If the document has no such name, the one with the most paths.
    pub name: String,
}

impl Ringing {
    pub(crate) const MAX_CHURN: usize = 64;
    pub(crate) const MAX_NAMES: u32 = Founding::MAX_PEERS as u32 + 16;
}

/// A point on the circle, as a part of one turn.
pub(crate) type Turn = f64;

#[derive(Serialize, Deserialize)]
pub(crate) struct Peer {
    pub name: u32,
    /// A stopped peer keeps the places that it had.
    pub places: Vec<Turn>,
    /// What it keeps, copies included. With none, it is stopped.
    pub nodes: Option<u64>,
}

/// Paths with one name that lie together.
#[derive(Serialize, Deserialize)]
pub(crate) struct Page {
    pub classes: Vec<Rank>,
    pub nodes: u64,
    pub at: Turn,
    pub owner: u32,
    /// The leading bits that the hashes of its paths share.
    pub bits: String,
    /// How it came by its key, in words.
    pub lot: String,
    pub is_home: bool,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Lookup {
    pub name: String,
    pub key: Turn,
    /// The asker, each place that it asks, and then the key's owner.
    pub route: Vec<(u32, Turn)>,
    /// Where the asker's fingers and its successors lie, each seen from one of its places.
    pub fingers: Vec<[Turn; 2]>,
    pub successors: Vec<Turn>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Survey {
    /// By name, from 0 and with no gap.
    pub peers: Vec<Peer>,
    /// Names of elements, those with the most paths first.
    pub names: Vec<String>,
    pub lookup: Lookup,
    /// The pages of the name that is looked up.
    pub pages: Vec<Page>,
    /// Where all pages lie.
    pub all_pages: Vec<Turn>,
}

impl Survey {
    pub(crate) fn loads(&self) -> impl Iterator<Item = u64> {
        self.peers.iter().filter_map(|peer| peer.nodes)
    }
}
