//! XPath's operators and functions on single numbers and strings. None of them knows of nodes.

mod check;
mod keywords;
mod number;
mod operators;
mod pattern;
mod string;

pub(crate) use self::keywords::keywords;
pub use self::{
    check::Check,
    number::{ceiling, floor, number_text, parse_number, round, write_number},
    operators::{Arithmetic, Comparison},
    pattern::Pattern,
    string::{Translation, language_matches, lower_case, normalize_space, substring, upper_case},
};
