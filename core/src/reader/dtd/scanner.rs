//! Reads the words of a DTD from a stack of texts: the subset, and the parameter entities in use.

use std::path::PathBuf;
use std::rc::Rc;

use hashbrown::HashSet;

use crate::reader::chars::{describe_next, leading_name, leading_token};
use crate::reader::error::{ReadError, SyntaxError, SyntaxResult};
use crate::reader::location::LineColumn;
use crate::reader::warning::{Deviation, Warning};

/// A text that declarations are read from.
#[derive(Clone)]
pub(super) struct DtdText {
    pub(super) text: Rc<str>,
    /// The file and position where it begins, unless it is the value of an entity.
    pub(super) origin: Option<(Rc<str>, LineColumn)>,
    /// The external file that it is.
    pub(super) path: Option<Rc<PathBuf>>,
}

pub(super) struct Frame {
    source: DtdText,
    at: usize,
    entity: Option<Rc<str>>,
    /// The innermost external file, which relative identifiers start from.
    pub(super) referrer: Option<Rc<PathBuf>>,
    /// The index of the innermost frame that has an origin. Faults are placed there.
    anchor: usize,
    /// For a text that must hold whole declarations, the INCLUDE sections open at its start.
    pub(super) sections_before: Option<usize>,
}

/// The stack is never empty: the DOCTYPE lies at its bottom.
pub(super) struct Scanner {
    frames: Vec<Frame>,
    open_entities: HashSet<Rc<str>>,
}

impl Scanner {
    pub(super) fn new(doctype: DtdText) -> Scanner {
        let mut scanner = Scanner { frames: Vec::new(), open_entities: HashSet::new() };
        scanner.push(doctype, None, Some(0));
        scanner
    }

    pub(super) fn push(
        &mut self,
        source: DtdText,
        entity: Option<Rc<str>>,
        sections_before: Option<usize>,
    ) {
        let outer = self.frames.last();
        let referrer = source.path.clone().or_else(|| outer?.referrer.clone());
        let anchor = outer.filter(|_| source.origin.is_none()).map_or(self.depth(), |it| it.anchor);
        self.open_entities.extend(entity.clone());
        self.frames.push(Frame { source, at: 0, entity, referrer, anchor, sections_before });
    }

    pub(super) fn pop(&mut self) {
        if let Some(entity) = self.frames.pop().and_then(|frame| frame.entity) {
            self.open_entities.remove(&entity);
        }
    }

    pub(super) fn depth(&self) -> usize {
        self.frames.len()
    }

    pub(super) fn is_open(&self, entity: &str) -> bool {
        self.open_entities.contains(entity)
    }

    pub(super) fn top(&self) -> &Frame {
        &self.frames[self.frames.len() - 1]
    }

    /// Whether the text comes from outside the document, where the rules are looser.
    pub(super) fn is_external(&self) -> bool {
        self.top().referrer.is_some()
    }

    /// What is left of the innermost text.
    pub(super) fn rest(&self) -> &str {
        &self.top().source.text[self.top().at..]
    }

    pub(super) fn advance(&mut self, bytes: usize) {
        let top = self.frames.len() - 1;
        self.frames[top].at += bytes;
    }

    pub(super) fn eat(&mut self, word: &str) -> bool {
        let found = self.rest().starts_with(word);
        self.advance(if found { word.len() } else { 0 });
        found
    }

    pub(super) fn expect(&mut self, word: &str) -> SyntaxResult {
        if self.eat(word) { Ok(()) } else { Err(self.expected(&format!("`{word}`"))) }
    }

    /// Takes `keyword` if it is the whole of the next name.
    pub(super) fn eat_keyword(&mut self, keyword: &str) -> bool {
        leading_token(self.rest()) == keyword && self.eat(keyword)
    }

    pub(super) fn name(&mut self) -> SyntaxResult<String> {
        let name = leading_name(self.rest()).ok_or_else(|| self.expected("a name"))?.to_owned();
        self.advance(name.len());
        Ok(name)
    }

    /// Takes the text up to `closer`, and the closer too. `what` names it for a fault.
    pub(super) fn take_until(&mut self, closer: &str, what: &str) -> SyntaxResult<String> {
        let Some((inside, _)) = self.rest().split_once(closer) else {
            return Err(self.fault(format!("this {what} is never closed with `{closer}`")));
        };
        let inside = inside.to_owned();
        self.advance(inside.len() + closer.len());
        Ok(inside)
    }

    /// Takes a quoted string, and gives what is between the quotes.
    pub(super) fn literal(&mut self) -> SyntaxResult<String> {
        match ["\"", "'"].into_iter().find(|quote| self.eat(quote)) {
            Some(quote) => self.take_until(quote, "string"),
            None => Err(self.expected("a quoted string")),
        }
    }

    /// The offset for a fault `back` bytes ago: in the innermost file, even from within an entity.
    pub(super) fn place(&self, back: usize) -> usize {
        let top = self.top();
        if top.source.origin.is_some() { top.at - back } else { self.frames[top.anchor].at }
    }

    pub(super) fn fault(&self, message: impl Into<String>) -> Box<SyntaxError> {
        SyntaxError::new(self.place(0), message)
    }

    pub(super) fn expected(&self, what: &str) -> Box<SyntaxError> {
        self.fault(format!("expected {what} in the DTD, found {}", describe_next(self.rest())))
    }

    fn resolve(&self, at: usize) -> (&str, LineColumn, &[u8]) {
        let source = &self.frames[self.top().anchor].source;
        let (file, start) =
            source.origin.as_ref().map_or(("", LineColumn::START), |it| (&it.0, it.1));
        let text = source.text.as_bytes();
        (file, start.after(&text[..at.min(text.len())]), text)
    }

    pub(super) fn locate(&self, fault: SyntaxError) -> ReadError {
        let (file, position, text) = self.resolve(fault.at);
        fault.located(file, position, text)
    }

    pub(super) fn warning(&self, deviation: Deviation, at: usize) -> Warning {
        let (file, position, _) = self.resolve(at);
        Warning::new(deviation, file, position)
    }
}
