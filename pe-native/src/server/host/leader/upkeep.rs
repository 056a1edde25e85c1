//! Carries out the repairs that keep every shard's copies whole. A move copies, verifies, switches the
//! version, and leaves the old copy to be deleted once no query reads it.

use std::time::{Duration, Instant};

use tracing::{info, warn};
use xgrove_core::{
    cluster::{
        Role, TaskError,
        catalogue::{Assignment, Decision, MemberState, Policy},
        upkeep::Repair,
    },
    index::ShardId,
    placement::PeId,
    protocol::Address,
};

use super::{
    INSTALLING_TIME, Leader, change::ClusterChange, members::HEARTBEAT,
    piece_clients::PieceClients, relocation::RelocationHistory,
};
use crate::server::node::lock;

/// After a repair has failed, it is tried again this much later.
const RESPITE: Duration = Duration::from_secs(2);

impl Leader {
    /// Does what is due, for as long as the HOST leads.
    pub(super) fn keep_up(&self) {
        let (mut trouble, mut due, mut watch) = (None, Instant::now(), RelocationHistory::new());
        self.members.await_gathering();
        while self.pause(HEARTBEAT) {
            if Instant::now() < due {
                continue;
            }
            let error = self.repair().and_then(|()| self.relocate_if_due(&mut watch)).err();
            if let Some(error) = &error {
                due = Instant::now() + RESPITE;
                if trouble.as_ref() != Some(error) {
                    warn!(%error, "upkeep is held up");
                }
            }
            trouble = error;
        }
    }

    /// Does every repair that can be done, and gives the failure of the first that cannot.
    pub(super) fn repair(&self) -> Result<(), TaskError> {
        let (_turn, mut failed) = (lock(&self.repairs), Vec::<(Repair, TaskError)>::new());
        self.retire_voters()?;
        loop {
            let (_version, catalogue) = (self.members.newest_version(), self.catalogue());
            let repairs = self
                .members
                .inventories(|inventories| inventories.repairs(&catalogue, self.members.now()));
            let next =
                repairs.into_iter().find(|repair| failed.iter().all(|(other, _)| other != repair));
            let Some(repair) = next else { break };
            self.check_open()?;
            let outcome = match &repair {
                Repair::Fill(shard, pe) => self.bring_up_to_date(*shard, *pe),
                Repair::Assign(assignment) => self.assign(assignment),
                Repair::Release(pe) => self.release(Address::Pe(*pe)),
            };
            failed.extend(outcome.err().map(|error| (repair, error)));
        }
        failed.into_iter().next().map_or(Ok(()), |(_, error)| Err(error))
    }

    /// Fills a holder's copy, and has the PE open it again.
    fn bring_up_to_date(&self, shard: ShardId, pe: PeId) -> Result<(), TaskError> {
        let catalogue = self.catalogue();
        if !self
            .members
            .inventories(|inventories| inventories.lacking(&catalogue, shard, pe))
            .is_empty()
        {
            self.fill(shard, pe)?;
            self.members.reopen(pe, INSTALLING_TIME);
            info!(shard = shard.0, node = %Address::Pe(pe), "a copy has been brought up to date");
        }
        Ok(())
    }

    /// Copies to a PE the pieces of a shard that it lacks. Both ends verify them.
    fn fill(&self, shard: ShardId, pe: PeId) -> Result<(), TaskError> {
        let (version, mut piece_clients) = (self.members.newest_version(), PieceClients::new(self));
        let lacking = || {
            self.members
                .inventories(|inventories| inventories.lacking(&version.catalogue, shard, pe))
        };
        let mut outcome = Ok(());
        for key in lacking() {
            match piece_clients.read(key) {
                Ok((file, _)) => piece_clients.store(pe, key, &file)?,
                // The others are still worth having.
                Err(error) => outcome = outcome.and(Err(error)),
            }
        }
        piece_clients.sync();
        outcome?;
        if lacking().is_empty() { Ok(()) } else { Err(piece_clients.failure(pe).into()) }
    }

