//! The arguments that say how documents are spread over PEs.

use std::num::{NonZeroU16, NonZeroU32};

use clap::{
    Args,
    builder::{PossibleValue, PossibleValuesParser, TypedValueParser},
};
use xgrove_core::placement::{Scheme, SchemeName};

use super::failure::{Failure, Outcome};

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "Placement")]
pub(super) struct Placing {
    /// How nodes are assigned to PEs [default: subtree]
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
    /// How many PEs hold each shard; this release keeps one copy
    #[arg(long, value_name = "R", value_parser = one)]
    replicas: Option<u16>,
}

fn scheme_name() -> impl TypedValueParser<Value = SchemeName> {
    let names = SchemeName::ALL.map(|name| PossibleValue::new(name.name()).help(name.summary()));
    PossibleValuesParser::new(names)
        .try_map(|name| SchemeName::from_name(&name).ok_or("no scheme has this name"))
}

fn tolerance(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|part| (0.0..1.0).contains(part))
        .ok_or("give a number from 0 to below 1, such as 0.1")
}

/// For the options that can only be 1.
pub(super) fn one(text: &str) -> Result<u16, &'static str> {
    text.parse().ok().filter(|&count| count == 1).ok_or("this release supports only 1")
}

impl Placing {
    fn chosen(&self) -> SchemeName {
        self.scheme.unwrap_or(SchemeName::Subtree)
    }

    /// Whether any of the options was given.
    pub(super) fn is_given(&self) -> bool {
        *self != Self::default()
    }

    /// The scheme's name, as it is typed.
    pub(super) fn name(&self) -> String {
        self.chosen().name().into()
    }

    /// The scheme, unless an option was given that it would ignore.
    pub(super) fn scheme(&self, pes: NonZeroU16) -> Outcome<Scheme> {
        if self.threshold.is_some()
            && !matches!(self.chosen(), SchemeName::LevelHash | SchemeName::BisimHash)
        {
            return Err(Failure::Usage(
                "--threshold needs --scheme level-hash or bisim-hash".into(),
            ));
        }
        if (self.fragments.is_some() || self.tolerance.is_some())
            && self.chosen() != SchemeName::Subtree
        {
            return Err(Failure::Usage("--fragments and --tolerance need --scheme subtree".into()));
        }
        Ok(self.chosen().scheme(pes, self.threshold, self.fragments, self.tolerance))
    }
}
