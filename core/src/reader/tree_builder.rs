//! Feeds tokens to a segment's builder, with the checks that need the ancestors.

use std::sync::Arc;

use super::error::{SyntaxError, SyntaxResult, brief};
use super::link::{DocumentState, OpenElement, Spine, mismatched_end};
use super::namespaces::Namespaces;
use super::options::Options;
use super::piece::{Beginning, FileSpan, SpanEnd};
use super::tokens::{RawNameId, RawNames, SpanRecord, TextRange, TokenBuffer, XmlToken};
use super::warning::{Deviation, Tolerance};
use crate::index::{Kind, LocalName, Prefix, SegmentBuilder};

/// An element of the spine, in the names of this piece.
pub(super) struct Inherited<'t> {
    name: RawNameId,
    declarations: Vec<(RawNameId, &'t str)>,
}

pub(super) fn intern_spine<'t>(spine: &'t Spine, names: &mut RawNames) -> Vec<Inherited<'t>> {
    let intern = |element: &'t Arc<OpenElement>| Inherited {
        name: names.intern(&element.name),
        declarations: element.declarations.iter().map(|it| (names.intern(&it.0), &*it.1)).collect(),
    };
    spine.elements.iter().map(intern).collect()
}

pub(super) struct TreeBuilder<'t> {
    pub(super) builder: SegmentBuilder<'t>,
    text_name: LocalName,
    comment_name: LocalName,
    namespaces: Namespaces<'t>,
    names: &'t RawNames,
    text: &'t str,
    rewritten: &'t str,
    options: &'t Options,
    pub(super) tolerance: Tolerance,
    document: DocumentState,
    later_names: std::slice::Iter<'t, String>,
    /// The open elements that began before the current span.
    outer: Vec<Arc<OpenElement>>,
    /// How many elements are open.
    depth: usize,
    /// How many of them are wanted whole, or lie in one that is.
    wanted_depth: usize,
    expanded_bytes: u64,
    /// The attributes of the current tag that are in a namespace.
    prefixed: Vec<(LocalName, RawNameId)>,
}

