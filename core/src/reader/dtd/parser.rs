//! The run of declarations in a subset: parameter entities, conditional sections and recovery.

use std::rc::Rc;

use hashbrown::HashMap;

use super::Dtd;
use super::external::{self, SystemId};
use super::load::{Doctype, DtdResources};
use super::scanner::{DtdText, Scanner};
use crate::reader::chars::{leading_name, space_length};
use crate::reader::error::{ErrorKind, ReadError, SyntaxError, SyntaxResult, brief};
use crate::reader::markup::{check_comment, split_instruction};
use crate::reader::resolver::{Resource, ResourceRequest};
use crate::reader::warning::{Deviation, Tolerance, Warning};

pub(super) enum ParameterEntity {
    Ready(DtdText),
    External(SystemId),
    Unread,
}

/// The methods for each kind of declaration are in the modules beside this one.
pub(super) struct DtdParser<'a> {
    pub(super) scanner: Scanner,
    pub(super) dtd: Dtd,
    pub(super) parameters: HashMap<Rc<str>, ParameterEntity>,
    /// External general entities, by number, which are fetched at the end.
    pub(super) unfetched: Vec<(usize, SystemId)>,
    pub(super) tolerance: Tolerance,
    pub(super) warnings: Vec<Warning>,
    pub(super) doctype: &'a Doctype<'a>,
    pub(super) resources: &'a mut DtdResources,
    open_sections: usize,
    /// An error in a file that could not even be decoded. It takes the place of the next fault.
    undecodable: Option<ReadError>,
}

