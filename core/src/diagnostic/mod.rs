//! What is wrong with a query, and how that is shown.

mod phrase;
mod setting;
pub mod spelling;

use alloc::{boxed::Box, format, string::String};
use core::ops::Range;

use serde::{Deserialize, Serialize};
use unicode_width::UnicodeWidthStr;

pub use self::{
    phrase::Phrase,
    setting::{Setting, Wording},
};

/// A range of bytes in the query's text.
pub type Span = Range<usize>;

/// How many characters are shown before, within and after the span, at most.
const EXCERPT: usize = 48;

/// A fault in a query, with the part of its text that is at fault.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{}", .0.message)]
pub struct QueryError(Box<Details>);

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
struct Details {
    span: Span,
    message: String,
    help: Option<Phrase>,
}

impl QueryError {
    /// An error about these bytes of the query.
    #[cold]
    pub fn new(span: Span, message: impl Into<String>) -> Self {
        Self(Box::new(Details { span, message: message.into(), help: None }))
    }

    /// Adds words to the help, which says what the user can do about it.
    #[must_use]
    pub fn with_help(mut self, words: impl AsRef<str>) -> Self {
        self.0.help = Some(self.0.help.take().unwrap_or_default().and(words.as_ref()));
        self
    }

    /// Adds the name of a setting to the help.
    #[must_use]
    pub(crate) fn naming(mut self, setting: Setting) -> Self {
        self.0.help = Some(self.0.help.take().unwrap_or_default().naming(setting));
        self
    }

    /// The same error, with an interface's own words for the settings that its help names.
    #[must_use]
    pub fn worded(mut self, wording: Wording) -> Self {
        self.0.help = self.0.help.take().map(|help| help.worded(wording));
        self
    }

    /// The bytes of the query that are at fault.
    pub fn span(&self) -> Span {
        self.0.span.clone()
    }

    /// What is wrong.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// What the user can do about it.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_ref().map(Phrase::as_str)
    }

    /// The message, the line of `query` with the span underlined, and the help. The caller puts
    /// a label such as `error: ` before it and a newline after it.
    pub fn render(&self, query: &str) -> String {
        let start = boundary(query, self.0.span.start);
        let (before, rest) = query.split_at(start);
        let line_number = format!("{}", before.matches('\n').count() + 1);
        let before = before.rsplit('\n').next().unwrap_or(before);
        let rest = rest.lines().next().unwrap_or(rest);
        let (marked, after) = rest.split_at(boundary(rest, self.0.span.len()));
        let (before, marked, after) = (tail(before), head(marked), head(after));

        let label = if query.contains('\n') { &line_number } else { " " };
        let gutter = " ".repeat(label.len());
        let indent = " ".repeat(before.width());
        let underline = "^".repeat(marked.width().max(1));
        let mut text = format!(
            "{}\n{gutter} |\n{label} | {before}{marked}{after}\n{gutter} | {indent}{underline}",
            printable(self.message())
        );
        if let Some(help) = self.help() {
            text += &format!("\n{gutter} = help: {}", printable(help));
        }
        text
    }
}

/// The last border between characters at or before `offset`.
fn boundary(text: &str, offset: usize) -> usize {
    (0..=offset.min(text.len())).rfind(|&at| text.is_char_boundary(at)).unwrap_or(0)
}

fn head(text: &str) -> String {
    match text.char_indices().nth(EXCERPT) {
        Some((cut, _)) => printable(&text[..cut]) + "…",
        None => printable(text),
    }
}

fn tail(text: &str) -> String {
    match text.char_indices().nth_back(EXCERPT - 1) {
        Some((cut, _)) if cut > 0 => format!("…{}", printable(&text[cut..])),
        _ => printable(text),
    }
}

/// Replaces the characters that would move a terminal's cursor or turn its text around.
fn printable(text: &str) -> String {
    let replace = |character| match character {
        '\t' | '\r' | '\n' => ' ',
        '\0'..='\x1F' | '\x7F'..='\u{9F}' | '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}' => {
            char::REPLACEMENT_CHARACTER
        }
        _ => character,
    };
    text.chars().map(replace).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn render(query: &str, span: Span) -> String {
        QueryError::new(span, "wrong").render(query)
    }

    #[test]
    fn underlines_the_span_and_gives_help() {
        let error = QueryError::new(3..5, "wrong").with_help("mend it");
        let shown = "wrong\n  |\n  | a[b==1]\n  |    ^^\n  = help: mend it";
        assert_eq!(error.render("a[b==1]"), shown);
    }

    #[test]
    fn each_interface_names_settings_in_its_own_words() {
        let error = QueryError::new(0..1, "wrong").with_help("use ").naming(Setting::Count);
        let error = error.with_help(" or ").naming(Setting::Format("text"));
        assert_eq!(error.help(), Some("use a count or the text format"));
        let worded = error.worded(|setting| format!("<{setting:?}>"));
        assert_eq!(worded.help(), Some("use <Count> or <Format(\"text\")>"));
    }

    #[test]
    fn shows_the_line_on_which_the_span_starts() {
        assert_eq!(render("a\r\n[b c\n]", 6..9), "wrong\n  |\n2 | [b c\n  |    ^");
    }

    #[test]
    fn counts_columns_and_hides_controls() {
        assert_eq!(render("漢\t字\x1B", 4..7), "wrong\n  |\n  | 漢 字\u{FFFD}\n  |    ^^");
    }

    #[test]
    fn shortens_long_lines() {
        let shown = render(&"é".repeat(9000), 6000..12000);
        let part = "é".repeat(EXCERPT);
        assert_eq!(shown.lines().nth(2).unwrap(), format!("  | …{part}{part}…{part}…"));
    }

    #[test]
    fn a_span_past_the_end_marks_the_end() {
        assert_eq!(render("a/", 7..9), "wrong\n  |\n  | a/\n  |   ^");
    }
}
