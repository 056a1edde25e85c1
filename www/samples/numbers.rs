//! Writes the sample `numbers.xml`: some thousands of numbers, each with its prime factors.

use std::fmt::Write;

pub(super) fn xml() -> String {
    let mut xml = String::from("<numbers>");
    for number in 2..=3_000 {
        _ = write!(xml, "<number value='{number}'>");
        let (mut rest, mut factor) = (number, 2);
        while rest > 1 {
            match rest % factor {
                0 if factor == number => xml += "<prime/>",
                0 => _ = write!(xml, "<factor>{factor}</factor>"),
                _ => {
                    factor = if factor * factor > rest { rest } else { factor + 1 };
                    continue;
                }
            }
            rest /= factor;
        }
        xml += "</number>";
    }
    xml + "</numbers>"
}
