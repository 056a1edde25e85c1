//! Markdown tables, and how figures are written in them.

use std::{fmt, time::Duration};

pub(crate) struct Table {
    /// How many columns hold words. The rest hold figures, and are aligned to the right.
    words: usize,
    rows: Vec<Vec<String>>,
}

impl Table {
    pub(crate) fn new(words: usize, header: impl IntoIterator<Item: ToString>) -> Self {
        Self { words, rows: vec![header.into_iter().map(|cell| cell.to_string()).collect()] }
    }

    pub(crate) fn row(&mut self, name: impl ToString, cells: impl IntoIterator<Item = String>) {
        self.rows.push([name.to_string()].into_iter().chain(cells).collect());
    }
}

impl fmt::Display for Table {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (at, row) in self.rows.iter().enumerate() {
            writeln!(out, "| {} |", row.join(" | "))?;
            if at == 0 {
                let figures = row.len() - self.words;
                writeln!(out, "|{}{}", "---|".repeat(self.words), "--:|".repeat(figures))?;
            }
        }
        Ok(())
    }
}

/// With commas between thousands.
pub(crate) fn whole(number: u64) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", whole(number / 1000), number % 1000),
    }
}

/// To about three digits.
pub(crate) fn figure(number: f64) -> String {
    match number {
        ..10.0 => format!("{number:.2}"),
        ..100.0 => format!("{number:.1}"),
        _ => whole(number.round() as u64),
    }
}

pub(crate) fn milliseconds(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

pub(crate) fn ms(time: Duration) -> String {
    figure(milliseconds(time))
}

pub(crate) fn kilobytes(bytes: u64) -> String {
    whole(bytes.div_ceil(1000))
}
