//! Finds the names that a misspelt one may have meant.

use alloc::{format, string::String, vec::Vec};

/// The nearest of the `candidates` that are plausibly meant by `wanted`: at most three, best first.
pub fn nearest<'a>(wanted: &str, candidates: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    let wanted = folded(wanted);
    let tolerance = (wanted.len() / 3).clamp(1, 3);
    let score = |candidate: &'a str| {
        let letters = folded(candidate);
        let surplus = letters.len().abs_diff(wanted.len());
        let edits = (surplus <= tolerance).then(|| distance(&wanted, &letters));
        let edits = edits.filter(|&edits| edits <= tolerance && edits < wanted.len());
        let shortened =
            wanted.len() >= 3 && (letters.starts_with(&wanted) || letters.ends_with(&wanted));
        edits.or(shortened.then_some(tolerance + surplus)).map(|score| (score, candidate))
    };
    let mut scored: Vec<_> = candidates.into_iter().filter_map(score).collect();
    scored.sort_unstable();
    scored.dedup();
    scored.into_iter().take(3).map(|(_, candidate)| candidate).collect()
}

/// "did you mean …?" with the [`nearest`] candidates, if there are any.
pub(crate) fn suggestion<'a>(
    wanted: &str,
    candidates: impl IntoIterator<Item = &'a str>,
) -> Option<String> {
    match nearest(wanted, candidates).as_slice() {
        [] => None,
        [only] => Some(format!("did you mean `{only}`?")),
        [others @ .., last] => Some(format!("did you mean `{}` or `{last}`?", others.join("`, `"))),
    }
}

fn folded(name: &str) -> Vec<char> {
    // The distance is quadratic, and nobody misspells a name past this length.
    name.chars().flat_map(char::to_lowercase).take(128).collect()
}

/// The fewest insertions, deletions, replacements and swaps of neighbours from `from` to `to`.
fn distance(from: &[char], to: &[char]) -> usize {
    let mut current: Vec<usize> = (0..=to.len()).collect();
    let (mut previous, mut older) = (current.clone(), current.clone());
    for (row, &letter) in from.iter().enumerate() {
        (older, previous, current) = (previous, current, older);
        current[0] = row + 1;
        for (column, &other) in to.iter().enumerate() {
            let replaced = previous[column] + usize::from(letter != other);
            let mut best = replaced.min(previous[column + 1] + 1).min(current[column] + 1);
            if row > 0 && column > 0 && letter == to[column - 1] && other == from[row - 1] {
                best = best.min(older[column - 1] + 1);
            }
            current[column + 1] = best;
        }
    }
    current[to.len()]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_only_plausible_names() {
        let names = ["name", "Name", "name", "item", "description", "b"];
        assert_eq!(nearest("NMAE", names), ["Name", "name"]);
        assert_eq!(nearest("items", names), ["item"]);
        assert_eq!(nearest("desc", names), ["description"]);
        assert!(nearest("a", names).is_empty());
        assert!(nearest("price", names).is_empty());
    }

    #[test]
    fn suggests_the_best_three() {
        let suggested = suggestion("row", ["rows", "rowset", "Row", "cow"]);
        assert_eq!(suggested.unwrap(), "did you mean `Row`, `cow` or `rows`?");
    }
}
