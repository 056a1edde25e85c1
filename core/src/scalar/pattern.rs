//! The regular expressions of `matches()`, translated from XPath's dialect to regex-automata's.

use alloc::{format, string::String};
use core::{iter::Peekable, str::Chars};

use regex_automata::{meta::Regex, util::syntax};
use serde::{Deserialize, Serialize};

use crate::characters::{NAME_REST, NAME_START, is_space};

/// A compiled regular expression. Matching takes time linear in the text.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(into = "(String, String)", try_from = "(String, String)")]
pub struct Pattern {
    regex: Regex,
    /// The pattern and the flags as they were written, which is how it travels.
    source: (String, String),
}

impl From<Pattern> for (String, String) {
    fn from(pattern: Pattern) -> Self {
        pattern.source
    }
}

impl TryFrom<(String, String)> for Pattern {
    type Error = String;

    fn try_from((pattern, flags): (String, String)) -> Result<Self, String> {
        Self::new(&pattern, &flags)
    }
}

impl Pattern {
    /// Compiles `pattern` under `flags`, any of `smixq`, or says what is wrong with them.
    pub fn new(pattern: &str, flags: &str) -> Result<Self, String> {
        if let Some(flag) = flags.chars().find(|&flag| !"smixq".contains(flag)) {
            return Err(format!("there is no flag `{flag}`; the flags are s, m, i, x and q"));
        }
        let mut translator =
            Translator { rest: pattern.chars().peekable(), flags, out: String::new() };
        translator.pattern()?;
        let config = syntax::Config::new()
            .case_insensitive(flags.contains('i'))
            .multi_line(flags.contains('m'))
            .dot_matches_new_line(true);
        let built = Regex::builder().syntax(config).build(&translator.out);
        let source = (pattern.into(), flags.into());
        built.map(|regex| Self { regex, source }).map_err(|error| match error.syntax_error() {
            // The lines before the last quote the translation, which the user never wrote.
            Some(cause) => {
                let text = format!("{cause}");
                text.rsplit("error: ").next().unwrap_or(&text).into()
            }
            None => "the pattern is too large".into(),
        })
    }

    /// Whether the pattern matches anywhere in `text`.
    pub fn is_match(&self, text: &str) -> bool {
        self.regex.is_match(text)
    }
}

struct Translator<'a> {
    rest: Peekable<Chars<'a>>,
    flags: &'a str,
    out: String,
}

