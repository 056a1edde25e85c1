//! How sets and columns travel between nodes: as differences, which are mostly one byte each.
//! Whatever is decoded here keeps the invariants of its type.

use alloc::vec::Vec;

use bytes::Bytes;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

use super::{Node, NodeSet, Run, Texts};

impl Serialize for NodeSet {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut end = 0;
        serializer.collect_seq(
            self.runs()
                .iter()
                .map(|run| (run.start.0 - core::mem::replace(&mut end, run.end.0), run.count())),
        )
    }
}

impl<'de> Deserialize<'de> for NodeSet {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (mut set, mut end) = (Self::default(), 0u64);
        for (gap, count) in Vec::<(u64, u64)>::deserialize(deserializer)? {
            let start = Node(end.saturating_add(gap));
            if count > Node::INSTANCE_LIMIT - start.instance() {
                return Err(D::Error::custom("a run leaves its class"));
            }
            end = start.0 + count;
            set.push(Run { start, end: Node(end) });
        }
        Ok(set)
    }
}

impl Serialize for Texts {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut bytes = Vec::with_capacity(self.buffer.len());
        self.iter().for_each(|text| bytes.extend_from_slice(text));
        (self.iter().map(<[u8]>::len).collect::<Vec<_>>(), Bytes::from(bytes)).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Texts {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (lengths, bytes) = <(Vec<usize>, Bytes)>::deserialize(deserializer)?;
        let mut end = 0usize;
        let span = |length| {
            let start = end;
            end = end.saturating_add(length);
            start..end
        };
        let spans = lengths.into_iter().map(span).collect();
        match end == bytes.len() {
            true => Ok(Self { buffer: bytes.into(), spans }),
            false => Err(D::Error::custom("the strings do not fill their bytes")),
        }
    }
}

/// For lists of nodes or keys, whose neighbours lie close together.
pub(crate) mod differences {
    use super::*;
    use crate::index::OrderKey;

    pub(crate) trait Number: Copy {
        const OF: fn(u64) -> Self;
        fn bits(self) -> u64;
    }

    impl Number for Node {
        const OF: fn(u64) -> Self = Self;
        fn bits(self) -> u64 {
            self.0
        }
    }

    impl Number for OrderKey {
        const OF: fn(u64) -> Self = Self;
        fn bits(self) -> u64 {
            self.0
        }
    }

    pub(crate) fn serialize<S: Serializer>(
        list: &[impl Number],
        serializer: S,
    ) -> Result<S::Ok, S::Error> {
        let mut last = 0;
        let bits = list.iter().map(|item| item.bits());
        serializer.collect_seq(
            bits.map(|bits| bits.wrapping_sub(core::mem::replace(&mut last, bits)) as i64),
        )
    }

    pub(crate) fn deserialize<'de, T: Number, D: Deserializer<'de>>(
        deserializer: D,
    ) -> Result<Vec<T>, D::Error> {
        let mut last = 0u64;
        let next = |difference| {
            last = last.wrapping_add_signed(difference);
            T::OF(last)
        };
        Ok(Vec::<i64>::deserialize(deserializer)?.into_iter().map(next).collect())
    }
}
