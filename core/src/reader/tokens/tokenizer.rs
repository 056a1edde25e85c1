//! Turns one span, and the entities that it uses, into tokens.
//!
//! quick-xml divides the text into events, except for the runs of plain text and tags in the
//! document itself, which [`Tokenizer::read_text_and_tags`] takes in one pass.

use std::sync::Arc;

use quick_xml::events::Event;

use super::text_run::TextRun;
use super::{RawNameId, SpanRecord, TokenBuffer, XmlToken};
use crate::reader::error::{SyntaxError, SyntaxResult, brief};
use crate::reader::link::OpenElement;
use crate::reader::markup::{check_comment, split_instruction};
use crate::reader::options::Options;
use crate::reader::piece::{FileSpan, SpanEnd};
use crate::reader::reference::{Meaning, Reference, leading_escape};
use crate::reader::warning::Tolerance;
use crate::reader::words;

/// An element whose start tag is in this span.
pub(super) struct Started<'a> {
    pub(super) name: &'a str,
    /// The sixteen bytes that the name begins.
    pub(super) head: u128,
    pub(super) at: usize,
    /// The index of its `Open` token.
    pub(super) token: usize,
}

impl Started<'_> {
    /// Whether `text` begins with the element's name.
    #[inline(always)]
    pub(super) fn begins(&self, text: &str) -> bool {
        let equal_bytes = (words::head(text.as_bytes()) ^ self.head).trailing_zeros() as usize / 8;
        equal_bytes >= self.name.len() || text.starts_with(self.name)
    }
}

/// An entity that is being expanded.
pub(super) struct Expanding<'a> {
    /// The text after the reference.
    resume: &'a str,
    /// How many elements were open at the reference.
    pub(super) depth: usize,
}

/// The methods for tags, runs of text and faults are in the modules beside this one.
pub(super) struct Tokenizer<'a> {
    pub(super) token_buffer: &'a mut TokenBuffer,
    /// The whole piece, which offsets count from.
    pub(super) text: &'a str,
    pub(super) span: &'a FileSpan,
    pub(super) ending: SpanEnd,
    pub(super) options: &'a Options,
    pub(super) tolerance: &'a mut Tolerance,
    pub(super) record: SpanRecord,
    pub(super) open: Vec<Started<'a>>,
    pub(super) run: TextRun<'a>,
    pub(super) entities: Vec<Expanding<'a>>,
    /// The outermost reference that is being expanded.
    reference_at: usize,
    /// The declarations and attributes of the current tag.
    pub(super) tag_tokens: Vec<XmlToken>,
    /// Whether `]]>` is anywhere in the span. If not, no text needs searching for it.
    has_cdata_end: bool,
    /// Whether the fault is only that the text stops, where a failure has cut it short.
    pub(super) was_cut_short: bool,
}

type Events<'a> = quick_xml::Reader<&'a [u8]>;

