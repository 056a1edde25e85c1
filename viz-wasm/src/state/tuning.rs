//! Tuning: the workload, what the worker predicts for it, and the placements that are kept for comparing.

use std::rc::Rc;

use xgrove_core::{
    placement::{Plan, SchemeName},
    tuning::Candidate,
};

use super::{Choice, Model, Source, View};
use crate::data::{
    Moved, Placing,
    tuning::{Curve, Forecast, Piece, Trial},
};

const MAX_PINNED: usize = 2;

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
    Search(bool),
    /// Gives the plan that is shown to the live cluster.
    Apply,
}

#[derive(Clone, Default)]
pub(crate) struct Tuning {
    /// The last trial that was answered, and why it has no forecast if so. The last good one stays.
    answered: Option<Trial>,
    pub problem: Option<String>,
    pub forecast: Option<Rc<Forecast>>,
    pub curve: Rc<Curve>,
    pub pinned: Vec<Rc<Forecast>>,
    /// What the tuner is working on, and how far it is.
    pub search: Option<(Trial, f32)>,
    pub ranking: Rc<Vec<Candidate>>,
    /// The plan that the cluster is taking, and how the last one fared.
    pub applying: Option<Plan>,
    pub applied: Option<Result<(), String>>,
}

impl Tuning {
    pub(super) fn take_forecast(&mut self, trial: Trial, outcome: Result<Box<Forecast>, String>) {
        (self.answered, self.problem) = (Some(trial), outcome.as_ref().err().cloned());
        self.forecast = outcome.ok().map(Rc::from).or(self.forecast.take());
    }

    pub(super) fn take_ranking(&mut self, outcome: Result<(Option<f32>, Vec<Candidate>), String>) {
        let Some((trial, _)) = self.search.take() else { return };
        match outcome {
            Ok((progress, ranking)) => {
                (self.search, self.ranking) = (progress.map(|it| (trial, it)), ranking.into())
            }
            Err(problem) => self.problem = Some(problem),
        }
    }
}

impl Placing {
    /// The settings that give a plan on as many PEs.
    pub(crate) fn of_plan(self, plan: &Plan) -> (Self, Moved) {
        let (threshold, fragments, _) = plan.scheme.parameters();
        let moved = Moved {
            fragments: plan.fragments.iter().map(|pe| pe.0).collect(),
            classes: plan.classes.iter().map(|(path, pe)| (path.clone(), pe.0)).collect(),
        };
        (Self { scheme: SchemeName::from(plan.scheme), threshold, fragments, ..self }, moved)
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

    /// On a live cluster it is a draft, for as many PEs as that has.
    pub(crate) fn wanted_trial(&self) -> Option<Trial> {
        let is_shown = self.is_open() && self.address.enlarged == Some(View::Tuning);
        let mut placing = self.address.placing;
        if self.is_live() {
            placing.pes = u16::try_from(self.placed.loads.len()).ok()?.try_into().ok()?;
        }
        is_shown.then(|| Trial {
            workload: self.workload(),
            placing,
            moved: self.address.moved.clone(),
        })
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
        match action {
            Tune::Workload(text) => {
                // Costs of different workloads cannot be compared.
                (tuning.pinned, tuning.ranking, tuning.search) = Default::default();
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
                tuning.pinned.extend(current);
                tuning.pinned.drain(..tuning.pinned.len().saturating_sub(MAX_PINNED));
            }
            Tune::Unpin(nth) if nth < tuning.pinned.len() => _ = tuning.pinned.remove(nth),
            Tune::Unpin(_) => {}
            Tune::Adopt(placing, moved) => {
                (address.placing, address.moved) = (placing, moved);
                (address.mishaps, self.is_measured) = Default::default();
            }
            Tune::Search(is_on) => {
                tuning.search = trial.filter(|_| is_on).map(|trial| (trial, 0.0))
            }
            Tune::Apply => {
                (tuning.applying, tuning.applied) = (current.map(|it| it.plan.clone()), None)
            }
        }
    }
}