impl Translator<'_> {
    fn pattern(&mut self) -> Result<(), String> {
        let (quoted, spaced) = (self.flags.contains('q'), self.flags.contains('x'));
        while let Some(character) = self.rest.next() {
            match character {
                _ if quoted => self.literal(character),
                _ if spaced && u8::try_from(character).is_ok_and(is_space) => {}
                '.' if !self.flags.contains('s') => self.out.push_str(r"[^\n\r]"),
                '[' => self.class()?,
                // The flag `i` leaves categories such as `\p{Lu}` as they are.
                '\\' if matches!(self.rest.peek(), Some('p' | 'P')) => {
                    self.out.push_str("(?-i:");
                    self.escape()?;
                    self.out.push(')');
                }
                '\\' => self.escape()?,
                '(' if self.rest.next_if_eq(&'?').is_some() => {
                    if self.rest.next() != Some(':') {
                        return Err("XPath has no look-around, named groups or inline flags; \
                                    flags go in the third argument"
                            .into());
                    }
                    self.out.push_str("(?:");
                }
                _ => self.out.push(character),
            }
        }
        Ok(())
    }

    /// Translates a class, after its `[`. `[^a-[b]]` becomes `[[^a]--[[b]]]`.
    fn class(&mut self) -> Result<(), String> {
        let mut depth = 1;
        while self.group()? {
            self.out.push_str("--");
            depth += 1;
        }
        if !(1..depth).all(|_| self.rest.next() == Some(']')) {
            return Err("a subtraction must come last in its character class".into());
        }
        self.out.extend(core::iter::repeat_n(']', depth));
        Ok(())
    }

    /// Translates the members of a class, and tells whether a subtraction follows them.
    fn group(&mut self) -> Result<bool, String> {
        self.out.push_str(if self.rest.next_if_eq(&'^').is_some() { "[[^" } else { "[[" });
        let start = self.out.len();
        let subtracts = loop {
            let first = self.out.len() == start;
            match self.rest.next().ok_or("unclosed character class")? {
                ']' if first => return Err("empty character class".into()),
                ']' => break false,
                '[' => return Err(r"write `\[` for a bracket in a character class".into()),
                '-' if !first && self.rest.next_if_eq(&'[').is_some() => break true,
                '-' if !first && !self.out.ends_with('-') && self.rest.peek() != Some(&']') => {
                    self.out.push('-');
                }
                '\\' => self.escape()?,
                character => self.literal(character),
            }
        };
        self.out.push(']');
        Ok(subtracts)
    }

    /// Translates an escape, after its backslash.
    fn escape(&mut self) -> Result<(), String> {
        match self.rest.next().ok_or("the pattern ends in a backslash")? {
            'n' => self.literal('\n'),
            'r' => self.literal('\r'),
            't' => self.literal('\t'),
            's' => self.out.push_str(r"[ \t\n\r]"),
            'S' => self.out.push_str(r"[^ \t\n\r]"),
            'd' => self.out.push_str(r"\p{Nd}"),
            'D' => self.out.push_str(r"\P{Nd}"),
            'w' => self.out.push_str(r"[^\p{P}\p{Z}\p{C}]"),
            'W' => self.out.push_str(r"[\p{P}\p{Z}\p{C}]"),
            letter @ ('i' | 'I' | 'c' | 'C') => self.name_characters(letter),
            letter @ ('p' | 'P') => self.property(letter)?,
            '1'..='9' => return Err("back-references such as `\\1` are not supported".into()),
            character if character.is_ascii_punctuation() => self.literal(character),
            character => return Err(format!("`\\{character}` is not an escape in XPath")),
        }
        Ok(())
    }

    fn name_characters(&mut self, letter: char) {
        self.out.push_str(if letter.is_uppercase() { "[^" } else { "[" });
        let rest = if letter.eq_ignore_ascii_case(&'c') { NAME_REST } else { &[] };
        for range in NAME_START.iter().chain(rest) {
            self.literal(*range.start());
            self.out.push('-');
            self.literal(*range.end());
        }
        self.out.push_str(":]");
    }

    fn property(&mut self, letter: char) -> Result<(), String> {
        let opened = self.rest.next() == Some('{');
        let name: String = core::iter::from_fn(|| self.rest.next_if(|&next| next != '}')).collect();
        if !opened || self.rest.next().is_none() {
            return Err(format!(
                "`\\{letter}` needs a category in braces, as in `\\{letter}{{Lu}}`"
            ));
        }
        if name.starts_with("Is") {
            return Err(format!(
                "Unicode blocks such as `{name}` are not supported; \
                 give a range of characters, or a script such as `\\p{{Greek}}`"
            ));
        }
        self.out += &format!("\\{letter}{{{name}}}");
        Ok(())
    }

    /// Writes a character by its code, so that it has no other meaning in a class or outside one.
    fn literal(&mut self, character: char) {
        self.out += &format!("\\x{{{:X}}}", u32::from(character));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn follows_xpaths_dialect() {
        for (pattern, flags, matching, other) in [
            ("^a.c$", "", "abc", "a\rc"),
            ("^a.c$", "s", "a\nc", "abc\n"),
            ("^b$", "m", "a\nb\nc", "ab"),
            ("é(?:x|y){2}", "i", "ÉXy", "éx"),
            (r"\p{Lu}", "i", "A", "a"),
            ("a b[ ]#", "x", "ab #", "a b #"),
            ("A.[", "qi", "a.[", "ab["),
            (r"\s", "", "\t", "\u{A0}"),
            (r"^\w\d$", "", "+٣", "_3"),
            (r"^\i\c*$", "", "p:é-1", "1a"),
            (r"^[\I]$", "", "1", ":"),
            ("[a-z-[aeiou-[e]]]", "", "e", "a"),
            ("[^a-[b]]", "", "c", "ab"),
            ("^[a&&b~~c]+$", "", "a&~", "d"),
            (r"^[-a\]-]+$", "", "-]", "b"),
        ] {
            let compiled = Pattern::new(pattern, flags).unwrap();
            assert!(compiled.is_match(matching) && !compiled.is_match(other), "{pattern}");
        }
    }

    #[test]
    fn says_what_is_wrong() {
        for (pattern, flags, says) in [
            (r"(a)\1", "", "back-references"),
            ("a", "g", "there is no flag"),
            ("(a", "", "unclosed group"),
            ("[a", "", "unclosed character class"),
            ("(?=a)", "", "XPath has no look-around"),
            (r"\p{IsGreek}", "", "Unicode blocks"),
            ("((a{999}){999}){999}", "", "the pattern is too large"),
        ] {
            let error = Pattern::new(pattern, flags).unwrap_err();
            assert!(error.starts_with(says), "{pattern}: {error}");
        }
    }
}
