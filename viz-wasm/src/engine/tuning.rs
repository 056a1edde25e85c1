//! Predicts and tunes with the core's tuner, one simulation at a time, so that a new wish can overtake.

use std::{cmp::Reverse, num::NonZeroU32};

use xgrove_core::{
    index::Kind,
    placement::{Plan, SchemeName, class_path},
    tuning::{Prediction, Tuner, Workload, predict},
};

use super::{NO_DOCUMENTS, Opened};
use crate::data::{
    Moved, Placing, Rank, Report,
    tuning::{Curve, Forecast, Holding, Piece, Trial, bare_workload, tabbed_lines},
};

const MAX_CLASSES: usize = 120;
const MAX_CANDIDATES: usize = 12;
const POINTS: u32 = 8;

/// The work that waits, most urgent first.
#[derive(Default)]
pub(super) struct Advisor {
    pub trial: Option<Trial>,
    pub pins: Vec<Trial>,
    /// The placings of the curve, which is whole when it has a point for each.
    curve: (Vec<Placing>, Curve),
    tuner: Option<Tuner>,
}

fn workload(text: &str) -> Result<Workload, String> {
    let tabbed = Vec::from_iter(tabbed_lines(text)).join("\n");
    tabbed.parse().map_err(|error| format!("the workload: {error}"))
}

fn cost(opened: &Opened, text: &str, placing: Placing, moved: &Moved) -> Option<Prediction> {
    predict(&opened.index, &workload(text).ok()?, &placing.plan(moved), placing.setup()).ok()
}

impl Advisor {
    /// With no trial, it only stops.
    pub(super) fn tune(&mut self, trial: Option<Trial>) -> Result<(), String> {
        self.tuner = None;
        if let Some(trial) = trial {
            self.tuner = Some(Tuner::new(&workload(&trial.workload)?, trial.placing.setup()));
        }
        Ok(())
    }

    /// Does one piece of work, if there is any.
    pub(super) fn work(&mut self, opened: Option<&Opened>) -> Option<Report> {
        if let Some(trial) = self.trial.take() {
            let forecast =
                opened.ok_or(NO_DOCUMENTS.into()).and_then(|opened| forecast(opened, &trial));
            let placings = opened
                .filter(|_| forecast.is_ok())
                .map_or(Vec::new(), |it| sweep(it, trial.placing));
            let workload = bare_workload(&trial.workload);
            if (&placings, &workload) != (&self.curve.0, &self.curve.1.workload) {
                self.curve = (placings, Curve { workload, points: Vec::new() });
            }
            return Some(Report::Forecast(trial, forecast.map(Box::new)));
        }
        if let Some(pin) = self.pins.pop() {
            let cost = opened.and_then(|it| cost(it, &pin.workload, pin.placing, &pin.moved));
            return Some(Report::Compared(pin, cost));
        }
        let (opened, (placings, curve)) = (opened?, &mut self.curve);
        if let Some(&placing) = placings.get(curve.points.len()) {
            match cost(opened, &curve.workload, placing, &Moved::default()) {
                Some(prediction) => curve.points.push((placing, prediction)),
                None => placings.truncate(curve.points.len()),
            }
            return Some(Report::Curve(curve.clone()));
        }
        let mut tuner = self.tuner.take()?;
        let stepped = tuner.step(&opened.index).map_err(|error| error.to_string());
        Some(Report::Tuned(stepped.map(|has_more| {
            let (progress, mut ranking) = (tuner.progress(), tuner.ranking());
            ranking.truncate(MAX_CANDIDATES);
            self.tuner = has_more.then_some(tuner);
            (has_more.then_some(progress), ranking)
        })))
    }
}

/// Thresholds up to the size of the documents, for the scheme that is like this one but has a threshold.
/// Subtrees have none, so their fragments vary.
fn sweep(opened: &Opened, placing: Placing) -> Vec<Placing> {
    let plain = Placing { threshold: None, fragments: None, ..placing };
    let scheme = match placing.scheme {
        SchemeName::Subtree => {
            let with = |times: u32| Placing {
                fragments: NonZeroU32::new(times * u32::from(placing.pes.get())),
                ..plain
            };
            return [1, 2, 3, 4, 6, 8, 12, 16].map(with).into();
        }
        SchemeName::Level | SchemeName::LevelHash => SchemeName::LevelHash,
        _ => SchemeName::BisimHash,
    };
    let stops =
        (0..).map(Placing::threshold_at).take_while(|&it| it <= u64::from(opened.tree.len()));
    let stops = Vec::from_iter(stops);
    let spaced = stops.iter().step_by(stops.len().div_ceil(POINTS as usize).max(1));
    spaced.map(|&threshold| Placing { scheme, threshold: Some(threshold), ..plain }).collect()
}

fn forecast(opened: &Opened, trial: &Trial) -> Result<Forecast, String> {
    let (classes, placing) = (opened.index.directory().classes(), trial.placing);
    let chosen = placing.plan(&trial.moved);
    let plan = Plan {
        fragments: chosen.fragments,
        classes: chosen.classes,
        ..Plan::new(chosen.scheme, placing.pes, classes)
    };
    let prediction = predict(&opened.index, &workload(&trial.workload)?, &plan, placing.setup())
        .map_err(|error| error.to_string())?;
    let placed = opened.place(placing, &plan).map_err(|error| error.to_string())?;
    let holdings = if placing.scheme == SchemeName::Subtree {
        let shards = placed.shards.iter();
        shards
            .map(|it| Holding {
                piece: Piece::Fragment(it.id),
                nodes: it.nodes,
                pe: it.holders.first().copied(),
            })
            .collect()
    } else {
        let mut elements = Vec::from_iter(
            classes.all().filter(|&it| classes.kind(it) == Kind::Element && classes.count(it) > 0),
        );
        elements.sort_by_key(|&class| Reverse(classes.count(class)));
        let holding = |&class: &xgrove_core::index::ClassId| {
            let mut holders = placed.holders(class.index() as Rank).map(|(pe, _)| pe);
            let pe = holders.next().filter(|_| holders.next().is_none());
            Holding {
                piece: Piece::Class(class_path(classes, class)),
                nodes: classes.count(class),
                pe,
            }
        };
        elements.iter().take(MAX_CLASSES).map(holding).collect()
    };
    let loads = placed.loads.iter().map(|load| load.nodes).collect();
    Ok(Forecast { trial: trial.clone(), plan, prediction, loads, holdings })
}
