//! Words the faults of markup that is malformed or stops short.

use super::tokenizer::Tokenizer;
use crate::reader::chars::describe_next;
use crate::reader::error::SyntaxError;
use crate::reader::piece::SpanEnd;
use crate::reader::reference::stray_ampersand;

impl<'a> Tokenizer<'a> {
    /// Says what is wrong with the markup that `rest` begins with, which quick-xml has refused.
    #[cold]
    pub(super) fn diagnose(&mut self, rest: &'a str) -> Box<SyntaxError> {
        let at = self.place(rest);
        if let Some(name) = rest.strip_prefix('&') {
            self.require_element(at);
            self.note_if_cut_short(!name.contains([' ', '\n', '<', '&']));
            return stray_ampersand(at);
        }
        let sections = [
            ("<?", "?>", "processing instruction"),
            ("<!--", "-->", "comment"),
            ("<![CDATA[", "]]>", "CDATA section"),
        ];
        if let Some((_, closer, what)) = sections.iter().find(|it| rest.starts_with(it.0)) {
            self.note_if_cut_short(true);
            return SyntaxError::new(at, format!("this {what} is never closed with `{closer}`"));
        }
        let tag = match rest.as_bytes().get(1) {
            Some(b'!') => None,
            Some(b'/') => self.end_tag(rest).err(),
            _ => self.start_tag(rest).err(),
        };
        tag.unwrap_or_else(|| {
            self.note_if_cut_short(rest.len() < "<![CDATA[".len());
            SyntaxError::new(
                at,
                "`<!` must begin `<!--`, `<![CDATA[` or, before the root, `<!DOCTYPE`",
            )
        })
    }

    fn note_if_cut_short(&mut self, reaches_end: bool) {
        self.was_cut_short =
            reaches_end && self.entities.is_empty() && self.ending == SpanEnd::Failure;
    }

    /// Whether a `<` comes after the text that is being read.
    pub(super) fn markup_follows(&self) -> bool {
        self.entities.is_empty() && matches!(self.ending, SpanEnd::Markup | SpanEnd::NextDocument)
    }

    /// The fault for finding `rest` in a tag. It is the same wherever the pieces were cut.
    #[cold]
    pub(super) fn expected(&mut self, what: &str, rest: &str) -> Box<SyntaxError> {
        self.note_if_cut_short(rest.is_empty() || rest == "/");
        let found = match rest {
            "" if !self.entities.is_empty() => "the end of the entity".to_owned(),
            "" if self.markup_follows() => describe_next("<"),
            _ => describe_next(rest),
        };
        let fault = SyntaxError::new(self.place(rest), format!("expected {what}, found {found}"));
        if rest.is_empty() && self.entities.is_empty() && self.ending == SpanEnd::EndOfFile {
            return fault.help("the file seems to be truncated");
        }
        fault
    }
}
