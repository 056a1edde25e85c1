//! An index of which some segments have been replaced. It shares the others with the index that it
//! was made from, which stays as it was.

use alloc::{boxed::Box, sync::Arc, vec, vec::Vec};
use core::mem;

use once_cell::race::OnceBox;

use super::{Fault, Index, Packing, Segment, SegmentId, rewrite::recut};

/// Where a segment of an index comes from.
#[derive(Clone)]
pub enum Layer {
    /// It is this segment of the index underneath.
    Kept(SegmentId),
    /// It is in no index underneath.
    New(Arc<Segment>),
}

impl Layer {
    /// About what a segment of the reader's usual size comes to before it is packed.
    pub const SETTLED_BYTES: usize = 3 << 19;

    /// Hands over some layers, with each run of new ones joined and packed into segments of about
    /// `bytes` bytes.
    pub fn settle<E: From<Fault>>(
        layers: &[Self],
        bytes: usize,
        packing: Packing,
        mut take: impl FnMut(Self) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut new = Vec::new();
        for layer in layers.iter().map(Some).chain([None]) {
            if let Some(Self::New(segment)) = layer {
                new.push(segment.clone());
                continue;
            }
            recut(&mem::take(&mut new), bytes, packing, |it| take(Self::New(Arc::new(it))))?;
            layer.cloned().map_or(Ok(()), &mut take)?;
        }
        Ok(())
    }
}

impl Index {
    /// Hands over its segments as they would be stored: see [`Layer::settle`].
    #[cfg(feature = "std")]
    pub fn each_settled_segment<E: From<Fault>>(
        &self,
        mut take: impl FnMut(&Segment) -> Result<(), E>,
    ) -> Result<(), E> {
        let layers: Vec<Layer> = self.layers().collect();
        Layer::settle(&layers, Layer::SETTLED_BYTES, Packing::Compact, |layer| match layer {
            Layer::Kept(id) => take(&*self.source.open(id)?),
            Layer::New(segment) => take(&segment),
        })
    }

    /// An index of some of these segments, in their order, and of others between them. It has no
    /// attachment.
    pub fn overlaid(&self, layers: &[Layer]) -> Result<Self, Fault> {
        let mut is_kept = vec![false; self.opened.len()];
        let (mut overlay, mut opened, mut last) = (Vec::new(), Vec::new(), None);
        for layer in layers {
            let (layer, open) = match layer {
                Layer::Kept(id) if id.index() >= is_kept.len() || last >= Some(*id) => {
                    return Err(self.directory.damage("an overlay does not fit its index"));
                }
                Layer::Kept(id) => {
                    (is_kept[id.index()], last) = (true, Some(*id));
                    (self.layer(*id), self.opened[id.index()].get())
                }
                Layer::New(segment) => (layer.clone(), Some(segment)),
            };
            overlay.push(layer);
            opened.push(open.cloned().map(Box::new).map_or_else(OnceBox::new, OnceBox::with_value));
        }
        let dropped = (0..).map(SegmentId).zip(is_kept).filter(|(_, is_kept)| !is_kept);
        let directory = self.directory.revised(layers, dropped.map(|(id, _)| self.open(id)))?;
        Ok(Self { directory, source: self.source.clone(), overlay: Some(overlay), opened })
    }

    /// Where each segment comes from, in terms of the index under all overlays.
    pub fn layers(&self) -> impl Iterator<Item = Layer> {
        (0..self.opened.len() as u32).map(|id| self.layer(SegmentId(id)))
    }

    fn layer(&self, id: SegmentId) -> Layer {
        let layer = self.overlay.as_ref().and_then(|overlay| overlay.get(id.index()));
        layer.cloned().unwrap_or(Layer::Kept(id))
    }

    /// Opens a segment without keeping it.
    pub(super) fn open(&self, id: SegmentId) -> Result<Arc<Segment>, Fault> {
        match self.layer(id) {
            Layer::Kept(id) => self.source.open(id),
            Layer::New(segment) => Ok(segment),
        }
    }
}
