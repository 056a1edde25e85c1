//! Why reading stopped: first as a [`SyntaxError`] at an offset, then as a [`ReadError`] for people.

use std::fmt;

use super::location::{LineColumn, Snippet, printable};

/// An error at a byte offset, whose line and column are not yet worked out.
#[derive(Debug)]
pub(super) struct SyntaxError {
    pub(super) at: usize,
    pub(super) message: String,
    pub(super) help: Option<String>,
    pub(super) kind: ErrorKind,
}

/// Boxed, so that results on the hot path stay a word wide.
pub(super) type SyntaxResult<T = ()> = Result<T, Box<SyntaxError>>;

impl SyntaxError {
    #[cold]
    pub(super) fn new(at: usize, message: impl Into<String>) -> Box<SyntaxError> {
        Box::new(SyntaxError {
            at,
            message: message.into(),
            help: None,
            kind: ErrorKind::Malformed,
        })
    }

    #[cold]
    pub(super) fn limit(at: usize, message: impl Into<String>) -> Box<SyntaxError> {
        Box::new(SyntaxError { at, message: message.into(), help: None, kind: ErrorKind::Limit })
    }

    #[cold]
    pub(super) fn expansion(at: usize, limit: u64) -> Box<SyntaxError> {
        SyntaxError::limit(at, format!("entities and attribute defaults expand past {limit} bytes"))
            .help("if you trust the file, raise the limit with the option `max_expansion`")
    }

    #[cold]
    pub(super) fn text_before_root(at: usize) -> Box<SyntaxError> {
        SyntaxError::new(at, "expected `<` and a root element, found text")
            .help("is this file XML?")
    }

    pub(super) fn help(mut self: Box<Self>, help: impl Into<String>) -> Box<SyntaxError> {
        self.help = Some(help.into());
        self
    }

    /// Places the fault in `file`. It is at `position`, and its offset points into `text`.
    pub(super) fn located(self, file: &str, position: LineColumn, text: &[u8]) -> ReadError {
        ReadError(Box::new(ErrorReport {
            kind: self.kind,
            file: file.to_owned(),
            place: Some((position, Snippet::new(text, self.at, position))),
            message: printable(&self.message),
            help: self.help.as_deref().map(printable),
        }))
    }
}

/// Shortens a name from the input so that a message stays readable.
pub(super) fn brief(name: &str) -> String {
    match name.char_indices().nth(80) {
        Some((end, _)) => format!("{}…", &name[..end]),
        None => name.to_owned(),
    }
}

/// The broad cause of a [`ReadError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The bytes could not be had: a missing file, say, or a damaged archive.
    Unreadable,
    /// The bytes are not XML whose meaning is plain.
    Malformed,
    /// The input is past a limit.
    Limit,
}

/// Input that cannot be read. It displays as a report with the place, a snippet and a hint.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ReadError(Box<ErrorReport>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct ErrorReport {
    kind: ErrorKind,
    file: String,
    place: Option<(LineColumn, Snippet)>,
    message: String,
    help: Option<String>,
}

impl ReadError {
    /// An error about a whole file, whose bytes could not be had.
    pub fn unreadable(file: &str, cause: impl fmt::Display) -> ReadError {
        ReadError(Box::new(ErrorReport {
            kind: ErrorKind::Unreadable,
            file: file.to_owned(),
            place: None,
            message: printable(&cause.to_string()),
            help: None,
        }))
    }

    /// Adds a hint at what to do.
    #[must_use]
    pub fn with_help(mut self, help: &str) -> ReadError {
        self.0.help = Some(printable(help));
        self
    }

    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The name of the file at fault, which may be a DTD.
    pub fn file(&self) -> &str {
        &self.0.file
    }

    /// The line, counted from 1, unless the error is about the whole file.
    pub fn line(&self) -> Option<u64> {
        self.0.place.as_ref().map(|(position, _)| position.line)
    }

    /// The column in characters, counted from 1, unless the error is about the whole file.
    pub fn column(&self) -> Option<u64> {
        self.0.place.as_ref().map(|(position, _)| position.column)
    }

    /// The cause, in one line.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What to do about it, such as the option that helps.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ErrorReport { file, place, message, help, .. } = &*self.0;
        let line = self.line().map_or(String::new(), |line| line.to_string());
        let gutter = " ".repeat(line.len().max(1));
        write!(f, "{message}\n{gutter}--> {}", printable(file))?;
        if let Some((position, snippet)) = place {
            write!(f, ":{line}:{}\n{gutter} |\n", position.column)?;
            write!(f, "{line} | {}\n{gutter} | {}^", snippet.text, " ".repeat(snippet.indent))?;
        }
        match help {
            Some(help) => write!(f, "\n{gutter} = help: {help}"),
            None => Ok(()),
        }
    }
}

impl std::error::Error for ReadError {}
