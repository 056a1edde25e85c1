//! From a document's DOCTYPE to its [`Dtd`], which documents share where they can.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use hashbrown::HashMap;

use super::external::SystemId;
use super::parser::DtdParser;
use super::weight::weigh_entities;
use super::{Dtd, EntityText, Unread};
use crate::reader::chars::first_forbidden;
use crate::reader::error::{ErrorKind, ReadError, SyntaxError, SyntaxResult};
use crate::reader::location::LineColumn;
use crate::reader::options::Options;
use crate::reader::resolver::Resolver;
use crate::reader::text::Declaration;
use crate::reader::warning::{Deviation, Warning};

/// A document's DOCTYPE, with what is needed to understand it.
pub(in crate::reader) struct Doctype<'a> {
    /// From `<!DOCTYPE` to `>`, or empty if the document has none.
    pub(in crate::reader) text: &'a str,
    pub(in crate::reader) file: &'a str,
    pub(in crate::reader) position: LineColumn,
    pub(in crate::reader) folder: Option<&'a Path>,
    pub(in crate::reader) declaration: &'a Declaration,
    pub(in crate::reader) input_before: u64,
}

/// What the DTDs of one read draw on together: files, and the budget for expansion.
pub(super) struct DtdResources {
    pub(super) resolver: Box<dyn Resolver>,
    pub(super) options: Options,
    pub(super) loaded_bytes: u64,
    expanded_bytes: u64,
}

impl DtdResources {
    pub(super) fn charge(&mut self, bytes: usize, input_before: u64, at: usize) -> SyntaxResult {
        // Entering an entity takes time even when it is short.
        const OVERHEAD: u64 = 16;
        self.expanded_bytes += bytes as u64 + OVERHEAD;
        let limit = self.options.expansion_limit(input_before + self.loaded_bytes);
        if self.expanded_bytes > limit { Err(SyntaxError::expansion(at, limit)) } else { Ok(()) }
    }
}

/// All that a DTD depends on.
#[derive(PartialEq, Eq, Hash)]
struct CacheKey {
    folder: Option<PathBuf>,
    system_id: Option<String>,
    /// The DOCTYPE, or nothing if its internal subset changes nothing.
    doctype: String,
    standalone: bool,
}

const CACHED_DTDS: usize = 32;

pub(in crate::reader) struct DtdLoader {
    resources: DtdResources,
    cache: HashMap<CacheKey, Arc<Dtd>>,
}

impl DtdLoader {
    pub(in crate::reader) fn new(resolver: Box<dyn Resolver>, options: Options) -> DtdLoader {
        let resources = DtdResources { resolver, options, loaded_bytes: 0, expanded_bytes: 0 };
        DtdLoader { resources, cache: HashMap::new() }
    }

    /// How many bytes of other files have been read.
    pub(in crate::reader) fn loaded_bytes(&self) -> u64 {
        self.resources.loaded_bytes
    }

    pub(in crate::reader) fn load(
        &mut self,
        doctype: &Doctype<'_>,
    ) -> Result<(Arc<Dtd>, Vec<Warning>), ReadError> {
        if doctype.text.is_empty() && self.resources.resolver.given_dtd().is_none() {
            return Ok((Dtd::none(), Vec::new()));
        }
        let key = |system_id: Option<&str>, text: &str| CacheKey {
            folder: doctype.folder.map(Path::to_owned),
            system_id: system_id.map(str::to_owned),
            doctype: text.to_owned(),
            standalone: doctype.declaration.standalone,
        };
        let exact = key(None, doctype.text);
        if let Some(dtd) = self.cache.get(&exact) {
            return Ok((dtd.clone(), Vec::new()));
        }
        if self.cache.len() >= CACHED_DTDS {
            // Those found by system identifier are the costly ones, and seldom many.
            self.cache.retain(|key, _| key.system_id.is_some());
            if self.cache.len() >= CACHED_DTDS / 2 {
                self.cache.clear();
            }
        }
        let mut parser = DtdParser::new(doctype, &mut self.resources);
        let address = parser.doctype().map_err(|fault| parser.locate(*fault))?;
        let shared = address.as_ref().filter(|_| parser.declared_nothing());
        let shared = shared.map(|address| key(Some(&address.system_id), ""));
        let dtd = match shared.as_ref().and_then(|key| self.cache.get(key)) {
            Some(dtd) => dtd.clone(),
            None => Arc::new(parser.finish(address).map_err(|fault| parser.locate(*fault))?),
        };
        self.cache
            .extend([Some(exact), shared].into_iter().flatten().map(|key| (key, dtd.clone())));
        Ok((dtd, parser.warnings))
    }
}

