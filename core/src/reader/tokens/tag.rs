//! Checks start and end tags, and gives attributes their normalised values and defaults.

use super::tokenizer::{Started, Tokenizer};
use super::{NameRole, RawNameId, TextRange, XmlToken};
use crate::index::XML_NAMESPACE;
use crate::reader::chars::{leading_name, space_length};
use crate::reader::dtd::{AttributeList, AttributeType};
use crate::reader::error::{SyntaxError, SyntaxResult, brief};
use crate::reader::link::mismatched_end;
use crate::reader::location::LineColumn;
use crate::reader::reference::{collapse_spaces, less_than_in_value, normalise_value};
use crate::reader::warning::Deviation;
use crate::reader::words;

const XMLNS_NAMESPACE: &str = "http://www.w3.org/2000/xmlns/";

#[inline(always)]
fn skip_space(text: &str) -> &str {
    &text[space_length(text.as_bytes())..]
}

impl<'a> Tokenizer<'a> {
    /// Reads the start tag that `tag` begins with, and gives what follows it.
    #[inline(always)]
    pub(super) fn start_tag(&mut self, tag: &'a str) -> SyntaxResult<&'a str> {
        self.end_text();
        let at = self.place(tag);
        let Some((name, length)) = self.token_buffer.names.leading(&tag[1..]) else {
            let fault = self.expected("the name of an element after `<`", &tag[1..]);
            return Err(if fault.help.is_some() {
                fault
            } else {
                fault.help("write a plain `<` as `&lt;`")
            });
        };
        let (written, mut rest) = tag[1..].split_at(length);
        let declared = self.span.dtd.attribute_list(written);
        if declared.is_some() || !rest.starts_with('>') {
            rest = self.attributes(rest, declared, at)?;
        }
        self.record.last_siblings += u64::from(self.open.is_empty());
        let token = self.token_buffer.tokens.len();
        self.token_buffer.tokens.push(XmlToken::Open { name, at: at as u32 });
        if !self.tag_tokens.is_empty() {
            self.token_buffer.tokens.append(&mut self.tag_tokens);
        }
        if let Some(after) = rest.strip_prefix('>') {
            self.open.push(Started {
                name: written,
                head: words::head(&tag.as_bytes()[1..]),
                at,
                token,
            });
            return Ok(after);
        }
        self.token_buffer.tokens.push(XmlToken::Close);
        Ok(&rest["/>".len()..])
    }

    /// Collects the attributes that `rest` begins with, and gives the rest from `>` or `/>` on.
    fn attributes(
        &mut self,
        mut rest: &'a str,
        declared: Option<&AttributeList>,
        tag_at: usize,
    ) -> SyntaxResult<&'a str> {
        self.token_buffer.names.begin_tag();
        let types = declared.filter(|list| list.has_tokens).map(|list| &list.types);
        let mut declares = false;
        loop {
            let before = rest.len();
            rest = skip_space(rest);
            if rest.starts_with('>') || rest.starts_with("/>") {
                break;
            }
            let Some((name, length)) =
                self.token_buffer.names.leading(rest).filter(|_| rest.len() < before)
            else {
                let what = if rest.len() < before { "an attribute" } else { "a space" };
                return Err(self.expected(&format!("{what}, `>` or `/>` in this tag"), rest));
            };
            let (written, at) = (&rest[..length], self.place(rest));
            if !self.token_buffer.names.is_new_in_tag(name) {
                let message = format!("the attribute `{}` is given twice", brief(written));
                return Err(SyntaxError::new(at, message));
            }
            let value;
            (value, rest) = self.attribute_value(&rest[written.len()..])?;
            let kind = types.and_then(|types| types.get(written).copied());
            declares |= self.add_attribute(name, value, kind, at)?;
        }
        for (written, default) in declared.map_or(&[][..], |list| &list.defaults) {
            let name = self.token_buffer.names.intern(written);
            if self.token_buffer.names.is_new_in_tag(name) {
                self.pay((written.len() + default.len() + r#" ="""#.len()) as u64, tag_at)?;
                let value = self.copied_value(default);
                let kind = types.and_then(|types| types.get(written).copied());
                declares |= self.add_attribute(name, value, kind, tag_at)?;
            }
        }
        if declares {
            self.tag_tokens.sort_by_key(|token| matches!(token, XmlToken::Attribute { .. }));
        }
        Ok(rest)
    }

    /// Reads `="value"`, and gives what follows it too.
    #[inline(always)]
    fn attribute_value(&mut self, rest: &'a str) -> SyntaxResult<(TextRange, &'a str)> {
        let rest = skip_space(rest);
        let Some(rest) = rest.strip_prefix('=').map(skip_space) else {
            return Err(self.expected("`=` and a value after the attribute's name", rest));
        };
        let Some(quote @ (b'"' | b'\'')) = rest.bytes().next() else {
            return Err(self.expected("a quote before the attribute's value", rest));
        };
        let rest = &rest[1..];
        let plain = words::plain_value_length(rest.as_bytes(), quote);
        if rest.as_bytes().get(plain) == Some(&quote) {
            return Ok((self.value(&rest[..plain]), &rest[plain + 1..]));
        }
        self.rewritten_value(rest, quote)
    }

    fn rewritten_value(&mut self, rest: &'a str, quote: u8) -> SyntaxResult<(TextRange, &'a str)> {
        let end = memchr::memchr2(quote, b'<', rest.as_bytes()).unwrap_or(rest.len());
        let (written, after) = rest.split_at(end);
        if after.starts_with('<') || (after.is_empty() && self.markup_follows()) {
            return Err(less_than_in_value(self.place(after)));
        } else if after.is_empty() {
            return Err(self.expected("the attribute's closing quote", after));
        }
        let start = self.token_buffer.rewritten.len();
        normalise_value(written, &self.span.dtd, self)?;
        Ok((self.rewritten_since(start), &after[1..]))
    }

    /// Adds an attribute to the current tag, and says whether it is a namespace declaration.
    #[inline(always)]
    fn add_attribute(
        &mut self,
        name: RawNameId,
        mut value: TextRange,
        kind: Option<AttributeType>,
        at: usize,
    ) -> SyntaxResult<bool> {
        let role = self.token_buffer.names.role(name);
        let kind = if role == NameRole::XmlId { Some(AttributeType::Id) } else { kind };
        if kind.is_some_and(|kind| kind != AttributeType::Cdata) {
            let text = value.read(self.text, &self.token_buffer.rewritten);
            if text.contains(' ') {
                value = self.copied_value(&collapse_spaces(text));
            }
        }
        if let NameRole::Declares(prefix) = role {
            return self.declare(prefix, value, at).map(|()| true);
        }
        let is_id = kind == Some(AttributeType::Id);
        self.tag_tokens.push(XmlToken::Attribute { name, value, is_id });
        Ok(false)
    }

    fn declare(&mut self, prefix: RawNameId, uri: TextRange, at: usize) -> SyntaxResult {
        let text = uri.read(self.text, &self.token_buffer.rewritten);
        let problem = match self.token_buffer.names.text(prefix) {
            name if (name == "xml") != (text == XML_NAMESPACE) => {
                "the prefix `xml` and its namespace belong to each other only"
            }
            name if name == "xmlns" || text == XMLNS_NAMESPACE => {
                "neither the prefix `xmlns` nor its namespace may be declared"
            }
            name if !name.is_empty() && text.is_empty() => "a prefix may not be undeclared",
            _ => {
                self.tag_tokens.push(XmlToken::Declaration { prefix, uri });
                return Ok(());
            }
        };
        self.tolerance.allow_as(Deviation::NamespaceRule, at, || problem.to_owned())
    }

    /// Reads the end tag that `tag` begins with, and gives what follows it.
    #[inline(always)]
    pub(super) fn end_tag(&mut self, tag: &'a str) -> SyntaxResult<&'a str> {
        self.end_text();
        let rest = &tag["</".len()..];
        if self.entities.is_empty()
            && let Some(started) = self.open.last()
            && started.begins(rest)
            && let Some(after) = rest[started.name.len()..].strip_prefix('>')
        {
            self.open.pop();
            self.token_buffer.tokens.push(XmlToken::Close);
            return Ok(after);
        }
        self.unusual_end_tag(tag)
    }

    fn unusual_end_tag(&mut self, tag: &'a str) -> SyntaxResult<&'a str> {
        let (at, rest) = (self.place(tag), &tag["</".len()..]);
        let Some(written) = leading_name(rest) else {
            return Err(self.expected("the name of an element after `</`", rest));
        };
        let rest = skip_space(&rest[written.len()..]);
        let Some(after) = rest.strip_prefix('>') else {
            return Err(self.expected("`>` to finish the end tag", rest));
        };
        if self.entities.last().is_some_and(|entity| entity.depth == self.open.len()) {
            let message = format!("this entity closes `<{}>` and did not open it", brief(written));
            return Err(SyntaxError::new(at, message));
        }
        let token = match self.open.pop() {
            Some(started) if started.name == written => XmlToken::Close,
            Some(started) => {
                let began = self.position_of(&started);
                return Err(mismatched_end(at, written, started.name, began));
            }
            None => {
                self.record.outer_closes += 1;
                self.record.last_siblings = 0;
                XmlToken::CloseOuter {
                    name: self.token_buffer.names.intern(written),
                    at: at as u32,
                }
            }
        };
        self.token_buffer.tokens.push(token);
        Ok(after)
    }

    fn position_of(&self, started: &Started<'_>) -> LineColumn {
        let before = &self.text.as_bytes()[self.span.range.start..started.at];
        self.span.position.after(before)
    }
}
