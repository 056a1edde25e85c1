//! XPath's operators and functions on single numbers and strings. None of them knows of nodes.

mod check;
mod keywords;
mod number;
mod operators;
mod pattern;
mod string;

pub use self::{
    check::Check,
    number::{floor, number_text, parse_number, round, write_number},
    operators::{Arithmetic, Comparison},
    pattern::Pattern,
    string::{Translation, language_matches, normalize_space, substring},
};
pub(crate) use self::{
    keywords::keywords,
    number::ceiling,
    string::{lower_case, upper_case},
};
