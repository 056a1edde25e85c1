//! Makes new segments from old ones: without some of their documents, or with other borders.
//!
//! Documents do not refer to each other, so removing one changes only the segments that it shares
//! with others.

use alloc::{sync::Arc, vec::Vec};

use super::{
    Assembler, Fault, Kind, Owned, Packing, Segment, Texts,
    segment::{Section, Values},
};

impl Segment {
    /// Whether it begins inside a document of an earlier segment.
    pub fn continues_document(&self) -> bool {
        !self.range(Section::Closes).is_empty()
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

/// What becomes of a segment when some documents are removed.
#[derive(Debug, PartialEq, Eq)]
pub enum Remainder {
    /// It stays as it is.
    All,
    /// Nothing of it stays.
    Nothing,
    /// It is to be rewritten. Whether each document stays, numbered as [`rewrite`] asks.
    Some(Vec<bool>),
}

/// Goes through the segments of a collection in order, while some documents are removed.
#[derive(Default)]
pub struct Removal {
    last_goes: bool,
    removed: u64,
}

impl Removal {
    /// What remains of the next segment, given whether each document that begins in it goes.
    pub fn next_segment(
        &mut self,
        continues_document: bool,
        goes: impl Iterator<Item = bool>,
    ) -> Remainder {
        let stays: Vec<bool> = [self.last_goes].into_iter().chain(goes).map(|goes| !goes).collect();
        self.removed += stays[1..].iter().filter(|&&stays| !stays).count() as u64;
        self.last_goes = !stays[stays.len() - 1];
        let present = &stays[usize::from(!continues_document)..];
        match (present.contains(&false), present.contains(&true)) {
            (false, _) => Remainder::All,
            (true, false) => Remainder::Nothing,
            (true, true) => Remainder::Some(stays),
        }
    }

    /// How many documents have gone so far.
    pub fn removed(&self) -> u64 {
        self.removed
    }
}

impl Owned {
    /// As [`rewrite`], and every node that stays keeps its PE.
    pub fn rewrite(
        parts: &[Self],
        keep: impl Fn(usize) -> bool,
        packing: Packing,
    ) -> Result<Option<Self>, Fault> {
        let segments: Vec<_> = parts.iter().map(|part| part.segment.clone()).collect();
        let Some(segment) = rewrite(&segments, &keep, packing)? else { return Ok(None) };
        let (mut owners, mut document) = (Vec::new(), 0);
        for Self { segment, owners: old, .. } in parts {
            let (mut ranks, mut start) = (segment.column(Section::Ranks), 0);
            let beginnings =
                segment.document_rows().map(|row| ranks.get(row).map(|it| it as usize));
            for end in beginnings.chain([Ok(old.len())]) {
                let end = end?;
                let nodes =
                    old.get(start..end).ok_or_else(|| segment.blob().damage("a rank is wrong"))?;
                if keep(document) {
                    owners.extend(nodes);
                }
                (start, document) = (end, document + usize::from(end < old.len()));
            }
        }
        let spine = if keep(0) { parts[0].spine.clone() } else { Vec::new() };
        Ok(Some(Self { segment: Arc::new(segment), owners, spine }))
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

/// The nodes of a segment, in one segment for each document that it has some of.
pub fn separate(segment: &Arc<Segment>, packing: Packing) -> Result<Vec<Arc<Segment>>, Fault> {
    if segment.document_count() + usize::from(segment.continues_document()) <= 1 {
        return Ok([segment.clone()].into());
    }
    let (mut assembler, mut parts) = (Assembler::under_spine_of(segment)?, Vec::new());
    assembler.read(segment, |assembler, node| {
        // The document before may end on the border. Then its last segment has no node.
        let has_begun = assembler.bytes() > 0 || segment.continues_document();
        if node.item.kind == Kind::Document && has_begun {
            parts.push(Arc::new(assembler.seal(0, packing)?));
        }
        assembler.keep(node)
    })?;
    parts.push(Arc::new(assembler.seal(segment.left_open()?, packing)?));
    Ok(parts)
}

/// Gives the nodes of some consecutive segments, which are not compressed, in equal segments of
/// about `bytes` bytes before packing.
pub(super) fn recut<E: From<Fault>>(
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
