//! The HOSTs of a cluster, which are tried in turn until one serves.

use xgrove_core::cluster::{Role, Status};

use super::Ending;

/// After all have failed, so many ticks pass before the next round.
const REST: u32 = 2;
/// A first attachment waits for an election for so many rounds.
const ROUNDS: u32 = 6;

#[derive(Default)]
pub(super) struct Hosts {
    urls: Vec<String>,
    next: usize,
    /// Since a HOST last served: the failures of this round, and the number of rounds.
    failures: Vec<(String, Ending)>,
    rounds: u32,
    rest: u32,
}

impl Hosts {
    /// From a list as `cluster up` prints it. A browser's address of a HOST will do too.
    pub(super) fn new(list: &str) -> Self {
        let url = |url: &str| match url.trim_end_matches('/') {
            url if url.starts_with("http") => url.replacen("http", "ws", 1),
            url => url.into(),
        };
        let urls = list.split([',', ' ']).filter(|url| !url.is_empty()).map(url);
        let urls = Some(Vec::from_iter(urls)).filter(|urls| !urls.is_empty());
        Self { urls: urls.unwrap_or_else(|| vec![list.into()]), ..Self::default() }
    }

    /// One of them serves, and has named the others.
    pub(super) fn learn(&mut self, status: &Status) {
        (self.failures, self.rounds) = Default::default();
        for node in status.nodes.iter().filter(|node| node.role == Role::Host) {
            if !self.urls.contains(&node.url) {
                self.urls.push(node.url.clone());
            }
        }
    }

    /// The one to try now, unless it is time to rest.
    pub(super) fn current(&self) -> Option<&str> {
        (self.rest == 0).then(|| &*self.urls[self.next])
    }

    pub(super) fn tick(&mut self) {
        self.rest = self.rest.saturating_sub(1);
    }

    /// The current one has failed. If that ends a round after which a first attachment should be
    /// given up, this says why.
    pub(super) fn fail(&mut self, ending: Ending) -> Option<String> {
        self.failures.push((self.urls[self.next].clone(), ending));
        self.next = (self.next + 1) % self.urls.len();
        if self.failures.len() < self.urls.len() {
            return None;
        }
        (self.rounds, self.rest) = (self.rounds + 1, REST);
        let failures = std::mem::take(&mut self.failures);
        let is_electing = failures.iter().any(|(_, it)| matches!(it, Ending::Later(_)));
        (!is_electing || self.rounds >= ROUNDS).then(|| most_telling(&failures))
    }
}

/// What a HOST has said tells more than silence. Of several that are silent, each is named.
fn most_telling(failures: &[(String, Ending)]) -> String {
    let line = |(url, ending): &(String, Ending)| format!("{url}: {}", ending.cause());
    if let Some(spoken) = failures.iter().find(|(_, ending)| ending.is_spoken()) {
        return line(spoken);
    }
    let mut lines = Vec::from_iter(failures.iter().map(line));
    if failures.iter().any(|(_, ending)| *ending == Ending::Unopened) {
        lines.push(
            "  = help: a HOST lets in its own cluster's pages, so open its address in the browser"
                .into(),
        );
    }
    lines.join("\n")
}
