//! Rows of named columns, as JSON Lines or CSV.

use alloc::{
    borrow::Cow,
    boxed::Box,
    string::{String, ToString},
    vec::Vec,
};

use csv_core::{Terminator, WriterBuilder};

use crate::{
    query::Cell,
    scalar::{number_text, parse_number},
};

/// A longer cell of CSV is always quoted, so that it can be written before its end is known.
const LONG_CELL: usize = 1 << 20;
/// A spreadsheet runs a cell that starts with one of these.
const SIGNS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

/// What one column of one row holds.
pub(crate) enum Datum<'a> {
    /// A field selected no node.
    Missing,
    Boolean(bool),
    Number(f64),
    Text(&'a str),
}

impl<'a> Datum<'a> {
    pub(crate) fn text(&self) -> Cow<'a, str> {
        match self {
            Self::Missing => "".into(),
            Self::Boolean(truth) => truth.to_string().into(),
            Self::Number(number) => number_text(*number).into(),
            Self::Text(text) => (*text).into(),
        }
    }
}

impl<'a> From<Cell<'a>> for Datum<'a> {
    fn from(cell: Cell<'a>) -> Self {
        match cell {
            Cell::Nodes(0, _) => Self::Missing,
            Cell::Nodes(_, text) | Cell::String(text) => Self::Text(text),
            Cell::Boolean(truth) => Self::Boolean(truth),
            Cell::Number(number) => Self::Number(number),
        }
    }
}

/// Writes rows a cell at a time. A row ends with its last column.
#[derive(Clone)]
pub(crate) struct Records {
    syntax: RowSyntax,
    /// What goes before each cell.
    leads: Vec<String>,
    end: u8,
    column: usize,
    /// Whether the current cell has its opening quote.
    is_in_cell: bool,
}

#[derive(Clone)]
enum RowSyntax {
    Json,
    Csv {
        rules: Box<csv_core::Writer>,
        is_raw: bool,
        /// The start of a cell that comes in pieces.
        held: String,
    },
}

impl Records {
    pub(crate) fn json(columns: &[&str], end: u8) -> Self {
        let lead = |(at, &name)| {
            [if at == 0 { "{" } else { "," }, &serde_json::Value::from(name).to_string(), ":"]
                .concat()
        };
        let leads = columns.iter().enumerate().map(lead).collect();
        Self { syntax: RowSyntax::Json, leads, end, column: 0, is_in_cell: false }
    }

    /// Writes the header.
    pub(crate) fn csv(columns: &[&str], end: u8, is_raw: bool, out: &mut Vec<u8>) -> Self {
        let rules = Box::new(WriterBuilder::new().terminator(Terminator::Any(end)).build());
        let syntax = RowSyntax::Csv { rules, is_raw, held: String::new() };
        let leads = (0..columns.len()).map(|at| if at == 0 { "" } else { "," }.into()).collect();
        let mut records = Self { syntax, leads, end, column: 0, is_in_cell: false };
        columns.iter().for_each(|name| records.piece(name, true, out));
        records
    }

    /// Writes the next cell.
    pub(crate) fn cell(&mut self, datum: Datum<'_>, out: &mut Vec<u8>) {
        let literal = match (&self.syntax, &datum) {
            (RowSyntax::Csv { .. }, _) | (_, Datum::Text(_)) => {
                return self.piece(&datum.text(), true, out);
            }
            (_, Datum::Missing) => "null".into(),
            (_, Datum::Number(number)) if !number.is_finite() => "null".into(),
            _ => datum.text(),
        };
        out.extend_from_slice(self.leads[self.column].as_bytes());
        out.extend_from_slice(literal.as_bytes());
        self.end_cell(out);
    }

