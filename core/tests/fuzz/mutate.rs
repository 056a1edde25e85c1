//! Small random changes to text.

use fastrand::Rng;

/// What tends to lie on the border of a check, in any text.
const AWKWARD: &str = "0 1 -1 255 256 65535 65536 4294967295 4294967296 18446744073709551615 \
    1e308 0.999999 é 𝒳 \u{FEFF} \u{FFFF} \u{0} \u{130} ' \" \\";

/// Changes a few places, using the `words` of its language, which spaces separate.
pub(crate) fn text(random: &mut Rng, original: &str, words: &str) -> Vec<u8> {
    let mut bytes = original.as_bytes().to_vec();
    for _ in 0..[1, 1, 2, 3, 6][random.usize(..5)] {
        let (mut old, copied) = (span(random, &bytes), span(random, &bytes));
        let mut word = |list: &str| random.choice(Vec::from_iter(list.split(' '))).unwrap().into();
        let (own, awkward): (Vec<u8>, Vec<u8>) = (word(words), word(AWKWARD));
        let new = match random.u8(..16) {
            0..6 => own,
            6..9 => awkward,
            9..11 => bytes[copied].to_vec(),
            11 => bytes[old.clone()].repeat(random.usize(2..80)),
            12 => vec![random.u8(..)],
            13 => vec![random.choice(*b" \t\r\n").unwrap()],
            _ => Vec::new(),
        };
        if random.u8(..3) == 0 {
            old.end = old.start;
        }
        bytes.splice(old, new);
    }
    bytes
}

/// The same, for a parser that takes only UTF-8.
pub(crate) fn string(random: &mut Rng, original: &str, words: &str) -> String {
    String::from_utf8_lossy(&text(random, original, words)).into()
}

/// Mostly a whole word or number, since a change within one is mostly just another name.
fn span(random: &mut Rng, bytes: &[u8]) -> std::ops::Range<usize> {
    let at = random.usize(..=bytes.len());
    if random.u8(..3) == 0 {
        return at..bytes.len().min(at + random.usize(..24));
    }
    let before = bytes[..at].iter().rev().take_while(|it| it.is_ascii_alphanumeric()).count();
    at - before..at + bytes[at..].iter().take_while(|it| it.is_ascii_alphanumeric()).count()
}
