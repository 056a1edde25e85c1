//! XPath 1.0: from a query's text to its answer.
//!
//! [`syntax`] parses, [`Plan`] checks and rewrites, and an [`Evaluator`] runs the plan through a
//! [`Navigator`], which turns axes and string values into the needs of an index.

mod error;
mod eval;
mod locality;
mod matcher;
mod navigate;
mod plan;
mod projection;
pub mod scalar;
pub mod spelling;
pub(crate) mod spread;
mod survey;
pub mod syntax;
pub(crate) mod walk;

#[cfg(feature = "std")]
pub(crate) use self::navigate::Member;
pub(crate) use self::navigate::{Ancestry, Places, Subtrees};
pub(crate) use self::plan::Source;
pub use self::{
    error::QueryError,
    eval::{Cell, Evaluator, RowsError, Value, number_text},
    locality::{Locality, Wanted},
    navigate::{Batches, DEFAULT_BATCH, Failure, Navigator, Need, Progress, Task},
    plan::{Check, Plan, Settings},
    spread::{PositionMethod, Strategy},
    survey::DeadEnds,
};
