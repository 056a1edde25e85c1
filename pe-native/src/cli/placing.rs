//! The arguments that say how documents are spread over PEs.

use std::{
    num::{NonZeroU16, NonZeroU32},
    path::PathBuf,
};

use clap::{
    Args,
    builder::{PossibleValue, PossibleValuesParser, TypedValueParser},
};
use xgrove_core::{
    cluster::Status,
    index::Index,
    placement::{Plan, PlanError, Scheme, SchemeName, dht::Paging},
};

use super::{
    failure::{Failure, Outcome},
    text_file::text_of,
};
use crate::ClusterError;

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Placement")]
pub(super) struct PlacementFlags {
    /// How nodes are assigned to PEs [default: subtree, or dht on a ring]
    #[arg(long, value_parser = scheme_name())]
    scheme: Option<SchemeName>,
    /// Hash a level or class with more elements than this [default: 10000 for levels, 500 for classes]
    #[arg(long, value_name = "NODES")]
    threshold: Option<u64>,
    /// Cut this many fragments [default: 4 for each PE]
    #[arg(long, value_name = "N")]
    fragments: Option<NonZeroU32>,
    /// Let a fragment differ from its ideal size by this part [default: 0.1]
    #[arg(long, value_name = "E", value_parser = tolerance)]
    tolerance: Option<f64>,
    /// Under dht, how many distinct paths a page holds [default: 4]
    #[arg(long, value_name = "M")]
    page_size: Option<NonZeroU32>,
    /// Under dht, keep each path whole however common it is, as the paper does
    #[arg(long)]
    no_split: bool,
    /// Under dht, how many places each simulated peer takes; the paper's take 1 [default: 8]
    #[arg(long, value_name = "N", value_parser = places)]
    places: Option<NonZeroU16>,
    /// Place as this file says, which `xgrove tune` or `xgrove plan -o` writes
    #[arg(long, value_name = "FILE", conflicts_with_all = ["scheme", "threshold", "fragments", "tolerance", "page_size", "no_split", "places"])]
    plan: Option<PathBuf>,
    /// How many PEs hold each shard; a cluster remembers it, for all its documents
    #[arg(long, value_name = "R")]
    pub replicas: Option<NonZeroU16>,
}

fn scheme_name() -> impl TypedValueParser<Value = SchemeName> {
    let names = SchemeName::ALL.map(|name| PossibleValue::new(name.name()).help(name.summary()));
    PossibleValuesParser::new(names)
        .try_map(|name| SchemeName::from_name(&name).ok_or("no scheme has this name"))
}

pub(super) fn places(text: &str) -> Result<NonZeroU16, &'static str> {
    text.parse()
        .ok()
        .filter(|places: &NonZeroU16| places.get() <= 64)
        .ok_or("give a number from 1 to 64")
}

fn tolerance(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|part| (0.0..1.0).contains(part))
        .ok_or("give a number from 0 to below 1, such as 0.1")
}

/// The name of a plan's scheme, as it is typed.
pub(super) fn name_of(plan: &Plan) -> &'static str {
    SchemeName::from(plan.scheme).name()
}

impl PlacementFlags {
    /// Whether any of the options was given.
    pub(super) fn is_given(&self) -> bool {
        *self != Self::default()
    }

    /// Whether any was that says where nodes go.
    pub(super) fn names_a_placement(&self) -> bool {
        *self != Self { replicas: self.replicas, ..Self::default() }
    }

    fn blame(&self, error: PlanError) -> Failure {
        let file = self.plan.as_ref().map(|file| format!("{}: ", file.display()));
        Failure::Usage(format!("{}{error}", file.unwrap_or_default()))
    }

    fn read_plan(&self) -> Outcome<Option<Plan>> {
        let read = |file: &PathBuf| text_of(file)?.parse().map_err(|error| self.blame(error));
        self.plan.as_ref().map(read).transpose()
    }

    /// The number of PEs that was given, or else the plan's.
    pub(super) fn pes_or(&self, pes: Option<NonZeroU16>) -> Outcome<Option<NonZeroU16>> {
        Ok(pes.or(self.read_plan()?.and_then(|plan| plan.pes)))
    }

    /// The plan for some PEs, unless an option was given that its scheme would ignore.
    pub(super) fn plan(&self, pes: NonZeroU16) -> Outcome<Plan> {
        self.plan_or(SchemeName::Subtree, pes)
    }

    fn plan_or(&self, usual: SchemeName, pes: NonZeroU16) -> Outcome<Plan> {
        if let Some(plan) = self.read_plan()? {
            return plan.check(pes).map(|()| plan).map_err(|error| self.blame(error));
        }
        let Self { scheme, threshold, fragments, tolerance, .. } = *self;
        let name = scheme.unwrap_or(usual);
        let unused = |_| match threshold {
            Some(_) if name.check_parameters(threshold, None, None).is_err() => {
                Failure::Usage("--threshold needs --scheme level-hash or bisim-hash".into())
            }
            _ => Failure::Usage("--fragments and --tolerance need --scheme subtree".into()),
        };
        name.check_parameters(threshold, fragments, tolerance).map_err(unused)?;
        match name.scheme(pes, threshold, fragments, tolerance) {
            Scheme::Dht(usual) => Ok(Scheme::Dht(Paging {
                page_size: self.page_size.unwrap_or(usual.page_size),
                splits_paths: !self.no_split,
                places: self.places.unwrap_or(usual.places),
            })
            .into()),
            _ if self.page_size.is_some() || self.no_split || self.places.is_some() => {
                Err(Failure::Usage("--page-size, --no-split and --places need --scheme dht".into()))
            }
            scheme => Ok(scheme.into()),
        }
    }

    /// The same for the PEs of a cluster.
    pub(super) fn plan_for(&self, cluster: &Status) -> Outcome<Plan> {
        let pes = NonZeroU16::new(cluster.placeable.len() as u16);
        let pes = pes.ok_or(ClusterError::Failed("no PE has joined the cluster".into()))?;
        self.replicas_on(pes)?;
        if cluster.is_ring() && self.places.is_some() {
            return Err(Failure::Usage(
                "a running peer has the places that `xgrove serve peer --places` gave it".into(),
            ));
        }
        self.plan_or(if cluster.is_ring() { SchemeName::Dht } else { SchemeName::Subtree }, pes)
    }

    pub(super) fn check_data(&self, plan: &Plan, index: &Index) -> Outcome {
        plan.check_data(index.directory().classes()).map_err(|error| self.blame(error))
    }

    /// The number of copies, unless there are too few PEs for it.
    pub(super) fn replicas_on(&self, pes: NonZeroU16) -> Outcome<u16> {
        match self.replicas.unwrap_or(NonZeroU16::MIN) {
            replicas if replicas > pes => Err(Failure::Usage(format!(
                "--replicas {replicas} needs as many PEs, and there are {pes}"
            ))),
            replicas => Ok(replicas.get()),
        }
    }
}
