//! XPath's functions on strings. Those that make a new string append it to a buffer.

use alloc::{string::String, vec::Vec};

use super::round;
use crate::characters::is_space;

/// How many bytes are tested at once, without a branch, for whether any of them needs work.
const BLOCK: usize = 32;

/// `substring()`: positions count characters from 1.
pub fn substring(text: &str, start: f64, length: Option<f64>) -> &str {
    let start = round(start);
    let end = length.map_or(f64::INFINITY, |length| start + round(length));
    if start.is_nan() || end.is_nan() {
        return "";
    }
    // These casts saturate, which clips both ends to the text.
    let (skipped, through) = ((start - 1.0) as usize, (end - 1.0) as usize);
    let rest = &text[offset_of(text, skipped)..];
    &rest[..offset_of(rest, through.saturating_sub(skipped))]
}

/// Where the text goes on after so many characters.
fn offset_of(text: &str, characters: usize) -> usize {
    match text.as_bytes().get(..characters) {
        None => text.len(),
        Some(head) if head.is_ascii() => characters,
        Some(_) => text.char_indices().nth(characters).map_or(text.len(), |(offset, _)| offset),
    }
}

/// `normalize-space()`.
pub fn normalize_space(text: &str, out: &mut String) {
    let is_space_character = |character| u8::try_from(character).is_ok_and(is_space);
    let mut rest = text.trim_matches(is_space_character);
    while let Some(at) = first_irregular_space(rest.as_bytes()) {
        out.push_str(&rest[..at]);
        out.push(' ');
        rest = rest[at..].trim_start_matches(is_space_character);
    }
    out.push_str(rest);
}

/// Finds white space other than a lone blank, in text that does not end with white space.
fn first_irregular_space(text: &[u8]) -> Option<usize> {
    let irregular = |(&byte, &next): (&u8, &u8)| is_space(byte) & ((byte != b' ') | is_space(next));
    let mut from = 0;
    while let Some(block) = text[from..].first_chunk::<{ BLOCK + 1 }>()
        && !block.iter().zip(&block[1..]).fold(false, |any, pair| any | irregular(pair))
    {
        from += BLOCK;
    }
    text[from..].iter().zip(text.get(from + 1..)?).position(irregular).map(|at| from + at)
}

/// The second and third arguments of `translate()`, prepared for many strings.
#[derive(Clone, Debug)]
pub struct Translation {
    /// What each ASCII character becomes; `None` drops it.
    ascii: [Option<char>; 128],
    /// The same for the other characters that are named, sorted.
    others: Vec<(char, Option<char>)>,
    /// What each byte becomes and whether it stays, if only ASCII changes and only into ASCII.
    bytes: Option<[(u8, bool); 256]>,
}

impl Translation {
    /// Each character of `from` becomes the one at its place in `to`, or nothing past its end.
    pub fn new(from: &str, to: &str) -> Self {
        let replacements = to.chars().map(Some).chain(core::iter::repeat(None));
        let mut others: Vec<_> = from.chars().zip(replacements).collect();
        // The sort is stable, so the first mention of a character is the one that stays.
        others.sort_by_key(|&(character, _)| character);
        others.dedup_by_key(|&mut (character, _)| character);

        let mut ascii = core::array::from_fn(|code| Some(char::from(code as u8)));
        let ascii_count = others.partition_point(|(character, _)| character.is_ascii());
        for (character, replacement) in others.drain(..ascii_count) {
            ascii[character as usize] = replacement;
        }
        let bytewise = from.is_ascii() && to.is_ascii();
        let byte = |code: usize| match ascii.get(code) {
            Some(Some(to)) => (*to as u8, true),
            Some(None) => (0, false),
            None => (code as u8, true),
        };
        Self { ascii, others, bytes: bytewise.then(|| core::array::from_fn(byte)) }
    }

