//! Moves shards to where the load is: when asked, and by itself when one PE stays much busier than the rest.

use std::time::{Duration, Instant};

use xgrove_core::{
    cluster::{
        Report, TaskError,
        upkeep::{Loads, Move},
    },
    placement::PeId,
};

use super::{Leader, joining::POLL_TIME};
use crate::server::node::lock;

/// By itself, it acts only if the busiest PE has this much more work than the mean.
const TOLERATED: f64 = 1.1;
/// Less work than this part of a period says too little, and does no harm.
const IDLE: u32 = 100;
const REMEMBERED_MOVES: usize = 256;

/// What relocation remembers from one period to the next.
pub(super) struct RelocationHistory {
    began: Instant,
    /// The PE that was too busy in the period before.
    busiest: Option<PeId>,
    moves: Vec<Move>,
}

impl RelocationHistory {
    pub(super) fn new() -> Self {
        Self { began: Instant::now(), busiest: None, moves: Vec::new() }
    }
}

impl Leader {
    /// The busiest PE that shards can be moved from, its work, and that over the mean.
    fn peak(&self, loads: &Loads) -> Option<(PeId, u64, f64)> {
        let catalogue = self.catalogue();
        let pes = self.members.inventories(|inventories| inventories.relocatable(&catalogue));
        let work = Vec::from_iter(pes.iter().map(|&pe| (loads.on(catalogue.copies(), pe), pe)));
        let (&(peak, pe), total) =
            (work.iter().max()?, work.iter().map(|(load, _)| load).sum::<u64>());
        Some((
            pe,
            peak,
            if total == 0 { 1.0 } else { peak as f64 * pes.len() as f64 / total as f64 },
        ))
    }

    fn move_while_it_helps(&self, loads: &Loads, earlier: &[Move]) -> Result<Vec<Move>, TaskError> {
        let (_turn, mut all) = (lock(&self.repairs), Vec::new());
        loop {
            let catalogue = self.catalogue();
            let pes = self.members.inventories(|inventories| inventories.relocatable(&catalogue));
            let Some(moves) = loads.next_step(catalogue.copies(), &pes, earlier) else {
                return Ok(all);
            };
            self.assign(&self.members.inventories(|it| it.relocation(&catalogue, &moves)))?;
            all.extend(moves);
        }
    }

    pub(super) fn relocate_if_due(&self, watch: &mut RelocationHistory) -> Result<(), TaskError> {
        let catalogue = self.catalogue();
        let Some(period) =
            catalogue.policy().relocate_every.filter(|&it| watch.began.elapsed() >= it)
        else {
            return Ok(());
        };
        let loads = self.members.loads(|loads| loads.clone());
        self.members.loads(Loads::fade);
        let peak =
            self.peak(&loads).filter(|&(_, work, _)| Duration::from_nanos(work) > period / IDLE);
        let busiest = peak.filter(|&(.., ratio)| ratio > TOLERATED).map(|(pe, ..)| pe);
        let was_busiest = std::mem::replace(&mut watch.busiest, busiest);
        watch.began = Instant::now();
        let is_empty = |&pe: &PeId| catalogue.copies().held_by(pe).next().is_none();
        if busiest.is_some() && busiest == was_busiest {
            watch.moves.extend(self.move_while_it_helps(&loads, &watch.moves)?);
            watch.moves.drain(..watch.moves.len().saturating_sub(REMEMBERED_MOVES));
        } else if peak.is_none()
            && self.members.inventories(|it| it.relocatable(&catalogue)).iter().any(is_empty)
        {
            // A PE that joins an idle cluster gets its share by size.
            self.move_while_it_helps(&catalogue.shard_sizes().into(), &[])?;
        }
        Ok(())
    }

    pub(super) fn relocate(&self) -> Result<Report, TaskError> {
        self.members.await_gathering();
        // A PE answers a round with what it had fetched in the one before.
        for _ in 0..2 {
            self.members.poll_members();
            self.members.await_round(POLL_TIME);
        }
        let measured = self.members.loads(|loads| loads.clone());
        let (_, work, _) = self.peak(&measured).ok_or_else(|| {
            TaskError::Cluster(
                "shards move only while no copy is missing; see `xgrove status`".into(),
            )
        })?;
        let by_size = Duration::from_nanos(work) < Duration::from_millis(10);
        let loads = if by_size { self.catalogue().shard_sizes().into() } else { measured };
        let ratio = || self.peak(&loads).map_or(1.0, |(.., ratio)| ratio);
        let (before, moves) = (ratio(), self.move_while_it_helps(&loads, &[])?);
        Ok(Report::Relocated { moves, by_size, peaks: [before, ratio()] })
    }
}
