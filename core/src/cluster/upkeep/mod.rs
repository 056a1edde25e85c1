//! What the leading HOST decides about the copies of shards: where new pieces go, which copy serves,
//! what must be rebuilt or moved, and what may be deleted.
//!
//! The catalogue says who *should* hold each shard, and the [`Stock`] who *does* hold each piece. Every
//! [`Chore`] narrows the gap between the two. Nothing here moves a byte: a real HOST and the
//! simulator carry out the same decisions.

mod chores;
mod relocation;
mod stock;

pub use self::{
    chores::Chore,
    relocation::{Loads, Move},
    stock::{Inventory, Stock},
};
