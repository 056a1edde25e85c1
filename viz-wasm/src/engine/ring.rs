//! Publishes the document on a simulated ring of real peers, stops and starts them, and looks names up.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet},
    error::Error,
    time::Duration,
};

use xgrove_core::{
    index::{ClassId, Index, Kind},
    placement::{
        dht::{Key, Lot, Page, Paging, Path, PeerId},
        paths_of,
    },
    ring::RingPlace,
    simulator::{RingSimulation, Setup},
};

use super::shape;
use crate::{
    data::ring::{self, Founding, Lookup, Peer, Ringing, Survey, Turn},
    wording::{counted, number},
};

/// Every change of a slider publishes the document again.
const MAX_NODES: u64 = 1_000_000;
const MAX_NAMES: usize = 200;
/// Long enough, on the simulated clock, for the peers to mend their tables and their copies.
const SETTLING: Duration = Duration::from_secs(30);

type Failure = Box<dyn Error>;

pub(super) struct Published {
    founding: Founding,
    churn: Vec<u32>,
    simulation: RingSimulation,
    paths: Vec<(ClassId, Path)>,
    pages: Vec<Page>,
}

fn turn(key: Key) -> Turn {
    key.0 as f64 / u64::MAX as f64
}

/// Goes on with the ring that is kept, unless the user has gone back on it.
pub(super) fn survey(
    kept: &mut Option<Published>,
    index: &Index,
    ringing: &Ringing,
) -> Result<Survey, Failure> {
    let usable =
        |it: &Published| it.founding == ringing.founding && ringing.churn.starts_with(&it.churn);
    let mut ring =
        kept.take().filter(usable).map_or_else(|| Published::new(index, ringing.founding), Ok)?;
    for &name in &ringing.churn[ring.churn.len()..] {
        ring.switch(name)?;
    }
    kept.insert(ring).survey(index, ringing)
}

impl Published {
    fn new(index: &Index, founding: Founding) -> Result<Self, Failure> {
        if index.directory().end_key().rank() > MAX_NODES {
            return Err(format!("the page's ring takes at most {} nodes", number(MAX_NODES)).into());
        }
        let Founding { peers, places, page_size, splits_paths } = founding;
        let paging = Paging { page_size, splits_paths, places };
        let setup = Setup { replicas: Founding::COPIES, ..Setup::new(peers) };
        let mut simulation = RingSimulation::new(setup, places, true)?;
        // The publisher lays out the same pages, from the same census.
        let census = simulation.run(0, |peer| async move { Ok(peer.census().await) })?;
        let paths = paths_of(index.directory().classes());
        let bare = Vec::from_iter(paths.iter().map(|&(_, path)| path));
        let pages = census.circle(Founding::COPIES).lay_out(&bare, paging);
        simulation.publish(0, "document", index, paging)?;
        // A peer counts its pages once it has heard that the document is published.
        simulation.wait(SETTLING);
        Ok(Self { founding, churn: Vec::new(), simulation, paths, pages })
    }

    fn running(&self) -> Vec<u32> {
        self.simulation.peers().map(|peer| peer.me().id.name).collect()
    }

    /// The last peer is never stopped.
    fn switch(&mut self, name: u32) -> Result<(), Failure> {
        match self.running() {
            running if running == [name] => {}
            running if running.contains(&name) => self.simulation.stop(name),
            _ => self.simulation.start(name.min(self.simulation.fresh_name()))?,
        }
        self.simulation.wait(SETTLING);
        self.churn.push(name);
        Ok(())
    }

    fn survey(&mut self, index: &Index, ringing: &Ringing) -> Result<Survey, Failure> {
        let directory = index.directory();
        let mut counts = BTreeMap::<_, usize>::new();
        for &(class, path) in &self.paths {
            let name = directory.classes().name(class);
            if name.kind == Kind::Element {
                *counts.entry((shape::step(name, directory), path.name)).or_default() += 1;
            }
        }
        let mut names = Vec::from_iter(counts);
        names.sort_by_key(|&(_, paths)| Reverse(paths));
        let chosen = names.iter().find(|((name, _), _)| *name == ringing.name).or(names.first());
        let ((name, key), _) = chosen.cloned().ok_or("the document has no elements")?;

        let running = self.running();
        let asker = if running.contains(&ringing.asker) { ringing.asker } else { running[0] };
        let named = self.pages.iter().filter(|page| self.paths[page.paths[0]].1.name == key);
        let mut pages = Vec::new();
        for page in Vec::from_iter(named.cloned()) {
            let found =
                self.simulation.run(asker, |peer| async move { peer.find(page.key).await })?;
            pages.push(self.describe(&page, found.owners[0].peer.id.name));
        }
        pages.sort_by(|one, other| one.bits.cmp(&other.bits));
        Ok(Survey {
            lookup: self.look_up(asker, name, key)?,
            peers: (0..self.simulation.fresh_name()).map(|name| self.peer(name)).collect(),
            names: names.into_iter().take(MAX_NAMES).map(|((name, _), _)| name).collect(),
            pages,
            all_pages: BTreeSet::from_iter(self.pages.iter().map(|page| page.key))
                .into_iter()
                .map(turn)
                .collect(),
        })
    }

    fn peer(&self, name: u32) -> Peer {
        let place = |nth| turn(PeerId { name, incarnation: 0 }.place(nth));
        let running = self.simulation.peers().find(|peer| peer.me().id.name == name);
        let places = (0..self.founding.places.get()).map(place).collect();
        Peer { name, places, nodes: running.map(|peer| peer.survey().nodes) }
    }

    fn look_up(&mut self, asker: u32, name: String, key: Key) -> Result<Lookup, Failure> {
        let (found, seats) = self
            .simulation
            .run(asker, |peer| async move { Ok((peer.find(key).await?, peer.seats())) })?;
        // A peer starts from whichever of its places is the nearest before the key.
        let start = seats.iter().map(|seat| seat.key).min_by_key(|own| key.0.wrapping_sub(own.0));
        let stop = |place: &RingPlace| (place.peer.id.name, turn(place.key));
        let later = found.hops.iter().chain(found.owners.first()).map(stop);
        let fingers = seats
            .iter()
            .flat_map(|seat| seat.fingers.values().map(|to| [turn(seat.key), turn(to.key)]));
        let successors =
            seats.iter().flat_map(|seat| &seat.successors).map(|place| turn(place.key));
        Ok(Lookup {
            name,
            key: turn(key),
            route: start.map(|own| (asker, turn(own))).into_iter().chain(later).collect(),
            fingers: fingers.collect(),
            successors: successors.collect(),
        })
    }

    fn describe(&self, page: &Page, owner: u32) -> ring::Page {
        let hash = format!("{:064b}", self.paths[page.paths[0]].1.hash);
        ring::Page {
            classes: page.paths.iter().map(|&at| self.paths[at].0.index() as u32).collect(),
            nodes: page.nodes,
            at: turn(page.key),
            owner,
            bits: hash[..page.depth as usize].into(),
            lot: match page.lot {
                Lot::Home => "at home".into(),
                Lot::Spilled(0) => "spilled".into(),
                Lot::Spilled(passed) => {
                    format!("spilled past {}", counted(passed as u64, "full peer"))
                }
                Lot::Slice(nth, count) => format!("slice {} of {count}", nth + 1),
            },
            is_home: page.lot == Lot::Home,
        }
    }
}
