//! Seeded random queries give the same answers as in xmllint, and wrong ones are refused by both.
//!
//! The queries are made as text and go through the binary, so this shares no parser with the engine.
//! They keep clear of what libxml2 is known to get wrong: steps from attributes other than `..`, the
//! order of attributes among other nodes, and the digits of a fraction that is turned into a string.

use std::{env, fs, path::Path, process::Command};

use fastrand::Rng;

use crate::harness::{feed, has_xmllint, xgrove};

const QUERIES_PER_DOCUMENT: usize = 40;
const NAMES: [&str; 3] = ["a", "b", "c"];
const VALUES: [&str; 8] = ["1", "2", "3", "2.5", "-4", "x", "xy", "y  z"];
const AXES: [&str; 11] = [
    "ancestor",
    "ancestor-or-self",
    "child",
    "descendant",
    "descendant-or-self",
    "following",
    "following-sibling",
    "parent",
    "preceding",
    "preceding-sibling",
    "self",
];

/// Each is a kind of expression, with the forms that it can take. A word in capitals is another kind.
/// Tokens have spaces between them, so that a query can be broken at any one.
const GRAMMAR: [(&str, &[&str]); 12] = [
    ("QUERY", &["TOP", "TOP", "TOP", "TOP / @ k", "NUMBER", "STRING", "BOOLEAN"]),
    (
        "TOP",
        &[
            "// STEP",
            "// STEP / PATH",
            "// * / PATH",
            "/ r / PATH",
            "( TOP ) [ TEST ]",
            "TOP | TOP",
        ],
    ),
    ("PATH", &["STEP", "STEP", "STEP / PATH", "STEP // PATH", "..", ". // STEP"]),
    (
        "STEP",
        &[
            "NODE",
            "NODE [ TEST ]",
            "AXIS :: NODE",
            "AXIS :: NODE [ TEST ]",
            "AXIS :: NODE [ TEST ] [ TEST ]",
        ],
    ),
    ("NODE", &["NAME", "NAME", "*", "*", "node ( )", "text ( )", "comment ( )"]),
    ("NODES", &[".", "@ k", "PATH", "PATH", "PATH / @ k", "TOP", "( PATH | PATH )", "@ k / .."]),
    (
        "TEST",
        &[
            "SMALL",
            "last ( )",
            "position ( ) COMPARE SMALL",
            "position ( ) = last ( ) - 1",
            "position ( ) mod 2 = 0",
            "NODES",
            "BOOLEAN",
            "BOOLEAN",
            "BOOLEAN",
        ],
    ),
    (
        "BOOLEAN",
        &[
            "true ( )",
            "ANY COMPARE ANY",
            "NODES COMPARE ANY",
            "NODES = NODES",
            "not ( ANY )",
            "boolean ( ANY )",
            "( BOOLEAN or BOOLEAN )",
            "( BOOLEAN and BOOLEAN )",
            "contains ( STRING , STRING )",
            "starts-with ( STRING , STRING )",
        ],
    ),
    (
        "NUMBER",
        &[
            "SMALL",
            "count ( NODES )",
            "count ( TOP )",
            "sum ( NODES )",
            "number ( ANY )",
            "string-length ( STRING )",
            "NUMBER + NUMBER",
            "NUMBER - NUMBER",
            "NUMBER * NUMBER",
            "NUMBER div NUMBER",
            "NUMBER mod NUMBER",
            "- NUMBER",
            "floor ( NUMBER )",
            "ceiling ( NUMBER )",
            "round ( NUMBER )",
        ],
    ),
    (
        "STRING",
        &[
            "LITERAL",
            "string ( NODES )",
            "name ( NODES )",
            "local-name ( NODES )",
            "string ( BOOLEAN )",
            "concat ( STRING , count ( NODES ) )",
            "normalize-space ( STRING )",
            "substring ( STRING , NUMBER )",
            "substring ( STRING , NUMBER , NUMBER )",
            "substring-before ( STRING , STRING )",
            "substring-after ( STRING , STRING )",
            "translate ( STRING , 'xy1' , 'z2' )",
        ],
    ),
    ("ANY", &["LITERAL", "SMALL", "NODES", "NUMBER", "STRING", "( BOOLEAN )"]),
    // libxml2 finds these only when it evaluates them, so they stand where it must.
    (
        "ILL-TYPED",
        &[
            "count ( NUMBER )",
            "sum ( STRING )",
            "name ( BOOLEAN )",
            "TOP | NUMBER",
            "( STRING ) / STEP",
            "( NUMBER ) [ true ( ) ]",
            "count ( )",
            "not ( ANY , ANY )",
            "concat ( STRING )",
            "substring ( STRING )",
            "true ( ANY )",
            "unknown ( ANY )",
            "$unknown",
            "// unbound:a",
        ],
    ),
];

fn pick<'a>(random: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[random.usize(..choices.len())]
}

