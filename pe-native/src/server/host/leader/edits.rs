//! Edits the collection. The PEs find the nodes; the HOST joins the segments that are touched,
//! rewrites them, and stores their new pieces.

use std::sync::Arc;

use xgrove_core::{
    cluster::{
        Report, TaskError,
        catalogue::{LabelChange, RequestId},
    },
    edit::{Edit, NextSegment, Spread, decode_change},
    index::{Fault, Layer, Packing},
    session::Job,
};

use super::{Leader, change::ClusterChange, piece_clients::PieceClients, version::PinnedVersion};
use crate::server::node::editing;

impl Leader {
    /// Makes some edits, all or none.
    pub(super) fn edit(
        self: &Arc<Self>,
        request_id: RequestId,
        edits: &[Edit],
    ) -> Result<Report, TaskError> {
        let mut change = ClusterChange::begin(self)?;
        if let Some(selected) = change.made_before(request_id)? {
            return Ok(Report::Edited { selected, refusal: None });
        }
        let mut spread = self.spread(change.base.clone())?;
        let (selected, refusal) = editing::apply(&mut spread, edits, &self.host.folder, |edit| {
            let mut output = Vec::new();
            self.host.engine.run_job(Job::Resolve(edit.clone()), |bytes| output.extend(bytes))?;
            Ok::<_, TaskError>(decode_change(&output))
        })?;
        if refusal.is_none() && !spread.is_unchanged() {
            let (base, mut segments) = (change.base.clone(), Vec::new());
            let relabellings = spread.finish(Layer::SETTLED_BYTES, |outcome| {
                segments.push(match outcome {
                    NextSegment::Kept(id) => base.catalogue.segments()[id.index()].clone(),
                    NextSegment::New(placed) => change.store(&placed.0, placed.1)?,
                });
                Ok::<(), TaskError>(())
            })?;
            change.labels = LabelChange { relabellings, ..LabelChange::default() };
            change.receipt = Some((request_id.id, selected.clone()));
            change.commit(segments)?;
        }
        Ok(Report::Edited { selected, refusal })
    }

    /// The whole collection, whose segments are joined from their pieces as they are read.
    pub(super) fn spread(self: &Arc<Self>, base: Arc<PinnedVersion>) -> Result<Spread, Fault> {
        let leader = self.clone();
        editing::spread(&base.layout.clone(), move |id| {
            let listed = base.catalogue.segments().get(id.index()).ok_or(Fault::NoSuchSegment)?;
            Ok::<_, TaskError>((
                PieceClients::new(&leader).fetch(listed, Packing::Fast)?,
                listed.scheme,
            ))
        })
    }
}
