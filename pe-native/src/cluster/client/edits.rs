//! Has a cluster make edits.

use xgrove_core::cluster::{Report, Task};

use super::Cluster;
use crate::{ClusterError, Edit, Error};

/// How many nodes each edit selected. If one was refused, it is the next, and nothing has changed.
pub(crate) struct Edited {
    pub selected: Vec<u64>,
    pub refusal: Option<Error>,
}

impl Cluster {
    pub(crate) fn edit<'e>(
        &self,
        edits: impl IntoIterator<Item = &'e Edit>,
    ) -> Result<Edited, ClusterError> {
        let edits = edits.into_iter().map(|edit| edit.0.clone()).collect();
        match self.perform(|ticket| Task::Edit(ticket, edits))? {
            Report::Edited { selected, refusal } => {
                Ok(Edited { selected, refusal: refusal.map(Error::from) })
            }
            _ => Err(ClusterError::out_of_turn()),
        }
    }
}