impl DtdParser<'_> {
    /// Reads the DOCTYPE with its internal subset, and gives the address of the external one.
    fn doctype(&mut self) -> SyntaxResult<Option<SystemId>> {
        if let Some(at) = first_forbidden(self.doctype.text) {
            self.tolerance.allow(Deviation::ControlCharacter, at)?;
        }
        if !self.scanner.eat("<!DOCTYPE") {
            return Ok(None);
        }
        self.require_space()?;
        self.scanner.name()?;
        let mut address = None;
        if self.skip_space()? && !self.scanner.rest().starts_with(['[', '>']) {
            address = Some(self.external_id()?);
            self.dtd.has_external_parts = true;
            self.skip_space()?;
        }
        if self.scanner.eat("[") {
            self.declarations()?;
            self.scanner.expect("]")?;
        }
        self.end_declaration()?;
        self.collect_warnings();
        Ok(address)
    }

    /// Unparsed entities, such as the drawings that each patent lists, do not count.
    fn declared_nothing(&self) -> bool {
        self.parameters.is_empty()
            && self.dtd.attribute_lists.is_empty()
            && self.dtd.entities.iter().all(|it| matches!(it.replacement, EntityText::Unparsed))
    }

    fn finish(&mut self, address: Option<SystemId>) -> SyntaxResult<Dtd> {
        if let Err(fault) = self.external_subset(address) {
            if self.tolerance.strict || fault.kind == ErrorKind::Limit {
                return Err(fault);
            }
            self.tolerance.note(Deviation::BrokenDtd, fault.at);
            let reason = format!("the DTD is broken ({})", summary(&self.locate(*fault)));
            self.dtd.unread =
                Some(Unread { reason, help: "name another DTD with the option `dtd`" });
        }
        self.collect_warnings();
        if self.resources.options.external_entities {
            for (number, address) in std::mem::take(&mut self.unfetched) {
                self.dtd.entities[number].replacement = self.external_entity(&address);
            }
        }
        let mut dtd = std::mem::take(&mut self.dtd);
        dtd.attribute_lists.retain(|_, list| list.has_tokens || !list.defaults.is_empty());
        weigh_entities(&mut dtd);
        Ok(dtd)
    }

    fn external_subset(&mut self, address: Option<SystemId>) -> SyntaxResult {
        let source = match (self.resources.resolver.given_dtd().cloned(), address) {
            (Some(given), _) => Some(self.decode(&given)?),
            (None, Some(address)) => self.fetch_declarations(&address)?,
            (None, None) => None,
        };
        let Some(source) = source else { return Ok(()) };
        self.scanner.push(source, None, Some(0));
        self.declarations()
    }

    /// A file that is missing or broken is no error unless the document refers to the entity.
    fn external_entity(&mut self, address: &SystemId) -> EntityText {
        let help = "fix the file, or the entity's declaration";
        let reason = match self.fetch(address).map(|resource| self.decode(&resource)) {
            Ok(Ok(source)) => return EntityText::External((*source.text).into()),
            Ok(Err(fault)) => format!("its file is broken ({})", summary(&self.locate(*fault))),
            Err(unread) => unread.reason,
        };
        EntityText::Unread(Unread { reason, help })
    }
}

fn summary(error: &ReadError) -> String {
    format!("{}:{}: {}", error.file(), error.line().unwrap_or(1), error.message())
}
