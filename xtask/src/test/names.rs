//! Holds two rules about names that the compiler cannot. `xgrove-core` makes `pub` only what another
//! crate needs, and no two types of a crate share a name.
//!
//! Use is judged by name alone, so an idle `pub fn new` passes, but nothing that is needed fails.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::{Result, ensure};
use proc_macro2::{Delimiter, TokenStream, TokenTree};

use super::source::{files, is_test, tokens};
use crate::workspace::root;

const CORE: &str = "core/src";
const CORE_USERS: [&str; 6] =
    ["core/examples", "core/tests", "experiments", "pe-native", "tests", "viz-wasm"];
const TYPES: [&str; 4] = ["struct", "enum", "trait", "type"];

pub(super) fn check() -> Result<Vec<String>> {
    let mut used = BTreeSet::new();
    for folder in CORE_USERS.map(|it| root().join(it)) {
        for file in files(&folder, Path::new(""))? {
            used.extend(words(tokens(&folder.join(file))?));
        }
    }
    let core = items_in(CORE)?;
    let mut breaches = idle(&core, &used);
    breaches.extend(namesakes(&core));
    breaches.extend(namesakes(&items_in("pe-native/src")?));
    ensure!(breaches.is_empty(), "{}", breaches.join("\n    "));
    Ok(Vec::new())
}

/// A function, a constant or a type.
struct Item {
    file: String,
    name: String,
    is_type: bool,
    is_pub: bool,
    /// The words of its interface. A type that is named there must be as visible as the item.
    interface: Vec<String>,
}

fn items_in(folder: &str) -> Result<Vec<Item>> {
    let (source, mut found) = (root().join(folder), Vec::new());
    for file in files(&source, Path::new(""))?.into_iter().filter(|file| !is_test(file)) {
        found.extend(items(tokens(&source.join(&file))?, &format!("{folder}/{file}")));
    }
    Ok(found)
}

/// The items at the top of a file, and the `pub` ones in its `impl` blocks.
fn items(code: TokenStream, file: &str) -> Vec<Item> {
    let (code, mut found) = (Vec::from_iter(code), Vec::new());
    for item in code.split_inclusive(|token| is_sign(token, ';') || body(token).is_some()) {
        let texts = Vec::from_iter(item.iter().map(|token| match token {
            TokenTree::Ident(word) => word.to_string(),
            _ => String::new(),
        }));
        let find = |kinds: &[&str]| texts.iter().position(|text| kinds.contains(&&**text));
        let is_pub = |at: usize| texts[at] == "pub" && !texts[at + 1].is_empty();
        let [.., last] = item else { continue };
        let Some(kind) = find(&[&TYPES[..], &["fn", "impl"]].concat()).or(find(&["const"])) else {
            continue;
        };
        if texts[kind] == "impl" {
            let inner = items(body(last).unwrap_or_default(), file);
            found.extend(inner.into_iter().filter(|it| it.is_pub));
            continue;
        }
        let mut interface = words(item[kind + 2..item.len() - 1].iter().cloned().collect());
        let members = body(last).unwrap_or_default();
        match &*texts[kind] {
            "struct" => interface.extend(words_of_pub_fields(members)),
            "enum" | "trait" => interface.extend(words(members)),
            _ => {}
        }
        let (name, is_type) = (texts[kind + 1].clone(), TYPES.contains(&&*texts[kind]));
        let is_pub = (0..kind).any(is_pub);
        found.push(Item { file: file.into(), name, is_type, is_pub, interface });
    }
    found
}

fn words_of_pub_fields(fields: TokenStream) -> Vec<String> {
    let (fields, mut is_pub, mut found) = (Vec::from_iter(fields), false, Vec::new());
    for (at, token) in fields.iter().enumerate() {
        // A field's name has one colon after it, and a part of a path has two.
        if let [TokenTree::Ident(_), colon, next, ..] = &fields[at..]
            && is_sign(colon, ':')
            && !is_sign(next, ':')
        {
            is_pub = at > 0 && fields[at - 1].to_string() == "pub";
        } else if is_pub {
            found.extend(words(token.clone().into()));
        }
    }
    found
}

fn is_sign(token: &TokenTree, sign: char) -> bool {
    matches!(token, TokenTree::Punct(it) if it.as_char() == sign)
}

fn body(token: &TokenTree) -> Option<TokenStream> {
    match token {
        TokenTree::Group(group) if group.delimiter() == Delimiter::Brace => Some(group.stream()),
        _ => None,
    }
}

fn words(code: TokenStream) -> Vec<String> {
    let of_token = |token| match token {
        TokenTree::Ident(word) => vec![word.to_string()],
        TokenTree::Group(group) => words(group.stream()),
        _ => Vec::new(),
    };
    code.into_iter().flat_map(of_token).collect()
}

fn idle(items: &[Item], used: &BTreeSet<String>) -> Vec<String> {
    let exported = || items.iter().filter(|item| item.is_pub);
    let shown = BTreeSet::from_iter(exported().flat_map(|item| &item.interface));
    let is_needed = |it: &Item| used.contains(&it.name) || it.is_type && shown.contains(&it.name);
    let complain = |it: &Item| format!("{}: no other crate uses `pub` {}", it.file, it.name);
    exported().filter(|item| !is_needed(item)).map(complain).collect()
}

fn namesakes(items: &[Item]) -> Vec<String> {
    let mut homes = BTreeMap::new();
    let clash = |item: &Item| {
        let other = homes.insert(item.name.clone(), item.file.clone())?;
        Some(format!("{other} and {} both have a type {}", item.file, item.name))
    };
    items.iter().filter(|item| item.is_type).filter_map(clash).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(code: &str) -> Vec<Item> {
        items(code.parse().unwrap(), "f")
    }

    #[test]
    fn what_no_crate_names_and_no_interface_shows_is_idle() {
        let code = "pub struct Used { pub a: m::Map<u8, Field>, pub(crate) b: Hidden }
                    pub struct Field; pub struct Hidden; pub enum Returned {}
                    impl Used { pub const fn used() -> Returned { Hidden } pub async fn spare() {} }
                    pub const SPARE: u8 = 0; pub(crate) fn inner() {}";
        let used = BTreeSet::from(["Used".into(), "used".into()]);
        let expected =
            ["Hidden", "spare", "SPARE"].map(|it| format!("f: no other crate uses `pub` {it}"));
        assert_eq!(idle(&parse(code), &used), expected);
    }

    #[test]
    fn only_types_at_the_top_of_a_file_can_clash() {
        let code = "struct A; impl T for A { type B = u8; } mod tests { struct B; }
                    fn a() { struct B; } fn a() {} enum B {} type A = u8;";
        assert_eq!(namesakes(&parse(code)), ["f and f both have a type A"]);
    }
}
