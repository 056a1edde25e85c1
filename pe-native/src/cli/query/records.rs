//! Rows of named columns, as JSON Lines or CSV.

use std::{
    borrow::Cow,
    io::{self, Write},
};

use csv_core::{Terminator, WriterBuilder};
use xgrove_core::xpath::{Cell, number_text, scalar::parse_number};

/// What one column of one row holds.
pub(super) enum Datum<'a> {
    /// A field selected no node.
    Missing,
    Truth(bool),
    Number(f64),
    Text(&'a str),
}

impl<'a> Datum<'a> {
    pub(super) fn text(&self) -> Cow<'a, str> {
        match self {
            Self::Missing => "".into(),
            Self::Truth(truth) => truth.to_string().into(),
            Self::Number(number) => number_text(*number).into(),
            Self::Text(text) => (*text).into(),
        }
    }
}

impl<'a> From<Cell<'a>> for Datum<'a> {
    fn from(cell: Cell<'a>) -> Self {
        match cell {
            Cell::Nodes(0, _) => Self::Missing,
            Cell::Nodes(_, text) | Cell::Text(text) => Self::Text(text),
            Cell::Truth(truth) => Self::Truth(truth),
            Cell::Number(number) => Self::Number(number),
        }
    }
}

pub(super) enum Records {
    /// Each key is quoted already.
    Json {
        keys: Vec<String>,
        end: u8,
    },
    Csv {
        writer: Box<csv_core::Writer>,
        is_raw: bool,
        buffer: Vec<u8>,
    },
}

impl Records {
    pub(super) fn json(columns: &[&str], end: u8) -> Self {
        Self::Json {
            keys: columns.iter().map(|&name| serde_json::Value::from(name).to_string()).collect(),
            end,
        }
    }

    /// Writes the header.
    pub(super) fn csv(
        columns: &[&str],
        end: u8,
        is_raw: bool,
        out: &mut impl Write,
    ) -> io::Result<Self> {
        let writer = Box::new(WriterBuilder::new().terminator(Terminator::Any(end)).build());
        let mut records = Self::Csv { writer, is_raw, buffer: Vec::new() };
        records.write(columns.iter().copied().map(Datum::Text), out)?;
        Ok(records)
    }

    pub(super) fn write<'d>(
        &mut self,
        data: impl IntoIterator<Item = Datum<'d>>,
        out: &mut impl Write,
    ) -> io::Result<()> {
        match self {
            Self::Json { keys, end } => {
                for (at, (key, datum)) in keys.iter().zip(data).enumerate() {
                    [if at == 0 { "{" } else { "," }, key, ":"]
                        .iter()
                        .try_for_each(|part| out.write_all(part.as_bytes()))?;
                    match datum {
                        Datum::Text(text) => serde_json::to_writer(&mut *out, text)?,
                        Datum::Missing => out.write_all(b"null")?,
                        Datum::Number(number) if !number.is_finite() => out.write_all(b"null")?,
                        datum => out.write_all(datum.text().as_bytes())?,
                    }
                }
                out.write_all(&[b'}', *end])
            }
            Self::Csv { writer, is_raw, buffer } => {
                for (at, datum) in data.into_iter().enumerate() {
                    let text = datum.text();
                    let text = if !*is_raw && is_formula(&text) {
                        format!("'{text}").into()
                    } else {
                        text
                    };
                    // Quoting at most doubles a cell, and the rest is a few bytes of punctuation.
                    buffer.resize(buffer.len().max(2 * text.len() + 8), 0);
                    let mut length = if at == 0 { 0 } else { writer.delimiter(buffer).1 };
                    length += writer.field(text.as_bytes(), &mut buffer[length..]).2;
                    out.write_all(&buffer[..length])?;
                }
                let length = writer.terminator(buffer).1;
                out.write_all(&buffer[..length])
            }
        }
    }
}

/// Whether a spreadsheet would run a cell. It reads a signed number as a number, and a dash as a dash.
fn is_formula(text: &str) -> bool {
    let start = text.trim_start();
    let is_number = || {
        start.strip_prefix(['+', '-']).is_some_and(|digits| {
            !digits.starts_with('-') && !parse_number(digits.as_bytes(), false).is_nan()
        })
    };
    text.starts_with(['\t', '\r'])
        || start.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
            && !is_number()
            && start != "-"
}
