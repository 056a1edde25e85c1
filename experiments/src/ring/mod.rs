//! Wu, Amagasa and Kitagawa's experiments on a Chord ring, and the set-ups that they share.

pub(crate) mod hops;
pub(crate) mod load;
pub(crate) mod messages;

use std::{
    num::{NonZeroU16, NonZeroU32},
    time::Duration,
};

use xgrove_core::{
    placement::dht::Paging,
    simulator::{Costs, Network, RingSimulation, Setup},
};

use crate::{Result, xmark::Xmark};

/// The paper's design at each of its page sizes: one place for each peer, and paths kept whole.
fn paper_pagings() -> [(&'static str, Paging); 4] {
    let sizes =
        [("No splitting", u32::MAX), ("Pages of 8", 8), ("Pages of 4", 4), ("Pages of 2", 2)];
    sizes.map(|(name, size)| {
        let page_size = NonZeroU32::new(size).expect("no size is 0");
        (name, Paging { page_size, splits_paths: false, places: NonZeroU16::MIN })
    })
}

/// A ring with one copy of each page, on which peer 0 has published the document.
fn published(
    xmark: &Xmark,
    peers: u16,
    paging: Paging,
    asks_publishers: bool,
) -> Result<RingSimulation> {
    // Peers never stop their upkeep. If work takes next to no time, none of that falls within a query.
    let (message, kilobyte, thousand_lookups, jitter) = Default::default();
    let latency = Duration::from_nanos(1);
    let setup = Setup {
        costs: Costs { message, kilobyte, thousand_lookups },
        network: Network { latency, jitter, bandwidth: u64::MAX, ..Network::default() },
        ..Setup::new(peers.try_into()?)
    };
    let mut ring = RingSimulation::new(setup, paging.places, asks_publishers)?;
    ring.publish(0, "xmark", &xmark.index, paging)?;
    // A peer counts a document's nodes only once it has heard of it.
    for name in 0..peers.into() {
        ring.run(name, |peer| async move { peer.consult().await })?;
    }
    Ok(ring)
}
