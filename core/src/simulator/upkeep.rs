//! Carries out the leader's upkeep in the simulator, a piece at a time, so that anything can happen
//! between two pieces.

use alloc::vec::Vec;

use super::{Simulation, storage::unavailable};
use crate::{
    cluster::{
        Role,
        catalogue::{Assignment, Catalogue, Decision, MemberState},
        upkeep::{Loads, Move, Repair},
    },
    index::{Fault, ShardId},
    placement::PeId,
    protocol::{Address, Pe},
};

impl Simulation {
    /// Adds a PE that holds nothing.
    pub fn add_pe(&mut self) -> Result<PeId, Fault> {
        let pe = PeId(self.pes.len() as u16);
        self.storage.join(Role::Pe)?;
        self.pes.push(Pe::new(pe, self.now));
        self.admit(pe)?;
        self.reroute();
        Ok(pe)
    }

    /// Has [`Self::keep_up`] move a PE's copies to others, and let it go.
    pub fn drain(&mut self, pe: PeId) -> Result<(), Fault> {
        self.decide(Decision::SetStanding(Address::Pe(pe), MemberState::Draining))
    }

    /// The work on each shard that the PEs have reported to this leader.
    pub fn loads(&mut self) -> &mut Loads {
        self.pes.iter_mut().for_each(|pe| self.leader.loads.add(pe.take_spent()));
        &mut self.leader.loads
    }

    /// Begins the next step of relocation, if one would help and nothing else is being moved.
    /// [`Self::keep_up`] carries it out.
    pub fn relocate(&mut self) -> Option<Vec<Move>> {
        let catalogue = self.storage.catalogue.clone();
        let pes = self.leader.inventories.relocatable(&catalogue);
        let moves = self.loads().next_step(catalogue.copies(), &pes, &[])?;
        self.leader.assignment.is_none().then(|| {
            self.begin_assignment(self.leader.inventories.relocation(&catalogue, &moves));
            moves
        })
    }

    /// Does one piece of upkeep. False if there is none that can be done.
    pub fn keep_up(&mut self) -> Result<bool, Fault> {
        self.hear_of_damage();
        self.collect_garbage();
        if let Some(assignment) = self.leader.assignment.take() {
            return self.go_on_with(assignment);
        }
        for repair in self.leader.inventories.repairs(self.catalogue(), self.now) {
            match repair {
                Repair::Fill(shard, pe) if self.fill(shard, pe) == Ok(true) => {}
                Repair::Assign(assignment) if self.is_feasible(&assignment) => {
                    self.begin_assignment(assignment)
                }
                Repair::Release(pe) if self.leader.changing.is_none() => {
                    self.decide(Decision::SetStanding(Address::Pe(pe), MemberState::Gone))?;
                    self.leader.inventories.depart(pe, self.now);
                    self.node_state(Address::Pe(pe)).anew(true);
                    self.storage.disks[pe.index()].clear();
                }
                _ => continue,
            }
            return Ok(true);
        }
        Ok(false)
    }

    fn is_feasible(&self, assignment: &Assignment) -> bool {
        assignment.iter().all(|(shard, holders)| {
            let mut pieces = self.catalogue().pieces().filter(|piece| piece.shard == *shard);
            let old = self.catalogue().copies().of(*shard);
            let is_up = |&pe: &PeId| !self.is_down(Address::Pe(pe));
            pieces.all(|piece| self.read(piece).is_ok())
                && holders.iter().any(is_up)
                && holders.iter().all(|pe| is_up(pe) || old.contains(pe))
        })
    }

    fn begin_assignment(&mut self, assignment: Assignment) {
        self.leader.inventories.moving = assignment.iter().map(|&(shard, _)| shard).collect();
        self.leader.assignment = Some(assignment);
    }

    /// Copies one more piece, or else switches.
    fn go_on_with(&mut self, assignment: Assignment) -> Result<bool, Fault> {
        if self.is_feasible(&assignment) {
            let mut copies =
                assignment.iter().flat_map(|(shard, pes)| pes.iter().map(|&pe| (*shard, pe)));
            let has_copied = copies.any(|(shard, pe)| self.fill(shard, pe) == Ok(true));
            if has_copied || self.leader.changing.is_some() {
                self.leader.assignment = Some(assignment);
                return Ok(has_copied);
            }
            self.decide(Decision::Assign(assignment))?;
        }
        self.leader.inventories.moving.clear();
        Ok(true)
    }

    /// Copies to a PE one piece of a shard that it lacks. False if it lacks none.
    fn fill(&mut self, shard: ShardId, pe: PeId) -> Result<bool, Fault> {
        let lacking = self.leader.inventories.lacking(self.catalogue(), shard, pe);
        let readable = lacking.into_iter().find_map(|key| Some((key, self.read(key).ok()?)));
        let Some((key, piece)) = readable else { return Ok(false) };
        if !self.write(pe, key, &piece) {
            return Err(unavailable("the PE is down"));
        }
        self.install_all(pe)?;
        self.reroute();
        Ok(true)
    }

    /// A PE in which a request has met damage looks through that shard, and reports what it has lost.
    fn hear_of_damage(&mut self) {
        for pe in (0..self.pes.len() as u16).map(PeId) {
            let damaged = self.pes[pe.index()].take_damaged();
            let pieces = self.storage.catalogue.pieces().filter(|it| damaged.contains(&it.shard));
            let lost = pieces.filter(|piece| !self.storage.disks[pe.index()].contains_key(piece));
            lost.for_each(|piece| self.leader.inventories.mark_damaged(pe, piece));
            if !damaged.is_empty() {
                self.reroute();
            }
        }
    }

    /// Reads every copy, as `xgrove check` does, so that the leader learns of all that is lost.
    pub fn check(&mut self) {
        for piece in Vec::from_iter(self.catalogue().pieces()) {
            for pe in Vec::from_iter(self.leader.inventories.sources(piece)) {
                if !self.storage.disks[pe.index()].contains_key(&piece) {
                    self.leader.inventories.mark_damaged(pe, piece);
                }
            }
        }
        self.reroute();
    }

    pub(super) fn collect_garbage(&mut self) {
        let (leader, oldest) = (&mut self.leader, self.host.oldest_version().unwrap_or(0));
        leader.versions.retain(|(catalogue, _)| catalogue.version() >= oldest);
        let live: Vec<&Catalogue> = leader.versions.iter().map(|(it, _)| &**it).collect();
        for ((pe, machine), disk) in (0..).map(PeId).zip(&mut self.pes).zip(&mut self.storage.disks)
        {
            machine.retire_before(oldest);
            if leader.inventories.is_up(pe) {
                let settled = leader.changing.unwrap_or(leader.next_key);
                leader
                    .inventories
                    .take_garbage(pe, &live, settled)
                    .iter()
                    .for_each(|it| _ = disk.remove(it));
            }
        }
    }
}
