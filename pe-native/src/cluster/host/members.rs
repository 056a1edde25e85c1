//! What the members are to know, and how much of it each one does.
//!
//! Every piece of news begins a round. Each member's thread sends it the whole of what it lacks, so
//! one that was away catches up in the same way as one that was not.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use xgrove_core::{catalogue::cluster::SegmentKey, cluster::Usage, protocol::Address};

use super::version::Version;
use crate::cluster::{node::lock, wire::SILENCE};

/// Shorter than the silence after which a member probes its HOST.
pub(super) const HEARTBEAT: Duration = SILENCE.saturating_sub(Duration::from_millis(100));

pub(super) struct Members {
    state: Mutex<State>,
    has_news: Condvar,
    has_answer: Condvar,
}

struct State {
    news: News,
    presences: BTreeMap<Address, Presence>,
    sessions: u64,
}

/// What the members are to know in one round.
#[derive(Clone)]
pub(super) struct News {
    pub round: u64,
    /// Those that may be read, oldest first. There is at least one.
    pub versions: VecDeque<Arc<Version>>,
    pub settled: SegmentKey,
}

/// What is known of a member.
#[derive(Clone, Copy, Default)]
pub(super) struct Presence {
    /// Its connection, while it has one.
    session: Option<u64>,
    /// The last round that it has answered on that connection.
    round: u64,
    pub usage: Option<Usage>,
}

impl Presence {
    pub(super) fn has_answered(&self, round: u64) -> bool {
        self.session.is_some() && self.round >= round
    }
}

/// One connection of a member.
#[derive(Clone, Copy)]
pub(super) struct Session {
    pub address: Address,
    number: u64,
}

impl Members {
    pub(super) fn new(version: Arc<Version>, settled: SegmentKey) -> Self {
        let news = News { round: 1, versions: [version].into(), settled };
        let state = Mutex::new(State { news, presences: BTreeMap::new(), sessions: 0 });
        Self { state, has_news: Condvar::new(), has_answer: Condvar::new() }
    }

    fn wait_while<'s>(
        signal: &Condvar,
        state: MutexGuard<'s, State>,
        longest: Duration,
        condition: impl FnMut(&mut State) -> bool,
    ) -> MutexGuard<'s, State> {
        signal
            .wait_timeout_while(state, longest, condition)
            .unwrap_or_else(PoisonError::into_inner)
            .0
    }

    fn announce(&self, change: impl FnOnce(&mut News)) {
        let mut state = lock(&self.state);
        change(&mut state.news);
        state.news.round += 1;
        self.has_news.notify_all();
    }

    /// Begins a round, in which every member gets the roster and says how it is.
    pub(super) fn call_roll(&self) {
        self.announce(|_| {});
    }

    /// Begins a round for a changed roster. `tell_engine` runs under the lock, so that of two
    /// rosters the later one reaches the HOST's own engine last.
    pub(super) fn announce_roster(&self, tell_engine: impl FnOnce()) {
        self.announce(|_| tell_engine());
    }

    pub(super) fn add_version(&self, version: Arc<Version>) {
        self.announce(|news| news.versions.push_back(version));
    }

    /// Says that no change that is under way has a key below this.
    pub(super) fn settle(&self, key: SegmentKey) {
        self.announce(|news| news.settled = key);
    }

    /// The last version that was committed.
    pub(super) fn newest_version(&self) -> Arc<Version> {
        lock(&self.state).news.versions.back().expect("the newest is never retired").clone()
    }

    pub(super) fn has_old_versions(&self) -> bool {
        lock(&self.state).news.versions.len() > 1
    }

    /// Forgets versions from the oldest on, up to one that a query reads or a task holds.
    pub(super) fn retire_before(&self, oldest_read: u64) {
        let is_idle = |version: &Arc<Version>| {
            version.number() < oldest_read && Arc::strong_count(version) == 1
        };
        if is_idle(&lock(&self.state).news.versions[0]) {
            self.announce(|news| {
                while news.versions.len() > 1 && is_idle(&news.versions[0]) {
                    news.versions.pop_front();
                }
            });
        }
    }

    /// Waits until every member has answered the current round or is gone, and gives that round.
    pub(super) fn await_round(&self, longest: Duration) -> u64 {
        let state = lock(&self.state);
        let round = state.news.round;
        let lags = |it: &Presence| it.session.is_some() && it.round < round;
        drop(Self::wait_while(&self.has_answer, state, longest, |state| {
            state.presences.values().any(lags)
        }));
        round
    }

    pub(super) fn presence(&self, address: Address) -> Presence {
        lock(&self.state).presences.get(&address).copied().unwrap_or_default()
    }

    pub(super) fn is_connected(&self, address: Address) -> bool {
        self.presence(address).session.is_some()
    }

    /// Takes note of a member's new connection, which ends any that it had.
    pub(super) fn arrive(&self, address: Address) -> Session {
        let mut state = lock(&self.state);
        state.sessions += 1;
        let number = state.sessions;
        let presence = state.presences.entry(address).or_default();
        (presence.session, presence.round) = (Some(number), 0);
        Session { address, number }
    }

    /// Waits for a round that the member has not answered, or until a heartbeat is due. Gives
    /// nothing if the session has been replaced.
    pub(super) fn next_news(&self, session: Session) -> Option<News> {
        let is_current =
            |state: &mut State| state.presences[&session.address].has_answered(state.news.round);
        let state = Self::wait_while(&self.has_news, lock(&self.state), HEARTBEAT, is_current);
        (state.presences[&session.address].session == Some(session.number))
            .then(|| state.news.clone())
    }

    /// Changes a member's presence, unless the session has been replaced.
    fn update(&self, session: Session, change: impl FnOnce(&mut Presence)) -> bool {
        let mut state = lock(&self.state);
        let presence = state.presences.get_mut(&session.address);
        let is_current =
            presence.filter(|it| it.session == Some(session.number)).map(change).is_some();
        self.has_answer.notify_all();
        is_current
    }

    pub(super) fn answered(&self, session: Session, round: u64, usage: Usage) {
        self.update(session, |presence| (presence.round, presence.usage) = (round, Some(usage)));
    }

    /// Ends a session. True if the member has no other.
    pub(super) fn depart(&self, session: Session) -> bool {
        self.update(session, |presence| presence.session = None)
    }
}
