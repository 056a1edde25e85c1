//! The characters that XML 1.0 (fifth edition) allows in names, and those it counts as space.

use core::ops::RangeInclusive;

/// What may start a name, apart from the colon.
pub(crate) const NAME_START: &[RangeInclusive<char>] = &[
    'a'..='z',
    'A'..='Z',
    '_'..='_',
    '\u{C0}'..='\u{D6}',
    '\u{D8}'..='\u{F6}',
    '\u{F8}'..='\u{2FF}',
    '\u{370}'..='\u{37D}',
    '\u{37F}'..='\u{1FFF}',
    '\u{200C}'..='\u{200D}',
    '\u{2070}'..='\u{218F}',
    '\u{2C00}'..='\u{2FEF}',
    '\u{3001}'..='\u{D7FF}',
    '\u{F900}'..='\u{FDCF}',
    '\u{FDF0}'..='\u{FFFD}',
    '\u{10000}'..='\u{EFFFF}',
];

/// What a name may also hold after its first character.
pub(crate) const NAME_REST: &[RangeInclusive<char>] =
    &['-'..='.', '0'..='9', '\u{B7}'..='\u{B7}', '\u{300}'..='\u{36F}', '\u{203F}'..='\u{2040}'];

/// Whether a name without a colon can start with this character.
#[inline]
pub(crate) fn starts_name(character: char) -> bool {
    if character.is_ascii() {
        return character.is_ascii_alphabetic() || character == '_';
    }
    NAME_START.iter().any(|range| range.contains(&character))
}

/// Whether a name without a colon can go on with this character.
pub(crate) fn continues_name(character: char) -> bool {
    starts_name(character) || NAME_REST.iter().any(|range| range.contains(&character))
}

/// For each byte, whether it is in ASCII and can be in a name without a colon.
const IS_ASCII_NAME_BYTE: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0u8);
    while byte < 128 {
        table[byte as usize] = byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-' | b'.');
        byte += 1;
    }
    table
};

/// How many bytes at the start of a text can be in a name without a colon.
#[inline]
pub(crate) fn name_length(text: &str) -> usize {
    match text.bytes().position(|byte| !IS_ASCII_NAME_BYTE[usize::from(byte)]) {
        None => text.len(),
        Some(end) if text.as_bytes()[end].is_ascii() => end,
        Some(_) => text.find(|character| !continues_name(character)).unwrap_or(text.len()),
    }
}

/// Whether a byte is white space. Unlike in ASCII, a form feed is not.
pub(crate) fn is_space(byte: u8) -> bool {
    // Without short circuits, loops over this become vector code.
    (byte == b' ') | (byte == b'\t') | (byte == b'\n') | (byte == b'\r')
}

/// Whether XML 1.0 allows the character in a document.
#[cfg(feature = "std")]
pub(crate) fn is_allowed(c: char) -> bool {
    !matches!(c, '\0'..='\x08' | '\x0B' | '\x0C' | '\x0E'..='\x1F' | '\u{FFFE}' | '\u{FFFF}')
}
