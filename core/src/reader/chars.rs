//! Finds runs of space, names, and the characters that may not appear at all.

pub(super) use crate::characters::is_allowed;
use crate::characters::{is_space, name_length, starts_name};

/// How many bytes of space `text` begins with.
#[inline]
pub(super) fn space_length(text: &[u8]) -> usize {
    text.iter().position(|&byte| !is_space(byte)).unwrap_or(text.len())
}

/// The name characters that `text` begins with.
#[inline]
pub(super) fn leading_token(text: &str) -> &str {
    let mut end = name_length(text);
    while text[end..].starts_with(':') {
        end += 1 + name_length(&text[end + 1..]);
    }
    &text[..end]
}

/// The name that `text` begins with, if it does.
#[inline]
pub(super) fn leading_name(text: &str) -> Option<&str> {
    text.starts_with(|c| c == ':' || starts_name(c)).then(|| leading_token(text))
}

/// The offset of the first forbidden character in text whose line ends are normalised.
pub(super) fn first_forbidden(text: &str) -> Option<usize> {
    const BLOCK: usize = 256;
    // U+FFFE and U+FFFF begin with 0xEF. With no early exit, the test of a block is vectorised.
    let is_suspect =
        |byte: u8| ((byte < 0x20) & (byte != b'\t') & (byte != b'\n')) | (byte == 0xEF);
    text.as_bytes().chunks(BLOCK).enumerate().find_map(|(number, block)| {
        if block.iter().fold(0, |any, &byte| any | u8::from(is_suspect(byte))) == 0 {
            return None;
        }
        let suspects = (number * BLOCK..).zip(block).filter(|(_, byte)| is_suspect(**byte));
        suspects.map(|(at, _)| at).find(|&at| !text[at..].starts_with(is_allowed))
    })
}

/// Names what `rest` begins with, for a message that says what was expected in its place.
pub(super) fn describe_next(rest: &str) -> String {
    match rest.chars().next() {
        None => "the end of the input".to_owned(),
        Some('\n') => "the end of the line".to_owned(),
        Some(' ' | '\t') => "a space".to_owned(),
        Some(c) if c.is_ascii_graphic() => format!("`{c}`"),
        Some(c) => format!("`{c}` (U+{:04X})", u32::from(c)),
    }
}
