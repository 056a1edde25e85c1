//! What a simulated cluster keeps: an abstract log for the catalogue, a disk for each PE, and the
//! versions that its leader has published.

use alloc::{
    collections::{BTreeMap, VecDeque},
    format,
    string::{String, ToString},
    sync::Arc,
    vec::Vec,
};
use core::{num::NonZeroU16, time::Duration};

use super::Simulation;
use crate::{
    cluster::{
        Role,
        catalogue::{
            Assignment, Catalogue, Command, Decision, Listed, PieceKey, Revision, SegmentKey,
        },
        upkeep::{Inventories, Loads},
    },
    index::{Fault, Index, Layout, Owned, Packing, Piece, PieceSource, SegmentId, Shard, ShardId},
    label::Labels,
    placement::{Copies, PeId, Placement, Plan, Scheme},
    protocol::{Address, Routes},
};

/// What outlives every process.
#[derive(Default)]
pub(super) struct Storage {
    pub catalogue: Arc<Catalogue>,
    last_index: u64,
    pub disks: Vec<BTreeMap<PieceKey, Arc<Piece>>>,
}

/// What the leading HOST knows, and loses when another takes over.
pub(super) struct SimulatedLeader {
    /// Those that may be read, oldest first. There is at least one.
    pub versions: VecDeque<(Arc<Catalogue>, Arc<Layout>)>,
    pub inventories: Inventories,
    pub loads: Loads,
    pub next_key: SegmentKey,
    /// The first key of the change that is under way.
    pub changing: Option<SegmentKey>,
    /// Its pieces are being copied.
    pub assignment: Option<Assignment>,
}

pub(super) fn unavailable(cause: impl ToString) -> Fault {
    Fault::Unreadable { file: "the cluster".into(), cause: cause.to_string() }
}

fn no_copy(piece: PieceKey) -> Fault {
    unavailable(format!("no PE that is up can hold shard {}", piece.shard.0))
}

impl Storage {
    fn commit(&mut self, command: Command) -> Result<u64, Fault> {
        self.last_index += 1;
        Arc::make_mut(&mut self.catalogue).apply(self.last_index, command).map_err(unavailable)?;
        Ok(self.last_index)
    }

    pub(super) fn join(&mut self, role: Role) -> Result<(), Fault> {
        self.commit(Command::Join { identity: self.last_index, role, url: String::new() })?;
        self.disks.resize_with(self.catalogue.count(Role::Pe).into(), BTreeMap::new);
        Ok(())
    }
}

impl SimulatedLeader {
    pub(super) fn new(storage: &mut Storage, now: Duration) -> Result<Self, Fault> {
        let epoch = storage.commit(Command::TakeCharge)?;
        let version = (storage.catalogue.clone(), Arc::new(storage.catalogue.layout()?));
        Ok(Self {
            versions: [version].into(),
            inventories: Inventories::new(now),
            loads: Loads::default(),
            next_key: SegmentKey { epoch, serial: 0 },
            changing: None,
            assignment: None,
        })
    }
}

/// The pieces that a shard finds on its PE's disk.
struct DiskPieces(BTreeMap<SegmentId, Arc<Piece>>);

impl PieceSource for DiskPieces {
    fn open(&self, id: SegmentId) -> Result<Arc<Piece>, Fault> {
        let file = || format!("the piece of segment {}", id.0);
        let lost = || Fault::Unreadable { file: file(), cause: "it is missing".into() };
        self.0.get(&id).cloned().ok_or_else(lost)
    }
}

impl Simulation {
    /// The committed catalogue.
    pub fn catalogue(&self) -> &Catalogue {
        &self.storage.catalogue
    }

    /// What the HOST knows of the current version.
    pub fn layout(&self) -> &Arc<Layout> {
        &self.leader.versions.back().expect("the newest is never retired").1
    }

    /// The PEs whose disks have a piece, whether they are up or not.
    pub fn keepers(&self, piece: PieceKey) -> impl Iterator<Item = PeId> {
        let disks = (0..).map(PeId).zip(&self.storage.disks);
        disks.filter(move |(_, disk)| disk.contains_key(&piece)).map(|(pe, _)| pe)
    }

    /// How many pieces all disks have together.
    pub fn stored_pieces(&self) -> usize {
        self.storage.disks.iter().map(BTreeMap::len).sum()
    }

    /// A piece, from any PE that the leader knows to have it and that still does.
    pub(super) fn read(&self, piece: PieceKey) -> Result<Arc<Piece>, Fault> {
        let mut sources =
            self.leader.inventories.sources(piece).filter(|&pe| !self.is_down(Address::Pe(pe)));
        let found = sources.find_map(|pe| self.storage.disks[pe.index()].get(&piece));
        found.cloned().ok_or_else(|| no_copy(piece))
    }

    /// False if the PE is down.
    pub(super) fn write(&mut self, pe: PeId, key: PieceKey, piece: &Arc<Piece>) -> bool {
        let is_up = !self.is_down(Address::Pe(pe));
        if is_up {
            self.storage.disks[pe.index()].insert(key, piece.clone());
            self.leader.inventories.add(pe, key);
        }
        is_up
    }

    pub(super) fn pieces_of(&self, listed: &Listed) -> Result<Vec<(ShardId, Arc<Piece>)>, Fault> {
        listed.pieces().map(|key| Ok((key.shard, self.read(key)?))).collect()
    }

    /// The segments of the current version, each joined from its pieces.
    pub fn segments(&self) -> Result<Vec<Owned>, Fault> {
        let join = |it: &Listed| Owned::join(&it.distribution, &self.pieces_of(it)?, Packing::Fast);
        self.catalogue().segments().iter().map(join).collect()
    }

