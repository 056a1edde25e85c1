//! What an expression looks at. That decides whether it can stream, what a file's index may leave
//! out, and whether a PE can test a predicate alone.

mod locality;
mod looks;
mod projection;

pub(super) use self::locality::is_inward;
pub use self::locality::{Locality, Wanted};
