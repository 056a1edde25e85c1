//! Makes new segments from old ones: without some of their documents, or with other borders.
//!
//! Documents do not refer to each other, so removing one changes only the segments that it shares
//! with others.

use alloc::sync::Arc;

use super::{
    Assembler, Fault, Kind, Packing, Segment, Texts,
    segment::{Part, Values},
};

impl Segment {
    /// Whether it begins inside a document of an earlier segment.
    pub fn continues_document(&self) -> bool {
        !self.range(Part::Closes).is_empty()
    }

    /// How many nodes were open when it began.
    pub fn spine_length(&self) -> Result<usize, Fault> {
        Ok(self.layout()?.summary.spine.len())
    }

    /// The names of the documents that begin in it.
    pub fn document_names(&self) -> Result<Texts, Fault> {
        let mut names = Texts::default();
        if self.document_count() > 0 {
            Values::new(self)?.append(self.document_rows(), &mut names)?;
        }
        Ok(names)
    }
}

/// One segment with the nodes of some consecutive ones, or none if nothing is left.
///
/// `keep` is asked about each document: 0 is the one that the first segment continues, and those
/// that begin count from 1.
pub fn rewrite(
    segments: &[Arc<Segment>],
    keep: impl Fn(usize) -> bool,
    packing: Packing,
) -> Result<Option<Segment>, Fault> {
    let (Some(first), Some(last)) = (segments.first(), segments.last()) else { return Ok(None) };
    let continues = first.continues_document() && keep(0);
    let mut assembler =
        if continues { Assembler::under_spine_of(first)? } else { Assembler::default() };
    let mut document = 0;
    for segment in segments {
        assembler.read(segment, |assembler, node| {
            document += usize::from(node.item.kind == Kind::Document);
            if keep(document) { assembler.keep(node) } else { Ok(()) }
        })?;
    }
    if !continues && assembler.bytes() == 0 {
        return Ok(None);
    }
    assembler.seal(if keep(document) { last.left_open()? } else { 0 }, packing).map(Some)
}

/// Gives the nodes of some consecutive segments, which are not compressed, in equal segments of
/// about `bytes` bytes before packing.
pub fn recut<E: From<Fault>>(
    segments: &[Arc<Segment>],
    bytes: usize,
    packing: Packing,
    mut take: impl FnMut(Segment) -> Result<(), E>,
) -> Result<(), E> {
    let (Some(first), Some(last)) = (segments.first(), segments.last()) else { return Ok(()) };
    let total: usize = segments.iter().map(|segment| Assembler::bytes_of(segment)).sum();
    let share = total.div_ceil(((total + bytes / 2) / bytes).max(1));
    let mut assembler = Assembler::under_spine_of(first)?;
    for segment in segments {
        assembler.read(segment, |assembler, node| {
            if assembler.bytes() > share && !node.item.kind.is_in_start_tag() {
                take(assembler.seal(node.depth, packing)?)?;
            }
            Ok::<(), E>(assembler.keep(node)?)
        })?;
    }
    take(assembler.seal(last.left_open()?, packing)?)
}
