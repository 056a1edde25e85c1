//! Where the other HOSTs are, and calls to them.
//!
//! All HOSTs may come back at new addresses, and then no majority could commit those. So each keeps an
//! address book beside the log, and two HOSTs that meet merge theirs.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Mutex,
    time::Instant,
};

use openraft::raft::{AppendEntriesRequest, InstallSnapshotRequest, VoteRequest};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use tokio::runtime::Handle;
use xgrove_core::cluster::{Purpose, Usage};

use super::{
    Timing, Types,
    database::{Database, StorageResult, set_record},
};
use crate::{
    net::{Connection, Disconnect, Endpoint, SILENCE, Url},
    server::node::{engine::Identity, lock},
};

const ADDRESSES: &str = "addresses";

/// By identity: how often the HOST had been started, and its URL then.
pub(super) type Addresses = BTreeMap<u64, (u64, String)>;

/// What one HOST asks of another.
#[derive(Serialize, Deserialize)]
pub(super) enum Rpc {
    /// The answer is the callee's addresses, and its [`Usage`].
    Meet(Addresses, Timing),
    Append(AppendEntriesRequest<Types>),
    Vote(VoteRequest<u64>),
    Snapshot(InstallSnapshotRequest<Types>),
}

pub(in crate::server::host) struct Peers {
    pub timing: Timing,
    me: Identity,
    database: Database,
    runtime: Handle,
    addresses: Mutex<Addresses>,
    idle: Mutex<HashMap<u64, Vec<Connection>>>,
}

impl Peers {
    pub(super) async fn open(
        database: Database,
        id: u64,
        me: Identity,
        url: &Url,
        timing: Timing,
    ) -> StorageResult<Self> {
        let mut addresses: Addresses = database.record(ADDRESSES).await?.unwrap_or_default();
        let starts = addresses.get(&id).map_or(0, |(starts, _)| starts + 1);
        addresses.insert(id, (starts, url.to_string()));
        save(&database, addresses.clone()).await?;
        Ok(Self {
            timing,
            me,
            database,
            runtime: Handle::current(),
            addresses: addresses.into(),
            idle: Mutex::default(),
        })
    }

    /// Takes what is newer in another's addresses, and gives its own.
    pub(super) fn merge(&self, other: Addresses) -> Addresses {
        let (mut addresses, mut has_changed) = (lock(&self.addresses), false);
        for (id, entry) in other {
            if addresses.get(&id).is_none_or(|own| own.0 < entry.0) {
                addresses.insert(id, entry);
                has_changed = true;
            }
        }
        let addresses = { addresses }.clone();
        if has_changed
            && let Err(cause) = self.runtime.block_on(save(&self.database, addresses.clone()))
        {
            tracing::error!(node = %self.me.address, %cause, "cannot keep the HOSTs' addresses");
        }
        addresses
    }

    pub(in crate::server::host) fn endpoint(&self, id: u64) -> Option<Endpoint> {
        Some(self.me.credentials.call(lock(&self.addresses).get(&id)?.1.parse().ok()?, None))
    }

    /// Calls the HOST with an identity, or with 0 whichever is there, and merges their addresses.
    pub(in crate::server::host) fn meet(
        &self,
        endpoint: &Endpoint,
        to: u64,
    ) -> Result<(Connection, Usage), Disconnect> {
        let mut connection =
            Connection::open(endpoint, Purpose::Raft { cluster: self.me.cluster, to })?;
        let own = lock(&self.addresses).clone();
        connection.send(&Rpc::Meet(own, self.timing))?;
        let (addresses, usage) = connection.receive()?;
        self.merge(addresses);
        Ok((connection, usage))
    }

    pub(super) fn call<T: DeserializeOwned>(&self, to: u64, rpc: &Rpc) -> Result<T, Disconnect> {
        let ask = |mut connection: Connection| {
            let answer = connection.send(rpc).and_then(|()| connection.receive())?;
            lock(&self.idle).entry(to).or_default().push(connection);
            Ok(answer)
        };
        let (began, idle) = (Instant::now(), lock(&self.idle).get_mut(&to).and_then(Vec::pop));
        match idle.map(&ask) {
            // The HOST may only have been started again.
            Some(Err(_)) if began.elapsed() < SILENCE => drop(lock(&self.idle).remove(&to)),
            Some(outcome) => return outcome,
            None => {}
        }
        let endpoint =
            self.endpoint(to).ok_or_else(|| Disconnect::Broken("its address is unknown".into()))?;
        ask(self.meet(&endpoint, to)?.0)
    }
}

async fn save(database: &Database, addresses: Addresses) -> StorageResult<()> {
    database.write(move |transaction| set_record(transaction, ADDRESSES, &addresses)).await
}
