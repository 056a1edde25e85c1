//! Questions that wait for their answers, and tasks that wait for a time.

use alloc::{
    collections::{BTreeMap, VecDeque},
    format,
    string::String,
    sync::Arc,
    vec::Vec,
};
use core::time::Duration;

use futures_channel::oneshot::{self, Sender};

use super::{
    Contact, Ring, RingError,
    message::{Envelope, PeerReply, PeerRequest},
};
use crate::placement::dht::PeerId;
use crate::{
    codec::encode,
    protocol::{Address, Tally},
};

/// A question is asked again after so long. A driver usually tells much sooner that a peer is dead.
const RETRY_AFTER: Duration = Duration::from_secs(4);
const TRIES: u32 = 3;

struct PendingCall {
    to: PeerId,
    bytes: Vec<u8>,
    due: Duration,
    tries: u32,
    /// Takes the answer and its size, or why there is none.
    waiter: Sender<Result<(PeerReply, usize), String>>,
}

#[derive(Default)]
pub(super) struct Calls {
    last_number: u64,
    pending: BTreeMap<u64, PendingCall>,
    sleepers: BTreeMap<(Duration, u64), Sender<()>>,
    pub outbox: VecDeque<(Address, Vec<u8>)>,
    /// What the peer has sent to itself.
    pub own: VecDeque<Vec<u8>>,
    pub urls: BTreeMap<PeerId, Arc<str>>,
}

impl Calls {
    pub(super) fn fresh_number(&mut self) -> u64 {
        self.last_number += 1;
        self.last_number
    }

    pub(super) fn take_answer(
        &mut self,
        from: PeerId,
        number: u64,
        answer: PeerReply,
        bytes: usize,
    ) {
        if self.pending.get(&number).is_some_and(|call| call.to == from)
            && let Some(call) = self.pending.remove(&number)
        {
            call.waiter.send(Ok((answer, bytes))).ok();
        }
    }

    pub(super) fn fail(&mut self, peer: PeerId, cause: &str) {
        self.urls.remove(&peer);
        for (_, call) in self.pending.extract_if(.., |_, call| call.to == peer) {
            call.waiter.send(Err(cause.into())).ok();
        }
    }

    /// Wakes those whose time has come, and asks again. Gives the peers that have stayed silent.
    pub(super) fn tick(&mut self, now: Duration) -> Vec<PeerId> {
        for (_, sleeper) in self.sleepers.extract_if(..=(now, u64::MAX), |_, _| true) {
            sleeper.send(()).ok();
        }
        let mut silent = Vec::new();
        for call in self.pending.values_mut().filter(|call| call.due <= now) {
            (call.due, call.tries) = (now + RETRY_AFTER, call.tries + 1);
            match call.tries > TRIES {
                true => silent.push(call.to),
                false => self.outbox.push_back((Address::Peer(call.to), call.bytes.clone())),
            }
        }
        silent
    }

    pub(super) fn next_timeout(&self) -> Option<Duration> {
        let sleeper = self.sleepers.first_key_value().map(|(&(due, _), _)| due);
        self.pending.values().map(|call| call.due).chain(sleeper).min()
    }
}

impl Ring {
    pub(super) fn send(&self, to: PeerId, envelope: &Envelope) {
        self.send_bytes(to, encode(envelope));
    }

    fn send_bytes(&self, to: PeerId, bytes: Vec<u8>) {
        let mut calls = self.state.calls.borrow_mut();
        match to == self.me().id {
            true => calls.own.push_back(bytes),
            false => calls.outbox.push_back((Address::Peer(to), bytes)),
        }
    }

    /// A refusal is an error too.
    pub(super) async fn call(
        &self,
        peer: &Contact,
        ask: PeerRequest,
    ) -> Result<PeerReply, RingError> {
        let ((waiter, answer), to) = (oneshot::channel(), peer.id);
        let number = self.state.calls.borrow_mut().fresh_number();
        let bytes = encode(&Envelope::Request(number, ask));
        let (sent, is_own) = (bytes.len(), to == self.me().id);
        self.send_bytes(to, bytes.clone());
        {
            let mut calls = self.state.calls.borrow_mut();
            let due = if is_own { Duration::MAX } else { self.now() + RETRY_AFTER };
            calls.urls.entry(to).or_insert_with(|| peer.url.clone());
            calls.pending.insert(number, PendingCall { to, bytes, due, tries: 1, waiter });
        }
        let (answer, received) = (answer.await.unwrap_or_else(|_| Err("it has stopped".into())))
            .map_err(|cause| RingError::Unavailable(format!("{to} cannot be reached: {cause}")))?;
        if !is_own {
            self.count(Tally { lookups: 0, messages: 2, bytes: (sent + received) as u64 });
        }
        match answer {
            PeerReply::Refused(cause) => Err(RingError::Unavailable(format!("{to}: {cause}"))),
            answer => Ok(answer),
        }
    }

    /// Waits.
    pub async fn sleep(&self, span: Duration) {
        let (sleeper, woken) = oneshot::channel();
        let number = self.state.calls.borrow_mut().fresh_number();
        self.state
            .calls
            .borrow_mut()
            .sleepers
            .insert((self.now().saturating_add(span), number), sleeper);
        woken.await.ok();
    }
}
