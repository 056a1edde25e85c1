//! The search: every scheme with some thresholds and fragment counts, and then moves from the best.

use alloc::{collections::VecDeque, format, string::String, vec, vec::Vec};
use core::num::NonZeroU32;

use fastrand::Rng;
use serde::{Deserialize, Serialize};

use super::{
    Prediction, TuningError, Workload,
    predict::{Trial, balance},
    sample::{nodes_of, sample},
};
use crate::{
    index::{ClassId, Index, Kind},
    placement::{PeId, Placement, Plan, Scheme, SchemeName, class_path, dht::Path, paths_of},
    simulator::Setup,
};

/// A plan whose fullest PE has more than this times the mean ranks after all that do not.
pub const BALANCE: f64 = 1.3;
const THRESHOLDS: [u64; 3] = [500, 10_000, 100_000];
const FRAGMENTS_PER_PE: [u32; 4] = [1, 2, 4, 16];
const MOST_FRAGMENTS: u32 = 256;
/// How many changes to the best plan are tried.
const MOVES: usize = 14;
const TUNED: &str = "tuned";

/// A plan that has been tried.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Candidate {
    /// Its options as they are typed, or `tuned` for one with moved classes or fragments.
    pub name: String,
    /// The plan.
    pub plan: Plan,
    /// What it costs.
    pub prediction: Prediction,
}

impl Candidate {
    fn rank(&self) -> (u64, core::time::Duration) {
        (self.prediction.balance.max(BALANCE).to_bits(), self.prediction.time)
    }
}

/// A search that is under way. Each step must be given the same index.
pub struct Tuner {
    workload: Workload,
    setup: Setup,
    random: Rng,
    /// Set by the first step, to nothing if the index is used whole.
    sample: Option<Option<Index>>,
    untried: VecDeque<(String, Scheme)>,
    tried: Vec<(Candidate, Trial)>,
    moves: usize,
}

impl Tuner {
    /// A search for a cluster.
    pub fn new(workload: &Workload, setup: Setup) -> Self {
        let (pes, mut untried) = (setup.pes, VecDeque::<(String, Scheme)>::new());
        for name in SchemeName::ALL {
            let parameters: Vec<(Option<u64>, Option<NonZeroU32>)> = match name {
                SchemeName::Dht => continue,
                SchemeName::LevelHash | SchemeName::BisimHash => {
                    THRESHOLDS.map(|it| (Some(it), None)).into()
                }
                SchemeName::Subtree => {
                    let count = |each: u32| {
                        (u32::from(pes.get()) * each).min(MOST_FRAGMENTS.max(pes.get().into()))
                    };
                    FRAGMENTS_PER_PE.map(|each| (None, NonZeroU32::new(count(each)))).into()
                }
                _ => vec![(None, None)],
            };
            for (threshold, fragments) in parameters {
                let options = threshold
                    .map(|it| format!(" --threshold {it}"))
                    .or(fragments.map(|it| format!(" --fragments {it}")));
                let named = (
                    format!("{}{}", name.name(), options.unwrap_or_default()),
                    name.scheme(pes, threshold, fragments, None),
                );
                if !untried.contains(&named) {
                    untried.push_back(named);
                }
            }
        }
        Self {
            workload: workload.clone(),
            setup,
            random: Rng::with_seed(setup.seed),
            sample: None,
            untried,
            tried: Vec::new(),
            moves: 0,
        }
    }

    /// The part of the search that is done.
    pub fn progress(&self) -> f32 {
        let fixed = self.tried.iter().filter(|(it, _)| it.name != TUNED).count();
        (fixed + self.moves) as f32 / (fixed + self.untried.len() + MOVES) as f32
    }

    /// How many nodes the sample has, if the search runs on one.
    pub fn sampled_nodes(&self) -> Option<u64> {
        self.sample.as_ref()?.as_ref().map(nodes_of)
    }

    /// The plans so far, best first.
    pub fn ranking(&self) -> Vec<Candidate> {
        self.tried.iter().map(|(candidate, _)| candidate.clone()).collect()
    }

    /// Tries one more plan. False once there is none.
    pub fn step(&mut self, index: &Index) -> Result<bool, TuningError> {
        if self.sample.is_none() {
            self.sample = Some(sample(index)?);
        } else if let Some((name, scheme)) = self.untried.pop_front() {
            let tried = self.try_plan(
                index,
                name,
                Plan::new(scheme, self.setup.pes, index.directory().classes()),
            )?;
            self.tried.push(tried);
        } else if self.moves < MOVES {
            self.moves += 1;
            if let Some(plan) = self
                .propose(index)?
                .filter(|plan| self.tried.iter().all(|(it, _)| it.plan != *plan))
            {
                let tried = self.try_plan(index, TUNED.into(), plan)?;
                if tried.0.rank() < self.tried[0].0.rank() {
                    self.tried.retain(|(it, _)| it.name != TUNED);
                    self.tried.push(tried);
                }
            }
        }
        self.tried.sort_by_key(|(candidate, _)| candidate.rank());
        Ok(self.moves < MOVES)
    }

    fn try_plan(
        &self,
        index: &Index,
        name: String,
        plan: Plan,
    ) -> Result<(Candidate, Trial), TuningError> {
        let trial = Trial::run(
            index,
            self.sample.as_ref().and_then(Option::as_ref),
            &self.workload,
            &plan,
            self.setup,
        )?;
        Ok((Candidate { name, plan, prediction: trial.prediction }, trial))
    }

