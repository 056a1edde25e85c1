//! The departures from XML that are read with a warning, or refused in strict mode.

use std::fmt;

use super::error::{SyntaxError, SyntaxResult};
use super::location::{LineColumn, printable};

/// A kind of departure from the specifications whose meaning is still plain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Deviation {
    /// Space or a comment comes before the XML declaration.
    LateDeclaration,
    /// The XML declaration lacks its version, or has its parts out of order.
    LooseDeclaration,
    /// One file holds several documents.
    SeveralDocuments,
    /// A control character, or U+FFFE or U+FFFF, is written out or referred to.
    ControlCharacter,
    /// Two character references give the halves of a UTF-16 surrogate pair.
    SurrogatePair,
    /// The bytes plainly contradict the declared encoding.
    WrongEncoding,
    /// UTF-16 or UTF-32 comes with no byte-order mark, and no declaration of its byte order.
    MissingByteOrderMark,
    /// An element or attribute declaration in the DTD is broken.
    BrokenDeclaration,
    /// The external DTD is broken in another way.
    BrokenDtd,
    /// One of HTML's named entities is used, and the DTD is missing.
    HtmlEntity,
    /// An entity is undeclared where XML makes that a matter of validity only.
    UndeclaredEntity,
    /// A name has a prefix that is not declared.
    UndeclaredPrefix,
    /// A name or a namespace declaration breaks another rule of Namespaces in XML.
    NamespaceRule,
}

impl Deviation {
    /// What is wrong, and what the lenient reader does about it.
    fn wording(self) -> (&'static str, &'static str) {
        use Deviation::*;
        match self {
            LateDeclaration => ("the XML declaration is not at the very start", "it still counts"),
            LooseDeclaration => (
                "the XML declaration must give version=\"1.x\", encoding and standalone in that order",
                "what it gives still counts",
            ),
            SeveralDocuments => ("a second document begins in this file", "each is read by itself"),
            ControlCharacter => ("XML 1.0 forbids this control character", "it is kept"),
            SurrogatePair => ("character references name surrogates", "each pair is joined"),
            WrongEncoding => ("the bytes contradict the declared encoding", "the bytes decide"),
            MissingByteOrderMark => ("the byte-order mark is missing", "the order is inferred"),
            BrokenDeclaration => ("a declaration in the DTD is broken", "it is skipped"),
            BrokenDtd => ("the external DTD is broken", "the rest of it is skipped"),
            HtmlEntity => ("an entity is not declared", "it is read as in HTML"),
            UndeclaredEntity => ("the DTD does not declare this entity", "it is left out"),
            UndeclaredPrefix => ("a prefix is not declared", "the name is in no namespace"),
            NamespaceRule => ("this breaks a rule of XML namespaces", "it is read without them"),
        }
    }
}

/// The first place where a [`Deviation`] was met.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Warning {
    deviation: Deviation,
    file: String,
    position: LineColumn,
}

impl Warning {
    pub(super) fn new(deviation: Deviation, file: &str, position: LineColumn) -> Warning {
        Warning { deviation, file: file.to_owned(), position }
    }

    /// What was met.
    pub fn deviation(&self) -> Deviation {
        self.deviation
    }

    /// The name of the file.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The line, counted from 1.
    pub fn line(&self) -> u64 {
        self.position.line
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (problem, remedy) = self.deviation.wording();
        let LineColumn { line, column } = self.position;
        write!(f, "{}:{line}:{column}: {problem}; {remedy}", printable(&self.file))
    }
}

/// Lets through only the first warning of each kind.
#[derive(Debug, Default)]
pub struct FirstWarnings(Vec<Deviation>);

impl FirstWarnings {
    /// Whether no warning of this kind came before.
    pub fn admits(&mut self, warning: &Warning) -> bool {
        let is_first = !self.0.contains(&warning.deviation);
        if is_first {
            self.0.push(warning.deviation);
        }
        is_first
    }
}

/// Decides on deviations, and keeps the earliest offset of each kind that it let pass.
#[derive(Debug)]
pub(super) struct Tolerance {
    pub(super) strict: bool,
    pub(super) met: Vec<(usize, Deviation)>,
}

impl Tolerance {
    pub(super) fn new(strict: bool) -> Tolerance {
        Tolerance { strict, met: Vec::new() }
    }

    /// Notes the deviation, or refuses it in strict mode.
    pub(super) fn allow(&mut self, deviation: Deviation, at: usize) -> SyntaxResult {
        self.allow_as(deviation, at, || deviation.wording().0.to_owned())
    }

    /// Like [`Self::allow`], with a closer description for the refusal.
    #[cold]
    pub(super) fn allow_as(
        &mut self,
        deviation: Deviation,
        at: usize,
        problem: impl FnOnce() -> String,
    ) -> SyntaxResult {
        if self.strict {
            let remedy = deviation.wording().1;
            return Err(SyntaxError::new(at, problem())
                .help(format!("without the option `strict`, {remedy}")));
        }
        self.note(deviation, at);
        Ok(())
    }

    /// Notes the deviation, in either mode.
    pub(super) fn note(&mut self, deviation: Deviation, at: usize) {
        match self.met.iter_mut().find(|(_, known)| *known == deviation) {
            Some((first, _)) => *first = at.min(*first),
            None => self.met.push((at, deviation)),
        }
    }
}
