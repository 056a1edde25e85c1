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
pub(in crate::reader) struct NameId(u32);

impl NameId {
    /// The prefix of a name that has none.
    pub(in crate::reader) const EMPTY: NameId = NameId(0);
    pub(in crate::reader) const XML: NameId = NameId(1);

    pub(in crate::reader) fn index(self) -> usize {
        self.0 as usize
    }
}

/// What a name means under Namespaces in XML.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::reader) enum Role {
    Unprefixed,
    Prefixed(NameId),
    /// `xml:id`, which is an ID without being declared as one.
    XmlId,
    /// As an attribute, it declares this prefix.
    Declares(NameId),
    /// Its colons do not divide it into a prefix and a local name.
    Malformed,
}

#[derive(Debug)]
struct Entry {
    text: Box<str>,
    role: Role,
    /// The last tag that had an attribute of this name.
    seen_in_tag: u64,
}

#[derive(Debug, Default)]
pub(in crate::reader) struct Names {
    entries: Vec<Entry>,
    table: HashTable<NameId>,
    hasher: DefaultHashBuilder,
    /// Names shorter than 16 bytes, by a cheap hash of those bytes. A collision replaces the slot.
    recent: Vec<(u128, NameId)>,
    tag: u64,
}

impl Names {
    pub(super) fn clear(&mut self) {
        self.entries.clear();
        self.table.clear();
        self.recent.clear();
        self.recent.resize(1 << RECENT_BITS, (u128::MAX, NameId::EMPTY));
        self.intern("");
        self.intern("xml");
    }

    pub(in crate::reader) fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub(in crate::reader) fn text(&self, name: NameId) -> &str {
        &self.entries[name.index()].text
    }

    #[inline]
    pub(in crate::reader) fn role(&self, name: NameId) -> Role {
        self.entries[name.index()].role
    }

    #[inline]
    pub(in crate::reader) fn intern(&mut self, text: &str) -> NameId {
        let hash = self.hasher.hash_one(text);
        match self.table.find(hash, |&known| self.text(known) == text) {
            Some(&known) => known,
            None => self.add(text, hash),
        }
    }

    /// The name that `text` begins with, if it does, and its length.
    #[inline(always)]
    pub(super) fn leading(&mut self, text: &str) -> Option<(NameId, usize)> {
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
    fn check_leading(&mut self, text: &str) -> Option<(NameId, usize)> {
        leading_name(text).map(|name| (self.intern(name), name.len()))
    }

    #[cold]
    fn add(&mut self, text: &str, hash: u64) -> NameId {
        let role = match text.split_once(':') {
            None if text == "xmlns" => Role::Declares(NameId::EMPTY),
            None => Role::Unprefixed,
            Some(("", _)) => Role::Malformed,
            Some((_, local)) if !local.starts_with(starts_name) || local.contains(':') => {
                Role::Malformed
            }
            Some(("xml", "id")) => Role::XmlId,
            Some(("xmlns", prefix)) => Role::Declares(self.intern(prefix)),
            Some((prefix, _)) => Role::Prefixed(self.intern(prefix)),
        };
        let Names { entries, table, hasher, .. } = self;
        let name = NameId(entries.len() as u32);
        entries.push(Entry { text: text.into(), role, seen_in_tag: 0 });
        table.insert_unique(hash, name, |known| hasher.hash_one(&*entries[known.index()].text));
        name
    }

    pub(super) fn begin_tag(&mut self) {
        self.tag += 1;
    }

    /// Whether the current tag had no attribute of this name so far.
    #[inline]
    pub(super) fn is_new_in_tag(&mut self, name: NameId) -> bool {
        std::mem::replace(&mut self.entries[name.index()].seen_in_tag, self.tag) != self.tag
    }
}
