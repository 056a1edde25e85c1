//! The keys of a ring, and how the scheme `dht` lays a document's paths out on them.

mod key;
mod pages;

pub use self::{
    key::{Key, PeerId, SLOTS},
    pages::{Lot, Page, Paging, Path, RingLoads},
};
