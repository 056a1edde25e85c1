//! Which key the nodes of each path go to: extendible hashing on the path, under the element's name.
//!
//! Pages follow from the paths alone. So they split when a new version has more paths than fit, and
//! merge again when it has fewer.

use alloc::{collections::BTreeMap, vec, vec::Vec};
use core::num::{NonZeroU16, NonZeroU32};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::{Key, PeerId};

/// A path is split into slices of about this part of a peer's share, but none below [`LEAST_SLICE`].
const SLICES_PER_PEER: u64 = 8;
const LEAST_SLICE: u64 = 256;
/// A slice goes to the least loaded of so many keys.
const CHOICES: u64 = 6;

/// How a document is spread over a ring.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Paging {
    /// How many distinct paths a page holds.
    pub page_size: NonZeroU32,
    /// Whether a very common path is split by instance.
    pub splits_paths: bool,
    /// How many places a simulated peer takes.
    pub places: NonZeroU16,
}

impl Default for Paging {
    fn default() -> Self {
        let (page_size, places) =
            const { (NonZeroU32::new(4).unwrap(), NonZeroU16::new(8).unwrap()) };
        Self { page_size, splits_paths: true, places }
    }
}

/// One path of a document.
#[derive(Clone, Copy, Debug)]
pub struct Path {
    /// The key of its last name.
    pub name: Key,
    /// A hash of all of it.
    pub hash: u64,
    /// How many elements it has.
    pub instances: u64,
    /// The same with their attributes and text.
    pub nodes: u64,
}

/// How a page came by its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lot {
    /// Its hashes begin with zeros, so it stays at its name's key.
    Home,
    /// It went to the key of one of its paths, after so many whose peers were full.
    Spilled(usize),
    /// It is the *n*th of so many runs of one path's instances.
    Slice(u64, u64),
}

/// Paths with one name that lie together.
#[derive(Clone, Debug)]
pub struct Page {
    /// Their places in the list of all paths.
    pub paths: Vec<usize>,
    /// How many leading bits of their hashes they share, which is how often it was split.
    pub depth: u32,
    /// How many nodes it has.
    pub nodes: u64,
    /// Where it lies.
    pub key: Key,
    /// Why there.
    pub lot: Lot,
}

/// The peers' places and loads, as a publisher has found them.
#[derive(Clone, Debug)]
pub struct RingLoads {
    places: BTreeMap<Key, usize>,
    loads: Vec<u64>,
}

impl RingLoads {
    /// From each peer's places and load. There must be a place.
    pub fn new(peers: impl IntoIterator<Item = (Vec<Key>, u64)>) -> Self {
        let (keys, loads): (Vec<_>, _) = peers.into_iter().unzip();
        let places =
            (0..).zip(keys).flat_map(|(peer, keys)| keys.into_iter().map(move |key| (key, peer)));
        Self { places: places.collect(), loads }
    }

    /// That of a simulated ring which holds nothing.
    pub(crate) fn of_simulated(peers: NonZeroU16, places: NonZeroU16) -> Self {
        let keys = |name| {
            (0..places.get()).map(|nth| PeerId { name, incarnation: 0 }.place(nth)).collect()
        };
        Self::new((0..peers.get().into()).map(|name| (keys(name), 0)))
    }

    /// For when all that the peers hold is published anew.
    pub fn forget_loads(&mut self) {
        self.loads.fill(0);
    }

    /// The peer that owns a key.
    pub fn owner(&self, key: Key) -> usize {
        self.places.range(key..).chain(&self.places).next().map_or(0, |(_, &peer)| peer)
    }

    fn load_at(&self, key: Key) -> u64 {
        self.loads[self.owner(key)]
    }

