//! A node's folder: who the node is, and a lock that keeps a second process out.

use std::{
    fs::{self, File, TryLockError},
    io::{self, Write},
    path::{Path, PathBuf},
    thread,
    time::Duration,
};

use serde::{Deserialize, Serialize};
use xgrove_core::{
    cluster::{ClusterId, Role},
    protocol::Address,
};

use super::cannot;
use crate::net::ClusterError;

/// The format of a node's files that this release reads and writes.
pub(in crate::server) const FORMAT: u32 = 1;
const RECORD: &str = "node.json";
const NEXT_RECORD: &str = "node.json.next";
const LOCK: &str = "node.lock";
/// An empty file in the folder of a node that has left for good.
const DRAINED: &str = "drained";
/// What a file system keeps at the top of a volume.
pub(crate) const LOST_AND_FOUND: &str = "lost+found";

/// Who a node is.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(in crate::server) struct NodeRecord {
    format: u32,
    pub role: Role,
    pub identity: u64,
    /// The cluster that it belongs to for good, once it has joined.
    pub cluster: Option<ClusterId>,
    /// Its name there.
    pub address: Option<Address>,
}

/// A node's folder, locked for as long as this lives.
pub(in crate::server) struct NodeFolder {
    pub path: PathBuf,
    pub record: NodeRecord,
    _lock: File,
}

impl NodeFolder {
    /// Opens the folder of a node, or makes one where there is nothing.
    pub(super) fn open(path: PathBuf, role: Role) -> Result<Self, ClusterError> {
        let refuse = |why: &str| Err(ClusterError::Failed(format!("{} {why}", path.display())));
        create(&path).map_err(cannot("create", &path))?;
        let mut entries = fs::read_dir(&path).map_err(cannot("read", &path))?.flatten();
        let is_new = !path.join(RECORD).exists();
        if is_new
            && entries.any(|entry| {
                ![LOCK, NEXT_RECORD, LOST_AND_FOUND].map(Into::into).contains(&entry.file_name())
            })
        {
            return refuse(&format!(
                "is not empty, and has no {RECORD}: give a node a folder of its own"
            ));
        }
        let Some(_lock) = take(&path.join(LOCK)).map_err(cannot("lock", &path))? else {
            return refuse("is in use by a node that is running");
        };
        let record = match read_record(&path.join(RECORD))? {
            Some(record) if record.role == role => record,
            Some(record) => return refuse(&format!("belongs to a {}, not a {role}", record.role)),
            None => {
                let record = NodeRecord {
                    format: FORMAT,
                    role,
                    identity: fastrand::u64(1..),
                    cluster: None,
                    address: None,
                };
                write_record(&path, record).map_err(cannot("write in", &path))?;
                record
            }
        };
        Ok(Self { path, record, _lock })
    }

    /// Binds the node to its cluster, before it stores anything.
    pub(in crate::server) fn bind(
        &mut self,
        cluster: ClusterId,
        address: Address,
    ) -> Result<(), ClusterError> {
        if self.record.cluster.is_none() {
            let record =
                NodeRecord { cluster: Some(cluster), address: Some(address), ..self.record };
            write_record(&self.path, record).map_err(cannot("write in", &self.path))?;
            self.record = record;
        }
        Ok(())
    }
}

/// Notes that a node has left for good. On a ring, no other node remembers that.
pub(in crate::server) fn mark_drained(folder: &Path) -> Result<(), ClusterError> {
    File::create(folder.join(DRAINED))
        .and_then(|_| sync(folder))
        .map_err(cannot("write in", folder))
}

pub(crate) fn is_drained(folder: &Path) -> bool {
    folder.join(DRAINED).exists()
}

/// Makes a folder and those above it, durably.
pub(in crate::server) fn create(folder: &Path) -> io::Result<()> {
    let folder = std::path::absolute(folder)?;
    let missing = folder.ancestors().take_while(|path| !path.exists()).count();
    fs::create_dir_all(&folder)?;
    folder.ancestors().skip(1).take(missing).try_for_each(sync)
}

/// Makes the creations and renames in a folder durable. Only Unix can open a folder as a file.
pub(in crate::server) fn sync(folder: &Path) -> io::Result<()> {
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}

/// Waits a little, since a node that was killed a moment ago may still hold the lock.
fn take(lock: &Path) -> io::Result<Option<File>> {
    let file = File::options().append(true).create(true).open(lock)?;
    for _ in 0..100 {
        match file.try_lock() {
            Ok(()) => return Ok(Some(file)),
            Err(TryLockError::WouldBlock) => thread::sleep(Duration::from_millis(20)),
            Err(TryLockError::Error(error)) => return Err(error),
        }
    }
    Ok(None)
}

fn read_record(file: &Path) -> Result<Option<NodeRecord>, ClusterError> {
    #[derive(Deserialize)]
    struct AnyFormat {
        format: u32,
    }
    let text = match fs::read(file) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        text => text.map_err(cannot("read", file))?,
    };
    let file = file.display();
    let damaged = |cause| ClusterError::Failed(format!("{file} is damaged: {cause}"));
    match serde_json::from_slice(&text).map_err(damaged)? {
        AnyFormat { format: FORMAT } => serde_json::from_slice(&text).map(Some).map_err(damaged),
        AnyFormat { format } => Err(ClusterError::Failed(format!(
            "{file} has format {format}, and this xgrove reads format {FORMAT}"
        ))),
    }
}

fn write_record(folder: &Path, record: NodeRecord) -> io::Result<()> {
    let mut file = File::create(folder.join(NEXT_RECORD))?;
    file.write_all((serde_json::to_string(&record)? + "\n").as_bytes())?;
    file.sync_data()?;
    fs::rename(folder.join(NEXT_RECORD), folder.join(RECORD))?;
    sync(folder)
}
