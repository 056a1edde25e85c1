//! Cuts a failing query or document down to something that a person can read.

/// Drops runs of tokens from `text`, longest first, for as long as what is left `still_fails`.
pub(crate) fn shrink(text: &str, mut still_fails: impl FnMut(&str) -> bool) -> String {
    let mut text = text.to_owned();
    loop {
        let before = text.len();
        let mut length = tokens(&text).len();
        while length > 0 {
            text = drop_runs(&text, length, &mut still_fails);
            // Every length would take too long on a large document.
            length -= 1 + length / 150;
        }
        if text.len() == before {
            return text;
        }
    }
}

fn drop_runs(text: &str, length: usize, still_fails: &mut impl FnMut(&str) -> bool) -> String {
    let (mut tokens, mut at) = (tokens(text), 0);
    while at + length <= tokens.len() {
        let (head, run, tail) = (&tokens[..at], &tokens[at..at + length], &tokens[at + length..]);
        let unwrapped = run.iter().position(|&token| token == "(").map(|open| &run[open + 1..]);
        let unwrapped = unwrapped.and_then(|inside| inside.strip_suffix(&[")"]));
        let without_run = Some([head, tail].concat());
        let only_run = (length < tokens.len()).then(|| run.to_vec());
        let without_call = unwrapped.map(|inside| [head, inside, tail].concat());
        let mut candidates = [without_run, only_run, without_call].into_iter().flatten();
        match candidates.find(|candidate| still_fails(&candidate.concat())) {
            Some(smaller) => tokens = smaller,
            None => at += 1,
        }
    }
    tokens.concat()
}

/// Words, and single characters of any other kind.
fn tokens(text: &str) -> Vec<&str> {
    let in_word = |character: char| character.is_alphanumeric() || character == '-';
    let mut rest = text;
    let next = || {
        let first = rest.chars().next()?;
        let word = rest.find(|character| !in_word(character)).unwrap_or(rest.len());
        let token;
        (token, rest) = rest.split_at(word.max(first.len_utf8()));
        Some(token)
    };
    std::iter::from_fn(next).collect()
}

#[test]
fn keeps_only_what_fails() {
    let parses = |query: &str| xgrove_core::query::syntax::parse(query, true).is_ok();
    let small = shrink("count(/a[not(b[2])]/c) + 1", |query| parses(query) && query.contains("b["));
    assert_eq!(small, "b[2]");
}
