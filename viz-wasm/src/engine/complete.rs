//! Completes the word at the end of a query's start, with the names that the 1-Index has there.

use std::collections::BTreeMap;

use xgrove_core::{
    index::Directory,
    navigate::Axis,
    query::{CompiledQuery, Function, Settings},
};

use super::shape::step;
use crate::{data::Completions, wording::counted};

/// The list scrolls, and each letter that is typed shortens it.
const MAX_WORDS: usize = 500;

pub(super) fn complete(start: String, directory: &Directory) -> Completions {
    let Some((context, path)) = last_path(&start) else {
        return Completions { start, ..Completions::default() };
    };
    let after_axis = path.rfind("::").map_or(0, |at| at + 2);
    let after_slash = path.rfind('/').map_or(0, |at| at + 1);
    let (stem, word) = path.split_at(after_axis.max(after_slash));
    let has_axis = after_axis > after_slash;
    if path.is_empty() && !start.ends_with(['[', '(']) {
        return Completions { start, ..Completions::default() };
    }

    let mut words = Vec::new();
    for test in if has_axis { &["*"][..] } else { &["*", "@*"] } {
        let names = names_on(&joined(&context, &format!("{stem}{test}")), directory);
        words.extend(names.into_iter().map(|(name, nodes)| {
            (if has_axis { name.replace('@', "") } else { name }, counted(nodes, "node"))
        }));
    }
    words.retain(|(name, _)| likeness(name, word).is_some());
    words.sort_by_key(|(name, _)| likeness(name, word));
    let names = words.len();
    if !word.is_empty() {
        words.extend(["text()", "node()", "comment()"].map(|test| (test.into(), "test".into())));
        let axes = Axis::ALL.iter().filter(|_| !has_axis);
        words.extend(axes.map(|axis| (format!("{axis}::"), "axis".into())));
        let functions = Function::all().filter(|_| stem.is_empty());
        words.extend(functions.map(|function| (format!("{function}("), "function".into())));
    }
    let keywords = words.split_off(names);
    words.extend(keywords.into_iter().filter(|(keyword, _)| keyword.starts_with(word)));
    words.truncate(MAX_WORDS);
    Completions { replaced: word.len(), words, start }
}

/// How well a name fits what is typed, the best being 0: it is the same, it begins so, its local part
/// does in any case of letters, or it holds that somewhere.
fn likeness(name: &str, typed: &str) -> Option<usize> {
    if typed.starts_with('@') && !name.starts_with('@') {
        return None;
    }
    let [folded, wanted] = [name, typed].map(|it| it.trim_start_matches('@').to_lowercase());
    let local = folded.rsplit(':').next().unwrap_or_default();
    // Nearly every name holds any one or two letters.
    let is_within = wanted.len() > 2 && folded.contains(&wanted);
    [name == typed, name.starts_with(typed), local.starts_with(&wanted), is_within]
        .iter()
        .position(|&fits| fits)
}

/// The names that a path can select, and how many nodes have each.
fn names_on(path: &str, directory: &Directory) -> BTreeMap<String, u64> {
    let (classes, mut names) = (directory.classes(), BTreeMap::new());
    let plan = CompiledQuery::new(path, &Settings::default());
    let reached = plan.map(|plan| plan.classes_reached(directory)).unwrap_or_default();
    for class in reached.into_iter().filter(|&class| class < classes.end()) {
        *names.entry(step(classes.name(class), directory)).or_default() += classes.count(class);
    }
    names
}

fn joined(context: &str, path: &str) -> String {
    if context.is_empty() || path.starts_with('/') {
        path.into()
    } else {
        format!("{context}/{path}")
    }
}

/// The path that an unfinished query ends in, without its predicates, after the path of its
/// context. There is none within a string.
fn last_path(start: &str) -> Option<(String, String)> {
    let (mut context, mut path) = (String::new(), String::new());
    let mut outer = Vec::new();
    let mut characters = start.chars();
    while let Some(character) = characters.next() {
        match character {
            '\'' | '"' => _ = characters.find(|&other| other == character)?,
            '[' | '(' => {
                outer.push((context.clone(), path.clone()));
                if character == '[' {
                    context = joined(&context, &path);
                }
                path.clear();
            }
            ']' => (context, path) = outer.pop()?,
            ')' => {
                let before;
                (context, before) = outer.pop()?;
                if !before.is_empty() {
                    path = before + "()";
                }
            }
            ',' | '=' | '<' | '>' | '!' | '|' | '+' => path.clear(),
            _ if character.is_whitespace() => path.clear(),
            _ => path.push(character),
        }
    }
    Some((context, path))
}

#[cfg(test)]
mod tests {
    use xgrove_core::reader::{Options, read_bytes};

    use super::*;

    fn words(start: &str) -> Vec<String> {
        let xml = "<a xmlns:p='urn:p'><b id='1'><c/><p:cell/></b><bin><d/></bin></a>";
        let (index, _) = read_bytes("a.xml", xml, &Options::default()).unwrap();
        complete(start.into(), index.directory()).words.into_iter().map(|(word, _)| word).collect()
    }

    #[test]
    fn offers_only_the_names_that_the_path_can_reach() {
        assert_eq!(words("/a/"), ["b", "bin"]);
        assert_eq!(words("/a/b/"), ["c", "p:cell", "@id"]);
        assert_eq!(words("//d/ancestor::"), ["a", "bin"]);
        assert_eq!(words("//b/attribute::"), ["id"]);
        assert_eq!(words("//bi"), ["bin"]);
    }

    #[test]
    fn offers_the_exact_name_first_and_finds_one_by_its_local_part() {
        assert_eq!(words("/a/b"), ["b", "bin"]);
        assert_eq!(words("//Cel"), ["p:cell"]);
        assert_eq!(words("//ell"), ["p:cell"]);
    }

    #[test]
    fn follows_predicates_and_parentheses() {
        assert_eq!(words("//b[@id = '1]'][c and @"), ["@id"]);
        assert_eq!(words("count((//bin)[1]/"), ["d"]);
        assert_eq!(words("//b[/a/bi"), ["bin"]);
        assert_eq!(words("//b[cou"), ["count("]);
    }

    #[test]
    fn offers_nothing_in_a_string_or_after_a_stray_bracket() {
        assert!(words("//b[. = 'c").is_empty());
        assert!(words("//b]/").is_empty());
    }
}
