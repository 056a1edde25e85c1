//! XPath over XML of any size.

#[doc(hidden)]
pub mod input;
#[doc(hidden)]
pub mod store;

pub use input::{Progress, ReadError, ReadOptions, Source, Warning};
pub use store::{LoadEvent, Loaded, Store, StoreError, Summary};
