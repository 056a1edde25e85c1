//! Edits the collection. The PEs find the nodes; the HOST joins the segments that are touched,
//! rewrites them, and stores their new pieces.

use std::sync::Arc;

use xgrove_core::{
    catalogue::cluster::{LabelChange, Ticket},
    cluster::{Report, TaskError},
    edit::{Cutting, Edit, EditError, Outcome, Spread, decode_change},
    index::{Fault, Layer, Packing, SegmentId},
    job::Job,
};

use super::{Office, change::Change, shelves::Shelves, version::Version};
use crate::store::{Overflow, map::Recent};

/// How many bytes of joined segments a transaction keeps at hand.
const FETCHED: u64 = 256 << 20;

impl Office {
    /// Makes some edits, all or none.
    pub(super) fn edit(
        self: &Arc<Self>,
        ticket: Ticket,
        edits: &[Edit],
    ) -> Result<Report, TaskError> {
        let (mut change, mut selected) = (Change::begin(self)?, Vec::new());
        if let Some(selected) = change.made_before(ticket)? {
            return Ok(Report::Edited { selected, refusal: None });
        }
        let mut spread = self.spread(change.base.clone())?;
        for edit in edits {
            let resolved = if spread.is_unchanged() {
                let mut output = Vec::new();
                self.host
                    .engine
                    .run_job(Job::Resolve(edit.clone()), |bytes| output.extend(bytes))?;
                decode_change(&output)
            } else {
                spread.resolve(edit)
            };
            let resolved = match resolved {
                Ok(resolved) => resolved,
                Err(EditError::Index(fault)) => return Err(fault.into()),
                Err(error) => return Ok(Report::Edited { selected, refusal: Some(error) }),
            };
            let mut overflow = Overflow::after(spread.index(), self.host.folder.clone());
            spread.apply(&resolved, Cutting::default(), |segment| {
                overflow.keep(segment).map_err(|error| unavailable(&error))
            })?;
            selected.push(resolved.selected());
        }
        if !spread.is_unchanged() {
            let (base, mut segments) = (change.base.clone(), Vec::new());
            let relabellings = spread.finish(Layer::SETTLED_BYTES, |outcome| {
                segments.push(match outcome {
                    Outcome::Kept(id) => base.catalogue.segments()[id.index()].clone(),
                    Outcome::New(placed) => change.store(&placed.0, placed.1)?,
                });
                Ok::<(), TaskError>(())
            })?;
            change.labels = LabelChange { relabellings, ..LabelChange::default() };
            change.receipt = Some((ticket.id, selected.clone()));
            change.commit(segments)?;
        }
        Ok(Report::Edited { selected, refusal: None })
    }

    /// The whole collection, whose segments are joined from their pieces as they are read.
    pub(super) fn spread(self: &Arc<Self>, base: Arc<Version>) -> Result<Spread, Fault> {
        let (office, recent) = (self.clone(), Recent::new(FETCHED));
        Spread::new(&base.layout.clone(), move |id: SegmentId| {
            recent.get_or_map(id, || {
                let listed = base.catalogue.segments().get(id.index()).ok_or(Fault::Incomplete)?;
                let owned = Shelves::new(&office).fetch(listed, Packing::Fast);
                let owned = owned.map_err(|error| unavailable(&error))?;
                let size = owned.segment.blob().size() as u64;
                Ok(((owned, listed.scheme), size))
            })
        })
    }
}

fn unavailable(cause: &impl ToString) -> Fault {
    Fault::Unreadable { file: "a segment".into(), cause: cause.to_string() }
}
