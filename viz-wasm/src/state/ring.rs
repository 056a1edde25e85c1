//! How the address spells what has been chosen about the ring.

use crate::data::ring::{Founding, Ringing};

impl Ringing {
    /// Takes a key of a link, less its `ring.`.
    pub(super) fn set(&mut self, key: &str, value: &str) -> Option<()> {
        let (founding, number) = (&mut self.founding, value.parse::<u16>().ok());
        match key {
            "peers" => founding.peers = number?.min(Founding::MAX_PEERS).try_into().ok()?,
            "places" => founding.places = number?.min(Founding::MAX_PLACES).try_into().ok()?,
            "page" => {
                founding.page_size =
                    u32::from(number?).min(Founding::MAX_PAGE_SIZE).try_into().ok()?
            }
            "split" => founding.splits_paths = super::address::switch(value)?,
            "churn" => {
                let name = |name: &str| name.parse().ok().filter(|&name| name < Self::MAX_NAMES);
                let names = value.split_terminator('_').take(Self::MAX_CHURN);
                self.churn = names.map(name).collect::<Option<_>>()?;
            }
            "from" => self.asker = number?.into(),
            "name" => self.name = value.into(),
            _ => return None,
        }
        Some(())
    }

    /// The keys whose values are not the default.
    pub(super) fn pairs(&self) -> impl Iterator<Item = (&'static str, String)> {
        let all = |Self { founding, churn, asker, name }: &Self| {
            [
                ("ring.peers", founding.peers.to_string()),
                ("ring.places", founding.places.to_string()),
                ("ring.page", founding.page_size.to_string()),
                ("ring.split", if founding.splits_paths { "on" } else { "off" }.into()),
                ("ring.churn", Vec::from_iter(churn.iter().map(u32::to_string)).join("_")),
                ("ring.from", asker.to_string()),
                ("ring.name", name.clone()),
            ]
        };
        let defaults = all(&Self::default());
        all(self).into_iter().filter(move |pair| !defaults.contains(pair))
    }

    /// With a peer stopped if it runs, and else started.
    pub(crate) fn switching(&self, name: u32) -> Option<Self> {
        let has_room = self.churn.len() < Self::MAX_CHURN && name < Self::MAX_NAMES;
        has_room.then(|| Self { churn: [&self.churn[..], &[name]].concat(), ..self.clone() })
    }
}
