//! The keys of a ring, and how the scheme `dht` lays a document's paths out on them.

mod key;
mod pages;

pub(crate) use self::key::SLOTS;
pub use self::{
    key::{Key, PeerId},
    pages::{Lot, Page, Paging, Path, RingLoads},
};
