//! Where a request reads: in the pages, or in the publishers' own copies.

use alloc::{
    collections::{BTreeMap, BTreeSet},
    format,
    sync::Arc,
    vec::Vec,
};

use crate::{
    index::{Fault, Layout, ShardId},
    placement::{
        PeId,
        dht::{Key, PeerId, SLOTS},
    },
    protocol::{Request, Routes, Strategy},
    ring::{
        Contact, Ring, RingCollection, RingError,
        edition::{no_copy, own_shard},
        message::PeerRequest,
        storage::RecordKind,
    },
    session::{Format, Job},
};

/// To the HOST each shard has so many holders. Each is one try: whoever a new lookup finds.
const TRIES: u16 = 3;
/// A publisher does alone what many peers would share, so asking it counts as so many pages.
const PAGES_PER_PUBLISHER: usize = 4;

pub(super) struct ShardSource {
    pub collection: Arc<RingCollection>,
    pub layout: Arc<Layout>,
    /// If it reads their own copies, the publisher of each shard.
    pub publishers: Option<BTreeMap<ShardId, u32>>,
}

impl RingCollection {
    /// The publisher of each shard of own copies, unless two of them fall on one.
    fn publishers(&self) -> Option<BTreeMap<ShardId, u32>> {
        let names =
            BTreeSet::from_iter(self.segments.iter().map(|(document, _)| document.publisher));
        let shards = BTreeMap::from_iter(names.iter().map(|&name| (own_shard(name), name)));
        (shards.len() == names.len()).then_some(shards)
    }

    /// Whether the subtrees that a request prints lie on so many pages that their publishers are cheaper.
    pub(super) fn prefers_publishers(&self, request: &Request) -> bool {
        let (directory, classes) = (self.layout.directory(), self.layout.directory().classes());
        let tops = match &request.job {
            _ if request.strategy == Strategy::Walk => return false,
            Job::Export { .. } => classes.all().take(1).collect(),
            Job::Query(job) if !job.count && !matches!(job.format(), Format::Path | Format::Id) => {
                job.prepare().map(|it| it.query().classes_reached(directory)).unwrap_or_default()
            }
            _ => return false,
        };
        let mut is_printed = alloc::vec![false; classes.end().index()];
        let mut is_below = is_printed.clone();
        tops.iter().for_each(|class| is_printed[class.index()] = true);
        for class in classes.all() {
            let is_inside = classes.parent(class).is_some_and(|parent| is_printed[parent.index()]);
            is_below[class.index()] = is_inside && classes.kind(class).is_container();
            is_printed[class.index()] |= is_inside;
        }
        let has_some =
            |&shard: &ShardId| self.layout.classes_of(shard).any(|class| is_below[class.index()]);
        let pages = self
            .layout
            .shards()
            .filter(|&shard| self.layout.has_pieces(shard))
            .filter(has_some)
            .count();
        self.publishers().is_some_and(|publishers| pages > PAGES_PER_PUBLISHER * publishers.len())
    }
}

impl ShardSource {
    pub(super) fn new(collection: Arc<RingCollection>, at_publishers: bool) -> Result<Self, Fault> {
        let publishers = collection.publishers().filter(|_| at_publishers);
        let layout = match publishers {
            Some(_) => Arc::new(collection.publishers_layout()?),
            None => collection.layout.clone(),
        };
        Ok(Self { collection, layout, publishers })
    }

    pub(super) fn routes(&self) -> Routes {
        let tries = |shard| {
            let count = if self.layout.has_pieces(shard) { TRIES } else { 0 };
            Vec::from_iter((0..count).map(|nth| PeId(shard.0 + nth * SLOTS)))
        };
        Routes { copies: self.layout.shards().map(tries).collect(), ..Routes::default() }
    }

    /// Finds a peer with all pieces of a shard, and has it open them.
    pub(super) async fn open(
        &self,
        ring: &Ring,
        session: u64,
        pe: PeId,
    ) -> Result<Contact, RingError> {
        let shard = ShardId(pe.0 % SLOTS);
        let (view, publisher) =
            (self.layout.view(shard)?, self.publishers.as_ref().and_then(|it| it.get(&shard)));
        let part = if publisher.is_some() { RecordKind::OwnCopy } else { RecordKind::Piece };
        let pieces =
            Vec::from_iter(view.segments().map(|id| (id, self.collection.record(id, shard, part))));
        let found = ring
            .find(publisher.map_or(Key::of_shard(shard), |&name| PeerId::home_of(name)))
            .await?;
        let mut causes = Vec::new();
        for peer in found
            .peers()
            .into_iter()
            .filter(|peer| publisher.is_none_or(|&name| name == peer.id.name))
        {
            match ring
                .call(
                    peer,
                    PeerRequest::Open { session, pe, view: view.clone(), pieces: pieces.clone() },
                )
                .await
            {
                Ok(_) => return Ok(peer.clone()),
                Err(error) => causes.push(error),
            }
        }
        let document = pieces.first().map_or("", |&(id, _)| self.collection.document_of(id).0);
        let missing = no_copy("all pages", document, Key::of_shard(shard));
        Err(causes
            .first()
            .map_or(missing.clone(), |cause| RingError::Unavailable(format!("{missing}; {cause}"))))
    }
}
