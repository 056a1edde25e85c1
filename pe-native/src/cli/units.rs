//! Reads spans of time and sizes from arguments.

use std::time::Duration;

pub(super) fn seconds(text: &str) -> Result<Duration, &'static str> {
    let span = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    span.filter(|span| !span.is_zero()).ok_or("give a number above 0, such as 2.5")
}

pub(super) fn bytes(text: &str) -> Result<u64, &'static str> {
    let unit = text.trim_start_matches(|letter: char| letter.is_ascii_digit() || letter == '.');
    let power = |letter: &str| ["", "K", "M", "G", "T"].iter().position(|&it| it == letter);
    let upper = unit.trim().to_ascii_uppercase();
    let factor = match upper.strip_suffix("IB") {
        Some(letter) => power(letter).map(|power| 1024f64.powi(power as i32)),
        None => {
            power(upper.strip_suffix('B').unwrap_or(&upper)).map(|power| 1000f64.powi(power as i32))
        }
    };
    let number = text[..text.len() - unit.len()].parse::<f64>().ok();
    let bytes = number.zip(factor).map(|(number, factor)| (number * factor) as u64);
    bytes.filter(|&bytes| bytes > 0).ok_or("give a size such as 65536, 500M or 2GiB")
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_size_may_have_a_unit() {
        let sizes =
            ["7", "1.5k", "2 MB", "1GiB", "0", "3x", "M"].map(|text| super::bytes(text).ok());
        assert_eq!(sizes, [Some(7), Some(1_500), Some(2_000_000), Some(1 << 30), None, None, None]);
    }
}
