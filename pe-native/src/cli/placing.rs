//! The arguments that say how documents are spread over PEs.

use std::num::{NonZeroU16, NonZeroU32};

use clap::{Args, ValueEnum};
use xgrove_core::placement::Scheme;

use super::failure::{Failure, Outcome};

const LEVEL_THRESHOLD: u64 = 10_000;
const CLASS_THRESHOLD: u64 = 500;
const FRAGMENTS_PER_PE: NonZeroU32 = NonZeroU32::new(4).unwrap();
const TOLERANCE: f64 = 0.1;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum SchemeName {
    /// Each element by a hash of its place in the tree
    Hash,
    /// Each depth on one PE
    Level,
    /// The same, but large levels by hash
    LevelHash,
    /// Each distinct path on one PE
    Bisim,
    /// The same, but large classes by hash
    BisimHash,
    /// Whole subtrees, in fragments of like size
    Subtree,
}

#[derive(Args)]
#[command(next_help_heading = "Placement")]
pub(super) struct Placing {
    /// How nodes are assigned to PEs
    #[arg(long, default_value = "subtree")]
    scheme: SchemeName,
    /// Hash a level or class with more elements than this [default: 10000 for levels, 500 for classes]
    #[arg(long, value_name = "NODES")]
    threshold: Option<u64>,
    /// Cut this many fragments [default: 4 for each PE]
    #[arg(long, value_name = "N")]
    fragments: Option<NonZeroU32>,
    /// Let a fragment differ from its ideal size by this part [default: 0.1]
    #[arg(long, value_name = "E", value_parser = tolerance)]
    tolerance: Option<f64>,
}

fn tolerance(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|part| (0.0..1.0).contains(part))
        .ok_or("give a number from 0 to below 1, such as 0.1")
}

impl Placing {
    /// The scheme's name, as it is typed.
    pub(super) fn name(&self) -> String {
        self.scheme.to_possible_value().map_or_else(String::new, |value| value.get_name().into())
    }

    /// The scheme, unless an option was given that it would ignore.
    pub(super) fn scheme(&self, pes: NonZeroU16) -> Outcome<Scheme> {
        if self.threshold.is_some()
            && !matches!(self.scheme, SchemeName::LevelHash | SchemeName::BisimHash)
        {
            return Err(Failure::Usage(
                "--threshold needs --scheme level-hash or bisim-hash".into(),
            ));
        }
        if (self.fragments.is_some() || self.tolerance.is_some())
            && self.scheme != SchemeName::Subtree
        {
            return Err(Failure::Usage("--fragments and --tolerance need --scheme subtree".into()));
        }
        Ok(match self.scheme {
            SchemeName::Hash => Scheme::Hash,
            SchemeName::Level => Scheme::Level { threshold: None },
            SchemeName::LevelHash => {
                Scheme::Level { threshold: self.threshold.or(Some(LEVEL_THRESHOLD)) }
            }
            SchemeName::Bisim => Scheme::Bisim { threshold: None },
            SchemeName::BisimHash => {
                Scheme::Bisim { threshold: self.threshold.or(Some(CLASS_THRESHOLD)) }
            }
            SchemeName::Subtree => Scheme::Subtree {
                fragments: self.fragments.unwrap_or(FRAGMENTS_PER_PE.saturating_mul(pes.into())),
                tolerance: self.tolerance.unwrap_or(TOLERANCE),
            },
        })
    }
}
