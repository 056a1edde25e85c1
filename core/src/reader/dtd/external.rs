//! Fetches and decodes the files that a DTD refers to.

use std::path::PathBuf;
use std::rc::Rc;

use super::Unread;
use super::scanner::DtdText;
use crate::reader::chars::first_forbidden;
use crate::reader::error::{ReadError, SyntaxError, SyntaxResult, brief};
use crate::reader::location::LineColumn;
use crate::reader::resolver::{ResolveError, Resource};
use crate::reader::text::{Declaration, Subject, TextBuffer, TextDecoder, begins_declaration};
use crate::reader::warning::{Deviation, Tolerance, Warning};

/// A system identifier, and the file that it is relative to unless that is the document.
#[derive(Clone)]
pub(super) struct SystemId {
    pub(super) system_id: String,
    pub(super) referrer: Option<Rc<PathBuf>>,
}

impl SystemId {
    pub(super) fn refused(&self, refusal: &ResolveError) -> Unread {
        let id = brief(&self.system_id);
        let (reason, help) = match refusal {
            ResolveError::Remote => (
                format!("`{id}` is on the network, which is never used"),
                "download the DTD, and name it with the option `dtd`",
            ),
            ResolveError::OutOfBounds => (
                format!("`{id}` is outside the document's folder"),
                "allow it with the option `external_entities`, or name the DTD with the option `dtd`",
            ),
            ResolveError::Unreadable(cause) => {
                (format!("`{id}` cannot be read: {cause}"), "name the DTD with the option `dtd`")
            }
        };
        Unread { reason, help }
    }
}

/// Decodes a whole resource, and leaves out its declaration.
pub(super) fn decode(
    resource: &Resource,
    document: &Declaration,
    strict: bool,
    warnings: &mut Vec<Warning>,
) -> Result<DtdText, ReadError> {
    let file = resource.path.display().to_string();
    let unreadable = |error| ReadError::unreadable(&file, error);
    let mut decoder = TextDecoder::new(&resource.bytes[..], None, 64 << 10).map_err(unreadable)?;
    let mut text = TextBuffer::default();
    let mut tolerance = Tolerance::new(strict);
    while decoder.fill(&mut text).map_err(unreadable)? {}
    let start = follow_declaration(&mut decoder, &mut text, document, &mut tolerance);
    while decoder.fill(&mut text).map_err(unreadable)? {}

    let position = |at: usize| LineColumn::START.after(&text[..at.min(text.len())]);
    let checked = start.and_then(|start| {
        let whole = simdutf8::compat::from_utf8(&text)
            .map_err(|error| decoder.encoding().invalid(error.valid_up_to()))?;
        if let Some(at) = first_forbidden(whole) {
            tolerance.allow(Deviation::ControlCharacter, at)?;
        }
        Ok((&whole[start..], position(start)))
    });
    let (content, start) = checked.map_err(|fault| {
        let position = position(fault.at);
        fault.located(&file, position, &text)
    })?;
    warnings.extend(tolerance.met.iter().map(|&(at, it)| Warning::new(it, &file, position(at))));
    let path = Some(Rc::new(resource.path.clone()));
    Ok(DtdText { text: content.into(), origin: Some((file.into(), start)), path })
}

/// Gives the length of the declaration, which may be zero.
fn follow_declaration(
    decoder: &mut TextDecoder<&[u8]>,
    text: &mut TextBuffer,
    document: &Declaration,
    tolerance: &mut Tolerance,
) -> SyntaxResult<usize> {
    let (mut declaration, mut end) = (Declaration::default(), 0);
    if begins_declaration(text) {
        end = memchr::memchr(b'>', text).map_or(text.len(), |at| at + 1);
        declaration = Declaration::parse(&text[..end], 0, Subject::Entity, tolerance)?;
    }
    let is_later = |it: &Declaration| it.version.as_deref() == Some("1.1");
    if tolerance.strict && is_later(&declaration) && !is_later(document) {
        return Err(SyntaxError::new(0, "an XML 1.0 document may not use an XML 1.1 entity"));
    }
    decoder.follow(&declaration, text, end, tolerance)?;
    Ok(end)
}