    /// `translate()`.
    pub fn apply(&self, mut text: &str, out: &mut String) {
        out.reserve(text.len());
        if let Some(table) = &self.bytes {
            let mut buffer = [0; 256];
            while !text.is_empty() {
                let mut length = text.len().min(buffer.len());
                while !text.is_char_boundary(length) {
                    length -= 1;
                }
                let mut kept = 0;
                for &from in &text.as_bytes()[..length] {
                    let (to, stays) = table[usize::from(from)];
                    buffer[kept % buffer.len()] = to;
                    kept += usize::from(stays);
                }
                let translated = str::from_utf8(&buffer[..kept]);
                out.push_str(translated.expect("ASCII was replaced by ASCII"));
                text = &text[length..];
            }
        } else {
            out.extend(text.chars().filter_map(|character| self.replacement(character)));
        }
    }

    fn replacement(&self, character: char) -> Option<char> {
        if let Some(&replacement) = self.ascii.get(character as usize) {
            return replacement;
        }
        let found = self.others.binary_search_by_key(&character, |&(named, _)| named);
        found.map_or(Some(character), |at| self.others[at].1)
    }
}

/// `lower-case()`.
pub(crate) fn lower_case(text: &str, out: &mut String) {
    change_case(text, out, str::make_ascii_lowercase, str::to_lowercase);
}

/// `upper-case()`.
pub(crate) fn upper_case(text: &str, out: &mut String) {
    change_case(text, out, str::make_ascii_uppercase, str::to_uppercase);
}

fn change_case(text: &str, out: &mut String, ascii: fn(&mut str), unicode: fn(&str) -> String) {
    if text.is_ascii() {
        let start = out.len();
        out.push_str(text);
        ascii(&mut out[start..]);
    } else {
        out.push_str(&unicode(text));
    }
}

/// `lang()`: whether the `declared` language is the `wanted` one or a variety of it.
pub fn language_matches(declared: &str, wanted: &str) -> bool {
    declared.split_at_checked(wanted.len()).is_some_and(|(language, variety)| {
        language.eq_ignore_ascii_case(wanted) && (variety.is_empty() || variety.starts_with('-'))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What `write` appends to a buffer that already holds something.
    fn appended(write: impl FnOnce(&mut String)) -> String {
        let mut out = String::from("Kept ");
        write(&mut out);
        out.strip_prefix("Kept ").unwrap().into()
    }

    #[test]
    fn substring_follows_the_specifications_examples() {
        for (start, length, part) in [
            (2.0, None, "2345"),
            (1.5, Some(2.6), "234"),
            (0.0, Some(3.0), "12"),
            (f64::NAN, Some(3.0), ""),
            (1.0, Some(f64::NAN), ""),
            (-42.0, Some(f64::INFINITY), "12345"),
            (f64::NEG_INFINITY, Some(f64::INFINITY), ""),
            (4.0, Some(-2.0), ""),
        ] {
            assert_eq!(substring("12345", start, length), part, "{start} {length:?}");
        }
        assert_eq!(substring("aé漢😀z", 3.0, Some(2.0)), "漢😀");
    }

    #[test]
    fn space_is_normalised_at_every_place_in_a_block() {
        for length in 1..3 * BLOCK {
            for space in [" ", "  ", "\n", " \t\r"] {
                let word = "x".repeat(length);
                let text = format!("{space}{word}{space}é\u{A0} {word}{space}");
                let normal = appended(|out| normalize_space(&text, out));
                assert_eq!(normal, format!("{word} é\u{A0} {word}"));
            }
        }
        assert_eq!(appended(|out| normalize_space(" \n", out)), "");
    }

    #[test]
    fn translation_replaces_and_drops() {
        let translate =
            |text, from, to| appended(|out| Translation::new(from, to).apply(text, out));
        assert_eq!(translate("--aaa--", "abc-", "ABC"), "AAA");
        assert_eq!(translate("aéb漢", "éaé漢", "eäx"), "äeb");
        let long = "a漢b".repeat(200);
        assert_eq!(translate(&long, "aab", "xyz"), "x漢z".repeat(200));
    }

    #[test]
    fn case_follows_unicode() {
        assert_eq!(appended(|out| lower_case("AbC", out)), "abc");
        assert_eq!(appended(|out| upper_case("straße", out)), "STRASSE");
    }

    #[test]
    fn a_language_includes_its_varieties() {
        assert!(language_matches("EN-us", "en"));
        assert!(!language_matches("eng", "en"));
        assert!(!language_matches("en", "en-US"));
    }
}
