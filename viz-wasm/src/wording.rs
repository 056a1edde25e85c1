//! Numbers, sizes, times and names as people read them.

use xgrove_core::protocol::Address;

/// `1,234,567`.
pub(crate) fn number(count: impl Into<u64>) -> String {
    let digits = count.into().to_string();
    let mut text = String::new();
    for (at, digit) in digits.chars().enumerate() {
        text.extend((at > 0 && (digits.len() - at).is_multiple_of(3)).then_some(','));
        text.push(digit);
    }
    text
}

/// `1 node`, `2,000 nodes`, `3 classes`.
pub(crate) fn counted(count: impl Into<u64>, noun: &str) -> String {
    let count = count.into();
    let ending = match count {
        1 => "",
        _ if noun.ends_with('s') => "es",
        _ => "s",
    };
    format!("{} {noun}{ending}", number(count))
}

/// In the largest unit that leaves a digit before the point. Each unit is 1,000 of the last.
fn scaled(mut amount: f64, units: &[&str]) -> String {
    let mut unit = 0;
    while amount >= 999.5 && unit + 1 < units.len() {
        (amount, unit) = (amount / 1000.0, unit + 1);
    }
    let decimals = usize::from(unit > 0 && amount < 99.95);
    format!("{amount:.decimals$} {}", units[unit])
}

pub(crate) fn bytes(count: u64) -> String {
    scaled(count as f64, &["B", "kB", "MB", "GB", "TB"])
}

pub(crate) fn duration(seconds: f64) -> String {
    scaled(seconds * 1e6, &["µs", "ms", "s"])
}

pub(crate) fn actor_name(actor: Address) -> String {
    match actor {
        Address::Host(0) => "HOST".into(),
        Address::Detector(0) => "DETECTOR".into(),
        Address::Host(id) => format!("HOST {id}"),
        Address::Detector(id) => format!("DETECTOR {id}"),
        Address::Pe(pe) => format!("PE {}", pe.0),
        Address::Peer(peer) => format!("peer {}", peer.name),
        Address::Client(_) => "a client".into(),
    }
}

/// The start of a text, on one line.
pub(crate) fn excerpt(text: &str, length: usize) -> String {
    let words = text.split_ascii_whitespace().flat_map(|word| [" ", word]).skip(1);
    let mut characters = words.flat_map(str::chars);
    let mut excerpt: String = characters.by_ref().take(length).collect();
    excerpt.extend(characters.next().map(|_| '…'));
    excerpt
}

/// The end of a text.
pub(crate) fn tail(text: &str, length: usize) -> String {
    match text.char_indices().nth_back(length) {
        Some((cut, last)) => format!("…{}", &text[cut + last.len_utf8()..]),
        None => text.into(),
    }
}

/// The hints of the reader and of edits may name an option, and the page has none. Such a hint gives
/// way to `advice`.
pub(crate) fn without_options(message: &str, advice: &str) -> String {
    let line = |line: &str| {
        let (before, _) = line.split_once("the option `")?;
        let start =
            ["= help: ", "; "].iter().find_map(|mark| Some(before.find(mark)? + mark.len()))?;
        Some([&line[..start], advice].concat())
    };
    Vec::from_iter(message.split('\n').map(|text| line(text).unwrap_or_else(|| text.into())))
        .join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_read_well() {
        assert_eq!([0u64, 999, 1_234_567].map(number), ["0", "999", "1,234,567"]);
        assert_eq!([1u64, 2].map(|count| counted(count, "class")), ["1 class", "2 classes"]);
        assert_eq!(
            [999, 1_250, 999_900, 250_000_000].map(bytes),
            ["999 B", "1.2 kB", "1.0 MB", "250 MB"]
        );
        assert_eq!(duration(0.00234), "2.3 ms");
        assert_eq!(excerpt("\n  añ  b\tcd ", 6), "añ b c…");
        assert_eq!([2, 3].map(|length| tail("éab", length)), ["…ab", "éab"]);
    }
}