/// Appends the tokens of a kind. Past some depth it takes the first form, which ends soon.
fn expand(random: &mut Rng, word: &str, depth: u32, tokens: &mut Vec<String>) {
    if let Some((_, forms)) = GRAMMAR.iter().find(|(kind, _)| *kind == word) {
        let form = if depth > 5 { forms[0] } else { pick(random, forms) };
        return form.split(' ').for_each(|word| expand(random, word, depth + 1, tokens));
    }
    tokens.push(match word {
        "NAME" => pick(random, &NAMES).into(),
        "AXIS" => pick(random, &AXES).into(),
        "COMPARE" => pick(random, &["=", "=", "!=", "<", "<=", ">", ">="]).into(),
        "SMALL" => random.u8(1..4).to_string(),
        "LITERAL" => format!("'{}'", pick(random, &VALUES)),
        token => token.into(),
    });
}

fn tokens(random: &mut Rng, kind: &str) -> Vec<String> {
    let mut tokens = Vec::new();
    expand(random, kind, 0, &mut tokens);
    tokens
}

/// A query with a bracket missing, or with a token where the grammar allows none.
fn misspelt(random: &mut Rng) -> Vec<String> {
    let mut tokens = tokens(random, "QUERY");
    let at = random.usize(..tokens.len());
    // libxml2 wrongly takes `true(` at the very end for a call.
    let ends_call = tokens[at.saturating_sub(1)..] == ["(", ")"];
    match &*tokens[at] {
        "(" | ")" | "[" | "]" | "::" if !ends_call => drop(tokens.remove(at)),
        _ => tokens
            .insert(at, pick(random, &["(", ")", "[", "]", "'", "!", "#", ", ,", "= ="]).into()),
    }
    tokens
}

/// An element on one line, so that both programs print each node on a line of its own.
fn element(random: &mut Rng, name: &str, depth: u32) -> String {
    let attribute = format!(" k=\"{}\"", pick(random, &VALUES));
    let attribute = if random.bool() { &attribute } else { "" };
    let children = if depth == 0 { 5 } else { random.u32(..6 - depth) };
    let content = String::from_iter((0..children).map(|_| match random.u8(..10) {
        0..3 => pick(random, &VALUES).into(),
        3 => format!("<!--{}-->", random.u8(..)),
        _ => {
            let name = pick(random, &NAMES);
            element(random, name, depth + 1)
        }
    }));
    format!("<{name}{attribute}>{content}</{name}>")
}

/// The lines that xgrove prints, or none if it refuses the query.
fn ours(query: &str, file: &Path) -> Option<Vec<String>> {
    let ran = feed(xgrove(["query", "--strict", "--", query]).arg(file), "");
    (ran.status != Some(2)).then(|| lines(&ran.output()))
}

fn theirs(query: &str, file: &Path) -> Option<Vec<String>> {
    // The space keeps a leading minus from being taken for an option.
    let ran = feed(Command::new("xmllint").arg("--xpath").arg(format!(" {query}")).arg(file), "");
    (ran.status == Some(0) || ran.stderr.trim() == "XPath set is empty").then(|| lines(&ran.stdout))
}

/// xmllint prints an attribute with its name, a document with a declaration, and six digits of a number.
fn lines(output: &str) -> Vec<String> {
    let plain = |line: &str| {
        let line = line.strip_prefix(" k=\"").map_or(line, |value| value.trim_end_matches('"'));
        line.parse::<f64>().map_or(line.into(), |number| format!("{:.4e}", number + 0.0))
    };
    output
        .lines()
        .filter(|line| !line.is_empty() && !line.starts_with("<?xml "))
        .map(plain)
        .collect()
}

/// Asks both programs some queries on each seed's document, and gives their common answers.
fn compare(make: fn(&mut Rng) -> Vec<String>, seeds: u64) -> Vec<Option<Vec<String>>> {
    let (file, mut answers) = (tempfile::NamedTempFile::new().unwrap(), Vec::new());
    for seed in 0..env::var("XGROVE_SEEDS").map_or(seeds, |count| count.parse().unwrap()) {
        let random = &mut Rng::with_seed(seed);
        let xml = element(random, "r", 0);
        fs::write(&file, &xml).unwrap();
        for _ in 0..QUERIES_PER_DOCUMENT {
            let query = make(random).join(" ");
            let answer = ours(&query, file.path());
            assert_eq!(answer, theirs(&query, file.path()), "seed {seed}: {query}\non {xml}");
            answers.push(answer);
        }
    }
    answers
}

#[test]
fn sound_queries_have_the_answers_of_xmllint() {
    if has_xmllint() {
        let answers = compare(|random| tokens(random, "QUERY"), 30);
        assert!(answers.iter().all(Option::is_some), "the grammar has made a wrong query");
        let empty = answers.iter().flatten().filter(|lines| lines.is_empty()).count();
        assert!(2 * empty < answers.len(), "{empty} answers are empty, and so show little");
    }
}

#[test]
fn wrong_queries_are_refused_as_xmllint_refuses_them() {
    if has_xmllint() {
        for answers in [compare(misspelt, 8), compare(|random| tokens(random, "ILL-TYPED"), 4)] {
            let refused = answers.iter().filter(|answer| answer.is_none()).count();
            assert!(10 * refused > 9 * answers.len(), "only {refused} queries were wrong");
        }
    }
}
