//! The shards that a peer has open for askers, each worked by a PE of its own.

use alloc::{
    collections::{BTreeMap, VecDeque},
    string::{String, ToString},
    sync::{Arc, Weak},
};
use core::time::Duration;

use crate::{
    index::{Piece, SegmentId, Shard, View},
    placement::{PeId, dht::PeerId},
    protocol::{Address, Machine, Malformed, Pe},
    ring::{RecordId, Ring, message::Envelope},
};

/// Longer than an asker keeps an idle session, so this matters only if its last word was lost.
const ABANDONED: Duration = Duration::from_secs(900);

/// The asker, its session, and the PE that it takes the worker for.
type WorkerId = (PeerId, u64, PeId);

struct Worker {
    pe: Pe,
    used_at: Duration,
    is_queued: bool,
}

#[derive(Default)]
pub(in crate::ring) struct Workers {
    all: BTreeMap<WorkerId, Worker>,
    ready: VecDeque<WorkerId>,
    /// So that several askers share a piece in memory.
    opened: BTreeMap<RecordId, Weak<Piece>>,
    next_expiry: Duration,
    pub lookups: u64,
}

impl Workers {
    pub(in crate::ring) fn close(&mut self, asker: PeerId, session: Option<u64>) {
        self.all.retain(|worker_id, _| {
            worker_id.0 != asker || session.is_some_and(|session| session != worker_id.1)
        });
    }

    pub(super) fn expire(&mut self, now: Duration) {
        if now >= self.next_expiry {
            self.next_expiry = now + ABANDONED / 16;
            self.all.retain(|_, worker| now < worker.used_at + ABANDONED);
            self.opened.retain(|_, piece| piece.strong_count() > 0);
        }
    }
}

impl Ring {
    pub(in crate::ring) fn open_worker(
        &self,
        worker_id: WorkerId,
        view: View,
        records: &[(SegmentId, RecordId)],
    ) -> Result<(), String> {
        let (mut workers, mut pieces) = (self.state.workers.borrow_mut(), BTreeMap::new());
        if workers.all.contains_key(&worker_id) {
            return Ok(());
        }
        for &(segment, id) in records {
            let piece = match workers.opened.get(&id).and_then(Weak::upgrade) {
                Some(piece) => piece,
                None => {
                    let record = self.state.store.borrow_mut().read(id).ok_or("it has no copy")?;
                    Arc::new(id.open(record.bytes).map_err(|fault| fault.to_string())?)
                }
            };
            workers.opened.insert(id, Arc::downgrade(&piece));
            pieces.insert(segment, piece);
        }
        let (id, mut pe) = (view.shard(), Pe::new(worker_id.2, self.now()));
        pe.set_limits(self.state.settings.limits);
        pe.install(
            0,
            [(id, Ok(Shard::open(view, pieces).map_err(|fault| fault.to_string())?))].into(),
        );
        workers.all.insert(worker_id, Worker { pe, used_at: self.now(), is_queued: false });
        Ok(())
    }

    pub(in crate::ring) fn pass_to_worker(
        &self,
        worker_id: WorkerId,
        from: Address,
        bytes: &[u8],
    ) -> Result<(), Malformed> {
        let Workers { all, ready, .. } = &mut *self.state.workers.borrow_mut();
        let Some(worker) = all.get_mut(&worker_id) else {
            self.send(worker_id.0, &Envelope::NotOpen { session: worker_id.1, pe: worker_id.2 });
            return Ok(());
        };
        worker.used_at = self.now();
        ready.extend((!core::mem::replace(&mut worker.is_queued, true)).then_some(worker_id));
        worker.pe.handle(self.now(), from, bytes)
    }

    /// Gives the next worker a turn. True if any has more to do.
    pub(in crate::ring) fn work_on_shards(&self) -> bool {
        let Workers { all, ready, lookups, .. } = &mut *self.state.workers.borrow_mut();
        if let Some(worker_id @ (asker, session, from)) = ready.pop_front()
            && let Some(Worker { pe, is_queued, .. }) = all.get_mut(&worker_id)
        {
            let before = pe.lookups();
            *is_queued = pe.work(self.now());
            *lookups += pe.lookups() - before;
            ready.extend(is_queued.then_some(worker_id));
            while let Some((to, bytes)) = pe.poll_message() {
                self.send(asker, &Envelope::FromShard { session, from, to, bytes: bytes.into() });
            }
        }
        !ready.is_empty()
    }
}
