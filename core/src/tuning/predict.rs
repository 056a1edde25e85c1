//! What a workload costs under one plan.

use alloc::{collections::BTreeMap, string::ToString, vec, vec::Vec};
use core::{slice, time::Duration};

use serde::{Deserialize, Serialize};

use super::{TuningError, Workload, sample::nodes_of, workload::Operation};
use crate::{
    edit::Cutting,
    index::{Fault, Index, ShardId},
    placement::{PeId, Placement, Plan, Scheme},
    protocol::{Reply, Request, Tally},
    simulator::{Costs, Network, Setup, Simulation},
};

/// Rewriting a row and storing it costs about as much as so many lookups.
const LOOKUPS_PER_ROW: u64 = 10;

/// The costs of one request of a workload, on average by weight.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Prediction {
    /// From asking to the last node of the answer, in document order.
    pub time: Duration,
    /// Between nodes.
    pub messages: f64,
    /// In those messages.
    pub bytes: f64,
    /// The nodes on the fullest PE, over the mean.
    pub balance: f64,
    /// The rows that edits make the PEs store anew.
    pub update_rows: f64,
}

/// Runs a workload on a simulated cluster.
pub fn predict(
    index: &Index,
    workload: &Workload,
    plan: &Plan,
    setup: Setup,
) -> Result<Prediction, TuningError> {
    Ok(Trial::run(index, None, workload, plan, setup)?.prediction)
}

/// A prediction, with what a search needs to go on from it.
pub(super) struct Trial {
    pub prediction: Prediction,
    /// For each part of the placement: its PE, its nodes, and the time spent on it.
    pub parts: Vec<(u16, u64, f64)>,
}

impl Trial {
    /// The balance is always that of the whole index. Work on a sample is scaled up.
    pub(super) fn run(
        index: &Index,
        sample: Option<&Index>,
        workload: &Workload,
        plan: &Plan,
        setup: Setup,
    ) -> Result<Self, TuningError> {
        let scale =
            sample.map_or(1.0, |sample| nodes_of(index) as f64 / nodes_of(sample).max(1) as f64);
        let scaled = Plan { scheme: thinned(plan.scheme, scale), ..plan.clone() };
        let (Costs { kilobyte, thousand_lookups, .. }, bandwidth) =
            (setup.costs, setup.network.bandwidth as f64 / scale);
        let costs = Costs {
            kilobyte: kilobyte.mul_f64(scale),
            thousand_lookups: thousand_lookups.mul_f64(scale),
            ..setup.costs
        };
        let network = Network { bandwidth: bandwidth as u64, ..setup.network };
        let mut cluster = Simulation::by_plan(
            sample.unwrap_or(index),
            &scaled,
            Setup { costs, network, ..setup },
        )?;

        let (mut prediction, mut seconds, mut heat) =
            (Prediction::default(), 0.0, BTreeMap::<ShardId, f64>::new());
        for line in &workload.lines {
            let wrong = |cause: &dyn ToString| TuningError::Line {
                line: line.number,
                cause: cause.to_string(),
            };
            let (time, traffic, rows): (Duration, Tally, u64) = match &line.work {
                Operation::Query(job) => {
                    cluster.submit(Request::new(job.clone()));
                    loop {
                        if let Reply::Done { outcome, stats, .. } =
                            cluster.next_reply().ok_or(Fault::Stalled)?
                        {
                            outcome.map_err(|error| wrong(&error))?;
                            break (stats.elapsed, stats.total, 0);
                        }
                    }
                }
                Operation::Edit(edit) => {
                    let began = cluster.now();
                    let edited = cluster
                        .edit(slice::from_ref(edit), Cutting::default())
                        .map_err(|error| wrong(&error))?;
                    let storing = setup.costs.of_lookups(LOOKUPS_PER_ROW * edited.rows)
                        + setup.costs.message * 2 * edited.pieces as u32;
                    (cluster.now() - began + storing, edited.traffic, edited.rows)
                }
            };
            seconds += line.share * time.as_secs_f64();
            prediction.messages += line.share * traffic.messages as f64;
            prediction.bytes += line.share * traffic.bytes as f64 * scale;
            prediction.update_rows += line.share * rows as f64;
            let loads = core::mem::take(cluster.loads());
            cluster.layout().shards().for_each(|shard| {
                *heat.entry(shard).or_default() += line.share * loads.of(shard) as f64
            });
        }

        let placement = Placement::by_plan(index, plan, setup.pes)?;
        let (mut sizes, mut held) =
            (vec![0; placement.homes().len()], vec![0; setup.pes.get().into()]);
        placement.deal(index, |owned| {
            owned.owners.iter().for_each(|part| sizes[part.index()] += 1);
            Ok::<(), Fault>(())
        })?;
        let part = |(at, (home, nodes)): (u16, (&PeId, u64))| {
            (home.0, nodes, heat.get(&ShardId(at)).copied().unwrap_or(0.0))
        };
        let parts = Vec::from_iter((0..).zip(placement.homes().iter().zip(sizes)).map(part));
        parts.iter().for_each(|&(pe, nodes, _)| held[usize::from(pe)] += nodes);
        prediction.time = Duration::from_secs_f64(seconds);
        prediction.balance = balance(&held);
        Ok(Self { prediction, parts })
    }
}

pub(super) fn balance(held: &[u64]) -> f64 {
    (held.iter().max().unwrap_or(&0) * held.len() as u64) as f64
        / held.iter().sum::<u64>().max(1) as f64
}

/// The scheme that does to a sample what this one does to the whole.
fn thinned(scheme: Scheme, scale: f64) -> Scheme {
    let thin = |threshold: Option<u64>| threshold.map(|nodes| (nodes as f64 / scale) as u64);
    match scheme {
        Scheme::Level { threshold } => Scheme::Level { threshold: thin(threshold) },
        Scheme::Bisim { threshold } => Scheme::Bisim { threshold: thin(threshold) },
        other => other,
    }
}
