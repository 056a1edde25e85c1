//! Reads Rust source as tokens, for the checks that judge its shape.

use std::fs;
use std::path::Path;

use anyhow::{Result, anyhow};
use proc_macro2::TokenStream;

/// The Rust files in and below a folder of `source`, as paths from `source`.
pub(super) fn files(source: &Path, folder: &Path) -> Result<Vec<String>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(source.join(folder))? {
        let path = folder.join(entry?.file_name());
        if source.join(&path).is_dir() {
            found.extend(files(source, &path)?);
        } else if path.extension().is_some_and(|it| it == "rs") {
            found.push(path.to_string_lossy().replace('\\', "/"));
        }
    }
    Ok(found)
}

pub(super) fn is_test(file: &str) -> bool {
    file.trim_end_matches(".rs").split('/').any(|part| part == "tests")
}

pub(super) fn tokens(file: &Path) -> Result<TokenStream> {
    fs::read_to_string(file)?.parse().map_err(|cause| anyhow!("{}: {cause}", file.display()))
}
