//! Frontiers: the nodes that a walk has reached, each with its shard and its NO history.

use alloc::{collections::BTreeMap, vec::Vec};

use serde::{Deserialize, Serialize};

use super::history;
use crate::index::{Fault, Node, NodeSet, ShardId, Texts, differences};

/// A history is as long as its node is deep, so a deep document can have more of them than memory.
const MOST_HISTORY_BYTES: usize = 1 << 30;

/// One node of a frontier.
#[derive(Clone, Copy)]
pub(crate) struct FrontierEntry<'a> {
    pub node: Node,
    pub owner: ShardId,
    /// The candidate that it was reached from, while it is not known whether that has the position.
    pub guess: Option<Node>,
    pub history: &'a [u8],
}

/// A list of entries, as columns. Either all of them are guesses or none is.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Frontier {
    #[serde(with = "differences")]
    nodes: Vec<Node>,
    owners: Vec<ShardId>,
    #[serde(with = "differences")]
    guesses: Vec<Node>,
    histories: Texts,
}

impl Frontier {
    /// Whether the columns are of one length. Ask this of a frontier that came in a message.
    pub(crate) fn is_sound(&self) -> bool {
        [self.owners.len(), self.histories.len()] == [self.len(); 2]
            && [0, self.len()].contains(&self.guesses.len())
    }

    pub(crate) fn len(&self) -> usize {
        self.nodes.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    pub(crate) fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    pub(crate) fn to_set(&self) -> NodeSet {
        self.nodes.iter().copied().collect()
    }

    /// The candidates that its entries were guessed from.
    pub(crate) fn guesses(&self) -> NodeSet {
        self.guesses.iter().copied().collect()
    }

    pub(crate) fn history_bytes(&self) -> usize {
        self.histories.buffer.len()
    }

    pub(crate) fn check_size(&self) -> Result<(), Fault> {
        Self::check_bytes(self.history_bytes())
    }

    pub(crate) fn check_bytes(history_bytes: usize) -> Result<(), Fault> {
        match history_bytes > MOST_HISTORY_BYTES {
            true => Err(Fault::limit(
                "a walk holds at most 1 GiB of NO histories; use the direct strategy",
            )),
            false => Ok(()),
        }
    }

    #[inline]
    pub(crate) fn get(&self, at: usize) -> FrontierEntry<'_> {
        let guess = self.guesses.get(at).copied();
        FrontierEntry {
            node: self.nodes[at],
            owner: self.owners[at],
            guess,
            history: self.histories.bytes(at),
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = FrontierEntry<'_>> {
        (0..self.len()).map(|at| self.get(at))
    }

    #[inline]
    pub(crate) fn push(&mut self, entry: FrontierEntry<'_>) {
        self.nodes.push(entry.node);
        self.owners.push(entry.owner);
        self.guesses.extend(entry.guess);
        self.histories.push(entry.history);
    }

    /// Appends a child, given with its parent's history.
    #[inline]
    pub(crate) fn push_child(&mut self, child: FrontierEntry<'_>, number: u64) {
        self.push(child);
        let Texts { buffer, spans } = &mut self.histories;
        history::push(buffer, number);
        spans[self.nodes.len() - 1].end = buffer.len();
    }

    pub(crate) fn is_guessed(&self) -> bool {
        !self.guesses.is_empty()
    }

    fn right(&self, kept: &NodeSet) -> impl Iterator<Item = FrontierEntry<'_>> {
        self.iter().filter(|entry| entry.guess.is_none_or(|guess| kept.contains(guess)))
    }

    pub(crate) fn without_wrong_guesses(&self, kept: &NodeSet) -> Self {
        self.right(kept).collect()
    }

