//! Sorts nodes by their order keys, mostly without comparing any.

use alloc::{vec, vec::Vec};

use crate::{
    index::{Node, NodeSet, OrderKey},
    vector::widest,
};

/// Tells the place of each of some distinct keys in their sorted order, by counting bits.
struct Ranking {
    least: u64,
    /// A bit for each key from the least on, and with each word the number of bits before it.
    words: Vec<(u64, u32)>,
}

impl Ranking {
    /// None if the keys lie so far apart that sorting is faster.
    #[inline(always)]
    fn new(keys: &[OrderKey]) -> Option<Self> {
        let bounds =
            |(least, most): (u64, u64), key: &OrderKey| (least.min(key.0), most.max(key.0));
        let (least, most) = keys.iter().fold((u64::MAX, 0), bounds);
        let length = most.saturating_sub(least) / 64 + 1;
        let mut words =
            (length <= 8 * keys.len() as u64).then(|| vec![(0u64, 0); length as usize])?;
        for key in keys {
            words[((key.0 - least) / 64) as usize].0 |= 1 << ((key.0 - least) % 64);
        }
        let mut before = 0;
        for word in &mut words {
            word.1 = before;
            before += word.0.count_ones();
        }
        Some(Self { least, words })
    }

    #[inline(always)]
    fn rank(&self, key: OrderKey) -> u32 {
        let (word, before) = self.words[((key.0 - self.least) / 64) as usize];
        before + (word & ((1 << ((key.0 - self.least) % 64)) - 1)).count_ones()
    }
}

/// The place of each of some distinct keys in their sorted order.
pub(super) fn ranks_of(keys: &[OrderKey]) -> Vec<u32> {
    widest(
        #[inline(always)]
        || {
            let Some(ranking) = Ranking::new(keys) else { return sorted_ranks(keys) };
            let mut ranks = vec![0; keys.len()];
            for (rank, &key) in ranks.iter_mut().zip(keys) {
                *rank = ranking.rank(key);
            }
            ranks
        },
    )
}

/// Appends the nodes of a set to a list, in the order of their keys.
pub(super) fn append_in_order(
    nodes: &NodeSet,
    keys: &[OrderKey],
    are_distinct: bool,
    list: &mut Vec<Node>,
) {
    #[inline(always)]
    fn scatter(nodes: &NodeSet, mut ranks: impl Iterator<Item = u32>, slots: &mut [Node]) {
        for run in nodes.runs() {
            for (node, rank) in run.nodes().zip(ranks.by_ref()) {
                slots[rank as usize] = node;
            }
        }
    }
    let start = list.len();
    list.resize(start + keys.len(), Node::FIRST);
    let slots = &mut list[start..];
    widest(
        #[inline(always)]
        || match if are_distinct { Ranking::new(keys) } else { None } {
            Some(ranking) => scatter(
                nodes,
                keys.iter().map(
                    #[inline(always)]
                    |&key| ranking.rank(key),
                ),
                slots,
            ),
            None => scatter(nodes, sorted_ranks(keys).into_iter(), slots),
        },
    );
}

/// The place of each of any keys in their sorted order. Equal keys keep their order.
pub(super) fn sorted_ranks(keys: &[OrderKey]) -> Vec<u32> {
    let mut order: Vec<(OrderKey, u32)> = keys.iter().copied().zip(0..).collect();
    order.sort_by_key(|&(key, _)| key);
    let mut ranks = vec![0; keys.len()];
    order.into_iter().zip(0..).for_each(|((_, place), rank)| ranks[place as usize] = rank);
    ranks
}
