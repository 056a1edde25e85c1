//! One state of the collection, as the HOST knows it.

use std::{num::NonZeroU16, sync::Arc};

use xgrove_core::{
    catalogue::cluster::{Catalogue, Listed},
    cluster::Role,
    index::{Fault, Layout, PeId},
    label::Labels,
};

use crate::cluster::node::orders::Installation;

/// For as long as anyone holds it, the PEs keep its pieces.
pub(super) struct Version {
    pub catalogue: Arc<Catalogue>,
    pub layout: Arc<Layout>,
}

impl Version {
    /// The layout of some segments on the PEs of a catalogue. Without PEs, there are no segments.
    pub(super) fn lay_out(
        segments: &[Listed],
        labels: Labels,
        catalogue: &Catalogue,
    ) -> Result<Arc<Layout>, Fault> {
        let pes = NonZeroU16::new(catalogue.count(Role::Pe)).unwrap_or(NonZeroU16::MIN);
        Ok(Arc::new(
            Layout::new(segments.iter().map(|listed| &listed.dealt), pes)?.with_annex(labels),
        ))
    }

    pub(super) fn number(&self) -> u64 {
        self.catalogue.version()
    }

    /// A PE's part of it, unless the PE joined later.
    pub(super) fn installation(&self, pe: PeId) -> Result<Option<Installation>, Fault> {
        if pe.0 >= self.catalogue.count(Role::Pe) {
            return Ok(None);
        }
        let (view, segments) = (self.layout.view(pe)?, self.catalogue.segments());
        let keys = view.segments().map(|id| segments[id.index()].key).collect();
        Ok(Some(Installation { version: self.number(), view, keys }))
    }
}
