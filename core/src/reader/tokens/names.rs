//! The distinct names of a piece, so that each is checked and split only once.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::characters::starts_name;
use crate::reader::chars::leading_name;
use crate::reader::words;

/// The table of short names has two to the power of this many slots.
const RECENT_BITS: u32 = 10;

/// A name as it is written, prefix and all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::reader) struct RawNameId(u32);

impl RawNameId {
    /// The prefix of a name that has none.
    pub(in crate::reader) const EMPTY: RawNameId = RawNameId(0);
    pub(in crate::reader) const XML: RawNameId = RawNameId(1);

    pub(in crate::reader) fn index(self) -> usize {
        self.0 as usize
    }
}

/// What a name means under Namespaces in XML.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::reader) enum NameRole {
    Unprefixed,
    Prefixed(RawNameId),
    /// `xml:id`, which is an ID without being declared as one.
    XmlId,
    /// As an attribute, it declares this prefix.
    Declares(RawNameId),
    /// Its colons do not divide it into a prefix and a local name.
    Malformed,
}

#[derive(Debug)]
struct RawName {
    text: Box<str>,
    role: NameRole,
    /// The last tag that had an attribute of this name.
    seen_in_tag: u64,
}

#[derive(Debug, Default)]
pub(in crate::reader) struct RawNames {
    entries: Vec<RawName>,
    table: HashTable<RawNameId>,
    hasher: DefaultHashBuilder,
    /// Names shorter than 16 bytes, by a cheap hash of those bytes. A collision replaces the slot.
    recent: Vec<(u128, RawNameId)>,
    tag: u64,
}

impl RawNames {
    pub(super) fn clear(&mut self) {
        self.entries.clear();
        self.table.clear();
        self.recent.clear();
        self.recent.resize(1 << RECENT_BITS, (u128::MAX, RawNameId::EMPTY));
        self.intern("");
        self.intern("xml");
    }

    pub(in crate::reader) fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub(in crate::reader) fn text(&self, name: RawNameId) -> &str {
        &self.entries[name.index()].text
    }

    #[inline]
    pub(in crate::reader) fn role(&self, name: RawNameId) -> NameRole {
        self.entries[name.index()].role
    }

    #[inline]
    pub(in crate::reader) fn intern(&mut self, text: &str) -> RawNameId {
        let hash = self.hasher.hash_one(text);
        match self.table.find(hash, |&known| self.text(known) == text) {
            Some(&known) => known,
            None => self.add(text, hash),
        }
    }

    /// The name that `text` begins with, if it does, and its length.
    #[inline(always)]
    pub(super) fn leading(&mut self, text: &str) -> Option<(RawNameId, usize)> {
        let head = words::head(text.as_bytes());
        let length = words::name_length(head);
        if length == 16 {
            return self.check_leading(text);
        }
        let key = head & ((1 << (8 * length)) - 1);
        let folded = key as u64 ^ ((key >> 64) as u64).rotate_left(29);
        let slot = (folded.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (64 - RECENT_BITS)) as usize;
        if self.recent[slot].0 == key {
            return Some((self.recent[slot].1, length));
        }
        let found = self.check_leading(text)?;
        if found.1 == length {
            self.recent[slot] = (key, found.0);
        }
        Some(found)
    }

    #[inline(never)]
    fn check_leading(&mut self, text: &str) -> Option<(RawNameId, usize)> {
        leading_name(text).map(|name| (self.intern(name), name.len()))
    }

    #[cold]
    fn add(&mut self, text: &str, hash: u64) -> RawNameId {
        let role = match text.split_once(':') {
            None if text == "xmlns" => NameRole::Declares(RawNameId::EMPTY),
            None => NameRole::Unprefixed,
            Some(("", _)) => NameRole::Malformed,
            Some((_, local)) if !local.starts_with(starts_name) || local.contains(':') => {
                NameRole::Malformed
            }
            Some(("xml", "id")) => NameRole::XmlId,
            Some(("xmlns", prefix)) => NameRole::Declares(self.intern(prefix)),
            Some((prefix, _)) => NameRole::Prefixed(self.intern(prefix)),
        };
        let RawNames { entries, table, hasher, .. } = self;
        let name = RawNameId(entries.len() as u32);
        entries.push(RawName { text: text.into(), role, seen_in_tag: 0 });
        table.insert_unique(hash, name, |known| hasher.hash_one(&*entries[known.index()].text));
        name
    }

    pub(super) fn begin_tag(&mut self) {
        self.tag += 1;
    }

    /// Whether the current tag had no attribute of this name so far.
    #[inline]
    pub(super) fn is_new_in_tag(&mut self, name: RawNameId) -> bool {
        std::mem::replace(&mut self.entries[name.index()].seen_in_tag, self.tag) != self.tag
    }
}