    /// Splits a segment, and stores each piece on as many PEs as the policy asks for.
    pub(super) fn store(
        &mut self,
        owned: &Owned,
        scheme: Scheme,
        copies: &Copies,
    ) -> Result<Listed, Fault> {
        let ((distribution, pieces), segment) = (owned.split(Packing::Fast)?, self.leader.next_key);
        self.leader.next_key.serial += 1;
        let (catalogue, mut bytes) = (self.storage.catalogue.clone(), 0);
        for (shard, piece) in pieces {
            bytes += piece.size() as u64;
            let (key, piece) = (PieceKey { segment, shard }, Arc::new(piece));
            let holders = copies.of(shard);
            let destinations =
                self.leader.inventories.destinations(&catalogue, copies, shard).into_iter();
            let stored = Vec::from_iter(
                destinations.filter(|&pe| self.write(pe, key, &piece)).take(holders.len()),
            );
            if !stored.iter().any(|pe| holders.contains(pe)) {
                return Err(no_copy(key));
            }
        }
        Ok(Listed { key: segment, distribution, scheme, bytes })
    }

    /// Makes the documents of an index those of the cluster.
    pub(super) fn load(&mut self, index: &Index, plan: &Plan, labels: Labels) -> Result<(), Fault> {
        let (base, mut segments) = (self.storage.catalogue.clone(), Vec::new());
        let (pes, mut copies) = (self.leader.inventories.placeable(&base), base.copies().clone());
        let count = NonZeroU16::new(pes.len() as u16).ok_or(Fault::NoSuchPe)?;
        let mut placement = Placement::by_plan(index, plan, count)?;
        placement.settle(
            &mut copies,
            &pes,
            base.policy().replicas,
            &self.leader.inventories.zones,
        )?;
        placement.deal(index, |owned| {
            self.store(&owned, plan.scheme, &copies).map(|it| segments.push(it))
        })?;
        let mut revision = Revision { copies, ..base.revision_to(segments) };
        revision.labels.loaded = labels;
        self.decide(Decision::Revise(revision))
    }

    pub(super) fn decide(&mut self, decision: Decision) -> Result<(), Fault> {
        self.decide_in(self.leader.next_key.epoch, decision)
    }

    /// Commits a decision. Requests that are under way go on reading their version.
    pub(super) fn decide_in(&mut self, epoch: u64, decision: Decision) -> Result<(), Fault> {
        let (before, revises) =
            (self.catalogue().version(), matches!(decision, Decision::Revise(_)));
        self.storage.commit(Command::Decide { epoch, decision })?;
        let catalogue = self.storage.catalogue.clone();
        if catalogue.version() != before {
            let layout =
                if revises { Arc::new(catalogue.layout()?) } else { self.layout().clone() };
            self.leader.versions.push_back((catalogue, layout));
            let newest = self.leader.versions.len() - 1;
            (0..self.pes.len() as u16).try_for_each(|pe| self.install(PeId(pe), newest))?;
            self.publish();
        }
        Ok(())
    }

    /// A PE joins the leader: it says what it has, and is told the versions.
    pub(super) fn admit(&mut self, pe: PeId) -> Result<(), Fault> {
        let pieces = self.storage.disks[pe.index()].keys().map(|&piece| (piece, true));
        self.leader.inventories.arrive(pe, pieces.collect());
        self.install_all(pe)
    }

    pub(super) fn install_all(&mut self, pe: PeId) -> Result<(), Fault> {
        (0..self.leader.versions.len()).try_for_each(|place| self.install(pe, place))
    }

    fn install(&mut self, pe: PeId, place: usize) -> Result<(), Fault> {
        let (catalogue, layout) = &self.leader.versions[place];
        let shards = self.open(pe, catalogue, layout)?;
        self.pes[pe.index()].install(catalogue.version(), shards);
        Ok(())
    }

    /// Opens a PE's shards of the current version.
    pub fn shards(&self, pe: PeId) -> Result<Opened, Fault> {
        self.open(pe, self.catalogue(), self.layout())
    }

    fn open(&self, pe: PeId, catalogue: &Catalogue, layout: &Layout) -> Result<Opened, Fault> {
        let open = |shard| {
            let view = layout.view(shard)?;
            let find = |id: SegmentId| {
                let key = PieceKey { segment: catalogue.segments()[id.index()].key, shard };
                Some((id, self.storage.disks[pe.index()].get(&key)?.clone()))
            };
            let found = DiskPieces(view.segments().filter_map(find).collect());
            Ok((shard, Shard::open(view, found)))
        };
        catalogue.copies().held_by(pe).filter(|&it| layout.has_pieces(it)).map(open).collect()
    }

    /// Whom the HOST asks for the shards of a version.
    pub fn routes(&self, catalogue: &Catalogue) -> Routes {
        let detectors =
            (0..self.setup.detectors).filter(|&id| !self.is_down(Address::Detector(id)));
        Routes {
            pes: self.pes.len() as u16,
            ..self.leader.inventories.routes(catalogue, detectors.collect())
        }
    }

    pub(super) fn publish(&mut self) {
        let (layout, routes) = (self.layout().clone(), self.routes(self.catalogue()));
        self.host.install(self.catalogue().version(), layout, routes);
    }

    pub(super) fn reroute(&mut self) {
        for (catalogue, _) in self.leader.versions.clone() {
            let routes = self.routes(&catalogue);
            self.host.reroute(catalogue.version(), routes);
        }
    }
}

type Opened = Vec<(ShardId, Result<Shard, Fault>)>;
