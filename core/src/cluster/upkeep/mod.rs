//! What the leading HOST decides about the copies of shards: where new pieces go, which copy serves,
//! what must be rebuilt or moved, and what may be deleted.
//!
//! The catalogue says who *should* hold each shard, and the [`Inventories`] who *does* hold each piece. Every
//! [`Repair`] narrows the gap between the two. Nothing here moves a byte: a real HOST and the
//! simulator carry out the same decisions.

mod inventory;
mod relocation;
mod repairs;

pub use self::{
    inventory::{Inventories, Inventory},
    relocation::{Loads, Move},
    repairs::Repair,
};
