//! NO histories: the NO of each edge on the way from the collection down to a node.
//!
//! A step down appends a number, and a step up cancels the last one. Every walk is based above the
//! documents, so no negative number is ever left. Histories compare as bytes in document order, and an
//! ancestor's is a prefix: a number below 128 is one byte, and any other is a byte that tells its
//! length and then 6 bits to a byte, as in UTF-8.

use alloc::{string::String, vec::Vec};
use core::fmt::Write;

const LEAD: u8 = 0xC0;
const FOLLOWER: u8 = 0x80;

fn is_follower(byte: u8) -> bool {
    byte & LEAD == FOLLOWER
}

/// Appends a step down.
#[inline]
pub(in crate::query) fn push(history: &mut Vec<u8>, number: u64) {
    if number < u64::from(FOLLOWER) {
        return history.push(number as u8);
    }
    let groups = (u64::BITS - number.leading_zeros()).div_ceil(6);
    history.push(LEAD | groups as u8);
    history.extend((0..groups).rev().map(|group| FOLLOWER | (number >> (6 * group)) as u8 & 63));
}

/// The parent's history, and the last NO.
#[inline]
pub(super) fn pop(history: &[u8]) -> (&[u8], u64) {
    let (parent, last) =
        history.split_at(history.iter().rposition(|&byte| !is_follower(byte)).unwrap_or(0));
    match last {
        [small] => (parent, u64::from(*small)),
        _ => {
            (parent, last.iter().skip(1).fold(0, |number, byte| number << 6 | u64::from(byte & 63)))
        }
    }
}

/// The histories of a node's ancestors, the document's first.
pub(super) fn ancestors(history: &[u8]) -> impl Iterator<Item = &[u8]> {
    (1..history.len()).filter(|&end| !is_follower(history[end])).map(|end| &history[..end])
}

/// As in `1.1.3`.
pub(crate) fn to_text(history: &[u8]) -> String {
    let mut text = String::new();
    for prefix in ancestors(history).chain([history]) {
        let dot = if text.is_empty() { "" } else { "." };
        write!(text, "{dot}{}", pop(prefix).1).expect("a string takes any text");
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn histories_sort_as_their_numbers_do_and_come_apart_again() {
        let numbers = [1, 2, 127, 128, 4_095, 4_096, 25_500, 1 << 36, u64::MAX];
        let mut histories = Vec::new();
        for first in numbers {
            let mut parent = Vec::new();
            push(&mut parent, first);
            histories.push(parent.clone());
            for second in numbers {
                let mut child = parent.clone();
                push(&mut child, second);
                assert_eq!(pop(&child), (&*parent, second));
                assert_eq!(to_text(&child), format!("{first}.{second}"));
                histories.push(child);
            }
        }
        assert!(histories.is_sorted_by(|a, b| a < b));
    }
}
