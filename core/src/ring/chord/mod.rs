//! Chord, as Zave corrected it: a place adopts a successor only after that has answered, takes its
//! successor list with it, and changes its predecessor only for a nearer one or if the old one is dead.

mod census;
mod lookup;
mod table;
mod upkeep;

pub use self::{
    census::{Census, PeerStatus},
    lookup::Found,
    table::OwnPlace,
};
pub(super) use self::{lookup::Arcs, table::RoutingTable};