    /// Lays out the paths of a document, and adds them to the loads.
    pub fn lay_out(&mut self, paths: &[Path], paging: Paging) -> Vec<Page> {
        let (total, peers) =
            (paths.iter().map(|path| path.nodes).sum::<u64>(), self.loads.len() as u64);
        let slice = if paging.splits_paths {
            LEAST_SLICE.max(total / (SLICES_PER_PEER * peers))
        } else {
            u64::MAX
        };
        let full = 3 * (total + self.loads.iter().sum::<u64>()) / (2 * peers);

        let (mut pages, mut names) = (Vec::new(), BTreeMap::<Key, Vec<usize>>::new());
        for (at, path) in paths.iter().enumerate() {
            match path.nodes.div_ceil(slice).min(path.instances) {
                0 | 1 => names.entry(path.name).or_default().push(at),
                count => pages.extend((0..count).map(|nth| Page {
                    paths: vec![at],
                    depth: 0,
                    nodes: path.nodes / count,
                    key: path.name,
                    lot: Lot::Slice(nth, count),
                })),
            }
        }
        names
            .into_values()
            .for_each(|named| split(paths, named, (0, true), paging.page_size, &mut pages));

        // Those with the least choice go first.
        pages.sort_by_key(|page| {
            (page.lot != Lot::Home, matches!(page.lot, Lot::Slice(..)), u64::MAX - page.nodes)
        });
        for page in &mut pages {
            let own = page
                .paths
                .iter()
                .map(|&at| Key::of_hash(xxh3_64_with_seed(&paths[at].hash.to_le_bytes(), 0)));
            match page.lot {
                Lot::Home => {}
                Lot::Spilled(_) => {
                    let least = own.clone().enumerate().min_by_key(|&(_, key)| self.load_at(key));
                    let free =
                        own.enumerate().find(|&(_, key)| self.load_at(key) + page.nodes <= full);
                    if let Some((passed, key)) = free.or(least) {
                        (page.key, page.lot) = (key, Lot::Spilled(passed));
                    }
                }
                Lot::Slice(nth, _) => {
                    let hash = paths[page.paths[0]].hash.to_le_bytes();
                    let keys = (0..CHOICES).map(|choice| {
                        Key::of_hash(xxh3_64_with_seed(&hash, 1 + nth * CHOICES + choice))
                    });
                    page.key = keys.min_by_key(|&key| self.load_at(key)).unwrap_or(page.key);
                }
            }
            let owner = self.owner(page.key);
            self.loads[owner] += page.nodes;
        }
        pages
    }
}

/// Splits the paths of a page by the next bit of their hashes, until each part fits.
fn split(
    all: &[Path],
    paths: Vec<usize>,
    (depth, is_home): (u32, bool),
    size: NonZeroU32,
    pages: &mut Vec<Page>,
) {
    if paths.len() > size.get() as usize && depth < u64::BITS {
        let (ones, zeros) =
            paths.into_iter().partition(|&at| (all[at].hash << depth).leading_ones() > 0);
        split(all, zeros, (depth + 1, is_home), size, pages);
        split(all, ones, (depth + 1, false), size, pages);
    } else if let Some(&first) = paths.first() {
        let (nodes, lot) = (
            paths.iter().map(|&at| all[at].nodes).sum(),
            if is_home { Lot::Home } else { Lot::Spilled(0) },
        );
        pages.push(Page { paths, depth, nodes, key: all[first].name, lot });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn laid_out(hashes: &[u64], circle: &mut RingLoads) -> Vec<Page> {
        let path = |&top: &u64| Path { name: Key(0), hash: top << 60, instances: 10, nodes: 10 };
        let paging = Paging { page_size: NonZeroU32::new(2).unwrap(), ..Paging::default() };
        let mut pages = circle.lay_out(&Vec::from_iter(hashes.iter().map(path)), paging);
        pages.sort_by_key(|page| page.paths[0]);
        pages
    }

    #[test]
    fn pages_split_by_leading_bits_and_merge_when_paths_go() {
        let shape = |hashes: &[u64]| {
            let pages = laid_out(hashes, &mut RingLoads::new([(vec![Key(0)], 0)]));
            Vec::from_iter(
                pages.into_iter().map(|page| (page.paths, page.depth, page.lot == Lot::Home)),
            )
        };
        let split = [(vec![0], 2, true), (vec![1, 2], 2, false), (vec![3], 1, false)];
        assert_eq!(shape(&[0b0001, 0b0100, 0b0111, 0b1000]), split);
        assert_eq!(shape(&[0b0001, 0b1000]), [(vec![0, 1], 0, true)]);
    }

    #[test]
    fn a_page_passes_over_a_full_peer() {
        let hashes = [0b0001, 0b1000, 0b1100];
        let first = laid_out(&hashes, &mut RingLoads::new([(vec![Key(0)], 0)]))[1].key;
        let mut circle = RingLoads::new([(vec![first], 1000), (vec![Key(first.0 - 1)], 0)]);
        let page = &laid_out(&hashes, &mut circle)[1];
        assert_eq!((page.lot, circle.owner(page.key)), (Lot::Spilled(1), 1));
    }
}
