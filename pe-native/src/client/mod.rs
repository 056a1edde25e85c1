//! Asks a cluster. Everything here blocks its caller's thread, and starts no other.

mod edits;
mod retry;
mod session;
#[cfg(feature = "cli")]
mod tasks;

use std::{
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    thread,
    time::{Duration, Instant},
};

use xgrove_core::cluster::Purpose;

pub(crate) use self::session::Session;
use crate::net::{Affiliation, ClusterError, Connection, Credentials, Endpoint, GREETING_TIME};

/// For so long a client waits for the HOSTs to elect a leader.
const ELECTION_TIMEOUT: Duration = Duration::from_secs(4);
const PAUSE: Duration = Duration::from_millis(50);
/// Of several HOSTs each gets only this long at first, so that a silent one holds up nobody.
const FIRST_TIMEOUT: Duration = Duration::from_millis(250);
/// A request is sent at most this often.
const TRIES: u32 = 6;

/// Where a cluster is, and what it takes to be let in.
#[derive(Clone)]
pub(crate) struct Cluster {
    hosts: Vec<Endpoint>,
    #[cfg_attr(
        not(feature = "cli"),
        expect(dead_code, reason = "only a node learns of more HOSTs")
    )]
    credentials: Credentials,
    /// The place of the HOST that is tried first.
    preferred: Arc<AtomicUsize>,
}

impl Cluster {
    /// `urls` may list several, with commas between. They are tried in order.
    pub(crate) fn new(urls: &str, credentials: Credentials) -> Result<Self, ClusterError> {
        let endpoint = |url: &str| Ok(credentials.call(url.trim().parse()?, None));
        let hosts: Result<_, _> = urls.split(',').map(endpoint).collect();
        Ok(Self { hosts: hosts.map_err(ClusterError::Usage)?, ..Self::unknown(credentials) })
    }

    /// A cluster of which no HOST is known yet.
    pub(crate) fn unknown(credentials: Credentials) -> Self {
        Self { hosts: Vec::new(), credentials, preferred: Arc::default() }
    }

    /// Tries the next HOST first from now on.
    pub(crate) fn pass_over(&self) {
        self.preferred.fetch_add(1, Relaxed);
    }

    /// Calls the first HOST that will serve, and waits if one says that a leader is being elected.
    pub(crate) fn connect(&self, purpose: Purpose) -> Result<(Connection, Endpoint), ClusterError> {
        let (began, count) = (Instant::now(), self.hosts.len());
        let mut time = if count > 1 { FIRST_TIMEOUT } else { GREETING_TIME };
        loop {
            let (first, mut errors) = (self.preferred.load(Relaxed), Vec::new());
            for place in (0..count).map(|step| (first + step) % count) {
                let host = &self.hosts[place];
                match Connection::open_within(host, purpose.clone(), time) {
                    Ok(connection) => {
                        self.check_agreement(host, &connection.affiliation, time)?;
                        self.preferred.store(place, Relaxed);
                        return Ok((connection, host.clone()));
                    }
                    Err(disconnect) => errors.push(host.blame(disconnect)),
                }
                if began.elapsed() > ELECTION_TIMEOUT && errors.iter().any(ClusterError::is_passing)
                {
                    break;
                }
            }
            let is_electing = errors.iter().any(ClusterError::is_passing);
            if time == GREETING_TIME && (!is_electing || began.elapsed() > ELECTION_TIMEOUT) {
                return Err(most_telling(errors));
            }
            if is_electing {
                thread::sleep(PAUSE);
            }
            time = GREETING_TIME;
        }
    }

    /// Fails if the URLs are those of several clusters, as when a HOST that has lost its disk has
    /// founded a new one. Only those that the chosen HOST does not know are asked.
    fn check_agreement(
        &self,
        chosen: &Endpoint,
        Affiliation { cluster, hosts }: &Affiliation,
        time: Duration,
    ) -> Result<(), ClusterError> {
        let Some(own) = *cluster else { return Ok(()) };
        let is_unknown =
            |host: &&Endpoint| host.url != chosen.url && !hosts.contains(&host.url.to_string());
        let mut others = self.hosts.iter().filter(is_unknown);
        match others.find_map(|other| Some((other, other.affiliation(time).ok()??.cluster?))) {
            Some((other, theirs)) if theirs != own => Err(ClusterError::Failed(format!(
                "{chosen} and {other} belong to different clusters; if one was started on an \
                 empty folder without --join, empty the folder again and start it with --join"
            ))),
            _ => Ok(()),
        }
    }
}

#[cfg(feature = "cli")]
impl Cluster {
    /// Adds a HOST, unless it is known.
    pub(crate) fn learn(&mut self, url: &str) {
        let url = url.parse().ok().filter(|url| self.hosts.iter().all(|host| host.url != *url));
        self.hosts.extend(url.map(|url| self.credentials.call(url, None)));
    }

    /// Tries a HOST first from now on.
    pub(crate) fn prefer(&mut self, url: &str) {
        self.learn(url);
        let place = self.hosts.iter().position(|host| url.parse().as_ref() == Ok(&host.url));
        self.preferred.store(place.unwrap_or(0), Relaxed);
    }

    /// Fails unless each of its URLs answers.
    #[cfg(feature = "cli")]
    pub(crate) fn probe(&self) -> Result<(), ClusterError> {
        self.endpoints()
            .iter()
            .try_for_each(|it| it.probe().map_err(|disconnect| it.blame(disconnect)))
    }

    pub(crate) fn endpoints(&self) -> &[Endpoint] {
        &self.hosts
    }
}

/// What a HOST has said tells more than silence. Of several that are silent, each is named.
fn most_telling(mut errors: Vec<ClusterError>) -> ClusterError {
    let spoken = errors.iter().position(|error| !matches!(error, ClusterError::Unreachable { .. }));
    if let Some(place) = spoken.or((errors.len() == 1).then_some(0)) {
        return errors.swap_remove(place);
    }
    let causes = errors.iter().map(|error| error.to_string().replacen("cannot reach ", "", 1));
    ClusterError::Unreachable { node: "any HOST".into(), cause: Vec::from_iter(causes).join("; ") }
}
