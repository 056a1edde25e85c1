//! A list of nodes in document order, in few bytes.
//!
//! After the count come runs of consecutive instances. Both ends keep, in a slot for each class,
//! the node after the last one of that class, and a run usually starts there. So a run is its slot,
//! and only if need be its distance from that node and its length. All numbers are LEB128.

use alloc::{vec, vec::Vec};

use super::{JobError, MalformedAnswer, Session, compile};
use crate::{
    index::Node,
    navigate::Batches,
    output::BufferedSink,
    query::{Scope, Settings, Value},
};

/// Classes share slots if there are more.
const SLOTS: usize = 1 << 12;
const HAS_GAP: u64 = 1;
const HAS_LENGTH: u64 = 2;
/// A node takes little memory, so so many times the usual batch are listed at once.
const BATCHES: u64 = 64;

/// Says whether the query found anything.
pub(super) async fn write(
    session: &Session<'_>,
    xpath: &str,
    settings: &Settings,
    out: &mut BufferedSink<'_>,
) -> Result<bool, JobError> {
    let (query, navigator) =
        (compile(xpath, settings, Scope::Once, session.target())?, session.navigator());
    let value = session.evaluate(&query, navigator.classes.documents()).await;
    let value = value.map_err(|failure| JobError::of(&query, failure))?;
    let has_found = value.is_true();
    let Value::Nodes(nodes) = value else {
        push_number(0, &mut out.buffer);
        return Ok(has_found);
    };
    push_number(nodes.count() + 1, &mut out.buffer);
    let (mut batches, mut slots) = (Batches::new(nodes, false), vec![0; SLOTS]);
    while let Some(nodes) = batches.next(navigator, navigator.batch.saturating_mul(BATCHES)).await?
    {
        encode(&nodes, &mut slots, &mut out.buffer);
        out.give_way().await?;
    }
    Ok(has_found)
}

/// How many nodes at the start of a list, which is not empty, are consecutive instances.
#[inline]
fn run_length(nodes: &[Node]) -> usize {
    const STRIDE: usize = 32;
    let follows = |pair: (&Node, &Node)| pair.0.0 + 1 == pair.1.0;
    let mut length = 1;
    while let Some(next) = nodes[length - 1..].first_chunk::<{ STRIDE + 1 }>()
        && next[0].0 + STRIDE as u64 == next[STRIDE].0
        && next.iter().zip(&next[1..]).fold(0, |any, (a, b)| any | (a.0 + 1) ^ b.0) == 0
    {
        length += STRIDE;
    }
    length
        + nodes[length - 1..].iter().zip(&nodes[length..]).take_while(|&pair| follows(pair)).count()
}

fn encode(mut nodes: &[Node], slots: &mut [u64], out: &mut Vec<u8>) {
    while !nodes.is_empty() {
        let run;
        (run, nodes) = nodes.split_at(run_length(nodes));
        let (start, length, slot) = (run[0].0, run.len() as u64, run[0].class().index() % SLOTS);
        let gap = start.wrapping_sub(core::mem::replace(&mut slots[slot], start + length));
        let flags = u64::from(gap != 0) * HAS_GAP + u64::from(length > 1) * HAS_LENGTH;
        push_number((slot as u64) << 2 | flags, out);
        if gap != 0 {
            push_number(gap, out);
        }
        if length > 1 {
            push_number(length, out);
        }
    }
}

/// Reads all that a [`Job::Nodes`](super::Job::Nodes) wrote: nothing if the query computes a
/// number, string or boolean.
pub fn decode_nodes(mut bytes: &[u8]) -> Result<Option<Vec<Node>>, MalformedAnswer> {
    let bytes = &mut bytes;
    let Some(count) = take_number(bytes)?.checked_sub(1) else {
        return if bytes.is_empty() { Ok(None) } else { Err(MalformedAnswer) };
    };
    let (mut nodes, mut slots, mut left) = (Vec::new(), vec![0u64; SLOTS], count);
    let room = usize::try_from(count).ok().and_then(|count| nodes.try_reserve_exact(count).ok());
    room.ok_or(MalformedAnswer)?;
    while !bytes.is_empty() {
        let head = take_number(bytes)?;
        let next = &mut slots[(head >> 2) as usize % SLOTS];
        let start = next.wrapping_add(if head & HAS_GAP == 0 { 0 } else { take_number(bytes)? });
        let length = if head & HAS_LENGTH == 0 { 1 } else { take_number(bytes)? };
        left = left.checked_sub(length).ok_or(MalformedAnswer)?;
        *next = start.checked_add(length).ok_or(MalformedAnswer)?;
        match length {
            1 => nodes.push(Node(start)),
            _ => nodes.extend((start..*next).map(Node)),
        }
    }
    if left == 0 { Ok(Some(nodes)) } else { Err(MalformedAnswer) }
}

#[inline]
fn push_number(mut number: u64, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

#[inline]
fn take_number(bytes: &mut &[u8]) -> Result<u64, MalformedAnswer> {
    let mut number = 0;
    for shift in (0..u64::BITS).step_by(7) {
        let byte = *bytes.split_off_first().ok_or(MalformedAnswer)?;
        number |= u64::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Ok(number);
        }
    }
    Err(MalformedAnswer)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::index::ClassId;

    #[test]
    fn a_list_comes_back_and_a_part_of_one_is_refused() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut node = || Node::new(ClassId(random.u32(..3) * 2048), random.u64(..4));
        let mut nodes: Vec<Node> = core::iter::repeat_with(&mut node).take(200).collect();
        nodes.splice(9..9, (0..100).map(|at| Node::new(ClassId(u32::from(at == 50)), at)));
        let mut bytes = Vec::new();
        push_number(301, &mut bytes);
        encode(&nodes, &mut [0; SLOTS], &mut bytes);
        assert_eq!(decode_nodes(&bytes), Ok(Some(nodes)));
        for length in 0..bytes.len() {
            assert_eq!(decode_nodes(&bytes[..length]), Err(MalformedAnswer));
        }
        assert_eq!(
            decode_nodes(&[0xFF; 9].into_iter().chain([1]).collect::<Vec<_>>()),
            Err(MalformedAnswer)
        );
    }
}
