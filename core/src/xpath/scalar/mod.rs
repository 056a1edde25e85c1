//! XPath's functions on single numbers and strings. None of them knows of nodes.

mod number;
mod pattern;
mod string;

pub use number::{ceiling, floor, parse_number, round, write_number};
pub use pattern::Pattern;
pub use string::{
    Translation, language_matches, lower_case, normalize_space, substring, upper_case,
};
