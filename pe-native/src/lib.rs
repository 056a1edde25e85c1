//! XPath over XML of any size.

#[doc(hidden)]
pub mod input;

pub use input::{ReadError, ReadOptions, Source, Warning};
