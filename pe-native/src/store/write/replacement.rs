//! Which documents a load replaces.
//!
//! The documents of one file are named `name`, `name#2`, `name#3` and so on. A loaded document
//! replaces each earlier one that has its name, with or without such a number.

use std::collections::HashMap;

/// The names that a load has brought so far.
#[derive(Default)]
pub(crate) struct LoadedNames {
    /// The place in the load of the last document with each name. A file has one entry, however
    /// many documents it holds.
    last_places: HashMap<Box<str>, u64>,
    /// The file that is being read, and how many documents it has had.
    file: (String, u64),
    count: u64,
}

impl LoadedNames {
    /// Takes note of the next document.
    pub(crate) fn push(&mut self, name: &str) {
        if numbered(name) == Some((&self.file.0, self.file.1 + 1)) {
            self.file.1 += 1;
        } else {
            self.file = (name.into(), 1);
            self.last_places.insert(name.into(), self.count);
        }
        self.count += 1;
    }

    /// Whether a document is replaced: one at some place in this load, or one from before it.
    pub(crate) fn replace(&self, name: &str, place: Option<u64>) -> bool {
        let comes_later = |name| self.last_places.get(name).copied() > place;
        comes_later(name) || numbered(name).is_some_and(|(file, _)| comes_later(file))
    }
}

/// The file and the number, if the name could be that of a file's second or later document.
fn numbered(name: &str) -> Option<(&str, u64)> {
    let (file, digits) = name.rsplit_once('#')?;
    let number = digits.parse().ok().filter(|&number| number > 1)?;
    (!digits.starts_with(['0', '+'])).then_some((file, number))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn survivors(stored: &str, loaded: &str) -> String {
        let mut names = LoadedNames::default();
        loaded.split(' ').for_each(|name| names.push(name));
        let places = stored.split(' ').map(|name| (name, None));
        let places = places.chain(loaded.split(' ').zip((0..).map(Some)));
        let kept = places.filter(|&(name, place)| !names.replace(name, place));
        kept.map(|(name, _)| name).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn a_file_replaces_all_its_earlier_documents() {
        assert_eq!(survivors("a a#2 a#3 b b#2", "a a#2"), "b b#2 a a#2");
        assert_eq!(survivors("a#3 b", "a"), "b a");
    }

    #[test]
    fn the_last_of_one_name_in_a_load_stays() {
        assert_eq!(survivors("b", "a a#2 a#3 c a a#2"), "b c a a#2");
    }

    #[test]
    fn other_names_with_a_hash_are_names_like_any() {
        assert_eq!(survivors("a#1 a#02 a#x a# a#+2", "a"), "a#1 a#02 a#x a# a#+2 a");
        assert_eq!(survivors("a a#2 a#3", "a#2"), "a a#3 a#2");
    }
}
