//! The rules for comments and processing instructions, which documents and DTDs share.

use super::chars::{leading_name, space_length};
use super::error::{SyntaxError, SyntaxResult};
use super::warning::{Deviation, Tolerance};

/// Checks the text between `<!--` and `-->`. `place` turns an offset in it into one for a fault.
pub(super) fn check_comment(body: &str, place: impl Fn(usize) -> usize) -> SyntaxResult {
    let mut hyphens = memchr::memchr_iter(b'-', body.as_bytes());
    match hyphens.find(|&at| matches!(body.as_bytes().get(at + 1), None | Some(b'-'))) {
        Some(at) => Err(SyntaxError::new(place(at), "a comment may not contain `--`")),
        None => Ok(()),
    }
}

/// Splits the text between `<?` and `?>` into its target and its value. Faults are placed `at`.
pub(super) fn split_instruction<'t>(
    body: &'t str,
    at: usize,
    tolerance: &mut Tolerance,
) -> SyntaxResult<(&'t str, &'t str)> {
    let target = leading_name(body)
        .ok_or_else(|| SyntaxError::new(at, "a processing instruction must begin with a name"))?;
    if target.eq_ignore_ascii_case("xml") {
        return Err(SyntaxError::new(
            at,
            format!("`<?{target}` is reserved for the XML declaration"),
        )
        .help("the declaration is written `<?xml version=\"1.0\"?>`, at the start of a file"));
    }
    let rest = &body[target.len()..];
    let space = space_length(rest.as_bytes());
    if space == 0 && !rest.is_empty() {
        return Err(SyntaxError::new(
            at,
            "a space must follow the name of a processing instruction",
        ));
    }
    check_colonless(target, at, tolerance)?;
    Ok((target, &rest[space..]))
}

/// Only the names of elements and attributes may have a colon.
pub(super) fn check_colonless(name: &str, at: usize, tolerance: &mut Tolerance) -> SyntaxResult {
    if !name.contains(':') {
        return Ok(());
    }
    tolerance.allow_as(Deviation::NamespaceRule, at, || {
        "only the names of elements and attributes may contain a colon".to_owned()
    })
}
