//! The `<?xml … ?>` at the start of a document or an external entity.

use crate::characters::is_space;
use crate::reader::chars::{describe_next, space_length};
use crate::reader::error::{SyntaxError, SyntaxResult};
use crate::reader::warning::{Deviation, Tolerance};

/// What a declaration stands at the start of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::reader) enum Subject {
    Document,
    Entity,
}

#[derive(Debug, Default)]
pub(in crate::reader) struct Declaration {
    pub(in crate::reader) version: Option<String>,
    /// The encoding's name, and its offset.
    pub(in crate::reader) encoding: Option<(String, usize)>,
    pub(in crate::reader) standalone: bool,
}

/// Whether `text` begins with a declaration. Six bytes decide.
pub(in crate::reader) fn begins_declaration(text: &[u8]) -> bool {
    matches!(text, [b'<', b'?', b'x', b'm', b'l', next, ..] if is_space(*next) || *next == b'?')
}

impl Declaration {
    /// Parses the declaration at offset `start` of `text`, which ends where the declaration does.
    pub(in crate::reader) fn parse(
        text: &[u8],
        start: usize,
        subject: Subject,
        tolerance: &mut Tolerance,
    ) -> SyntaxResult<Declaration> {
        let mut declaration = Declaration::default();
        let mut cursor = DeclarationCursor { text, at: start + "<?xml".len() };
        let mut given = [false; 3];
        loop {
            let spaced = cursor.skip_space();
            let name_at = cursor.at;
            if cursor.eat("?>") {
                break;
            }
            let allowed = if subject == Subject::Document { 3 } else { 2 };
            let parts = &["version", "encoding", "standalone"][..allowed];
            let Some(part) = (0..allowed).find(|&part| !given[part] && cursor.eat(parts[part]))
            else {
                return Err(cursor.expected(&format!("`{}` or `?>`", parts.join("`, `"))));
            };
            if !spaced || given[part..].contains(&true) {
                tolerance.allow(Deviation::LooseDeclaration, name_at)?;
            }
            given[part] = true;
            let (value, at) = cursor.value()?;
            match parts[part] {
                "version" => {
                    let minor = value.strip_prefix("1.").unwrap_or_default();
                    if minor.is_empty() || !minor.bytes().all(|byte| byte.is_ascii_digit()) {
                        tolerance.allow(Deviation::LooseDeclaration, at)?;
                    }
                    declaration.version = Some(value);
                }
                "encoding" if is_encoding_name(&value) => declaration.encoding = Some((value, at)),
                "encoding" => {
                    return Err(SyntaxError::new(at, "this is not the name of an encoding"));
                }
                _ if value == "yes" || value == "no" => declaration.standalone = value == "yes",
                _ => return Err(SyntaxError::new(at, "standalone must be `yes` or `no`")),
            }
        }
        match subject {
            Subject::Document if !given[0] => {
                tolerance.allow(Deviation::LooseDeclaration, start)?
            }
            Subject::Entity if !given[1] => {
                tolerance.allow_as(Deviation::LooseDeclaration, start, || {
                    "the declaration of an external entity must name its encoding".to_owned()
                })?
            }
            _ => {}
        }
        Ok(declaration)
    }
}

fn is_encoding_name(name: &str) -> bool {
    name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte))
}

/// Works on bytes, since the encoding is not known yet.
struct DeclarationCursor<'t> {
    text: &'t [u8],
    at: usize,
}

impl DeclarationCursor<'_> {
    fn skip_space(&mut self) -> bool {
        let length = space_length(&self.text[self.at..]);
        self.at += length;
        length > 0
    }

    fn eat(&mut self, word: &str) -> bool {
        let found = self.text[self.at..].starts_with(word.as_bytes());
        self.at += if found { word.len() } else { 0 };
        found
    }

    /// Reads `="value"`, and gives the value with its offset.
    fn value(&mut self) -> SyntaxResult<(String, usize)> {
        self.skip_space();
        if !self.eat("=") {
            return Err(self.expected("`=`"));
        }
        self.skip_space();
        let Some(quote) = ["\"", "'"].into_iter().find(|quote| self.eat(quote)) else {
            return Err(self.expected("a quote"));
        };
        let start = self.at;
        self.at += self.text[start..]
            .iter()
            .take_while(|byte| byte.is_ascii() && !b"\"'<>?".contains(byte))
            .count();
        let value = String::from_utf8_lossy(&self.text[start..self.at]).into_owned();
        if self.eat(quote) { Ok((value, start)) } else { Err(self.expected("the closing quote")) }
    }

    fn expected(&self, what: &str) -> Box<SyntaxError> {
        let next = &self.text[self.at..self.text.len().min(self.at + 4)];
        let found = describe_next(&String::from_utf8_lossy(next));
        SyntaxError::new(self.at, format!("expected {what} in the XML declaration, found {found}"))
    }
}