impl<'a> Tokenizer<'a> {
    pub(super) fn new(
        token_buffer: &'a mut TokenBuffer,
        text: &'a str,
        span: &'a FileSpan,
        ending: SpanEnd,
        options: &'a Options,
        tolerance: &'a mut Tolerance,
    ) -> Tokenizer<'a> {
        Tokenizer {
            token_buffer,
            text,
            span,
            ending,
            options,
            tolerance,
            record: SpanRecord::default(),
            open: Vec::new(),
            run: TextRun::Empty,
            entities: Vec::new(),
            reference_at: 0,
            tag_tokens: Vec::new(),
            has_cdata_end: false,
            was_cut_short: false,
        }
    }

    /// Adds the tokens of `content`, up to any fault, and the span's record.
    pub(super) fn record(mut self, content: &'a str) -> SyntaxResult {
        self.has_cdata_end = memchr::memmem::find(content.as_bytes(), b"]]>").is_some();
        let outcome = self.read(content);
        self.end_text();
        self.record.tokens_end = self.token_buffer.tokens.len();
        if outcome.is_ok() {
            self.record.left_open = self.describe_open_elements();
        }
        self.token_buffer.spans.push(self.record);
        if self.was_cut_short { Ok(()) } else { outcome }
    }

    /// Where a part of the piece begins.
    #[inline]
    pub(super) fn offset(&self, part: &str) -> usize {
        part.as_ptr().addr() - self.text.as_ptr().addr()
    }

    /// The offset for a fault at a part of the text that is being read, which may be an entity's.
    #[inline]
    pub(super) fn place(&self, part: &str) -> usize {
        if self.entities.is_empty() { self.offset(part) } else { self.reference_at }
    }

    fn read(&mut self, content: &'a str) -> SyntaxResult {
        let mut rest = content;
        loop {
            if let Some(entity) = self.read_events(rest)? {
                rest = entity;
                continue;
            }
            let Some(Expanding { resume, depth }) = self.entities.pop() else { return Ok(()) };
            if let Some(element) = self.open.get(depth) {
                let name = brief(element.name);
                let message = format!("this entity opens `<{name}>` and does not close it");
                return Err(SyntaxError::new(self.reference_at, message));
            }
            rest = resume;
        }
    }

    /// Reads to the end of `source`, or gives the text of an entity that must be read first.
    fn read_events(&mut self, source: &'a str) -> SyntaxResult<Option<&'a str>> {
        // quick-xml would take a leading U+FEFF for a byte-order mark, and drop it.
        let mut rest = source.trim_start_matches('\u{FEFF}');
        if rest.len() < source.len() {
            self.add_written(&source[..source.len() - rest.len()]);
        }
        let mut events = Events::from_str(rest);
        events.config_mut().check_end_names = false;
        events.config_mut().allow_unmatched_ends = true;
        loop {
            if self.entities.is_empty() {
                rest = self.read_text_and_tags(rest)?;
                *events.get_mut() = rest.as_bytes();
            }
            let Ok(event) = events.read_event() else { return Err(self.diagnose(rest)) };
            let (written, after) = rest.split_at(rest.len() - events.get_ref().len());
            match event {
                Event::Text(_) => self.character_data(written)?,
                Event::Start(_) | Event::Empty(_) => drop(self.start_tag(rest)?),
                Event::End(_) => drop(self.end_tag(rest)?),
                Event::GeneralRef(_) => {
                    let (length, entity) = self.reference(rest)?;
                    if entity.is_some() {
                        return Ok(entity);
                    }
                    // A pair of surrogates is two events.
                    rest = &rest[length..];
                    *events.get_mut() = rest.as_bytes();
                    continue;
                }
                Event::CData(_) => {
                    self.require_element(self.place(written));
                    self.add_written(&written["<![CDATA[".len()..written.len() - "]]>".len()]);
                }
                Event::Comment(_) => {
                    self.comment(&written["<!--".len()..written.len() - "-->".len()])?
                }
                Event::PI(_) | Event::Decl(_) => self.instruction(written)?,
                Event::DocType(_) => return Err(self.diagnose(rest)),
                Event::Eof => return Ok(None),
            }
            rest = after;
        }
    }

    /// Takes text, its commonest escapes and tags, up to any other markup. Every byte of a tag has to be checked here
    /// anyway, and having quick-xml find its end first would read it twice.
    fn read_text_and_tags(&mut self, mut rest: &'a str) -> SyntaxResult<&'a str> {
        loop {
            rest = match rest.as_bytes() {
                [] | [b'<', b'!' | b'?', ..] => return Ok(rest),
                bytes @ [b'&', ..] => {
                    let Some((c, length)) = leading_escape(bytes) else { return Ok(rest) };
                    self.require_element(self.offset(rest));
                    self.rewritten_run().push(c);
                    &rest[length..]
                }
                [b'<', b'/', ..] => self.end_tag(rest)?,
                [b'<', ..] => self.start_tag(rest)?,
                bytes => {
                    let (text, after) = rest.split_at(words::text_length(bytes));
                    self.character_data(text)?;
                    after
                }
            };
        }
    }

    #[inline(always)]
    fn character_data(&mut self, written: &'a str) -> SyntaxResult {
        if (self.has_cdata_end || !self.entities.is_empty())
            && let Some(at) = memchr::memchr_iter(b'>', written.as_bytes())
                .find(|&at| written[..at].ends_with("]]"))
        {
            self.add_written(&written[..at]);
            return Err(SyntaxError::new(
                self.place(&written[at - 2..]),
                "text may not contain `]]>`",
            )
            .help("write it as `]]&gt;`"));
        }
        self.add_written(written);
        Ok(())
    }

    /// Reads the reference that `rest` begins with. Gives its length, and any text to parse for it.
    fn reference(&mut self, rest: &'a str) -> SyntaxResult<(usize, Option<&'a str>)> {
        let at = self.place(rest);
        self.require_element(at);
        let (reference, length) = Reference::parse(rest, at, self.tolerance)?;
        match reference.meaning(&self.span.dtd, at, self.tolerance)? {
            Meaning::Character(c) => self.rewritten_run().push(c),
            Meaning::Literal(text) => self.rewritten_run().push_str(text),
            Meaning::Entity(entity, text) => {
                self.pay_for_entity(entity, at)?;
                if !entity.is_plain {
                    self.reference_at = at;
                    self.entities
                        .push(Expanding { resume: &rest[length..], depth: self.open.len() });
                    return Ok((length, Some(text)));
                }
                self.rewritten_run().push_str(text);
            }
        }
        Ok((length, None))
    }

    fn comment(&mut self, body: &str) -> SyntaxResult {
        self.end_text();
        check_comment(body, |at| self.place(&body[at..]))?;
        let value = self.value(body);
        self.token_buffer.tokens.push(XmlToken::Comment(value));
        Ok(())
    }

    fn instruction(&mut self, written: &str) -> SyntaxResult {
        self.end_text();
        let body = &written["<?".len()..written.len() - "?>".len()];
        let (target, value) = split_instruction(body, self.place(written), self.tolerance)?;
        let (target, value) = (self.token_buffer.names.intern(target), self.value(value));
        self.token_buffer.tokens.push(XmlToken::Instruction { target, value });
        Ok(())
    }

    fn describe_open_elements(&self) -> Vec<Arc<OpenElement>> {
        let (mut counted, mut position) = (self.span.range.start, self.span.position);
        let text = |name: RawNameId| Box::from(self.token_buffer.names.text(name));
        let mut elements = Vec::with_capacity(self.open.len());
        for started in &self.open {
            let mut declarations = Vec::new();
            position = position.after(&self.text.as_bytes()[counted..started.at]);
            counted = started.at;
            for token in &self.token_buffer.tokens[started.token + 1..] {
                let XmlToken::Declaration { prefix, uri } = *token else { break };
                declarations
                    .push((text(prefix), uri.read(self.text, &self.token_buffer.rewritten).into()));
            }
            elements.push(Arc::new(OpenElement {
                name: started.name.into(),
                position,
                declarations,
            }));
        }
        elements
    }
}
