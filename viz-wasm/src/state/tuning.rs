//! Tuning: the workload, what the worker predicts for it, and the placements that are kept for comparing.

use std::rc::Rc;

use serde::{Deserialize, Serialize};
use xgrove_core::{
    placement::{Plan, Scheme, SchemeName},
    tuning::{Candidate, Prediction},
};

use super::{Choice, Model, Pin, Source, View};
use crate::data::{
    Applied, Moved, Placing,
    tuning::{Curve, Forecast, Piece, Trial, bare_workload},
};

/// Which cost is plotted.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Measure {
    #[default]
    Time,
    Messages,
    Bytes,
    Balance,
    Updates,
}

impl Choice for Measure {
    const ALL: &[(Self, &str, &str)] = &[
        (Self::Time, "time", "Time"),
        (Self::Messages, "messages", "Messages"),
        (Self::Bytes, "bytes", "Bytes"),
        (Self::Balance, "balance", "Fullest PE"),
        (Self::Updates, "updates", "Rows updated"),
    ];
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Tune {
    Workload(String),
    Move(Piece, u16),
    Plot(Measure),
    Pin,
    Unpin(usize),
    /// Goes to a placement that was pinned or found.
    Adopt(Placing, Moved),
    /// Gives up the draft for a live cluster, and goes back to that cluster's own scheme.
    Discard,
    Search(bool),
    /// Gives the plan that is shown to the live cluster.
    Apply,
}

/// The best plans of a search, with what they were ranked for.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Ranking {
    pub candidates: Vec<Candidate>,
    /// The bare workload, the number of PEs and the number of nodes.
    basis: (String, u16, u64),
}

/// A plan that has been given to the cluster.
#[derive(Clone)]
pub(crate) struct Application {
    pub plan: Plan,
    pub outcome: Applied,
}

#[derive(Clone, Default)]
pub(crate) struct Tuning {
    /// The last trial that was answered, and why it has no forecast if so. The last good one stays.
    answered: Option<Trial>,
    pub problem: Option<String>,
    pub forecast: Option<Rc<Forecast>>,
    pub curve: Rc<Curve>,
    pin_costs: Vec<(Trial, Option<Prediction>)>,
    /// What the tuner is working on, and how far it is.
    pub search: Option<(Trial, f32)>,
    pub ranking: Rc<Ranking>,
    pub application: Option<Application>,
}

impl Tuning {
    pub(super) fn take_forecast(&mut self, trial: Trial, outcome: Result<Box<Forecast>, String>) {
        (self.answered, self.problem) = (Some(trial), outcome.as_ref().err().cloned());
        self.forecast = outcome.ok().map(Rc::from).or(self.forecast.take());
    }

    /// Every cost is to be predicted anew.
    pub(super) fn for_other_documents(self) -> Self {
        Self { answered: None, pin_costs: Vec::new(), ..self }
    }

    /// A new attachment will not hear how a plan has fared.
    pub(super) fn for_other_worker(&self) -> Self {
        Self { application: None, ..self.clone() }
    }

    /// The plan that the cluster has yet to answer.
    pub(crate) fn applying(&self) -> Option<&Plan> {
        self.application.as_ref().filter(|it| it.outcome.is_open()).map(|it| &it.plan)
    }
}

impl Placing {
    fn with_scheme(self, scheme: Scheme) -> Self {
        let (threshold, fragments, _) = scheme.parameters();
        Self { scheme: SchemeName::from(scheme), threshold, fragments, ..self }
    }

    /// The settings that give a plan, on the PEs that it names.
    pub(crate) fn of_plan(self, plan: &Plan) -> (Self, Moved) {
        let moved = Moved {
            fragments: plan.fragments.iter().map(|pe| pe.0).collect(),
            classes: plan.classes.iter().map(|(path, pe)| (path.clone(), pe.0)).collect(),
        };
        (Self { pes: plan.pes.unwrap_or(self.pes), ..self.with_scheme(plan.scheme) }, moved)
    }
}