impl<'t> TreeBuilder<'t> {
    pub(super) fn new(
        token_buffer: &'t TokenBuffer,
        text: &'t str,
        spine: &Spine,
        later_names: &'t [String],
        options: &'t Options,
        tolerance: Tolerance,
    ) -> TreeBuilder<'t> {
        let mut builder = SegmentBuilder::new();
        builder.reserve(token_buffer.tokens.len());
        TreeBuilder {
            text_name: builder.name(Kind::Text, "", ""),
            comment_name: builder.name(Kind::Comment, "", ""),
            builder,
            namespaces: Namespaces::new(&token_buffer.names, options.projection.as_ref()),
            names: &token_buffer.names,
            text,
            rewritten: &token_buffer.rewritten,
            options,
            tolerance,
            document: spine.document,
            later_names: later_names.iter(),
            outer: spine.elements.clone(),
            depth: 0,
            wanted_depth: 0,
            expanded_bytes: spine.expanded_bytes,
            prefixed: Vec::new(),
        }
    }

    pub(super) fn inherit(&mut self, elements: &[Inherited<'t>]) {
        if !self.document.is_open {
            return;
        }
        let document = self.builder.name(Kind::Document, "", "");
        self.builder.inherit(document);
        // The piece that holds these start tags has checked them.
        let mut tolerance = Tolerance::new(false);
        for element in elements {
            self.depth += 1;
            for &(prefix, uri) in &element.declarations {
                self.namespaces.declare(self.depth, prefix, uri);
            }
            let builder = &mut self.builder;
            let resolved =
                self.namespaces.resolve(element.name, Kind::Element, builder, &mut tolerance, 0);
            let resolved = resolved.expect("lenient reading takes any name");
            builder.inherit(resolved.name);
            self.wanted_depth += usize::from(self.wanted_depth > 0 || resolved.is_wanted);
        }
    }

    #[inline]
    fn read(&self, value: TextRange) -> &'t str {
        value.read(self.text, self.rewritten)
    }

    /// Adds the tokens of one span.
    pub(super) fn add_tokens(
        &mut self,
        span: &'t FileSpan,
        mut tokens: &[XmlToken],
    ) -> SyntaxResult {
        self.begin_document(span, span.beginning, span.range.start)?;

        while let [token, rest @ ..] = tokens {
            tokens = rest;
            match *token {
                XmlToken::Open { name, at } => tokens = self.open(span, name, at as usize, rest)?,
                XmlToken::Close => self.close(),
                XmlToken::Text(value) if self.wanted_depth > 0 => {
                    self.builder.leaf(self.text_name, self.read(value))
                }
                XmlToken::Text(_) if self.depth > 0 => {}
                XmlToken::Text(value) => self.check_outer_text(value)?,
                XmlToken::NeedsElement { at } if self.depth == 0 => {
                    return Err(self.stray_text(at as usize));
                }
                XmlToken::CloseOuter { name, at } => self.close_outer(name, at as usize)?,
                XmlToken::Comment(value) => self.builder.leaf(self.comment_name, self.read(value)),
                XmlToken::Instruction { target, value } => {
                    self.leaf(Kind::Instruction, target, value)
                }
                XmlToken::Expansion { bytes, at } => {
                    self.expanded_bytes += u64::from(bytes);
                    let limit = self.options.expansion_limit(span.input_at(at as usize));
                    if self.expanded_bytes > limit {
                        return Err(SyntaxError::expansion(at as usize, limit));
                    }
                }
                // `open` takes the last two with their start tag.
                XmlToken::NeedsElement { .. }
                | XmlToken::Declaration { .. }
                | XmlToken::Attribute { .. } => {}
            }
        }
        Ok(())
    }

    fn leaf(&mut self, kind: Kind, local: RawNameId, value: TextRange) {
        let name = self.builder.name(kind, "", self.names.text(local));
        self.builder.leaf(name, self.read(value));
    }

    fn begin_document(
        &mut self,
        span: &'t FileSpan,
        beginning: Beginning,
        at: usize,
    ) -> SyntaxResult {
        self.document.begin(beginning);
        match beginning {
            Beginning::Nothing => {}
            Beginning::File => self.builder.open_document(&span.file),
            Beginning::LaterDocument => {
                self.tolerance.allow(Deviation::SeveralDocuments, at)?;
                let name = self.later_names.next().map_or(&*span.file, String::as_str);
                self.builder.open_document(name);
            }
        }
        Ok(())
    }

    /// Opens an element, and gives the tokens after its declarations and attributes.
    #[inline]
    fn open<'k>(
        &mut self,
        span: &'t FileSpan,
        name: RawNameId,
        at: usize,
        tokens: &'k [XmlToken],
    ) -> SyntaxResult<&'k [XmlToken]> {
        if self.depth == 0 {
            if self.document.has_root {
                self.builder.close();
                self.begin_document(span, Beginning::LaterDocument, at)?;
            }
            self.document.has_root = true;
        }
        self.depth += 1;
        if self.depth > self.options.max_depth {
            let message = format!("elements nest deeper than {}", self.options.max_depth);
            return Err(
                SyntaxError::limit(at, message).help("raise the limit with the option `max_depth`")
            );
        }
        let mut rest = tokens;
        while let [XmlToken::Declaration { prefix, uri }, after @ ..] = rest {
            self.namespaces.declare(self.depth, *prefix, self.read(*uri));
            rest = after;
        }
        let element = self.namespaces.resolve(
            name,
            Kind::Element,
            &mut self.builder,
            &mut self.tolerance,
            at,
        )?;
        self.builder.open(element.name, element.prefix);
        self.wanted_depth += usize::from((self.wanted_depth > 0) | element.is_wanted);
        for token in &tokens[..tokens.len() - rest.len()] {
            if let XmlToken::Declaration { prefix, uri } = *token {
                self.leaf(Kind::Declaration, prefix, uri);
            }
        }
        while let [XmlToken::Attribute { name, value, is_id }, after @ ..] = rest {
            let builder = &mut self.builder;
            let found = self.namespaces.resolve(
                *name,
                Kind::Attribute,
                builder,
                &mut self.tolerance,
                at,
            )?;
            // One of each class is kept in any case, for the hints on steps that match nothing.
            if self.wanted_depth > 0 || found.is_wanted || self.builder.would_be_first(found.name) {
                self.builder.attribute(found.name, found.prefix, self.read(*value), *is_id);
            }
            if found.prefix != Prefix::NONE {
                self.prefixed.push((found.name, *name));
            }
            rest = after;
        }
        if !self.prefixed.is_empty() {
            self.check_prefixed(at)?;
        }
        Ok(rest)
    }

    /// Two prefixes may stand for one namespace, and so make two attributes the same.
    fn check_prefixed(&mut self, at: usize) -> SyntaxResult {
        self.prefixed.sort_by_key(|&(name, _)| name);
        if let Some(pair) = self.prefixed.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            let [first, second] = [0, 1].map(|i| brief(self.names.text(pair[i].1)));
            return Err(SyntaxError::new(
                at,
                format!("`{first}` and `{second}` are the same attribute"),
            ));
        }
        self.prefixed.clear();
        Ok(())
    }

    #[inline]
    fn close(&mut self) {
        self.namespaces.leave(self.depth);
        self.depth -= 1;
        self.wanted_depth = self.wanted_depth.saturating_sub(1);
        self.builder.close();
    }

    fn close_outer(&mut self, name: RawNameId, at: usize) -> SyntaxResult {
        let found = self.names.text(name);
        match self.outer.pop() {
            Some(open) if *open.name == *found => self.close(),
            Some(open) => return Err(mismatched_end(at, found, &open.name, open.position)),
            None => {
                return Err(SyntaxError::new(
                    at,
                    format!("`</{}>` has no start tag", brief(found)),
                ));
            }
        }
        Ok(())
    }

    /// Outside the root only space may stand. Lenient reading also passes over what joining files
    /// leaves between them: byte-order marks, and control characters, which have had their warning.
    fn check_outer_text(&self, value: TextRange) -> SyntaxResult {
        let is_lenient = !self.options.strict;
        match self.read(value).find(|c| c > ' ' && !(is_lenient && c == '\u{FEFF}')) {
            Some(offset) => Err(self.stray_text(value.start as usize + offset)),
            None => Ok(()),
        }
    }

    fn stray_text(&self, at: usize) -> Box<SyntaxError> {
        if self.document.has_root {
            SyntaxError::new(at, "text follows the end of the root element")
        } else {
            SyntaxError::text_before_root(at)
        }
    }

    pub(super) fn end_span(&mut self, span: &FileSpan, record: &SpanRecord) -> SyntaxResult {
        self.outer.extend_from_slice(&record.left_open);
        if !span.ends_document() {
            return Ok(());
        }
        let (event, help) = match span.ending {
            SpanEnd::EndOfFile => ("the file ends", "the file seems to be truncated"),
            _ => ("another document begins", "a declaration or a DOCTYPE begins a new document"),
        };
        if let Some(open) = self.outer.last() {
            let (name, began) = (brief(&open.name), open.position);
            let message = format!("{event} inside `<{name}>`, which began at {began}");
            return Err(SyntaxError::new(span.range.end, message).help(help));
        } else if !self.document.has_root {
            return Err(SyntaxError::new(
                span.range.end,
                format!("{event} before any root element"),
            ));
        }
        self.builder.close();
        Ok(())
    }
}
