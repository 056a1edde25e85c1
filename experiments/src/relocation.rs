//! Relocation on Kurita and others' set-up, against the best assignment of the same fragments.

use std::{mem, time::Duration};

use xgrove_core::{
    index::ShardId,
    placement::{PeId, Plan},
    protocol::Strategy,
    session::Format,
};

use crate::{
    Result, chart,
    cluster::{Cluster, Cost, Workload},
    fragments,
    page::Page,
    table::{Table, figure, milliseconds, ms},
    xmark::{self, Xmark},
};

const PES: u16 = 4;
const FRAGMENTS: u16 = 16;
const MOST_ROUNDS: usize = 30;
/// The paper's seconds for 2,400 queries, without and with relocation: on each node, and in all.
const PAPER: [([f64; 4], f64); 2] = [
    ([14_374.0, 15_860.0, 2592.0, 3634.0], 15_650.0),
    ([8697.0, 9244.0, 9213.0, 8961.0], 12_519.0),
];

struct Outcome {
    before: Cost,
    after: Cost,
    steps: usize,
    moves: usize,
    /// The least work that the busiest PE can have, if each fragment's stays as in the last round.
    least: Duration,
    /// A round on a cluster that is loaded with that assignment.
    best: Cost,
}

/// Runs rounds of all queries, each followed by a step of relocation, until no step would help.
fn measure(xmark: &Xmark) -> Result<Outcome> {
    let jobs = xmark::queries("FR").into_iter().map(|xpath| xmark::printed(&xpath, Format::Xml));
    let (round, scheme) = (Workload::new(xmark, jobs)?, fragments::scheme(FRAGMENTS)?);
    let mut cluster = Cluster::new(xmark, scheme, PES)?;
    let (mut costs, mut moves) = (Vec::new(), 0);
    loop {
        mem::take(cluster.simulation.loads());
        costs.push(cluster.run(&round, Strategy::Direct)?);
        let Some(step) = cluster.simulation.relocate() else { break };
        moves += step.len();
        while cluster.simulation.keep_up()? {}
        if costs.len() == MOST_ROUNDS {
            return Err("relocation does not come to rest".into());
        }
    }
    let shards = cluster.simulation.catalogue().copies().shard_count().get();
    let loads = cluster.simulation.loads();
    let (least, homes) =
        best_assignment(&Vec::from_iter((0..shards).map(|id| loads.of(ShardId(id)))));
    let mut plan = Plan::from(scheme);
    plan.fragments = homes;
    Ok(Outcome {
        before: costs[0].clone(),
        after: costs[costs.len() - 1].clone(),
        steps: costs.len() - 1,
        moves,
        least: Duration::from_nanos(least),
        best: Cluster::new(xmark, plan, PES)?.run(&round, Strategy::Direct)?,
    })
}

/// The lowest peak of any assignment, and one that has it.
fn best_assignment(loads: &[u64]) -> (u64, Vec<PeId>) {
    let mut best = (u64::MAX, Vec::new());
    search(loads, &mut Vec::new(), [0; PES as usize], &mut best);
    best
}

fn search(
    loads: &[u64],
    homes: &mut Vec<PeId>,
    sums: [u64; PES as usize],
    best: &mut (u64, Vec<PeId>),
) {
    let peak = sums.into_iter().max().unwrap_or(0);
    if peak >= best.0 {
        return;
    }
    let Some(load) = loads.get(homes.len()) else { return *best = (peak, homes.clone()) };
    // PEs with equal loads are interchangeable, so only the first is tried.
    for pe in (0..sums.len()).filter(|&pe| !sums[..pe].contains(&sums[pe])) {
        let mut sums = sums;
        sums[pe] += load;
        homes.push(PeId(pe as u16));
        search(loads, homes, sums, best);
        homes.pop();
    }
}

fn cells(work: &[f64], host: String, total: f64) -> [String; 5] {
    let mean = work.iter().sum::<f64>() / work.len() as f64;
    let peak = work.iter().copied().fold(0.0, f64::max);
    let squares: f64 = work.iter().map(|it| (it - mean).powi(2)).sum();
    let deviation = (squares / (work.len() - 1) as f64).sqrt();
    [figure(peak), figure(peak / mean), figure(deviation), host, figure(total)]
}

pub(crate) fn run(xmark: &Xmark, page: &Page) -> Result<()> {
    let Outcome { before, after, steps, moves, least, best } = measure(xmark)?;
    let mut table =
        Table::new(1, ["", "Busiest PE", "/ mean", "Standard deviation", "HOST", "Total time"]);
    for (name, (work, total)) in ["Paper, without, s", "Paper, with, s"].into_iter().zip(PAPER) {
        table.row(name, cells(&work, String::new(), total));
    }
    let mut series = Vec::new();
    for (name, cost) in [("before", &before), ("after", &after), ("best assignment", &best)] {
        let work = Vec::from_iter(cost.pes.iter().copied().map(milliseconds));
        table
            .row(format!("Ours, {name}, ms"), cells(&work, ms(cost.host), milliseconds(cost.time)));
        series.push((name.into(), work));
    }
    page.table("relocation", &table)?;

    let mut table =
        Table::new(0, ["Steps", "Fragments moved", "Lowest possible peak, ms", "Ours above it"]);
    let excess = 100.0 * (after.busiest_pe().div_duration_f64(least) - 1.0);
    table.row(steps, [moves.to_string(), ms(least), format!("{excess:.1}%")]);
    page.table("relocation-steps", &table)?;
    let pes = Vec::from_iter((0..PES).map(|id| format!("pe{id}")));
    page.chart("relocation", &chart::bars("Work for the 24 queries, simulated ms", &pes, &series))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_search_beats_dealing_the_largest_first() {
        assert_eq!(best_assignment(&[7, 7, 6, 6, 5, 5, 4, 4, 4]).0, 12);
    }

    #[test]
    fn relocation_comes_within_a_tenth_of_the_best_assignment() {
        let Some(xmark) = Xmark::for_test() else { return };
        let Outcome { after, least, best, .. } = measure(&xmark).unwrap();
        let (peak, least) = (after.busiest_pe(), least.min(best.busiest_pe()));
        assert!(peak <= least.mul_f64(1.1), "{peak:?} against {least:?}");
    }
}
