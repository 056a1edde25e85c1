//! Takes the segments of a load from a client. They are verified as they come and held on disk, since
//! placing them needs final sizes.

use std::path::Path;

use xgrove_core::{
    cluster::{Report, Task, TaskError, catalogue::RequestId},
    index::{Index, Verifier},
    label::Labels,
};

use super::access::{READ_ONLY, Rights};
use crate::{
    net::{Connection, Disconnect, transfer},
    store::{LoadedNames, StoreError, TemporaryStore},
};

/// How much of a load stays mapped while it is distributed.
const MAPPED: u64 = 32 << 20;

/// Why a task stops short.
pub(in crate::server) enum Stop {
    Failed(TaskError),
    Ended(Disconnect),
}

impl<E: Into<TaskError>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Failed(error.into())
    }
}

/// Does a client's tasks one after the other, until it hangs up.
pub(in crate::server) fn do_tasks(
    client: &mut Connection,
    rights: Rights,
    do_task: impl Fn(Task, &mut Connection) -> Result<Report, Stop>,
) -> Result<(), Disconnect> {
    loop {
        let outcome = match client.receive()? {
            Task::Upload | Task::Commit(_) | Task::CommitOnce(..) => {
                return Err(Disconnect::malformed("no load has begun"));
            }
            task if rights == Rights::Read && !Task::only_reads(&task) => {
                Err(TaskError::Cluster(READ_ONLY.into()).into())
            }
            task => do_task(task, client),
        };
        match outcome {
            Ok(report) => client.send(&report)?,
            Err(Stop::Failed(error)) => client.send(&Report::Failed(error))?,
            Err(Stop::Ended(disconnect)) => return Err(disconnect),
        }
    }
}

fn spilling(error: StoreError) -> TaskError {
    match error {
        StoreError::Temporary { folder, cause } => TaskError::Cluster(format!(
            "the node cannot hold the load in {}: {cause}",
            folder.display()
        )),
        StoreError::Limit(_) => TaskError::Limit(error.to_string()),
        error => TaskError::Cluster(error.to_string()),
    }
}

pub(in crate::server) struct Upload {
    pub index: Index,
    pub names: LoadedNames,
    pub labels: Labels,
    pub request_id: Option<RequestId>,
}

impl Upload {
    pub(in crate::server) fn receive(client: &mut Connection, folder: &Path) -> Result<Self, Stop> {
        let mut held = TemporaryStore::in_folder(folder.into()).map_err(spilling)?;
        let (mut verifier, mut names, mut segments) =
            (Verifier::default(), LoadedNames::default(), 0);
        let (request_id, labels) = loop {
            client.send(&Report::Progress { distributed: 0, segments }).map_err(Stop::Ended)?;
            match client.receive().map_err(Stop::Ended)? {
                Task::Upload => segments += 1,
                Task::Commit(labels) => break (None, labels),
                Task::CommitOnce(request_id, labels) => break (Some(request_id), labels),
                _ => return Err(Stop::Ended(Disconnect::malformed("a load is under way"))),
            }
            let segment = transfer::open(
                client.receive_bytes().map_err(Stop::Ended)?,
                "what the client sent",
            )?;
            verifier.segment(&segment)?;
            let begun = segment.document_names()?;
            for name in (0..begun.len()).map(|at| begun.text(at)) {
                if name.contains('\0') {
                    return Err(TaskError::Cluster(format!("the name {name:?} has a NUL")).into());
                }
                names.push(name);
            }
            held.push(&segment).map_err(spilling)?;
        };
        let index = held.finish_within(MAPPED).map_err(spilling)?;
        verifier.finish(index.directory())?;
        Ok(Self { index, names, labels, request_id })
    }

    /// Tells the client how many of the segments have been distributed.
    pub(in crate::server) fn report(
        index: &Index,
        distributed: u64,
        client: &mut Connection,
    ) -> Result<(), TaskError> {
        let sent = client.send(&Report::Progress {
            distributed,
            segments: index.directory().segment_count() as u64,
        });
        sent.map_err(|_| TaskError::Cluster("the client has left".into()))
    }
}