impl Model {
    /// Until one is written: a sample's examples, or else the query.
    pub(crate) fn workload(&self) -> String {
        self.address.workload.clone().unwrap_or_else(|| {
            // Two spaces would end the XPath.
            let query = Vec::from_iter(self.address.asking.query.split_whitespace()).join(" ");
            let queries = match self.address.source {
                Source::Sample(sample) => sample.queries.iter().map(|&(query, _)| query).collect(),
                _ => vec![&*query],
            };
            let width =
                queries.iter().map(|query| query.chars().count()).max().unwrap_or(0).min(60);
            (1..).zip(queries).map(|(nth, query)| format!("q{nth}  {query:width$}  1\n")).collect()
        })
    }

    /// The PEs that a plan's numbers stand for, in order. A cluster leaves out those that it drains.
    pub(crate) fn planned_pes(&self, count: usize) -> Vec<u16> {
        match &self.live.status {
            Some(status) if status.placeable.len() == count => {
                status.placeable.iter().map(|pe| pe.0).collect()
            }
            _ => (0..count as u16).collect(),
        }
    }

    /// On a live cluster, a placing is for the PEs and the copies that the cluster has.
    pub(crate) fn fitted(&self, placing: Placing) -> Placing {
        let Some(status) = &self.live.status else { return placing };
        let pes = (status.placeable.len() as u16).try_into().unwrap_or(placing.pes);
        Placing { pes, replicas: status.policy.replicas, ..placing }
    }

    /// The scheme that has placed most of a live cluster's nodes.
    pub(crate) fn cluster_placing(&self) -> Option<Placing> {
        let schemes = &self.live.status.as_ref()?.schemes;
        let &(scheme, _) = schemes.iter().max_by_key(|(_, nodes)| nodes)?;
        Some(self.fitted(self.address.placing.with_scheme(scheme)))
    }

    pub(super) fn follow_cluster(&mut self) {
        if let Some(placing) = self.cluster_placing().filter(|_| !self.address.is_drafted) {
            (self.address.placing, self.address.moved) = (placing, Moved::default());
        }
    }

    fn is_tuning(&self) -> bool {
        let is_placed = !self.is_live() || self.live.status.is_some();
        self.document.is_some() && is_placed && self.address.enlarged == Some(View::Tuning)
    }

    pub(crate) fn wanted_trial(&self) -> Option<Trial> {
        self.is_tuning().then(|| Trial {
            workload: self.workload(),
            placing: self.fitted(self.address.placing),
            moved: self.address.moved.clone(),
        })
    }

    fn pin_trial(&self, pin: &Pin) -> Trial {
        let workload = bare_workload(&self.workload());
        Trial { workload, placing: self.fitted(pin.placing), moved: pin.moved.clone() }
    }

    /// Each pinned placement, with its costs for this workload once those are known.
    pub(crate) fn pinned(&self) -> Vec<(Trial, Option<Option<Prediction>>)> {
        let with_cost = |trial: Trial| {
            let cost = self.tuning.pin_costs.iter().find(|(it, _)| *it == trial).map(|it| it.1);
            (trial, cost)
        };
        self.address.pins.iter().map(|pin| with_cost(self.pin_trial(pin))).collect()
    }

    pub(crate) fn wanted_pins(&self) -> Vec<Trial> {
        let pinned = if self.is_tuning() { self.pinned() } else { Vec::new() };
        pinned.into_iter().filter(|(_, cost)| cost.is_none()).map(|(trial, _)| trial).collect()
    }

    pub(super) fn take_pin_cost(&mut self, trial: Trial, cost: Option<Prediction>) {
        self.tuning.pin_costs.push((trial, cost));
        let known = self.pinned().into_iter().filter_map(|(trial, cost)| Some((trial, cost?)));
        self.tuning.pin_costs = known.collect();
    }

    fn basis(&self, trial: &Trial) -> (String, u16, u64) {
        (bare_workload(&trial.workload), trial.placing.pes.get(), self.index.node_count())
    }

    /// Whether the ranking was made for this workload, these PEs and these documents.
    pub(crate) fn is_ranking_current(&self) -> bool {
        self.wanted_trial().is_some_and(|trial| self.basis(&trial) == self.tuning.ranking.basis)
    }