    /// The first proposals reassign the fragments of each count. The rest change the best plan.
    fn propose(&mut self, index: &Index) -> Result<Option<Plan>, TuningError> {
        let (pes, is_fragmented) =
            (self.setup.pes.get(), |it: &Candidate| it.plan.scheme.parameters().1.is_some());
        let movable = self.tried.iter().filter(|(it, trial)| {
            is_fragmented(it) && it.name != TUNED && trial.parts.len() > pes.into()
        });
        let movable = Vec::from_iter(movable);
        let (candidate, trial) =
            movable.get((self.moves - 1) / 2).copied().unwrap_or(&self.tried[0]);
        if !is_fragmented(candidate) {
            return move_class(index, candidate, trial, self.setup, &mut self.random);
        }
        let mut homes = match self.moves - 1 {
            // Neighbours on different PEs share the work of a query that reads one region.
            turn if turn / 2 < movable.len() && turn % 2 == 0 => {
                (0..pes).cycle().take(trial.parts.len()).collect()
            }
            turn if turn / 2 < movable.len() => hottest_first(&trial.parts, pes),
            _ => swap(&trial.parts, pes, &mut self.random),
        };
        let count = candidate.plan.scheme.parameters().1.map_or(0, NonZeroU32::get) as usize;
        // Cutting may give a few fragments more or fewer than were asked for.
        homes.resize(count, 0);
        Ok(Some(Plan {
            fragments: homes.into_iter().map(PeId).collect(),
            ..candidate.plan.clone()
        }))
    }
}

/// Assigns the parts from the hottest on, each to the coolest PE that has room.
fn hottest_first(parts: &[(u16, u64, f64)], pes: u16) -> Vec<u16> {
    let room = BALANCE * parts.iter().map(|part| part.1).sum::<u64>() as f64 / f64::from(pes);
    let (mut order, mut homes, mut held) =
        (Vec::from_iter(0..parts.len()), vec![0; parts.len()], vec![(0.0_f64, 0); pes.into()]);
    order.sort_by(|&a, &b| parts[b].2.total_cmp(&parts[a].2));
    for at in order {
        let (_, nodes, heat) = parts[at];
        let cost =
            |&(work, size): &(f64, u64)| ((size + nodes) as f64 > room, work.to_bits(), size);
        if let Some((pe, own)) = (0..).zip(&mut held).min_by_key(|(_, own)| cost(own)) {
            (homes[at], *own) = (pe, (own.0 + heat, own.1 + nodes));
        }
    }
    homes
}

/// Exchanges one of the hotter parts for any on another PE, or just moves it there if that has room.
fn swap(parts: &[(u16, u64, f64)], pes: u16, random: &mut Rng) -> Vec<u16> {
    let mut homes = Vec::from_iter(parts.iter().map(|part| part.0));
    let [a, b, other] = [(); 3].map(|()| random.usize(..parts.len()));
    let hot = if parts[a].2 > parts[b].2 { a } else { b };
    let from = core::mem::replace(&mut homes[hot], parts[other].0);
    let mut held = vec![0; pes.into()];
    homes.iter().zip(parts).for_each(|(&pe, part)| held[usize::from(pe)] += part.1);
    if balance(&held) > BALANCE || random.bool() {
        homes[other] = from;
    }
    homes
}

/// If a PE is too full, moves a class from it to the emptiest. Else moves a large class and all below it
/// to one PE, so that no edge among them is cut.
fn move_class(
    index: &Index,
    best: &Candidate,
    trial: &Trial,
    setup: Setup,
    random: &mut Rng,
) -> Result<Option<Plan>, TuningError> {
    let (classes, mut plan) = (index.directory().classes(), best.plan.clone());
    let owners = Placement::by_plan(index, &plan, setup.pes)?.class_owners(classes);
    let by_size = |part: &&(u16, u64, f64)| part.1;
    let (Some(fullest), Some(emptiest)) =
        (trial.parts.iter().max_by_key(by_size), trial.parts.iter().min_by_key(by_size))
    else {
        return Ok(None);
    };
    let mut paths = paths_of(classes);
    paths.retain(|&(class, _)| classes.kind(class) == Kind::Element);
    paths.sort_by_key(|(_, path)| u64::MAX - path.nodes);
    if best.prediction.balance > BALANCE {
        let fits = |(class, path): &&(ClassId, Path)| {
            owners[class.index()].is_some_and(|part| part.0 == fullest.0)
                && path.nodes < fullest.1 - emptiest.1
        };
        plan.classes.extend(
            paths
                .iter()
                .find(fits)
                .map(|&(class, _)| (class_path(classes, class), PeId(emptiest.0))),
        );
    } else if let Some(&(class, _)) = paths.get(random.usize(..paths.len().clamp(1, 12))) {
        let top = classes
            .parent(class)
            .filter(|&parent| classes.kind(parent) == Kind::Element)
            .unwrap_or(class);
        let home = PeId(owners[top.index()].map_or(emptiest.0, |part| part.0));
        let is_inside = |&class: &_| {
            core::iter::successors(Some(class), |&it| classes.parent(it)).any(|it| it == top)
        };
        plan.classes.extend(
            paths
                .iter()
                .map(|&(class, _)| class)
                .filter(is_inside)
                .map(|class| (class_path(classes, class), home)),
        );
    }
    Ok(Some(plan))
}
