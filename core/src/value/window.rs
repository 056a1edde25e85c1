//! Windows: consecutive positions of a sequence, counted from either end.

use alloc::format;
use core::{
    fmt::{self, Display, Formatter},
    ops::Range,
};

use serde::{Deserialize, Serialize};

/// The positions from one border to another.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Window(pub Border, pub Border);

/// A place between positions.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Border {
    /// So many positions after the start.
    Start(u64),
    /// So many before the end.
    End(u64),
}

impl Window {
    /// How many items from the start of the sequence (or else its end) are all that can matter.
    pub(crate) fn horizon(self) -> Option<(u64, bool)> {
        match self {
            Self(Border::Start(_), Border::Start(end)) => Some((end, true)),
            Self(Border::End(start), Border::End(_)) => Some((start, false)),
            _ => None,
        }
    }

    /// Whether it keeps one item at most.
    pub(crate) fn is_single(self) -> bool {
        match self {
            Self(Border::Start(start), Border::Start(end))
            | Self(Border::End(end), Border::End(start)) => end <= start + 1,
            _ => false,
        }
    }

    /// The places, in document order and from 0, that it keeps among `size` nodes.
    pub(crate) fn places(self, size: u64, is_reverse: bool) -> Range<u64> {
        let place = |border| match border {
            Border::Start(distance) => size.min(distance),
            Border::End(distance) => size.saturating_sub(distance),
        };
        let start = place(self.0);
        let end = place(self.1).max(start);
        if is_reverse { size - end..size - start } else { start..end }
    }
}

impl Display for Window {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let position = |border: Border, after: u64| match border {
            Border::Start(distance) => format!("{}", distance + after),
            Border::End(distance) if distance == after => "last".into(),
            Border::End(distance) => format!("last{:+}", after as i64 - distance as i64),
        };
        let (first, last) = (position(self.0, 1), position(self.1, 0));
        if first == last {
            write!(out, "position {first}")
        } else {
            write!(out, "positions {first} to {last}")
        }
    }
}
