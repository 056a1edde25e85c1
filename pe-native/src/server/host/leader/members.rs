//! What the members are to know, how much of it each one does, and what they have.
//!
//! Every piece of news begins a round. Each member's thread sends it the whole of what it lacks, so
//! one that was away catches up in the same way as one that was not. The engine is told of changes under
//! the lock, so that they reach it in order.

use std::{
    collections::{BTreeMap, VecDeque},
    mem,
    sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use xgrove_core::{
    cluster::{
        Role, Usage,
        catalogue::{MemberState, PieceKey, SegmentKey},
        upkeep::{Inventories, Inventory, Loads},
    },
    placement::PeId,
    protocol::{Address, Routes},
};

use super::version::PinnedVersion;
use crate::{
    net::SILENCE,
    server::{
        host::HostNode,
        node::{control::MemberReport, lock},
    },
};

/// Shorter than the silence after which a member probes its HOST.
pub(super) const HEARTBEAT: Duration = SILENCE.saturating_sub(Duration::from_millis(100));
/// A new leader waits this long for all PEs, and then goes on if it has a copy of every shard.
const BRIEF_WAIT: Duration = Duration::from_millis(300);
/// After this long it goes on in any case. It takes a member almost as long to give up a paused leader.
const LONG_WAIT: Duration = Duration::from_secs(2);

pub(super) struct Members {
    host: Arc<HostNode>,
    began: Instant,
    state: Mutex<MembersState>,
    has_news: Condvar,
    has_answer: Condvar,
}

struct MembersState {
    round: u64,
    /// Those that may be read, oldest first. There is at least one.
    versions: VecDeque<Arc<PinnedVersion>>,
    /// No change that is under way has a key below this.
    settled: SegmentKey,
    presences: BTreeMap<Address, MemberHealth>,
    sessions: u64,
    inventories: Inventories,
    loads: Loads,
    is_over: bool,
}

/// What one member is to know in one round.
pub(super) struct RoundState {
    pub round: u64,
    pub versions: VecDeque<Arc<PinnedVersion>>,
    /// Whether it must open its shards anew.
    pub is_repaired: bool,
    pub garbage: Vec<PieceKey>,
}

/// What is known of a member.
#[derive(Clone, Copy, Default)]
pub(super) struct MemberHealth {
    /// Its connection, while it has one.
    session: Option<u64>,
    /// The last round that it has answered on that connection.
    round: u64,
    is_repaired: bool,
    pub usage: Option<Usage>,
}

impl MemberHealth {
    pub(super) fn has_answered(&self, round: u64) -> bool {
        self.session.is_some() && self.round >= round
    }
}

/// One connection of a member.
#[derive(Clone, Copy)]
pub(super) struct MemberSession {
    pub address: Address,
    number: u64,
}

impl MembersState {
    fn newest(&self) -> &Arc<PinnedVersion> {
        self.versions.back().expect("the newest is never retired")
    }

    fn presence(&mut self, session: MemberSession) -> Option<&mut MemberHealth> {
        self.presences.get_mut(&session.address).filter(|it| it.session == Some(session.number))
    }
}

impl Members {
    pub(super) fn new(
        host: Arc<HostNode>,
        version: Arc<PinnedVersion>,
        settled: SegmentKey,
    ) -> Self {
        let state = Mutex::new(MembersState {
            round: 1,
            versions: [version].into(),
            settled,
            presences: BTreeMap::new(),
            sessions: 0,
            inventories: Inventories::new(Duration::ZERO),
            loads: Loads::default(),
            is_over: false,
        });
        let (has_news, has_answer) = Default::default();
        let members = Self { host, began: Instant::now(), state, has_news, has_answer };
        members.announce_members();
        members.make_current();
        members
    }

    /// The time, as the inventories count it.
    pub(super) fn now(&self) -> Duration {
        self.began.elapsed()
    }

    fn wait_while(
        &self,
        signal: &Condvar,
        longest: Duration,
        mut waits: impl FnMut(&MembersState) -> bool,
    ) -> MutexGuard<'_, MembersState> {
        let outcome = signal
            .wait_timeout_while(lock(&self.state), longest, |state| !state.is_over && waits(state));
        outcome.unwrap_or_else(PoisonError::into_inner).0
    }

    fn announce(&self, change: impl FnOnce(&mut MembersState)) {
        let mut state = lock(&self.state);
        change(&mut state);
        state.round += 1;
        self.has_news.notify_all();
    }

    /// Ends every session, and has the engine refuse queries.
    pub(super) fn close(&self, cause: String) {
        self.announce(|state| {
            state.is_over = true;
            self.host.engine.set_lease(Instant::now());
            self.host.engine.tell_host(move |host| host.resign(&cause));
        });
        self.has_answer.notify_all();
    }

    /// Begins a round, in which every member gets the list of members and says how it is.
    pub(super) fn poll_members(&self) {
        self.announce(|_| {});
    }

    /// Begins a round for a changed list of members.
    pub(super) fn announce_members(&self) {
        self.announce(|_| {
            self.host
                .engine
                .set_members(self.host.consensus.catalogue().members().cloned().collect())
        });
    }

    pub(super) fn add_version(&self, version: Arc<PinnedVersion>) {
        self.announce(|state| state.versions.push_back(version));
    }

    fn routes(&self, state: &MembersState, version: &PinnedVersion) -> Routes {
        let detectors = state.presences.iter().filter_map(|(address, presence)| match address {
            Address::Detector(id) if presence.has_answered(1) => Some(*id),
            _ => None,
        });
        let pes = self.host.consensus.catalogue().count(Role::Pe);
        Routes { pes, ..state.inventories.routes(&version.catalogue, detectors.collect()) }
    }

    /// Has new queries read the newest version.
    pub(super) fn make_current(&self) {
        let state = lock(&self.state);
        let (number, layout) = (state.newest().number(), state.newest().layout.clone());
        let routes = self.routes(&state, state.newest());
        if !state.is_over {
            self.host.engine.tell_host(move |host| host.install(number, layout, routes));
        }
    }

    fn reroute(&self, state: &MembersState) {
        for version in state.versions.iter().filter(|_| !state.is_over) {
            let (number, routes) = (version.number(), self.routes(state, version));
            self.host.engine.tell_host(move |host| host.reroute(number, routes));
        }
    }

    /// Says that no change that is under way has a key below this.
    pub(super) fn settle(&self, key: SegmentKey) {
        self.announce(|state| state.settled = key);
    }

    /// The last version that was committed.
    pub(super) fn newest_version(&self) -> Arc<PinnedVersion> {
        lock(&self.state).newest().clone()
    }

    pub(super) fn has_old_versions(&self) -> bool {
        lock(&self.state).versions.len() > 1
    }

    /// Forgets versions from the oldest on, up to one that a query reads or a task holds.
    pub(super) fn retire_before(&self, oldest_read: u64) {
        let is_idle = |version: &Arc<PinnedVersion>| {
            version.number() < oldest_read && Arc::strong_count(version) == 1
        };
        if is_idle(&lock(&self.state).versions[0]) {
            self.announce(|state| {
                while state.versions.len() > 1 && is_idle(&state.versions[0]) {
                    state.versions.pop_front();
                }
            });
        }
    }

    pub(super) fn inventories<T>(&self, with: impl FnOnce(&mut Inventories) -> T) -> T {
        with(&mut lock(&self.state).inventories)
    }

    pub(super) fn loads<T>(&self, with: impl FnOnce(&mut Loads) -> T) -> T {
        with(&mut lock(&self.state).loads)
    }

    /// Takes note of a damaged piece, so that queries avoid it and upkeep replaces it.
    pub(super) fn mark_damaged(&self, pe: PeId, piece: PieceKey) {
        let mut state = lock(&self.state);
        state.inventories.mark_damaged(pe, piece);
        self.reroute(&state);
    }

    /// Has a PE open its shards anew, since pieces have been added, and then sends it queries.
    pub(super) fn reopen(&self, pe: PeId, longest: Duration) {
        self.announce(|state| {
            state.presences.entry(Address::Pe(pe)).or_default().is_repaired = true
        });
        self.await_round(longest);
        self.reroute(&lock(&self.state));
    }

    fn is_gathered(&self, state: &MembersState) -> bool {
        let (catalogue, inventories) = (&state.newest().catalogue, &state.inventories);
        let has_every_piece = || {
            catalogue.pieces().next().is_some()
                && catalogue.pieces().all(|it| {
                    catalogue.copies().of(it.shard).iter().any(|&pe| inventories.has(pe, it))
                })
        };
        self.now() > LONG_WAIT
            || catalogue.pes(MemberState::Serving).all(|pe| inventories.is_up(pe))
            || self.now() > BRIEF_WAIT && has_every_piece()
    }

    /// Whether the PEs that were up under the last leader have had time to join this one.
    pub(super) fn have_gathered(&self) -> bool {
        self.is_gathered(&lock(&self.state))
    }

    pub(super) fn await_gathering(&self) {
        while !self.have_gathered() {
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    /// Waits until every member has answered the current round or is gone, and gives that round.
    pub(super) fn await_round(&self, longest: Duration) -> u64 {
        let round = lock(&self.state).round;
        let lags = |it: &MemberHealth| it.session.is_some() && it.round < round;
        drop(
            self.wait_while(&self.has_answer, longest, |state| state.presences.values().any(lags)),
        );
        round
    }

    pub(super) fn presence(&self, address: Address) -> MemberHealth {
        lock(&self.state).presences.get(&address).copied().unwrap_or_default()
    }

    /// Takes note of a member's new connection, which ends any that it had.
    pub(super) fn arrive(&self, address: Address) -> MemberSession {
        let mut state = lock(&self.state);
        state.sessions += 1;
        let number = state.sessions;
        let presence = state.presences.entry(address).or_default();
        (presence.session, presence.round) = (Some(number), 0);
        self.mark_absent(&mut state, address);
        MemberSession { address, number }
    }

    fn mark_absent(&self, state: &mut MembersState, address: Address) {
        if let Address::Pe(pe) = address {
            state.inventories.depart(pe, self.now());
        }
        self.reroute(state);
    }

    /// Waits for a round that the member has not answered, or until a heartbeat is due. Gives
    /// nothing if the session is over.
    pub(super) fn next_round(&self, session: MemberSession) -> Option<RoundState> {
        let is_current =
            |state: &MembersState| state.presences[&session.address].has_answered(state.round);
        let mut state = self.wait_while(&self.has_news, HEARTBEAT, is_current);
        let is_repaired = mem::take(&mut state.presence(session)?.is_repaired);
        let MembersState { round, versions, settled, inventories, is_over: false, .. } =
            &mut *state
        else {
            return None;
        };
        let garbage = match session.address {
            Address::Pe(pe) if inventories.is_up(pe) => inventories.take_garbage(
                pe,
                &Vec::from_iter(versions.iter().map(|it| &*it.catalogue)),
                *settled,
            ),
            _ => Vec::new(),
        };
        Some(RoundState { round: *round, versions: versions.clone(), is_repaired, garbage })
    }

    /// Takes a member's answer to a round. With the first, it has its shards open and comes into use.
    pub(super) fn answered(
        &self,
        session: MemberSession,
        round: u64,
        answer: MemberReport,
        first: Option<Inventory>,
    ) {
        let mut state = lock(&self.state);
        let Some(presence) = state.presence(session) else { return };
        (presence.round, presence.usage) = (round, Some(answer.usage));
        let has_changed = first.is_some() || !answer.damaged.is_empty();
        if let Address::Pe(pe) = session.address {
            first.into_iter().for_each(|inventory| state.inventories.arrive(pe, inventory));
            answer.stored.into_iter().for_each(|piece| state.inventories.note(pe, piece));
            answer.damaged.into_iter().for_each(|piece| state.inventories.mark_damaged(pe, piece));
            state.loads.add(answer.spent);
        }
        if has_changed {
            self.reroute(&state);
        }
        self.has_answer.notify_all();
    }

    /// Ends a session. True if the member has no other, and the HOST still leads.
    pub(super) fn depart(&self, session: MemberSession) -> bool {
        let mut state = lock(&self.state);
        let Some(presence) = state.presence(session) else { return false };
        presence.session = None;
        self.mark_absent(&mut state, session.address);
        self.has_answer.notify_all();
        !state.is_over
    }
}