    /// The entries that are not wrong guesses, and so no longer guesses at all.
    pub(crate) fn judged(&self, kept: &NodeSet) -> impl Iterator<Item = FrontierEntry<'_>> {
        self.right(kept).map(|entry| FrontierEntry { guess: None, ..entry })
    }

    /// Its distinct nodes in document order, going by their histories alone.
    pub(crate) fn sorted(&self) -> Self {
        // The first bytes of the histories nearly always decide, and compare as one number.
        let start = |history: &[u8]| {
            let (mut bytes, length) = ([0; 12], history.len().min(12));
            bytes[..length].copy_from_slice(&history[..length]);
            let [high, middle, low] =
                [0, 1, 2].map(|at| u32::from_be_bytes(bytes.as_chunks().0[at]));
            (u64::from(high) << 32 | u64::from(middle), low)
        };
        let keyed = self.histories.iter().map(start).zip(0u32..);
        let mut order: Vec<(u64, u32, u32)> =
            keyed.map(|((high, low), at)| (high, low, at)).collect();
        let history = |at: u32| self.histories.bytes(at as usize);
        order.sort_by(|a, b| {
            (a.0, a.1).cmp(&(b.0, b.1)).then_with(|| history(a.2).cmp(history(b.2)))
        });
        order.dedup_by_key(|&mut (.., at)| self.nodes[at as usize]);
        order.into_iter().map(|(.., at)| self.get(at as usize)).collect()
    }

    /// The entries, grouped by something that follows from their shard, in its order.
    pub(crate) fn divided<K: Copy + Ord>(self, key_of: impl Fn(ShardId) -> K) -> Vec<(K, Self)> {
        let mut counts = Vec::<usize>::new();
        for owner in &self.owners {
            if counts.len() <= owner.index() {
                counts.resize(owner.index() + 1, 0);
            }
            counts[owner.index()] += 1;
        }
        let shards = || (0..counts.len()).filter(|&at| counts[at] > 0).map(|at| ShardId(at as u16));
        let mut sizes = BTreeMap::<K, usize>::new();
        shards()
            .for_each(|shard| *sizes.entry(key_of(shard)).or_default() += counts[shard.index()]);
        if sizes.len() <= 1 {
            return sizes.into_keys().zip([self]).collect();
        }
        let room = |(key, entries)| (key, self.with_room_for(entries));
        let mut parts: Vec<(K, Self)> = sizes.into_iter().map(room).collect();
        let mut places = alloc::vec![0; counts.len()];
        for shard in shards() {
            places[shard.index()] = parts.partition_point(|&(key, _)| key < key_of(shard));
        }
        self.iter().for_each(|entry| parts[places[entry.owner.index()]].1.push(entry));
        parts
    }

    /// An empty frontier with room for some entries like these.
    fn with_room_for(&self, entries: usize) -> Self {
        let mut frontier = Self::default();
        frontier.nodes.reserve(entries);
        frontier.owners.reserve(entries);
        frontier.histories.spans.reserve(entries);
        frontier
            .histories
            .buffer
            .reserve(entries * self.history_bytes().div_ceil(self.len().max(1)));
        frontier
    }

    /// The same entries, in parts that each suit one message.
    pub(crate) fn batches(self) -> Vec<Self> {
        const BYTES: usize = 1 << 19;
        let weight = |frontier: &Self| 8 * frontier.len() + frontier.history_bytes();
        if weight(&self) <= BYTES {
            return Vec::from_iter((!self.is_empty()).then_some(self));
        }
        let mut batches: Vec<Self> = Vec::new();
        for entry in self.iter() {
            match batches.last_mut().filter(|batch| weight(batch) < BYTES) {
                Some(batch) => batch.push(entry),
                None => batches.push([entry].into_iter().collect()),
            }
        }
        batches
    }
}

impl<'a> Extend<FrontierEntry<'a>> for Frontier {
    fn extend<I: IntoIterator<Item = FrontierEntry<'a>>>(&mut self, entries: I) {
        entries.into_iter().for_each(|entry| self.push(entry));
    }
}

impl<'a> FromIterator<FrontierEntry<'a>> for Frontier {
    fn from_iter<I: IntoIterator<Item = FrontierEntry<'a>>>(entries: I) -> Self {
        let mut frontier = Self::default();
        frontier.extend(entries);
        frontier
    }
}
