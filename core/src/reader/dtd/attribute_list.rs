//! Reads `<!ATTLIST` declarations: the types and defaults of attributes.

use super::parser::DtdParser;
use super::{AttributeType, Entity};
use crate::reader::chars::leading_token;
use crate::reader::error::SyntaxResult;
use crate::reader::reference::{ValueSink, collapse_spaces, normalise_value, recursive_entity};
use crate::reader::warning::Tolerance;

impl DtdParser<'_> {
    pub(super) fn attribute_list_declaration(&mut self) -> SyntaxResult {
        self.require_space()?;
        let element = self.scanner.name()?;
        loop {
            let spaced = self.skip_space()?;
            if self.scanner.eat(">") {
                return Ok(());
            } else if !spaced || leading_token(self.scanner.rest()).is_empty() {
                return Err(self.scanner.expected("another attribute or `>`"));
            }
            let name = self.scanner.name()?;
            self.require_space()?;
            let kind = self.attribute_type()?;
            self.require_space()?;
            let default = self.default_value(kind)?;
            if !self.heeds_declarations() {
                continue;
            }
            let list = self.dtd.attribute_lists.entry(element.as_str().into()).or_default();
            // The first declaration of an attribute is the one that holds.
            if !list.types.contains_key(name.as_str()) {
                list.types.insert(name.as_str().into(), kind);
                list.has_tokens |= kind != AttributeType::Cdata;
                list.defaults.extend(default.map(|value| (name.into(), value.into())));
            }
        }
    }

    fn attribute_type(&mut self) -> SyntaxResult<AttributeType> {
        const TOKEN_TYPES: [&str; 6] =
            ["IDREF", "IDREFS", "ENTITY", "ENTITIES", "NMTOKEN", "NMTOKENS"];
        if self.scanner.eat_keyword("CDATA") {
            return Ok(AttributeType::Cdata);
        } else if self.scanner.eat_keyword("ID") {
            return Ok(AttributeType::Id);
        } else if TOKEN_TYPES.iter().any(|keyword| self.scanner.eat_keyword(keyword)) {
            return Ok(AttributeType::Tokens);
        }
        let of_notations = self.scanner.eat_keyword("NOTATION");
        if of_notations {
            self.require_space()?;
        }
        if !self.scanner.eat("(") {
            return Err(self.scanner.expected("an attribute type"));
        }
        loop {
            self.skip_space()?;
            match leading_token(self.scanner.rest()).len() {
                length if length > 0 && !of_notations => self.scanner.advance(length),
                _ => drop(self.scanner.name()?),
            }
            self.skip_space()?;
            if !self.scanner.eat("|") {
                return self.scanner.expect(")").map(|()| AttributeType::Tokens);
            }
        }
    }

    fn default_value(&mut self, kind: AttributeType) -> SyntaxResult<Option<String>> {
        if self.scanner.eat("#REQUIRED") || self.scanner.eat("#IMPLIED") {
            return Ok(None);
        } else if self.scanner.eat("#FIXED") {
            self.require_space()?;
        }
        let written = self.scanner.literal()?;
        // The sink needs the parser while the entities are borrowed, so they step outside it.
        let mut dtd = std::mem::take(&mut self.dtd);
        // A standalone document is only bound by the references that it makes itself.
        let standalone = dtd.standalone;
        dtd.standalone &= !self.scanner.is_external();
        let mut sink =
            DefaultValue { parser: self, value: String::new(), entities: dtd.entities.len() };
        let outcome = normalise_value(&written, &dtd, &mut sink);
        let value = sink.value;
        dtd.standalone = standalone;
        self.dtd = dtd;
        outcome?;
        Ok(Some(if kind == AttributeType::Cdata { value } else { collapse_spaces(&value) }))
    }
}

/// Entities have no weights yet, so a default value pays for each as it is expanded.
struct DefaultValue<'p, 'a> {
    parser: &'p mut DtdParser<'a>,
    value: String,
    entities: usize,
}

impl ValueSink for DefaultValue<'_, '_> {
    fn output(&mut self) -> &mut String {
        &mut self.value
    }

    fn tolerance(&mut self) -> &mut Tolerance {
        &mut self.parser.tolerance
    }

    fn place(&self, rest: &str) -> usize {
        self.parser.scanner.place(rest.len() + 1)
    }

    fn charge(&mut self, entity: &Entity, depth: usize, at: usize) -> SyntaxResult {
        if depth >= self.entities {
            return Err(recursive_entity(at));
        }
        self.parser.charge(entity.text().len(), at)
    }
}
