//! Holds each crate's modules to the layers that `ARCHITECTURE.md` lists: a module uses only those
//! before it. Tests may use any.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use proc_macro2::{Delimiter, TokenStream, TokenTree};

use super::source::{files, is_test, tokens};
use crate::workspace::root;

pub(super) fn check() -> Result<Vec<String>> {
    let architecture = fs::read_to_string(root().join("ARCHITECTURE.md"))?;
    let crates = layers(&architecture);
    ensure!(!crates.is_empty(), "ARCHITECTURE.md lists no layers");
    let mut breaches = Vec::new();
    for (folder, order) in crates {
        breaches.extend(breaches_in(&root().join(folder), &order).context(folder.to_owned())?);
    }
    ensure!(breaches.is_empty(), "{}", breaches.join("\n    "));
    Ok(Vec::new())
}

/// Each folder of the block marked `layers`, with its modules from the lowest to the highest.
fn layers(markdown: &str) -> Vec<(&str, Vec<&str>)> {
    let block = markdown.split("```layers\n").nth(1).and_then(|rest| rest.split("```").next());
    let mut crates: Vec<(&str, Vec<&str>)> = Vec::new();
    for word in block.unwrap_or_default().split([' ', '\n', ',', '<']).filter(|it| !it.is_empty()) {
        match crates.last_mut() {
            Some((_, order)) if !word.contains('/') => order.push(word),
            _ => crates.push((word, Vec::new())),
        }
    }
    crates
}

fn breaches_in(source: &Path, order: &[&str]) -> Result<BTreeSet<String>> {
    // What `lib.rs` exports belongs to the module that it comes from.
    let exports = paths(tokens(&source.join("lib.rs"))?, &[]);
    let homes = BTreeMap::from_iter(exports.iter().filter_map(|it| it.last().zip(it.first())));
    let rank = |module: &str| order.iter().position(|it| *it == module);
    let mut breaches = BTreeSet::new();
    for file in files(source, Path::new(""))? {
        let mut module = Vec::from_iter(file.trim_end_matches(".rs").split('/').map(String::from));
        module.pop_if(|last| last == "mod");
        if ["lib", "main"].contains(&&*module[0]) || is_test(&file) {
            continue;
        }
        let own = rank(&module[0]).with_context(|| format!("`{}` is in no layer", module[0]))?;
        for path in paths(tokens(&source.join(&file))?, &module) {
            let Some(first) = path.first() else { continue };
            let used =
                if rank(first).is_some() { first } else { homes.get(first).unwrap_or(&first) };
            if rank(used) > Some(own) {
                let file = source.join(&file);
                breaches.insert(format!("{} uses `{used}`, a higher layer", file.display()));
            }
        }
    }
    Ok(breaches)
}

/// Every path in a module's code that begins with `crate`, `super` or `self`, from the crate's root.
fn paths(code: TokenStream, module: &[String]) -> Vec<Vec<String>> {
    let (code, mut found) = (Vec::from_iter(code), Vec::new());
    let mut rest = &code[..];
    while let [first, after @ ..] = rest {
        rest = match (first, after) {
            (TokenTree::Ident(word), [name, TokenTree::Group(body), after @ ..])
                if word == "mod" =>
            {
                if name.to_string() != "tests" {
                    found.extend(paths(body.stream(), &[module, &[name.to_string()]].concat()));
                }
                after
            }
            (TokenTree::Ident(word), _) if word == "crate" || word == "super" || word == "self" => {
                expand(rest, module.to_vec(), &mut found)
            }
            (TokenTree::Group(group), _) => {
                found.extend(paths(group.stream(), module));
                after
            }
            _ => after,
        };
    }
    found
}

/// Adds the paths that some tokens begin with, one for each leaf of a tree, and gives the rest.
fn expand<'t>(
    tokens: &'t [TokenTree],
    mut path: Vec<String>,
    found: &mut Vec<Vec<String>>,
) -> &'t [TokenTree] {
    let is =
        |token: &TokenTree, sign| matches!(token, TokenTree::Punct(it) if it.as_char() == sign);
    let [first, after @ ..] = tokens else { return tokens };
    match (first, &*first.to_string()) {
        (TokenTree::Group(tree), _) if tree.delimiter() == Delimiter::Brace => {
            for branch in Vec::from_iter(tree.stream()).split(|token| is(token, ',')) {
                expand(branch, path.clone(), found);
            }
            return after;
        }
        (_, "crate") => path.clear(),
        (_, "super") => drop(path.pop()),
        (_, "self") => {}
        (_, name) => path.push(name.into()),
    }
    match after {
        [one, two, after @ ..] if is(one, ':') && is(two, ':') => {
            return expand(after, path, found);
        }
        [word, alias, ..] if word.to_string() == "as" => path.push(alias.to_string()),
        _ => {}
    }
    found.push(path);
    after
}

#[cfg(test)]
mod tests {
    use super::*;

    fn breaches(low: &str) -> Result<usize> {
        let source = tempfile::tempdir()?;
        fs::create_dir(source.path().join("low"))?;
        fs::write(source.path().join("lib.rs"), "pub use self::{high::{A as Top}, low::B};")?;
        fs::write(source.path().join("high.rs"), "use crate::{B, low::C};")?;
        fs::write(source.path().join("low/part.rs"), low)?;
        Ok(breaches_in(source.path(), &["low", "high"])?.len())
    }

    #[test]
    fn a_higher_layer_is_found_however_it_is_named() {
        for code in [
            "use crate::{low::B, high::{self, A}};",
            "use super::super::high;",
            "use crate::Top;",
            "fn f() { assert!(crate::high::g()) }",
            "mod inner { use super::{super::super::high::A}; }",
        ] {
            assert_eq!(breaches(code).unwrap(), 1, "{code}");
        }
    }

    #[test]
    fn comments_tests_and_namesakes_are_no_breach() {
        for code in [
            "/// See [`crate::high`].\npub(crate) fn f(&self) { \"crate::high\"; }",
            "mod tests { use crate::high; }",
            "use super::high;",
        ] {
            assert_eq!(breaches(code).unwrap(), 0, "{code}");
        }
    }

    #[test]
    fn the_block_is_read_across_lines() {
        let block = "```layers\na/src  x < y, z\n  < w\nb/src  v\n```\nu";
        assert_eq!(layers(block), [("a/src", vec!["x", "y", "z", "w"]), ("b/src", vec!["v"])]);
    }
}