    /// The caller holds the lock on repairs. Changes go on while the bulk is copied, and wait only while
    /// what they have added meanwhile is.
    pub(super) fn assign(&self, assignment: &Assignment) -> Result<(), TaskError> {
        let fill_all = || {
            let old = self.members.newest_version();
            assignment.iter().try_for_each(|(shard, holders)| {
                let is_old = |pe: &PeId| old.catalogue.copies().of(*shard).contains(pe);
                let (old, new): (Vec<PeId>, Vec<PeId>) = holders.iter().copied().partition(is_old);
                new.iter().try_for_each(|&pe| self.fill(*shard, pe))?;
                // Without a new holder, one of the old must be whole.
                let filled = old
                    .iter()
                    .filter(|_| new.is_empty())
                    .map(|&pe| self.bring_up_to_date(*shard, pe));
                filled.reduce(Result::or).unwrap_or(Ok(()))
            })
        };
        let shards = assignment.iter().map(|&(shard, _)| shard).collect();
        self.members.inventories(|inventories| inventories.moving = shards);
        // An order to delete one of these pieces may be on its way.
        self.members.poll_members();
        self.members.await_round(INSTALLING_TIME);
        let outcome = fill_all().and_then(|()| {
            let mut change = ClusterChange::begin(self)?;
            fill_all()?;
            change.switch(Decision::Assign(assignment.clone()), change.base.layout.clone())
        });
        self.members.inventories(|inventories| inventories.moving.clear());
        for (shard, holders) in assignment.iter().filter(|_| outcome.is_ok()) {
            let holders =
                Vec::from_iter(holders.iter().map(|&pe| Address::Pe(pe).to_string())).join(",");
            info!(shard = shard.0, holders, "a shard has other holders");
        }
        outcome
    }

    fn release(&self, node: Address) -> Result<(), TaskError> {
        let _no_change = ClusterChange::begin(self)?;
        self.decide(Decision::SetStanding(node, MemberState::Gone))?;
        self.members.announce_members();
        info!(%node, "has been drained");
        Ok(())
    }

    pub(super) fn set_policy(&self, change: impl FnOnce(&mut Policy)) -> Result<(), TaskError> {
        let (_no_change, catalogue) = (ClusterChange::begin(self)?, self.catalogue());
        let (old, pes) = (catalogue.policy(), catalogue.pes(MemberState::Serving).count());
        let mut policy = old;
        change(&mut policy);
        match policy.replicas {
            _ if policy == old => Ok(()),
            replicas if replicas != old.replicas && usize::from(replicas) > pes => {
                Err(TaskError::Usage(format!(
                    "{replicas} copies need as many PEs, and the cluster has {pes}"
                )))
            }
            _ => self.decide(Decision::SetPolicy(policy)),
        }
    }

    /// Lets a node go. A PE's copies are first made anew on others; if that fails, it stays.
    pub(super) fn drain(&self, node: Address) -> Result<(), TaskError> {
        self.members.await_gathering();
        let (catalogue, wrong) = (self.catalogue(), |message| Err(TaskError::Usage(message)));
        let (Address::Host(number) | Address::Pe(PeId(number)) | Address::Detector(number)) = node
        else {
            return wrong(format!("{node} is no node"));
        };
        if catalogue.member_at(node).is_none() {
            let has_left = Role::of(node).is_some_and(|role| number < catalogue.count(role));
            return if has_left {
                Ok(self.retire_voters()?)
            } else {
                wrong(format!("the cluster has no {node}"))
            };
        }
        let Address::Pe(pe) = node else {
            let status = self.status();
            let hosts = Vec::from_iter(
                status.nodes.iter().filter(|it| it.role == Role::Host && it.address != node),
            );
            if 2 * hosts.iter().filter(|host| host.up).count() <= hosts.len() {
                return wrong(format!("without {node}, no majority of HOSTs would be up"));
            }
            self.release(node)?;
            return Ok(self.retire_voters()?);
        };
        let others = catalogue.pes(MemberState::Serving).filter(|&other| other != pe);
        let others = self
            .members
            .inventories(|inventories| others.filter(|&other| inventories.is_up(other)).count());
        let replicas = catalogue.policy().replicas;
        if others < replicas.into() && catalogue.copies().held_by(pe).next().is_some() {
            return wrong(format!(
                "without {node}, too few PEs are up for --replicas {replicas}: add one first, or ask for fewer copies"
            ));
        }
        self.decide(Decision::SetStanding(node, MemberState::Draining))?;
        while self.catalogue().member_at(node).is_some() {
            let outcome = self.repair();
            if outcome.is_err() && self.catalogue().copies().held_by(pe).next().is_some() {
                self.decide(Decision::SetStanding(node, MemberState::Serving))?;
                return outcome;
            }
            self.pause(HEARTBEAT / 4);
            self.check_open()?;
        }
        Ok(())
    }
}
