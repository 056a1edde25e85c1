//! What a kernel is given, and the ways that it makes a column of results.

use alloc::{string::String, vec::Vec};

use smallvec::SmallVec;

use crate::{
    diagnostic::Span,
    index::Texts,
    navigate::{Halt, Outcome},
    value::{Cell, Column, Focus, Strings},
};

/// One call of a function for each row of a focus. The arguments have the types of its signature.
pub(crate) struct FunctionCall<'c> {
    pub arguments: SmallVec<[Column; 2]>,
    pub focus: &'c Focus,
    pub strict: bool,
    /// How many bytes the batch's new strings may have.
    pub most_bytes: u64,
    /// The text of the arguments after the first, which an error is blamed on.
    pub options: Span,
}

impl FunctionCall<'_> {
    pub(super) fn into_argument(mut self) -> Column {
        self.arguments.swap_remove(0)
    }

    pub(super) fn strings(&self, argument: usize) -> Strings<'_> {
        self.arguments[argument].strings()
    }

    /// A row's value of an argument that is a number, unless that was left out.
    #[inline]
    pub(super) fn number(&self, argument: usize, row: usize) -> Option<f64> {
        let Cell::Number(number) = self.arguments.get(argument)?.cell(row) else { return None };
        Some(number)
    }

    #[inline]
    fn repeats(&self, row: usize) -> bool {
        row > 0 && self.arguments.iter().all(|argument| argument.repeats(row))
    }

    /// A result for each row. One whose arguments repeat those of the row before has its result.
    #[inline]
    pub(super) fn each<T: Clone>(
        &self,
        mut compute: impl FnMut(usize) -> Outcome<T>,
    ) -> Outcome<Vec<T>> {
        let mut results: Vec<T> = Vec::with_capacity(self.focus.len());
        for row in 0..self.focus.len() {
            results.push(if self.repeats(row) { results[row - 1].clone() } else { compute(row)? });
        }
        Ok(results)
    }

    /// The same for strings, which are appended to one buffer.
    #[inline]
    pub(super) fn build(&self, mut write: impl FnMut(usize, &mut String)) -> Outcome<Column> {
        let mut buffer = String::new();
        let spans = self.each(|row| {
            let start = buffer.len();
            if start as u64 > self.most_bytes {
                return Err(Halt::TooWide);
            }
            write(row, &mut buffer);
            Ok(start..buffer.len())
        })?;
        Ok(Texts { spans, buffer: buffer.into_bytes() }.into())
    }
}
