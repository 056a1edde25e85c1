//! Parsed sentences in the style of the Penn Treebank: deep, recursive, and with so many distinct
//! paths that a class has only a few nodes.

use std::io;
use std::path::Path;

use fastrand::Rng;

use super::{SEED, document, fill, pick, proper_name, word};

/// The nearer a phrase is to this depth, the likelier it takes its first rule, which ends the
/// recursion. Left alone, the grammar grows sentences without end.
const DEEPEST_CHOICE: usize = 24;

/// What a phrase may consist of. A rule that is listed twice is twice as likely.
fn rules(label: &str) -> Option<&'static str> {
    Some(match label {
        "S" => "NP VP|NP VP|NP VP|NP VP|VP|PP _COMMA_ NP VP|NP ADVP VP|S CC S|SBAR _COMMA_ NP VP",
        "NP" => {
            "DT NN|DT NN|PRP|NNP|NNP NNP|NNS|DT JJ NN|JJ NNS|CD NNS|DT JJ NN NN|_NONE_|\
             NP PP|NP PP|NP PP|NP SBAR|NP CC NP|NP VP|DT ADJP NN|QP NNS|NP _COMMA_ NP"
        }
        "VP" => {
            "VBD|VBD NP|VBZ NP|VB NP|VBD NP PP|VBN PP|VBG NP|MD VP|TO VP|VBZ VP|VBD SBAR|VBD S|\
             VBZ ADJP|VBP ADVP PP|VP CC VP"
        }
        "PP" => "IN NP|IN NP|IN NP|IN NP|TO NP|IN S",
        "SBAR" => "IN S|IN S|WHNP S|WHADVP S|_NONE_ S",
        "ADJP" => "JJ|RB JJ|JJ PP|JJR|JJ S",
        "ADVP" => "RB|RB|RB RB|RB PP",
        "QP" => "CD CD|RB CD|IN CD",
        "WHNP" => "WDT|WP",
        "WHADVP" => "WRB",
        _ => return None,
    })
}

pub(crate) fn treebank(path: &Path, bytes: u64) -> io::Result<()> {
    let mut random = Rng::with_seed(SEED);
    let sentence = |_, text: &mut String| {
        *text += "<EMPTY>\n";
        constituent("S", 1, &mut random, text);
        *text += "</EMPTY>\n";
    };
    document(path, "FILE", |out| fill(out, bytes, sentence).map(drop))
}

fn constituent(label: &str, depth: usize, random: &mut Rng, text: &mut String) {
    let indent = "  ".repeat(depth);
    *text += &format!("{indent}<{label}>");
    if let Some(rules) = rules(label) {
        let rules: Vec<_> = rules.split('|').collect();
        let rule =
            if depth > random.usize(1..=DEEPEST_CHOICE) { rules[0] } else { pick(random, &rules) };
        text.push('\n');
        rule.split(' ').for_each(|part| constituent(part, depth + 1, random, text));
        *text += &indent;
    } else {
        *text += &match label {
            "DT" => pick(random, &["the", "the", "a", "this"]).into(),
            "IN" => pick(random, &["of", "of", "in", "for", "on", "that", "with"]).into(),
            "CD" => random.u32(1..2000).to_string(),
            "NNP" => proper_name(random),
            _ => word(random),
        };
    }
    *text += &format!("</{label}>\n");
}
