//! Edits of a collection whose pieces lie on other nodes. The node that edits joins the segments
//! that are touched, and rewrites them.

use std::{fmt::Display, path::Path};

use xgrove_core::{
    edit::{Change, Cutting, Edit, EditError, Spread},
    index::{Fault, Layout, Owned, SegmentId},
    placement::Scheme,
};

use crate::store::{Overflow, map::Recent};

/// How many bytes of joined segments a transaction keeps at hand.
const FETCHED: u64 = 256 << 20;

/// The whole collection, whose segments are fetched as they are read.
pub(in crate::server) fn spread<E: Display>(
    layout: &Layout,
    fetch: impl Fn(SegmentId) -> Result<(Owned, Scheme), E> + Send + Sync + 'static,
) -> Result<Spread, Fault> {
    let recent = Recent::new(FETCHED);
    Spread::new(layout, move |id| {
        recent.get_or_map(id, || {
            let placed = fetch(id).map_err(unavailable)?;
            let size = placed.0.segment.blob().size() as u64;
            Ok((placed, size))
        })
    })
}

/// Applies edits until one is refused, and gives how many nodes each of those before it selected.
/// While nothing has changed, `resolve` has the nodes found where they lie. What does not fit in
/// memory goes to `folder`.
pub(in crate::server) fn apply<E: From<Fault>>(
    spread: &mut Spread,
    edits: &[Edit],
    folder: &Path,
    resolve: impl Fn(&Edit) -> Result<Result<Change, EditError>, E>,
) -> Result<(Vec<u64>, Option<EditError>), E> {
    let mut selected = Vec::new();
    for edit in edits {
        let resolved = if spread.is_unchanged() { resolve(edit)? } else { spread.resolve(edit) };
        let change = match resolved {
            Ok(change) => change,
            Err(EditError::Index(fault)) => return Err(fault.into()),
            Err(refusal) => return Ok((selected, Some(refusal))),
        };
        let mut overflow = Overflow::after(spread.index(), folder.to_owned());
        spread.apply(&change, Cutting::default(), |it| overflow.keep(it).map_err(unavailable))?;
        selected.push(change.selected());
    }
    Ok((selected, None))
}

fn unavailable(cause: impl Display) -> Fault {
    Fault::Unreadable { file: "a segment".into(), cause: cause.to_string() }
}
