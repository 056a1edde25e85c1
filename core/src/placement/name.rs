//! The schemes as users name them, and the defaults that they come with.

use core::num::{NonZeroU16, NonZeroU32};

use serde::{Deserialize, Serialize};

use super::Scheme;

const LEVEL_THRESHOLD: u64 = 10_000;
const CLASS_THRESHOLD: u64 = 500;
const FRAGMENTS_PER_PE: NonZeroU32 = NonZeroU32::new(4).unwrap();
const TOLERANCE: f64 = 0.1;

/// A scheme without its parameters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum SchemeName {
    /// [`Scheme::Hash`].
    Hash,
    /// [`Scheme::Level`] without a threshold.
    Level,
    /// [`Scheme::Level`] with one.
    LevelHash,
    /// [`Scheme::Bisim`] without a threshold.
    Bisim,
    /// [`Scheme::Bisim`] with one.
    BisimHash,
    /// [`Scheme::Subtree`].
    Subtree,
    /// [`Scheme::Dht`].
    Dht,
}

impl SchemeName {
    /// Every one of them.
    pub const ALL: [Self; 7] = [
        Self::Hash,
        Self::Level,
        Self::LevelHash,
        Self::Bisim,
        Self::BisimHash,
        Self::Subtree,
        Self::Dht,
    ];

    /// How it is typed.
    pub fn name(self) -> &'static str {
        match self {
            Self::Hash => "hash",
            Self::Level => "level",
            Self::LevelHash => "level-hash",
            Self::Bisim => "bisim",
            Self::BisimHash => "bisim-hash",
            Self::Subtree => "subtree",
            Self::Dht => "dht",
        }
    }

    /// The one that is typed so.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|scheme| scheme.name() == name)
    }

    /// What it does, in a few words.
    pub fn summary(self) -> &'static str {
        match self {
            Self::Hash => "Each element by a hash of its place in the tree",
            Self::Level => "Each depth on one PE",
            Self::LevelHash => "Each depth on one PE, but large levels by hash",
            Self::Bisim => "Each distinct path on one PE",
            Self::BisimHash => "Each distinct path on one PE, but large classes by hash",
            Self::Subtree => "Whole subtrees, in fragments of like size",
            Self::Dht => "Each name at its place on a Chord ring, with pages spilled by path",
        }
    }

    /// Refuses a parameter that it would ignore.
    pub fn check_parameters(
        self,
        threshold: Option<u64>,
        fragments: Option<NonZeroU32>,
        tolerance: Option<f64>,
    ) -> Result<(), &'static str> {
        if threshold.is_some() && !matches!(self, Self::LevelHash | Self::BisimHash) {
            Err("a threshold needs the scheme level-hash or bisim-hash")
        } else if (fragments.is_some() || tolerance.is_some()) && self != Self::Subtree {
            Err("fragments and a tolerance need the scheme subtree")
        } else {
            Ok(())
        }
    }

    /// The scheme with these parameters, or else their defaults. It ignores those that it lacks.
    pub fn scheme(
        self,
        pes: NonZeroU16,
        threshold: Option<u64>,
        fragments: Option<NonZeroU32>,
        tolerance: Option<f64>,
    ) -> Scheme {
        match self {
            Self::Hash => Scheme::Hash,
            Self::Dht => Scheme::Dht(Default::default()),
            Self::Level => Scheme::Level { threshold: None },
            Self::LevelHash => Scheme::Level { threshold: threshold.or(Some(LEVEL_THRESHOLD)) },
            Self::Bisim => Scheme::Bisim { threshold: None },
            Self::BisimHash => Scheme::Bisim { threshold: threshold.or(Some(CLASS_THRESHOLD)) },
            Self::Subtree => Scheme::Subtree {
                fragments: fragments.unwrap_or(FRAGMENTS_PER_PE.saturating_mul(pes.into())),
                tolerance: tolerance.unwrap_or(TOLERANCE),
            },
        }
    }
}

impl Scheme {
    /// Its threshold, number of fragments and tolerance, as far as it has them.
    pub fn parameters(self) -> (Option<u64>, Option<NonZeroU32>, Option<f64>) {
        match self {
            Self::Hash | Self::Dht(_) => (None, None, None),
            Self::Level { threshold } | Self::Bisim { threshold } => (threshold, None, None),
            Self::Subtree { fragments, tolerance } => (None, Some(fragments), Some(tolerance)),
        }
    }
}

impl From<Scheme> for SchemeName {
    fn from(scheme: Scheme) -> Self {
        match scheme {
            Scheme::Hash => Self::Hash,
            Scheme::Dht(_) => Self::Dht,
            Scheme::Level { threshold: None } => Self::Level,
            Scheme::Level { threshold: Some(_) } => Self::LevelHash,
            Scheme::Bisim { threshold: None } => Self::Bisim,
            Scheme::Bisim { threshold: Some(_) } => Self::BisimHash,
            Scheme::Subtree { .. } => Self::Subtree,
        }
    }
}
