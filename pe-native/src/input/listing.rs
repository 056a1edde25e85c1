//! Which files of a folder or an archive are taken for XML, and in what order.

use std::path::{Path, PathBuf};
use std::{fs, io, thread};

use xgrove_core::reader::ReadError;

/// What a file's name says about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NameHint {
    /// It is read, and it is an error if it is not XML.
    Xml,
    /// Its first bytes decide.
    Unknown,
    /// It is skipped, though it may look like XML.
    Other,
}

/// Formats that begin with `<` or are zip archives, but are not documents to query.
const OTHER_EXTENSIONS: &[&str] = &[
    "dtd", "ent", "mod", "md", "markdown", "php", "jsp", "asp", "aspx", "erb", "vue", "svelte",
    "jar", "war", "apk", "whl", "epub", "docx", "xlsx", "pptx", "odt", "ods", "odp", "bak", "orig",
];

/// Judges a name, or a path with `/` between its parts.
pub(super) fn claim(name: &str) -> NameHint {
    let is_hidden =
        |part: &str| (part.starts_with('.') && part != "." && part != "..") || part == "__MACOSX";
    if name.split('/').any(is_hidden) || name.ends_with('~') {
        return NameHint::Other;
    }
    let name = name.to_ascii_lowercase();
    let unpacked = [".gz", ".bz2", ".xz", ".zst"].iter().find_map(|it| name.strip_suffix(it));
    match unpacked.unwrap_or(&name).rsplit_once('.') {
        Some((_, "xml")) => NameHint::Xml,
        Some((_, extension)) if OTHER_EXTENSIONS.contains(&extension) => NameHint::Other,
        _ => NameHint::Unknown,
    }
}

/// Whether a file that begins so is meant as XML. HTML is, only if it has an XML declaration.
pub(super) fn looks_like_xml(name: &str, head: &[u8]) -> bool {
    // Without zeros and byte-order marks, the ASCII of every encoding reads the same.
    let body = [&b"\xEF\xBB\xBF"[..], b"\xFF\xFE", b"\xFE\xFF", b"\0\0\xFE\xFF"]
        .iter()
        .find_map(|mark| head.strip_prefix(*mark));
    let ascii = body.unwrap_or(head).iter().filter(|&&byte| byte != 0);
    let text: Vec<u8> = ascii.map(u8::to_ascii_lowercase).collect();
    let text = text.trim_ascii_start();
    let name = name.to_ascii_lowercase();
    let is_html = name.ends_with(".html")
        || name.ends_with(".htm")
        || (!name.ends_with(".xhtml")
            && (text.starts_with(b"<!doctype html") || text.starts_with(b"<html")));
    let has_controls = text.iter().any(|byte| matches!(byte, 1..=8 | 0x0E..=0x1A));
    match text {
        [b'<', b'?', b'x', b'm', b'l', ..] => true,
        _ if is_html || has_controls => false,
        [b'<', b'!', ..] => text.starts_with(b"<!--") || text.starts_with(b"<!doctype"),
        [b'<', next, ..] => next.is_ascii_alphabetic() || *next == b'_' || !next.is_ascii(),
        _ => false,
    }
}

/// The two files that mark a store's folder, which a listing must not take for XML.
pub(crate) const STORE_MANIFEST: &str = "xgrove.manifest";
pub(crate) const STORE_LOCK: &str = "xgrove.lock";

/// Whether a path is a store's folder, be the store whole, damaged or still being made.
pub(crate) fn is_store(path: &Path) -> bool {
    [STORE_MANIFEST, STORE_LOCK].iter().any(|name| path.join(name).is_file())
}

/// A file in a folder that may be XML.
pub(super) struct ListedFile {
    pub(super) path: PathBuf,
    pub(super) claim: NameHint,
    pub(super) bytes: u64,
}

/// The candidates at any depth of a folder, sorted by name in each folder.
pub(super) fn list_folder(root: &Path, threads: usize) -> Result<Vec<ListedFile>, ReadError> {
    enum Entry {
        File(ListedFile),
        /// With the real paths of the folders that it was reached through.
        Folder(PathBuf, Vec<PathBuf>),
    }
    let mut files = Vec::new();
    let mut pending = vec![Entry::Folder(root.to_owned(), Vec::new())];
    while let Some(entry) = pending.pop() {
        let (folder, mut ancestors) = match entry {
            Entry::Folder(folder, ancestors) => (folder, ancestors),
            Entry::File(file) => {
                files.push(file);
                continue;
            }
        };
        let failed = |error| unreadable(&folder, &error);
        let real = folder.canonicalize().map_err(failed)?;
        // A link back to a folder on the way here would never end.
        if ancestors.iter().any(|ancestor| ancestor.starts_with(&real)) {
            continue;
        }
        ancestors.push(real);
        let entries: Result<Vec<_>, _> = fs::read_dir(&folder).map_err(failed)?.collect();
        let mut entries = entries.map_err(failed)?;
        entries.sort_by_cached_key(fs::DirEntry::file_name);
        for (entry, metadata) in entries.iter().zip(examine(&entries, threads)).rev() {
            let name = entry.file_name();
            let (path, claim) = (entry.path(), claim(&name.to_string_lossy()));

            match metadata {
                _ if name.as_encoded_bytes().starts_with(b".") => {}
                Ok(it) if it.is_dir() && is_store(&path) => {}
                Ok(it) if it.is_dir() => pending.push(Entry::Folder(path, ancestors.clone())),
                Ok(it) if it.is_file() && claim != NameHint::Other => {
                    pending.push(Entry::File(ListedFile { path, claim, bytes: it.len() }));
                }
                Err(error) if claim == NameHint::Xml => return Err(unreadable(&path, &error)),
                _ => {}
            }
        }
    }
    Ok(files)
}

/// What each entry leads to. For small files, asking that takes a fifth of the time of reading them.
fn examine(entries: &[fs::DirEntry], threads: usize) -> Vec<io::Result<fs::Metadata>> {
    const WORTH_A_THREAD: usize = 512;
    let follow = |entry: &fs::DirEntry| {
        entry
            .metadata()
            .and_then(|it| if it.is_symlink() { entry.path().metadata() } else { Ok(it) })
    };
    let all = |share: &[fs::DirEntry]| Vec::from_iter(share.iter().map(follow));
    let mut shares = entries.chunks(entries.len().div_ceil(threads).max(WORTH_A_THREAD));
    let first = shares.next().unwrap_or_default();
    thread::scope(|scope| {
        let start = |share| (share, thread::Builder::new().spawn_scoped(scope, move || all(share)));
        let (others, mut found) = (Vec::from_iter(shares.map(start)), all(first));
        for (share, thread) in others {
            found.extend(thread.ok().and_then(|it| it.join().ok()).unwrap_or_else(|| all(share)));
        }
        found
    })
}

pub(super) fn unreadable(path: &Path, error: &io::Error) -> ReadError {
    ReadError::unreadable(&path.display().to_string(), describe(error))
}

/// The system's message, without its number.
pub(super) fn describe(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or(&text).to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_keep_each_size_with_its_file() {
        let folder = tempfile::tempdir().unwrap();
        let file = |size: u64| folder.path().join(format!("{size:04}.xml"));
        (0..1200).for_each(|size| fs::write(file(size), " ".repeat(size as usize)).unwrap());
        let listed = list_folder(folder.path(), 3).unwrap().into_iter();
        assert!(listed.map(|it| (it.path, it.bytes)).eq((0..1200).map(|size| (file(size), size))));
    }
}
