//! How evenly a document lies on the peers: under the paper's design, its baseline, and our defaults.

use std::num::NonZeroU16;

use xgrove_core::{
    index::{ClassId, Classes, Kind},
    placement::{
        dht::{Key, Paging, Path, PeerId, RingLoads},
        paths_of,
    },
};

use super::{paper_pagings, published};
use crate::{
    Result, chart,
    page::Page,
    table::{Table, figure, whole},
    xmark::Xmark,
};

const PEERS: [u16; 3] = [100, 200, 300];
/// With one place for each peer, much depends on luck. So figures are medians over so many rings.
const RINGS: u32 = 21;
const PAPER_ENTRIES: f64 = 78_837.0;
/// For each paging on 100 peers, what the paper says of the fullest peer and of the empty ones.
const PAPER: [(Option<u64>, u64); 4] =
    [(Some(15_800), 75), (Some(8000), 59), (Some(6000), 47), (None, 38)];

struct Balance {
    fullest: u64,
    mean: f64,
    empty: u64,
}

impl Balance {
    fn of(loads: &[u64]) -> Self {
        Self {
            fullest: loads.iter().copied().max().unwrap_or(0),
            mean: loads.iter().sum::<u64>() as f64 / loads.len() as f64,
            empty: loads.iter().filter(|&&load| load == 0).count() as u64,
        }
    }

    fn ratio(&self) -> f64 {
        self.fullest as f64 / self.mean
    }

    fn cells(&self) -> [String; 4] {
        [figure(self.mean), whole(self.fullest), figure(self.ratio()), whole(self.empty)]
    }
}

fn xpath(classes: &Classes, class: ClassId) -> String {
    let step = |parent| format!("{}/{}", xpath(classes, parent), classes.name(class).local);
    classes.parent(class).map(step).unwrap_or_default()
}

/// What the paper counts for a path: its elements that hold no elements, and its attributes.
fn entries(xmark: &Xmark, class: ClassId) -> Result<u64> {
    let classes = xmark.index.directory().classes();
    if classes.kind(class) != Kind::Element {
        return Ok(0);
    }
    let path = xpath(classes, class);
    xmark.count(&format!("{path}[not(*)] | {path}/@*"))
}

/// The entries on each peer of the `nth` ring. With no paging, each path is hashed, as in XP2P.
fn loads(
    paths: &[Path],
    entries: &[u64],
    peers: u16,
    nth: u32,
    paging: Option<Paging>,
) -> Vec<u64> {
    let names = nth * u32::from(peers)..(nth + 1) * u32::from(peers);
    let mut circle =
        RingLoads::new(names.map(|name| (vec![PeerId { name, incarnation: 0 }.place(0)], 0)));
    let mut keys = Vec::from_iter(paths.iter().map(|path| Key::of_hash(path.hash)));
    for page in paging.into_iter().flat_map(|paging| circle.lay_out(paths, paging)) {
        page.paths.iter().for_each(|&at| keys[at] = page.key);
    }
    let mut loads = vec![0; peers.into()];
    keys.into_iter().zip(entries).for_each(|(key, entries)| loads[circle.owner(key)] += entries);
    loads
}

fn median(rings: &[Balance]) -> Balance {
    let middle = |figure: fn(&Balance) -> u64| {
        let mut figures = Vec::from_iter(rings.iter().map(figure));
        *figures.select_nth_unstable(rings.len() / 2).1
    };
    Balance { fullest: middle(|it| it.fullest), mean: rings[0].mean, empty: middle(|it| it.empty) }
}

/// The nodes that real peers say they keep.
fn surveyed(xmark: &Xmark, peers: u16, paging: Paging) -> Result<Balance> {
    let ring = published(xmark, peers, paging, true)?;
    Ok(Balance::of(&Vec::from_iter(ring.peers().map(|peer| peer.survey().nodes))))
}

pub(crate) fn run(xmark: &Xmark, page: &Page) -> Result<()> {
    let (classes, paths): (Vec<_>, Vec<_>) =
        paths_of(xmark.index.directory().classes()).into_iter().unzip();
    let entries = classes.iter().map(|&class| entries(xmark, class)).collect::<Result<Vec<_>>>()?;
    let placements = paper_pagings().map(|(name, paging)| (name, Some(paging)));
    let placements = [&placements[..], &[("XP2P", None)]].concat();
    let mut table = Table::new(
        2,
        [
            "Peers",
            "Placement",
            "Mean entries",
            "Fullest",
            "/ mean",
            "Empty",
            "Paper's fullest",
            "/ mean",
            "Empty",
        ],
    );
    let mut series = Vec::new();
    for peers in PEERS {
        let mut ratios = Vec::new();
        for (at, &(name, paging)) in placements.iter().enumerate() {
            let ring = |nth| Balance::of(&loads(&paths, &entries, peers, nth, paging));
            let balance = median(&Vec::from_iter((0..RINGS).map(ring)));
            let paper = PAPER.get(at).filter(|_| peers == 100);
            let fullest = paper.and_then(|&(fullest, _)| fullest);
            let ratio =
                fullest.map(|it| format!("{:.1}", it as f64 * f64::from(peers) / PAPER_ENTRIES));
            let paper = [fullest.map(whole), ratio, paper.map(|&(_, empty)| whole(empty))];
            let cells = [name.into()].into_iter().chain(balance.cells());
            table.row(peers, cells.chain(paper.map(Option::unwrap_or_default)));
            ratios.push(balance.ratio());
        }
        series.push((format!("{peers} peers"), ratios));
    }
    page.table("ring-paper", &table)?;

    let mut table =
        Table::new(2, ["Peers", "Placement", "Mean nodes", "Fullest", "/ mean", "Empty"]);
    let defaults = Paging::default();
    let halves = [
        ("One place for each peer", Paging { places: NonZeroU16::MIN, ..defaults }),
        ("Paths kept whole", Paging { splits_paths: false, ..defaults }),
    ];
    for (name, paging) in halves {
        table.row(
            PEERS[0],
            [name.into()].into_iter().chain(surveyed(xmark, PEERS[0], paging)?.cells()),
        );
    }
    for (peers, (_, ratios)) in PEERS.into_iter().zip(&mut series) {
        let balance = surveyed(xmark, peers, defaults)?;
        table.row(peers, ["Defaults".into()].into_iter().chain(balance.cells()));
        ratios.push(balance.ratio());
    }
    page.table("ring-defaults", &table)?;
    let groups = placements.iter().map(|&(name, _)| name).chain(["Our defaults"]).map(String::from);
    page.chart(
        "ring",
        &chart::bars("The fullest peer, in times the mean", &Vec::from_iter(groups), &series),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn by_default_no_peer_of_100_is_empty_or_holds_over_twice_the_mean() {
        let Some(xmark) = Xmark::for_test() else { return };
        let balance = surveyed(&xmark, 100, Paging::default()).unwrap();
        assert!(balance.ratio() <= 2.0 && balance.empty == 0, "{:?}", balance.cells());
    }
}