impl<'a> DtdParser<'a> {
    pub(super) fn new(doctype: &'a Doctype<'a>, resources: &'a mut DtdResources) -> DtdParser<'a> {
        let origin = Some((doctype.file.into(), doctype.position));
        DtdParser {
            scanner: Scanner::new(DtdText { text: doctype.text.into(), origin, path: None }),
            dtd: Dtd { standalone: doctype.declaration.standalone, ..Dtd::default() },
            parameters: HashMap::new(),
            unfetched: Vec::new(),
            tolerance: Tolerance::new(resources.options.strict),
            warnings: Vec::new(),
            doctype,
            resources,
            open_sections: 0,
            undecodable: None,
        }
    }

    pub(super) fn locate(&mut self, fault: SyntaxError) -> ReadError {
        self.undecodable.take().unwrap_or_else(|| self.scanner.locate(fault))
    }

    /// Places what was let pass, while the text that its offsets point into is still on top.
    pub(super) fn collect_warnings(&mut self) {
        for (at, deviation) in self.tolerance.met.drain(..) {
            if self.warnings.iter().all(|known| known.deviation() != deviation) {
                self.warnings.push(self.scanner.warning(deviation, at));
            }
        }
    }

    pub(super) fn leave_text(&mut self) {
        self.collect_warnings();
        self.scanner.pop();
    }

    /// After an unread parameter entity, which might have overridden them, XML ignores declarations.
    pub(super) fn heeds_declarations(&self) -> bool {
        self.dtd.unread.is_none() || self.dtd.standalone || !self.tolerance.strict
    }

    /// Reads declarations up to the end of the innermost text, or the `]` of the internal subset.
    pub(super) fn declarations(&mut self) -> SyntaxResult {
        let depth = self.scanner.depth();
        loop {
            self.scanner.advance(space_length(self.scanner.rest().as_bytes()));
            let rest = self.scanner.rest();
            if rest.is_empty() {
                if self.scanner.top().sections_before.is_some_and(|it| it != self.open_sections) {
                    return Err(self
                        .scanner
                        .fault("a conditional section is not closed with `]]>`"));
                } else if self.scanner.depth() == depth {
                    return Ok(());
                }
                self.leave_text();
            } else if self.scanner.depth() == 1 && rest.starts_with(']') {
                return Ok(());
            } else if rest.starts_with('%') {
                self.include_parameter(Some(self.open_sections))?;
            } else if self.open_sections > 0 && self.scanner.eat("]]>") {
                self.open_sections -= 1;
            } else {
                self.declaration()?;
            }
        }
    }

    fn declaration(&mut self) -> SyntaxResult {
        let at = self.scanner.place(0);
        if self.scanner.eat("<!--") {
            check_comment(&self.scanner.take_until("-->", "comment")?, |_| at)
        } else if self.scanner.eat("<?") {
            let body = self.scanner.take_until("?>", "processing instruction")?;
            split_instruction(&body, at, &mut self.tolerance).map(drop)
        } else if self.scanner.eat("<!ENTITY") {
            self.entity_declaration()
        } else if self.scanner.eat("<!NOTATION") {
            self.notation_declaration()
        } else if self.scanner.eat("<!ELEMENT") {
            self.element_declaration().or_else(|fault| self.recover(fault))
        } else if self.scanner.eat("<!ATTLIST") {
            self.attribute_list_declaration().or_else(|fault| self.recover(fault))
        } else if self.scanner.depth() > 1 && self.scanner.eat("<![") {
            self.conditional_section()
        } else {
            Err(self.scanner.expected("a declaration"))
        }
    }

    /// Skips the rest of a broken element or attribute declaration.
    fn recover(&mut self, fault: Box<SyntaxError>) -> SyntaxResult {
        // A declaration that uses a parameter entity that was not read is not at fault itself.
        if self.heeds_declarations() {
            if fault.kind == ErrorKind::Limit || self.undecodable.is_some() {
                return Err(fault);
            }
            self.tolerance.allow_as(Deviation::BrokenDeclaration, fault.at, || fault.message)?;
        }
        loop {
            let rest = self.scanner.rest();
            let stop = rest.find(['<', '>', ']', '"', '\'']).unwrap_or(rest.len());
            self.scanner.advance(stop);
            match self.scanner.rest().bytes().next() {
                Some(b'"' | b'\'') => drop(self.scanner.literal()?),
                None if self.scanner.top().sections_before.is_none() => self.leave_text(),
                _ => {
                    self.scanner.eat(">");
                    return Ok(());
                }
            }
        }
    }

    fn conditional_section(&mut self) -> SyntaxResult {
        self.skip_space()?;
        let included = self.scanner.eat_keyword("INCLUDE");
        if !included && !self.scanner.eat_keyword("IGNORE") {
            return Err(self.scanner.expected("`INCLUDE` or `IGNORE`"));
        }
        self.skip_space()?;
        self.scanner.expect("[")?;
        self.open_sections += usize::from(included);
        let mut ignored = usize::from(!included);
        while ignored > 0 {
            let rest = self.scanner.rest();
            match rest.find(['<', ']']) {
                Some(next) => self.scanner.advance(next),
                None if self.scanner.top().sections_before.is_none() => {
                    self.leave_text();
                    continue;
                }
                None => return Err(self.scanner.fault("an ignored section is never closed")),
            }
            if self.scanner.eat("<![") {
                ignored += 1;
            } else if self.scanner.eat("]]>") {
                ignored -= 1;
            } else {
                self.scanner.advance(1);
            }
        }
        Ok(())
    }

    /// Skips space within a declaration. Both ends of a parameter entity count as space.
    pub(super) fn skip_space(&mut self) -> SyntaxResult<bool> {
        let mut skipped = false;
        loop {
            let rest = self.scanner.rest();
            let space = space_length(rest.as_bytes());
            if space > 0 {
                self.scanner.advance(space);
            } else if rest.is_empty() && self.scanner.top().sections_before.is_none() {
                self.leave_text();
            } else if rest.strip_prefix('%').and_then(leading_name).is_some() {
                self.check_parameter_is_allowed()?;
                self.include_parameter(None)?;
            } else {
                return Ok(skipped);
            }
            skipped = true;
        }
    }

    pub(super) fn require_space(&mut self) -> SyntaxResult {
        if self.skip_space()? { Ok(()) } else { Err(self.scanner.expected("a space")) }
    }

    pub(super) fn end_declaration(&mut self) -> SyntaxResult {
        self.skip_space()?;
        self.scanner.expect(">")
    }

    pub(super) fn check_parameter_is_allowed(&self) -> SyntaxResult {
        if self.scanner.is_external() {
            return Ok(());
        }
        let message =
            "in the internal subset, a parameter entity may only stand between declarations";
        Err(self.scanner.fault(message))
    }

    /// Takes a `%name;`, and goes on reading in the entity's text.
    pub(super) fn include_parameter(&mut self, sections_before: Option<usize>) -> SyntaxResult {
        let at = self.scanner.place(0);
        self.scanner.expect("%")?;
        let name: Rc<str> = self.scanner.name()?.into();
        self.scanner.expect(";")?;
        self.dtd.has_external_parts = true;
        let problem =
            |what: &str| SyntaxError::new(at, format!("the entity `%{};` {what}", brief(&name)));
        if self.scanner.is_open(&name) {
            return Err(problem("refers to itself"));
        }
        let source = match self.parameters.get(&name) {
            Some(ParameterEntity::Ready(source)) => source.clone(),
            Some(ParameterEntity::External(address)) => {
                let source = self.fetch_declarations(&address.clone())?;
                let known = source.clone().map_or(ParameterEntity::Unread, ParameterEntity::Ready);
                self.parameters.insert(name.clone(), known);
                let Some(source) = source else { return Ok(()) };
                source
            }
            None if self.dtd.standalone && self.scanner.depth() == 1 => {
                return Err(problem("is not declared"));
            }
            None if self.dtd.unread.is_none() => {
                self.tolerance.note(Deviation::UndeclaredEntity, at);
                return Ok(());
            }
            None | Some(ParameterEntity::Unread) => return Ok(()),
        };
        self.charge(source.text.len(), at)?;
        self.collect_warnings();
        self.scanner.push(source, Some(name), sections_before);
        Ok(())
    }

    pub(super) fn charge(&mut self, bytes: usize, at: usize) -> SyntaxResult {
        self.resources.charge(bytes, self.doctype.input_before, at)
    }

    pub(super) fn fetch(&mut self, address: &SystemId) -> Result<Resource, super::Unread> {
        let request = ResourceRequest {
            system_id: &address.system_id,
            referrer: address.referrer.as_ref().map(|path| path.as_path()),
            folder: self.doctype.folder,
        };
        self.resources.resolver.resolve(request).map_err(|refusal| address.refused(&refusal))
    }

    /// The text of a part of the DTD. If it is not to be had, the DTD records why.
    pub(super) fn fetch_declarations(
        &mut self,
        address: &SystemId,
    ) -> SyntaxResult<Option<DtdText>> {
        match self.fetch(address) {
            Ok(resource) => self.decode(&resource).map(Some),
            Err(unread) => {
                self.dtd.unread.get_or_insert(unread);
                Ok(None)
            }
        }
    }

    pub(super) fn decode(&mut self, resource: &Resource) -> SyntaxResult<DtdText> {
        self.resources.loaded_bytes += resource.bytes.len() as u64;
        let strict = self.tolerance.strict;
        external::decode(resource, self.doctype.declaration, strict, &mut self.warnings).map_err(
            |error| {
                let fault = self.scanner.fault(error.message());
                self.undecodable = Some(error);
                fault
            },
        )
    }
}
