//! A member's standing connection to the HOST. It joins, takes orders, and joins again if the
//! connection breaks.

use std::{collections::BTreeMap, convert::Infallible, sync::Arc, thread, time::Duration};

use xgrove_core::{
    catalogue::cluster::SegmentKey,
    cluster::{ClusterId, Purpose},
    index::Shard,
    protocol::Address,
};

use super::{Joined, Member, shelf::Shelf};
use crate::{
    ClusterError,
    cluster::{
        client::Cluster,
        node::{
            engine::{Engine, Identity, Machines},
            folder::{Card, Folder},
            log,
            orders::{Admission, Application, Installation, Order},
        },
        wire::{Ending, Url},
    },
};

const RETRY: Duration = Duration::from_millis(100);

type Ready = Box<dyn FnOnce(&Url) + Send>;

pub(super) struct Membership {
    member: Arc<Member>,
    folder: Folder,
    url: Url,
    cluster: Cluster,
    /// Gone once it has been called.
    ready: Option<Ready>,
    joined: Option<Joined>,
    /// The pieces of each version that is installed.
    versions: BTreeMap<u64, Vec<SegmentKey>>,
    /// The oldest version and the settled key, when garbage was last collected.
    collected: Option<(u64, SegmentKey)>,
    /// The trouble that the operator has been told of, while it lasts.
    trouble: Option<String>,
}

impl Membership {
    pub(super) fn new(
        member: Arc<Member>,
        folder: Folder,
        url: Url,
        cluster: Cluster,
        ready: Ready,
    ) -> Self {
        let (joined, versions, collected, trouble) = Default::default();
        Self {
            member,
            folder,
            url,
            cluster,
            ready: Some(ready),
            joined,
            versions,
            collected,
            trouble,
        }
    }

    /// Waits for a HOST that cannot be reached, since machines start in any order. Any other failure
    /// to join for the first time is taken for a mistake, and is returned.
    pub(super) fn keep(mut self) -> ClusterError {
        loop {
            let Err(error) = self.attend();
            if self.ready.is_some() && !matches!(error, ClusterError::Unreachable { .. }) {
                return error;
            }
            let trouble = error.to_string();
            if self.trouble.as_ref() != Some(&trouble) {
                log(format_args!("{}: {trouble}; trying again", self.name()));
            }
            self.trouble = Some(trouble);
            thread::sleep(RETRY);
        }
    }

    fn name(&self) -> String {
        let address = self.joined.as_ref().map(|joined| joined.engine.identity.address);
        address.map_or(self.folder.card.role.to_string(), |address| address.to_string())
    }

    fn attend(&mut self) -> Result<Infallible, ClusterError> {
        let (mut connection, host) = self.cluster.connect(Purpose::Join)?;
        let blame = |ending| host.blame(ending);
        let Card { identity, role, cluster, .. } = self.folder.card;
        connection
            .send(&Application { identity, role, cluster, url: self.url.to_string() })
            .map_err(blame)?;
        let admission: Admission = connection.receive().map_err(blame)?;
        let (cluster, address) = admission.map_err(|reason| blame(Ending::Closed(reason)))?;
        let joined = self.take_place(cluster, address)?;
        loop {
            self.obey(&joined, connection.receive().map_err(blame)?)?;
            self.member.joined.get_or_init(|| joined.clone());
            let bytes = joined.shelf.as_ref().map_or(0, |shelf| shelf.bytes());
            connection.send(&joined.engine.usage(bytes)).map_err(blame)?;
            if let Some(ready) = self.ready.take() {
                ready(&self.url);
            }
            if self.trouble.take().is_some() {
                log(format_args!("{address}: has joined {host}"));
            }
        }
    }

    fn take_place(&mut self, cluster: ClusterId, address: Address) -> Result<Joined, ClusterError> {
        if let Some(joined) = &self.joined {
            joined.engine.check_callee(cluster, address).map_err(ClusterError::Failed)?;
            return Ok(joined.clone());
        }
        self.folder.enrol(cluster)?;
        let shelf = match address {
            Address::Pe(pe) => Some(Arc::new(Shelf::open(&self.folder.path, cluster, pe)?)),
            Address::Detector(_) => None,
            _ => {
                return Err(ClusterError::Failed(format!(
                    "the HOST takes this node for {address}"
                )));
            }
        };
        let engine =
            Engine::start(Identity { cluster, address, token: self.member.gate.token.clone() })?;
        Ok(self.joined.insert(Joined { engine, shelf }).clone())
    }

    fn obey(
        &mut self,
        Joined { engine, shelf }: &Joined,
        order: Order,
    ) -> Result<(), ClusterError> {
        let Order { roster, install, oldest_version, settled } = order;
        if let Some(roster) = roster {
            engine.set_roster(roster);
        }
        let Some(shelf) = shelf else { return Ok(()) };
        let mut shards = Vec::new();
        for Installation { version, view, keys } in install {
            let source = shelf.source(view.segments().zip(keys.iter().copied()).collect());
            self.versions.insert(version, keys);
            // With a damaged shard the PE stays up, so that queries and checks can name the damage.
            let shard = Shard::open(view, source);
            shards.push((
                version,
                shard.inspect_err(|it| log(format_args!("{}: {it}", self.name()))),
            ));
        }
        if shards.is_empty() && self.collected == Some((oldest_version, settled)) {
            return Ok(());
        }
        engine.with(move |machine| {
            if let Machines::Pe(pe) = machine {
                for (version, shard) in shards {
                    match shard {
                        Ok(shard) => pe.install(version, Arc::new(shard)),
                        Err(fault) => pe.install_damaged(version, fault),
                    }
                }
                pe.retire_before(oldest_version);
            }
        });
        self.versions.retain(|&version, _| version >= oldest_version);
        // What cannot be removed now is harmless, and the next change tries again.
        if let Err(error) =
            shelf.collect_garbage(settled, &self.versions.values().flatten().copied().collect())
        {
            log(format_args!("{}: {error}", self.name()));
        }
        self.collected = Some((oldest_version, settled));
        Ok(())
    }
}
