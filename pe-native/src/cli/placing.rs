//! The arguments that say how documents are spread over PEs.

use std::num::{NonZeroU16, NonZeroU32};

use clap::{
    Args,
    builder::{PossibleValue, PossibleValuesParser, TypedValueParser},
};
use xgrove_core::placement::{Scheme, SchemeName};

use super::failure::{Failure, Outcome};

#[derive(Args)]
#[command(next_help_heading = "Placement")]
pub(super) struct Placing {
    /// How nodes are assigned to PEs
    #[arg(long, default_value = "subtree", value_parser = scheme_name())]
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

impl Placing {
    /// The scheme's name, as it is typed.
    pub(super) fn name(&self) -> String {
        self.scheme.name().into()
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
        Ok(self.scheme.scheme(pes, self.threshold, self.fragments, self.tolerance))
    }
}
