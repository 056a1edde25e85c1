//! Reads the text files that people write for a command: lists of queries, scripts, plans and tokens.

use std::{borrow::Cow, fs, path::Path};

use super::failure::{Failure, Outcome};

pub(super) fn text_of(file: &Path) -> Outcome<String> {
    let unreadable = |cause| Failure::Input(format!("cannot read {}: {cause}", file.display()));
    Ok(decode(&fs::read(file).map_err(unreadable)?, file)?.into_owned())
}

/// The text of a file of the command's own, such as a list of queries.
pub(super) fn decode<'b>(bytes: &'b [u8], file: &Path) -> Outcome<Cow<'b, str>> {
    let (text, _, is_malformed) = encoding_rs::UTF_8.decode(bytes);
    // UTF-16 without a mark passes for UTF-8, with a NUL in every other byte.
    if is_malformed || text.contains('\0') {
        let message = format!("{} is not UTF-8, nor UTF-16 with a byte-order mark", file.display());
        return Err(Failure::Input(message));
    }
    Ok(text)
}