    /// Writes a piece of a cell of text. How the text is cut makes no difference.
    pub(crate) fn piece(&mut self, piece: &str, is_last: bool, out: &mut Vec<u8>) {
        let lead = self.leads[self.column].as_bytes();
        match &mut self.syntax {
            RowSyntax::Json => {
                if !core::mem::replace(&mut self.is_in_cell, true) {
                    out.extend_from_slice(lead);
                    out.push(b'"');
                }
                escape_json(piece, out);
            }
            RowSyntax::Csv { .. } if self.is_in_cell => escape_csv(piece, out),
            RowSyntax::Csv { rules, is_raw, held } => {
                let mut text = piece;
                if !is_last || !held.is_empty() {
                    held.push_str(piece);
                    text = held;
                }
                let is_long = text.len() > LONG_CELL;
                if !is_last && !is_long {
                    return;
                }
                // An empty line would be no row at all.
                let is_blank_row = text.is_empty() && self.leads.len() == 1;
                self.is_in_cell = is_long || is_blank_row || rules.should_quote(text.as_bytes());
                out.extend_from_slice(lead);
                out.extend(self.is_in_cell.then_some(b'"'));
                out.extend((!*is_raw && is_formula(text)).then_some(b'\''));
                escape_csv(text, out);
                held.clear();
            }
        }
        if is_last {
            self.end_cell(out);
        }
    }

    fn end_cell(&mut self, out: &mut Vec<u8>) {
        out.extend(core::mem::take(&mut self.is_in_cell).then_some(b'"'));
        self.column += 1;
        if self.column == self.leads.len() {
            self.column = 0;
            out.extend(matches!(self.syntax, RowSyntax::Json).then_some(b'}'));
            out.push(self.end);
        }
    }
}

fn escape_json(text: &str, out: &mut Vec<u8>) {
    let is_special = |byte: u8| (byte < b' ') | (byte == b'"') | (byte == b'\\');
    // With no early exit, this scan is vectorised.
    if text.bytes().fold(false, |any, byte| any | is_special(byte)) {
        let quoted = serde_json::to_vec(text).expect("any string is JSON");
        out.extend_from_slice(&quoted[1..quoted.len() - 1]);
    } else {
        out.extend_from_slice(text.as_bytes());
    }
}

/// Doubles each quote.
fn escape_csv(text: &str, out: &mut Vec<u8>) {
    let (text, mut from) = (text.as_bytes(), 0);
    for quote in memchr::memchr_iter(b'"', text) {
        out.extend_from_slice(&text[from..=quote]);
        from = quote;
    }
    out.extend_from_slice(&text[from..]);
}

/// Whether a spreadsheet would run a cell. It reads a signed number as a number, and a dash as a
/// dash. A long cell is judged by its start.
fn is_formula(text: &str) -> bool {
    let start = text.trim_start();
    let is_number = || {
        start.strip_prefix(['+', '-']).is_some_and(|digits| {
            !digits.starts_with('-') && !parse_number(digits.as_bytes(), false).is_nan()
        })
    };
    let is_harmless = || text.len() <= LONG_CELL && (is_number() || start == "-");
    text.starts_with(['\t', '\r'])
        || text.len() - start.len() > LONG_CELL
        || start.starts_with(SIGNS) && !is_harmless()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row(is_json: bool, text: &str, piece: usize) -> String {
        let mut out = Vec::new();
        let mut records = match is_json {
            true => Records::json(&["a"], b'\n'),
            false => Records::csv(&["a"], b'\n', false, &mut out),
        };
        for piece in text.as_bytes().chunks(piece) {
            records.piece(core::str::from_utf8(piece).unwrap(), false, &mut out);
        }
        records.piece("", true, &mut out);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn a_cell_is_the_same_however_it_is_cut() {
        let (digits, spaces) = ("1".repeat(2 * LONG_CELL), " ".repeat(2 * LONG_CELL));
        for (text, cell) in [
            ("".into(), r#""""#.into()),
            ("-12".into(), "-12".into()),
            (r#"=a,"b""#.into(), r#""'=a,""b""""#.into()),
            (digits.clone(), ["\"", &digits, "\""].concat()),
            (["-", &digits, "+A1"].concat(), ["\"'-", &digits, "+A1\""].concat()),
            ([&spaces, "=A1"].concat(), ["\"'", &spaces, "=A1\""].concat()),
        ] {
            for piece in [3, 1000, usize::MAX] {
                assert!(row(false, &text, piece) == ["a\n", &cell, "\n"].concat());
                assert!(
                    row(true, &text, piece) == serde_json::json!({"a": text}).to_string() + "\n"
                );
            }
        }
    }
}
