//! Stores and fetches records, and keeps each on the first peers after its key as those change.

use alloc::{
    collections::{BTreeMap, BTreeSet},
    format,
    vec::Vec,
};
use core::time::Duration;

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};

use super::{Record, RecordId, record_store::BATCH_BYTES};
use crate::ring::{
    Contact, Found, Ring, RingError,
    chord::Arcs,
    message::{PeerReply, PeerRequest},
};

const AT_ONCE: usize = 8;
/// Copies are looked after this soon after a change of neighbours, and else only now and then.
const SOON: Duration = Duration::from_millis(250);
const NOW_AND_THEN: Duration = Duration::from_secs(20);

impl Ring {
    /// Makes records durable on as many peers as the registry asks for, or as the ring has.
    pub async fn store(&self, records: Vec<Record>) -> Result<(), RingError> {
        let (shared, own): (Vec<_>, Vec<_>) =
            records.into_iter().partition(|record| record.id.is_shared());
        self.state.store.borrow_mut().put(own).map_err(RingError::Unavailable)?;
        let Arcs(arcs) = Arcs::of(self, shared, |record| record.id.key).await?;
        let stored = arcs.iter().map(|(found, records)| self.store_at(found, records));
        stream::iter(stored).buffer_unordered(AT_ONCE).try_collect().await
    }

    async fn store_at(&self, found: &Found, records: &[Record]) -> Result<(), RingError> {
        let (wanted, mut copies, mut failure) = (self.registry().replicas(), 0, Ok(()));
        for peer in found.peers() {
            if copies < wanted {
                match self.put(peer, records).await {
                    Ok(()) => copies += 1,
                    error => failure = error,
                }
            }
        }
        if copies > 0 { Ok(()) } else { failure }
    }

    async fn put(&self, peer: &Contact, mut records: &[Record]) -> Result<(), RingError> {
        while !records.is_empty() {
            let ends = records
                .iter()
                .scan(0, |bytes, it| Some(core::mem::replace(bytes, *bytes + it.bytes.len())));
            let (batch, rest) =
                records.split_at(ends.take_while(|&before| before < BATCH_BYTES).count());
            self.call(peer, PeerRequest::Put(batch.to_vec())).await?;
            records = rest;
        }
        Ok(())
    }

    /// Those of some records that can be had. While keys are handed over, a later successor may be the
    /// one that has them.
    pub async fn fetch(&self, ids: Vec<RecordId>) -> Result<BTreeMap<RecordId, Bytes>, RingError> {
        let Arcs(arcs) = Arcs::of(self, ids, |id| id.key).await?;
        let fetched = arcs.iter().map(|(found, ids)| self.fetch_at(found, ids));
        Ok(stream::iter(fetched).buffer_unordered(AT_ONCE).flat_map(stream::iter).collect().await)
    }

    async fn fetch_at(&self, found: &Found, ids: &[RecordId]) -> Vec<(RecordId, Bytes)> {
        let (mut wanted, mut fetched) = (BTreeSet::from_iter(ids.iter().copied()), Vec::new());
        for peer in found.peers() {
            while !wanted.is_empty()
                && let Ok(PeerReply::Records(mut records)) =
                    self.call(peer, PeerRequest::Get(wanted.iter().copied().collect())).await
                && {
                    records.retain(|record| wanted.remove(&record.id));
                    !records.is_empty()
                }
            {
                fetched.extend(records.into_iter().map(|record| (record.id, record.bytes)));
            }
        }
        fetched
    }

    pub(in crate::ring) async fn keep_copies(self) {
        let situation = || (self.state.table.borrow().changes, self.registry().replicas());
        let (mut last, mut due) = (situation(), self.now() + 4 * SOON);
        loop {
            self.sleep_about(SOON).await;
            self.expire_idle_work();
            if last != situation() || self.now() >= due {
                last = situation();
                let is_done = self.repair_copies().await.is_ok();
                due = self.now() + if is_done { NOW_AND_THEN } else { 8 * SOON };
            }
        }
    }

    /// Gives each record to the peers that should have it and do not. Then deletes those that it should
    /// not have itself.
    pub async fn repair_copies(&self) -> Result<(), RingError> {
        let urls = self.state.table.borrow().contacts().into_values().map(|peer| peer.url);
        self.state.store.borrow_mut().remember(&Vec::from_iter(urls.filter(|url| !url.is_empty())));
        let (ids, mut outcome) = (self.state.store.borrow_mut().sweep(self.now()), Ok(()));
        for (found, ids) in Arcs::of(self, ids, |id| id.key).await?.0 {
            outcome = outcome.and(self.repair_arc(&found, &ids).await);
        }
        outcome
    }

    async fn repair_arc(&self, found: &Found, ids: &[RecordId]) -> Result<(), RingError> {
        let (me, store, mut peers) = (self.me().id, &self.state.store, found.peers());
        peers.retain(|peer| peer.id != me || !store.borrow().is_leaving);
        let wanted = usize::from(self.registry().replicas()).min(peers.len()).max(1);
        // Two peers with different views of the ring must not each count on the other's copy.
        let mut hands_over = peers.iter().take(wanted).all(|peer| peer.id != me);
        if hands_over && ids.iter().any(|id| store.borrow().handing_over.contains(id)) {
            return Err(RingError::Unavailable("those records are being handed over".into()));
        }
        let marked = if hands_over { ids } else { &[] };
        store.borrow_mut().handing_over.extend(marked);
        let (mut copies, mut outcome) = (0, Ok(()));
        for peer in peers {
            if copies < wanted {
                hands_over &= peer.id != me;
                let offered = if peer.id == me { Ok(()) } else { self.offer(peer, ids).await };
                copies += usize::from(offered.is_ok());
                outcome = outcome.and(offered);
            }
        }
        let mut store = store.borrow_mut();
        if hands_over && copies == wanted {
            store.erase(ids);
        }
        marked.iter().for_each(|id| _ = store.handing_over.remove(id));
        outcome
    }

    async fn offer(&self, peer: &Contact, ids: &[RecordId]) -> Result<(), RingError> {
        let PeerReply::Lacking(lacking) = self.call(peer, PeerRequest::Offer(ids.to_vec())).await?
        else {
            return Err(RingError::out_of_turn());
        };
        let mut lacking = &*lacking;
        loop {
            let records = self.state.store.borrow_mut().get(lacking);
            let Some(last) = records.last() else { return Ok(()) };
            lacking =
                &lacking[lacking.iter().position(|id| *id == last.id).map_or(0, |at| at + 1)..];
            self.put(peer, &records).await?;
        }
    }

    /// Hands over all its records, so that it can stop for good. If that fails, it stays.
    pub async fn leave(&self) -> Result<(), RingError> {
        self.state.store.borrow_mut().is_leaving = true;
        let mut cause = RingError::Unavailable("no other peer is on the ring".into());
        for _ in 0..20 {
            cause = self.repair_copies().await.err().unwrap_or(cause);
            if self.state.store.borrow_mut().sweep(self.now()).is_empty()
                && self.consult().await.is_ok()
            {
                return Ok(());
            }
            self.sleep(SOON).await;
        }
        self.state.store.borrow_mut().is_leaving = false;
        Err(RingError::Unavailable(format!(
            "{} cannot hand over its records: {cause}",
            self.me().id
        )))
    }
}
