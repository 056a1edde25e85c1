//! How the address spells a placement: the one that is chosen, and each that is pinned.

use xgrove_core::placement::SchemeName;

use crate::data::{Moved, Placing};

/// A placement that is kept beside the chosen one, for comparing.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pin {
    pub placing: Placing,
    pub moved: Moved,
}

/// Gives nothing if a placement has no such key, or that has no such value.
pub(super) fn set(placing: &mut Placing, moved: &mut Moved, key: &str, value: &str) -> Option<()> {
    match key {
        "scheme" => placing.scheme = SchemeName::from_name(value)?,
        "pes" => placing.pes = value.parse::<u16>().ok()?.min(Placing::MAX_PES).try_into().ok()?,
        "threshold" => placing.threshold = Some(value.parse().ok()?),
        "fragments" => {
            let fragments = value.parse::<u32>().ok()?.min(Placing::MAX_FRAGMENTS);
            placing.fragments = Some(fragments.try_into().ok()?);
        }
        "replicas" => placing.replicas = value.parse::<u16>().ok()?.clamp(1, Placing::MAX_REPLICAS),
        "homes" => {
            moved.fragments = value.split('_').map(|pe| pe.parse().ok()).collect::<Option<_>>()?
        }
        "home" => {
            let (pe, path) = value.split_once('_')?;
            moved.classes.insert(path.into(), pe.parse().ok()?);
        }
        _ => return None,
    }
    Some(())
}

pub(super) fn pairs(placing: Placing, moved: &Moved) -> Vec<(&'static str, String)> {
    let homes = Vec::from_iter(moved.fragments.iter().map(u16::to_string)).join("_");
    let pairs = [
        ("scheme", Some(placing.scheme.name().into())),
        ("pes", Some(placing.pes.to_string())),
        ("threshold", placing.threshold.map(|threshold| threshold.to_string())),
        ("fragments", placing.fragments.map(|fragments| fragments.to_string())),
        ("replicas", (placing.replicas > 1).then(|| placing.replicas.to_string())),
        ("homes", Some(homes).filter(|homes| !homes.is_empty())),
    ];
    let classes = moved.classes.iter().map(|(path, pe)| ("home", format!("{pe}_{path}")));
    pairs.into_iter().filter_map(|(key, value)| Some((key, value?))).chain(classes).collect()
}

impl Pin {
    pub(super) const MAX: usize = 2;

    /// It is spelled like an address of its own.
    pub(super) fn from_text(text: &str) -> Option<Self> {
        let (mut placing, mut moved) = (super::SAMPLES[0].placing, Moved::default());
        form_urlencoded::parse(text.as_bytes())
            .try_for_each(|(key, value)| set(&mut placing, &mut moved, &key, &value))?;
        Some(Self { placing, moved })
    }

    pub(super) fn to_text(&self) -> String {
        let pairs = pairs(self.placing, &self.moved);
        form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
    }
}