    pub(super) fn take_ranking(&mut self, outcome: Result<(Option<f32>, Vec<Candidate>), String>) {
        let Some((trial, _)) = self.tuning.search.take() else { return };
        match outcome {
            Ok((progress, candidates)) => {
                self.tuning.ranking = Rc::new(Ranking { candidates, basis: self.basis(&trial) });
                self.tuning.search = progress.map(|progress| (trial, progress));
            }
            Err(problem) => self.tuning.problem = Some(problem),
        }
    }

    pub(super) fn take_applied(&mut self, outcome: Applied) {
        self.live.is_fetching |= outcome.is_done();
        self.tuning.application.iter_mut().for_each(|it| it.outcome = outcome.clone());
    }

    /// How the last plan has fared, for as long as that is still open, or true of the plan that is shown.
    pub(crate) fn applied(&self) -> Option<&Applied> {
        let Application { plan, outcome } = self.tuning.application.as_ref()?;
        let chosen = self.wanted_trial().map(|trial| trial.placing.plan(&trial.moved))?;
        let is_shown = (chosen.scheme, chosen.fragments, chosen.classes)
            == (plan.scheme, plan.fragments.clone(), plan.classes.clone());
        let stands =
            self.live.status.iter().flat_map(|it| &it.schemes).all(|it| it.0 == plan.scheme);
        let is_true = !outcome.is_done() || stands || self.live.is_fetching;
        (outcome.is_open() || (is_shown && is_true)).then_some(outcome)
    }

    pub(crate) fn awaits_forecast(&self) -> bool {
        self.wanted_trial().is_some_and(|trial| self.tuning.answered != Some(trial))
    }

    /// The forecast, if it is that of what is chosen now.
    pub(crate) fn current_forecast(&self) -> Option<&Rc<Forecast>> {
        self.tuning.forecast.as_ref().filter(|it| Some(&it.trial) == self.wanted_trial().as_ref())
    }

    pub(super) fn tune(&mut self, action: Tune) {
        let (trial, current) = (self.wanted_trial(), self.current_forecast().cloned());
        let (address, tuning) = (&mut self.address, &mut self.tuning);
        address.is_drafted |= matches!(action, Tune::Move(..) | Tune::Adopt(..) | Tune::Apply);
        match action {
            Tune::Workload(text) => {
                tuning
                    .search
                    .take_if(|(it, _)| bare_workload(&it.workload) != bare_workload(&text));
                address.workload = Some(text);
            }
            Tune::Move(Piece::Class(path), pe) => _ = address.moved.classes.insert(path, pe),
            Tune::Move(Piece::Fragment(number), pe) => {
                let homes = &mut address.moved.fragments;
                if homes.is_empty() {
                    homes.extend(current.iter().flat_map(|it| &it.holdings).filter_map(|it| it.pe));
                }
                homes.get_mut(usize::from(number)).into_iter().for_each(|home| *home = pe);
            }
            Tune::Plot(measure) => address.measure = measure,
            Tune::Pin => {
                address
                    .pins
                    .extend(trial.map(|Trial { placing, moved, .. }| Pin { placing, moved }));
                address.pins.drain(..address.pins.len().saturating_sub(Pin::MAX));
            }
            Tune::Unpin(nth) if nth < address.pins.len() => _ = address.pins.remove(nth),
            Tune::Unpin(_) => {}
            Tune::Adopt(placing, moved) => {
                (address.placing, address.moved) = (placing, moved);
                (address.mishaps, self.is_measured) = Default::default();
            }
            Tune::Discard => {
                address.is_drafted = false;
                self.follow_cluster();
            }
            Tune::Search(is_on) => {
                tuning.search = trial.filter(|_| is_on).map(|trial| (trial, 0.0))
            }
            Tune::Apply => {
                // The user has confirmed the last forecast, even if a newer one is on its way.
                let plan = tuning.forecast.as_ref().map(|it| it.plan.clone());
                tuning.application =
                    plan.map(|plan| Application { plan, outcome: Applied::Pending });
            }
        }
    }
}
