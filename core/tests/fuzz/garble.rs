//! Small random changes to binary records.

use fastrand::Rng;

/// Overwrites a few bytes, and keeps the length.
pub(crate) fn garble(random: &mut Rng, bytes: &mut [u8]) {
    for _ in 0..[1, 1, 1, 2, 4][random.usize(..5)].min(bytes.len()) {
        let at = random.usize(..bytes.len());
        let new = match random.u8(..9) {
            0 => vec![random.u8(..)],
            1 => vec![random.u8(..4)],
            2 => vec![bytes[at].wrapping_add(1)],
            3 => vec![bytes[at].wrapping_sub(1)],
            4 | 5 => vec![bytes[at] ^ 1 << random.u8(..8)],
            6 => vec![random.choice([0, 0xFF]).unwrap(); random.usize(1..9)],
            7 => bytes[random.usize(..bytes.len())..].iter().take(4).copied().collect(),
            _ => great_number(random),
        };
        bytes[at..].iter_mut().zip(new).for_each(|(old, new)| *old = new);
    }
}

/// The greatest number of 16, 32 or 64 bits, or one just below, as postcard writes it.
pub(crate) fn great_number(random: &mut Rng) -> Vec<u8> {
    let greatest = random.choice([u16::MAX.into(), u32::MAX.into(), u64::MAX]).unwrap();
    postcard::to_allocvec(&((greatest >> random.u8(..2)) - random.u64(..2))).unwrap()
}
