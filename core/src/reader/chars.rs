//! Finds runs of space, names, and the characters that may not appear at all.

pub(super) use crate::characters::is_allowed;
use crate::characters::{continues_name, is_space, starts_name};

/// How many bytes of space `text` begins with.
#[inline]
pub(super) fn space_length(text: &[u8]) -> usize {
    text.iter().position(|&byte| !is_space(byte)).unwrap_or(text.len())
}

const IS_ASCII_NAME_BYTE: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0u8;
    while byte < 128 {
        table[byte as usize] =
            byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b':' | b'-' | b'.');
        byte += 1;
    }
    table
};

/// The name characters that `text` begins with.
#[inline]
pub(super) fn leading_token(text: &str) -> &str {
    match text.bytes().position(|byte| !IS_ASCII_NAME_BYTE[usize::from(byte)]) {
        None => text,
        Some(end) if text.as_bytes()[end].is_ascii() => &text[..end],
        Some(_) => &text[..text.find(|c| c != ':' && !continues_name(c)).unwrap_or(text.len())],
    }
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
