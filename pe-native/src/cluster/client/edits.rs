//! Has a cluster make edits.

use xgrove_core::cluster::{Purpose, Report, Task};

use super::Cluster;
use crate::{ClusterError, Edit, Error, cluster::wire::Ending};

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
        let (mut connection, host) = self.connect(Purpose::Manage)?;
        let task = Task::Edit(edits.into_iter().map(|edit| edit.0.clone()).collect());
        connection.send(&task).map_err(|ending| host.blame(ending))?;
        match connection.receive().map_err(|ending| host.blame(ending)) {
            Ok(Report::Edited { selected, refusal }) => {
                Ok(Edited { selected, refusal: refusal.map(Error::from) })
            }
            Ok(Report::Failed(error)) => Err(error.into()),
            Ok(_) => Err(host.blame(Ending::malformed("it answers out of turn"))),
            Err(ClusterError::Unreachable { node, cause }) => {
                let cause = format!(
                    "{cause}; the edits are made all or not at all, and a query will show which"
                );
                Err(ClusterError::Unreachable { node, cause })
            }
            Err(error) => Err(error),
        }
    }
}
