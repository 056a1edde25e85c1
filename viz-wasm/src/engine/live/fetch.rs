//! Gets a cluster's 1-Index, and its documents if they are small, and says which PE serves each node.

use std::error::Error;

use xgrove_core::{
    cluster::{Holdings, Report, Task, Watched},
    codec::decode,
    index::{Blob, Directory, Fault, IndexBuilder, Layout, Segment, ShardId},
    protocol::Address,
};

use crate::{
    data::{Absence, Contents, Placed},
    engine::{Collection, place},
};

/// A cluster with no more than this sends its documents too, so that the tree can be drawn.
const MAX_NODES: u64 = 1_000_000;
const MAX_BYTES: u64 = 50_000_000;

/// A fetch that is under way. It begins with [`Task::Layout`].
pub(super) struct Fetch {
    contents: u64,
    holdings: Holdings,
    layout: Option<Layout>,
    index: IndexBuilder,
    shards: Vec<ShardId>,
    is_segment_next: bool,
}

pub(super) enum Progress {
    Wait,
    Ask(Task),
    Done(Box<(Snapshot, Collection, Contents)>),
}

/// What has been fetched, other than the documents.
pub(super) struct Snapshot {
    /// As in the status that the fetch began with.
    pub contents: u64,
    layout: Layout,
    /// The shard of each node, if the tab has the documents.
    shards: Vec<ShardId>,
    /// The PE of each shard, and the number of PEs, that were last reported.
    servers: (Vec<u16>, usize),
}

impl Fetch {
    pub(super) fn new(watched: &Watched) -> Self {
        let (contents, holdings) = (watched.contents, watched.status.holdings);
        let (layout, index, shards) = Default::default();
        Self { contents, holdings, layout, index, shards, is_segment_next: false }
    }

    pub(super) fn take(&mut self, bytes: &[u8]) -> Result<Progress, Box<dyn Error>> {
        if std::mem::take(&mut self.is_segment_next) {
            let blob = Blob::from_stored(bytes.to_vec().into(), 0, "a segment".into());
            self.index.push(Segment::open(blob)?)?;
            return Ok(Progress::Wait);
        }
        let absence = match decode(bytes).ok_or(Fault::MalformedAnswer)? {
            Report::Layout { copies, segments, .. } => {
                self.layout = Some(Layout::new(&segments, copies.shard_count())?);
                match self.holdings {
                    Holdings { nodes: 0, .. } => Some(Absence::Empty),
                    Holdings { nodes: ..=MAX_NODES, bytes: ..=MAX_BYTES, .. } => {
                        return Ok(Progress::Ask(Task::Download { owners: true }));
                    }
                    _ => Some(Absence::TooLarge),
                }
            }
            Report::Segment { owners } => {
                self.shards.extend(owners);
                self.is_segment_next = true;
                return Ok(Progress::Wait);
            }
            Report::Done { .. } => None,
            Report::Failed(error) if self.layout.is_none() => return Err(error.into()),
            // With a PE down there are no documents, but there is still much to see.
            Report::Failed(error) => Some(Absence::Unavailable(error.to_string())),
            _ => return Ok(Progress::Wait),
        };
        Ok(self.finish(absence)?)
    }

    fn finish(&mut self, absence: Option<Absence>) -> Result<Progress, Fault> {
        let layout = self.layout.take().ok_or(Fault::MalformedAnswer)?;
        let (index, shards) =
            (std::mem::take(&mut self.index).finish(), std::mem::take(&mut self.shards));
        let fits = index.directory().end_key().rank() == shards.len() as u64
            && shards.iter().all(|shard| shard.index() < layout.shards().len());
        let changed = || Absence::Unavailable("they changed while they were fetched".into());
        let (collection, contents) = match absence.or_else(|| (!fits).then(changed)) {
            Some(absence) => Collection::outlined(layout.directory(), absence),
            None => Collection::whole(index)?,
        };
        let servers = Default::default();
        let snapshot = Snapshot { contents: self.contents, layout, shards, servers };
        Ok(Progress::Done(Box::new((snapshot, collection, contents))))
    }
}

impl Snapshot {
    pub(super) fn directory(&self) -> &Directory {
        self.layout.directory()
    }

    /// Where the nodes lie now, if that is news. Shards move when they are relocated or a PE dies.
    pub(super) fn place(&mut self, watched: &Watched, collection: &Collection) -> Option<Placed> {
        let status = &watched.status;
        let mut servers = vec![0; self.layout.shards().len()];
        for shard in &status.shards {
            if let Some((server, pe)) = servers.get_mut(shard.id.index()).zip(shard.server()) {
                *server = pe.0;
            }
        }
        let members = status.nodes.iter().filter_map(|node| match node.address {
            Address::Pe(pe) => Some(pe.0),
            _ => None,
        });
        let pes = usize::from(members.chain(servers.iter().copied()).max().unwrap_or(0)) + 1;
        // The shards of other documents say nothing about these.
        let is_outdated = watched.contents != self.contents && self.servers.1 > 0;
        if is_outdated || (&servers, pes) == (&self.servers.0, self.servers.1) {
            return None;
        }
        let placed = match &collection.opened {
            Some(it) => it.tally(self.shards.iter().map(|it| servers[it.index()]).collect(), pes),
            None => place::of_layout(&self.layout, &servers, pes),
        };
        self.servers = (servers, pes);
        Some(placed)
    }
}
