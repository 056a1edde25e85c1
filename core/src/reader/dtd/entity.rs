//! Reads `<!ENTITY` and `<!NOTATION` declarations, and their external identifiers.

use super::external::SystemId;
use super::parser::{DtdParser, ParameterEntity};
use super::scanner::DtdText;
use super::{Entity, EntityText, Unread};
use crate::reader::error::{SyntaxError, SyntaxResult, brief};
use crate::reader::markup::check_colonless;
use crate::reader::reference::Reference;

impl DtdParser<'_> {
    pub(super) fn entity_declaration(&mut self) -> SyntaxResult {
        self.require_space()?;
        let is_parameter = self.scanner.eat("%");
        if is_parameter {
            self.require_space()?;
        }
        let declared_externally = self.scanner.depth() > 1;
        let name = self.colonless_name()?;
        self.require_space()?;
        let (mut value, mut address) = (None, None);
        if self.scanner.rest().starts_with(['"', '\'']) {
            value = Some(self.entity_value()?);
        } else {
            address = Some(self.external_id()?);
            if !is_parameter && self.skip_space()? && self.scanner.eat_keyword("NDATA") {
                self.require_space()?;
                self.scanner.name()?;
                address = None;
            }
        }
        self.end_declaration()?;
        if !self.heeds_declarations() {
            return Ok(());
        }
        // The first declaration of an entity is the one that holds.
        if is_parameter {
            let text = value.unwrap_or_default().into();
            let internal = ParameterEntity::Ready(DtdText { text, origin: None, path: None });
            let entity = address.map_or(internal, ParameterEntity::External);
            self.parameters.entry(name.into()).or_insert(entity);
        } else if !self.dtd.entity_numbers.contains_key(name.as_str()) {
            self.add_entity(name, value, address, declared_externally);
        }
        Ok(())
    }

    fn add_entity(
        &mut self,
        name: String,
        value: Option<String>,
        address: Option<SystemId>,
        declared_externally: bool,
    ) {
        let number = self.dtd.entities.len();
        let is_plain =
            value.as_ref().is_some_and(|it| !it.contains(['<', '&']) && !it.contains("]]>"));
        let replacement = match (value, &address) {
            (Some(text), _) => EntityText::Internal(text.into()),
            (None, Some(address)) => EntityText::Unread(Unread {
                reason: format!("it is in another file, `{}`", brief(&address.system_id)),
                help: "if you trust the document, allow that with the option `external_entities`",
            }),
            (None, None) => EntityText::Unparsed,
        };
        self.unfetched.extend(address.map(|address| (number, address)));
        self.dtd.entity_numbers.insert(name.into(), number);
        self.dtd.entities.push(Entity { replacement, declared_externally, is_plain, weight: None });
    }

    /// Reads a quoted value. Parameter entities and character references are replaced now, and
    /// general entities when the value is used.
    fn entity_value(&mut self) -> SyntaxResult<String> {
        let quote = if self.scanner.rest().starts_with('"') { '"' } else { '\'' };
        self.scanner.advance(1);
        let (depth, start) = (self.scanner.depth(), self.scanner.place(1));
        let mut value = String::new();
        loop {
            let is_included = self.scanner.depth() > depth;
            let rest = self.scanner.rest();
            let plain = rest.find(['%', '&', quote]).unwrap_or(rest.len());
            value.push_str(&rest[..plain]);
            self.scanner.advance(plain);
            let (rest, at) = (self.scanner.rest(), self.scanner.place(0));
            match rest.chars().next() {
                None if is_included => self.leave_text(),
                None => return Err(SyntaxError::new(start, "this entity's value is never closed")),
                Some('%') => {
                    self.check_parameter_is_allowed()?;
                    self.include_parameter(None)?;
                }
                Some('&') => {
                    let (reference, length) = Reference::parse(rest, at, &mut self.tolerance)?;
                    match reference {
                        Reference::Character(c) => value.push(c),
                        Reference::Entity(_) => value.push_str(&rest[..length]),
                    }
                    self.scanner.advance(length);
                }
                Some(_) => {
                    self.scanner.advance(1);
                    if !is_included {
                        return Ok(value);
                    }
                    value.push(quote);
                }
            }
        }
    }

    pub(super) fn notation_declaration(&mut self) -> SyntaxResult {
        self.require_space()?;
        self.colonless_name()?;
        self.require_space()?;
        if !self.scanner.eat_keyword("PUBLIC") {
            self.external_id()?;
        } else if self.public_id().and_then(|()| self.skip_space())?
            && !self.scanner.rest().starts_with('>')
        {
            self.scanner.literal()?;
        }
        self.end_declaration()
    }

    pub(super) fn external_id(&mut self) -> SyntaxResult<SystemId> {
        let referrer = self.scanner.top().referrer.clone();
        if self.scanner.eat_keyword("PUBLIC") {
            self.public_id()?;
        } else if !self.scanner.eat_keyword("SYSTEM") {
            return Err(self.scanner.expected("`SYSTEM` or `PUBLIC`"));
        }
        self.require_space()?;
        Ok(SystemId { system_id: self.scanner.literal()?, referrer })
    }

    fn public_id(&mut self) -> SyntaxResult {
        self.require_space()?;
        let id = self.scanner.literal()?;
        let is_allowed =
            |c: char| c.is_ascii_alphanumeric() || " \r\n-'()+,./:=?;!*#@$_%".contains(c);
        match id.find(|c| !is_allowed(c)) {
            Some(offset) => Err(SyntaxError::new(
                self.scanner.place(id.len() - offset + 1),
                "a public identifier may not contain this character",
            )),
            None => Ok(()),
        }
    }

    fn colonless_name(&mut self) -> SyntaxResult<String> {
        let at = self.scanner.place(0);
        let name = self.scanner.name()?;
        check_colonless(&name, at, &mut self.tolerance).map(|()| name)
    }
}
