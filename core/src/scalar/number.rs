//! Numbers: reading, writing and rounding them as XPath does.

use alloc::string::String;
use core::fmt::Write;

use crate::characters::is_space;

/// Up to this many digits make an integer that a double holds exactly.
const EXACT_DIGITS: usize = 15;

const POWERS_OF_TEN: [f64; EXACT_DIGITS + 1] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

/// `number()` of a string, correctly rounded. An exponent is allowed unless `strict`.
#[inline]
pub fn parse_number(text: &[u8], strict: bool) -> f64 {
    parse_word(text).unwrap_or_else(|| parse_bytewise(text, strict))
}

/// Reads four to eight digits, of which one may be a point instead, as one word. A loop would guess
/// wrong at the point and at the end.
#[inline(always)]
fn parse_word(text: &[u8]) -> Option<f64> {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let (first, last) = (text.first_chunk()?, text.last_chunk().filter(|_| text.len() <= 8)?);
    let [first, last] = [first, last]
        .map(|bytes| u64::from(u32::from_le_bytes(*bytes) ^ u32::from_le_bytes(*b"0000")));
    // The text ends in the highest byte. Each digit is now its value, and zeros lead.
    let word = first << (8 * (8 - text.len())) | last << 32;
    let others = (word.wrapping_add(ONES * (0x80 - 10)) | word) & (ONES << 7);
    let point = others >> 7;
    if others & others.wrapping_sub(1) != 0
        || word & (point * 0xFF) != point * u64::from(b'.' ^ b'0')
    {
        return None;
    }
    let before = point.saturating_sub(1);
    let digits = (word & before) << 8 | word & !(before | (point * 0xFF));
    let pairs = (digits * 10 + (digits >> 8)) & 0x00FF_00FF_00FF_00FF;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_FFFF_0000_FFFF;
    let mantissa = (fours.wrapping_mul(10_000) + (fours >> 32)) as u32;
    Some(f64::from(mantissa) / POWERS_OF_TEN[others.leading_zeros() as usize / 8 % 8])
}

fn parse_bytewise(mut text: &[u8], strict: bool) -> f64 {
    while let [first, rest @ ..] = text
        && is_space(*first)
    {
        text = rest;
    }
    while let [rest @ .., last] = text
        && is_space(*last)
    {
        text = rest;
    }
    match text {
        [b'-', magnitude @ ..] => -parse_magnitude(magnitude, strict),
        _ => parse_magnitude(text, strict),
    }
}

#[inline]
fn parse_magnitude(text: &[u8], strict: bool) -> f64 {
    let mut mantissa = 0_i64;
    let mut point = None;
    for (at, &byte) in text.iter().enumerate() {
        match byte {
            b'0'..=b'9' => mantissa = mantissa.wrapping_mul(10).wrapping_add((byte - b'0').into()),
            b'.' if point.is_none() => point = Some(at),
            b'e' | b'E' if !strict && at > 0 => return parse_slowly(text),
            _ => return f64::NAN,
        }
    }
    match (text.len() - usize::from(point.is_some()), point) {
        (0, _) => f64::NAN,
        (1..=EXACT_DIGITS, None) => mantissa as f64,
        // Both operands are exact, so the one rounding of the division is the right one.
        (digits @ 1..=EXACT_DIGITS, Some(point)) => mantissa as f64 / POWERS_OF_TEN[digits - point],
        _ => parse_slowly(text),
    }
}

/// For text that starts with a digit or a point, where Rust's grammar is ours with exponents.
#[cold]
fn parse_slowly(text: &[u8]) -> f64 {
    str::from_utf8(text).ok().and_then(|text| text.parse().ok()).unwrap_or(f64::NAN)
}

/// Appends `string()` of a number: the fewest digits that read back the same, and no exponent.
pub fn write_number(number: f64, out: &mut String) {
    if number == 0.0 {
        out.push('0');
    } else if number.is_infinite() {
        out.push_str(if number < 0.0 { "-Infinity" } else { "Infinity" });
    } else {
        // Writing to a string cannot fail.
        let _ = write!(out, "{number}");
    }
}

/// `string()` of a number.
pub fn number_text(number: f64) -> String {
    let mut text = String::new();
    write_number(number, &mut text);
    text
}

/// `round()`: halves go towards positive infinity, and a zero keeps the number's sign.
pub fn round(number: f64) -> f64 {
    // Adding 0.5 first would itself round, just below a half and among large odd numbers.
    let below = floor(number);
    (if number - below >= 0.5 { below + 1.0 } else { below }).copysign(number)
}

/// `floor()`.
pub fn floor(number: f64) -> f64 {
    libm::floor(number)
}

/// `ceiling()`.
pub(crate) fn ceiling(number: f64) -> f64 {
    libm::ceil(number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_what_xpath_calls_a_number() {
        for (text, number) in [(" 12\n", 12.0), ("-.5", -0.5), ("5.", 5.0), ("-0", -0.0_f64)] {
            assert_eq!(parse_number(text.as_bytes(), true).to_bits(), number.to_bits(), "{text}");
        }
        for text in
            ["", ".", "-", "+1", "--1", "- 1", "1 2", "1.2.3", "inf", "e1", ".e1", "1e", "\x0C1"]
        {
            assert!(parse_number(text.as_bytes(), false).is_nan(), "{text}");
        }
        assert_eq!(parse_number(b"1.5E-3", false), 0.0015);
        assert!(parse_number(b"1e3", true).is_nan());
    }

    #[test]
    fn short_and_long_decimals_are_rounded_correctly() {
        let digits = "9007199254740993141592653589793";
        for length in 1..=digits.len() {
            for point in 0..=length {
                let text = format!("{}.{}", &digits[..point], &digits[point..length]);
                assert_eq!(parse_number(text.as_bytes(), true), text.parse::<f64>().unwrap());
            }
        }
    }

    #[test]
    fn a_word_is_read_as_its_bytes_are() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200_000 {
            let length = random.usize(3..10);
            let byte = |_| match random.u8(..16) {
                0 => random.u8(..),
                1 | 2 => b'.',
                _ => random.u8(b'0'..=b'9'),
            };
            let text: Vec<u8> = (0..length).map(byte).collect();
            let [found, expected] = [parse_number, parse_bytewise].map(|parse| parse(&text, false));
            assert_eq!(found.to_bits(), expected.to_bits(), "{text:?}");
        }
    }

    #[test]
    fn writes_without_an_exponent() {
        for (number, text) in [
            (-0.0, "0"),
            (1e21, "1000000000000000000000"),
            (-1.5e-7, "-0.00000015"),
            (0.1 + 0.2, "0.30000000000000004"),
            (f64::NAN, "NaN"),
            (f64::NEG_INFINITY, "-Infinity"),
        ] {
            let mut out = String::new();
            write_number(number, &mut out);
            assert_eq!(out, text);
        }
    }

    #[test]
    fn rounds_halves_up() {
        let large_odd = 4503599627370497.0;
        for (number, rounded) in [
            (2.5, 3.0),
            (-2.5, -2.0),
            (-0.5, -0.0),
            (0.49999999999999994, 0.0),
            (large_odd, large_odd),
            (f64::INFINITY, f64::INFINITY),
        ] {
            assert_eq!(round(number).to_bits(), rounded.to_bits(), "{number}");
        }
        assert!(round(f64::NAN).is_nan());
    }
}
