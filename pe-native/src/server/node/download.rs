//! Sends a whole collection to a client, for a backup or for the page.

use xgrove_core::{
    cluster::{Report, TaskError},
    index::Owned,
    label::Labels,
};

use super::upload::Stop;
use crate::net::{Connection, transfer};

pub(in crate::server) fn send(
    client: &mut Connection,
    segments: impl Iterator<Item = Result<Owned, TaskError>>,
    with_owners: bool,
    labels: &Labels,
) -> Result<(), Stop> {
    for owned in segments {
        let owned = owned?;
        let bytes = transfer::bytes_of(&owned.segment)?;
        let owners = if with_owners { owned.owners } else { Vec::new() };
        client
            .send(&Report::Segment { owners })
            .and_then(|()| client.send_bytes(bytes))
            .map_err(Stop::Ended)?;
    }
    client.send(&Report::Labels(labels.clone())).map_err(Stop::Ended)
}
