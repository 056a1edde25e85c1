//! Has a cluster make edits.

use xgrove_core::{
    cluster::{Report, Task},
    edit::{Edit, EditError},
};

use super::Cluster;
use crate::net::ClusterError;

/// How many nodes each edit selected. If one was refused, it is the next, and nothing has changed.
pub(crate) struct EditReport {
    pub selected: Vec<u64>,
    pub refusal: Option<EditError>,
}

impl Cluster {
    pub(crate) fn edit<'e>(
        &self,
        edits: impl IntoIterator<Item = &'e Edit>,
    ) -> Result<EditReport, ClusterError> {
        let edits = Vec::from_iter(edits.into_iter().cloned());
        match self.perform(|request_id| Task::Edit(request_id, edits.clone()))? {
            Report::Edited { selected, refusal } => Ok(EditReport { selected, refusal }),
            _ => Err(ClusterError::out_of_turn()),
        }
    }
}
