//! How many hops a lookup takes, against Chord's bound.

use std::num::NonZeroU16;

use xgrove_core::{
    placement::dht::{Key, Paging},
    simulator::{RingSimulation, Setup},
};

use crate::{
    Result,
    page::Page,
    table::{Table, figure, whole},
    xmark::Xmark,
};

const LOOKUPS: u32 = 300;

fn mean_hops(peers: u16, places: NonZeroU16) -> Result<f64> {
    let mut ring = RingSimulation::new(Setup::new(peers.try_into()?), places, false)?;
    let mut hops = 0;
    for nth in 0..LOOKUPS {
        let key = Key::of_name("", &format!("name{nth}"));
        let found = ring.run(nth % u32::from(peers), |peer| async move { peer.find(key).await })?;
        // The last hop is to the owner.
        hops += found.hops.len() + 1;
    }
    Ok(hops as f64 / f64::from(LOOKUPS))
}

pub(crate) fn run(_: &Xmark, page: &Page) -> Result<()> {
    let places = Paging::default().places;
    let mut table = Table::new(
        0,
        ["Peers", "log₂ of that", "Hops, 1 place each", &format!("Hops, {places} places each")],
    );
    for peers in [100, 300, 10_000] {
        let figures = [
            f64::from(peers).log2(),
            mean_hops(peers, NonZeroU16::MIN)?,
            mean_hops(peers, places)?,
        ];
        table.row(whole(peers.into()), figures.map(figure));
    }
    page.table("ring-hops", &table)
}
