//! Makes a new segment from old ones: without some of their documents, or several joined into one.
//!
//! Documents do not refer to each other, so removing one changes only the segments that it shares
//! with others.

use alloc::{string::String, sync::Arc, vec, vec::Vec};
use core::ops::Range;

use super::{
    Fault, Kind, LocalName, Packing, Prefix, Segment, SegmentBuilder, Texts,
    segment::{Part, Values},
    walk::SegmentWalk,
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
    let mut recording = Recording::default();
    for (place, segment) in segments.iter().enumerate() {
        recording.record(segment, place == 0, &keep)?;
    }
    if recording.steps.is_empty() {
        return Ok(None);
    }
    let (mut builder, text) = (recording.names, recording.values.as_str());
    for step in recording.steps {
        match step {
            Step::Inherit(name) => builder.inherit(name),
            Step::Close => builder.close(),
            Step::Node { kind, name, prefix, value, is_id } => match kind {
                Kind::Document => builder.open_document(&text[value]),
                Kind::Element => builder.open(name, prefix),
                Kind::Attribute => builder.attribute(name, prefix, &text[value], is_id),
                _ => builder.leaf(name, &text[value]),
            },
        }
    }
    builder.seal(packing).map(Some)
}

enum Step {
    Inherit(LocalName),
    Node { kind: Kind, name: LocalName, prefix: Prefix, value: Range<usize>, is_id: bool },
    Close,
}

/// The calls to make on a builder. It borrows its values, so all are unpacked before the first.
#[derive(Default)]
struct Recording<'t> {
    /// The builder, which so far has only interned names.
    names: SegmentBuilder<'t>,
    steps: Vec<Step>,
    values: String,
    /// The number of the current document.
    document: usize,
    /// How many recorded nodes are open.
    depth: usize,
}

impl Recording<'_> {
    fn record(
        &mut self,
        segment: &Arc<Segment>,
        is_first: bool,
        keep: &impl Fn(usize) -> bool,
    ) -> Result<(), Fault> {
        let summary = &segment.layout()?.summary;
        let damage = |cause| segment.blob().damage(cause);
        if is_first && keep(0) {
            for &class in &summary.spine {
                let name = summary.names[summary.classes[class as usize].name as usize];
                if (name.kind == Kind::Document) != (self.depth == 0) {
                    return Err(damage("a spine is not a path from a document"));
                }
                let text = |id: u32| summary.strings[id as usize].as_str();
                let name =
                    intern(&mut self.names, name.kind, text(name.namespace), text(name.local));
                self.steps.push(Step::Inherit(name));
                self.depth += 1;
            }
        }
        let (mut names, mut sequence) =
            (vec![None; summary.classes.len()], segment.column(Part::Sequence));
        let mut rank = 0;
        SegmentWalk::new(segment.clone())?.items(0..segment.node_count(), |depth, item| {
            let class = sequence.get(rank)? as usize;
            rank += 1;
            self.close_to(depth as usize);
            self.document += usize::from(item.kind == Kind::Document);
            if !keep(self.document) {
                return Ok(());
            }
            if depth as usize != self.depth {
                return Err(damage("a node lies outside its parent"));
            }
            let start = self.values.len();
            self.values +=
                str::from_utf8(item.value).map_err(|_| damage("a value is not UTF-8"))?;
            self.steps.push(Step::Node {
                kind: item.kind,
                name: *names[class].get_or_insert_with(|| {
                    intern(&mut self.names, item.kind, item.namespace, item.local)
                }),
                prefix: self.names.prefix(item.prefix),
                value: start..self.values.len(),
                is_id: item.is_id,
            });
            self.depth += usize::from(item.kind.is_container());
            Ok(())
        })?;
        self.close_to(open_at_end(segment)?);
        Ok(())
    }

    fn close_to(&mut self, depth: usize) {
        while self.depth > depth {
            self.steps.push(Step::Close);
            self.depth -= 1;
        }
    }
}

/// A builder knows one name for documents, whatever a stored summary may claim.
fn intern(builder: &mut SegmentBuilder<'_>, kind: Kind, namespace: &str, local: &str) -> LocalName {
    match kind {
        Kind::Document => builder.name(kind, "", ""),
        _ => builder.name(kind, namespace, local),
    }
}

/// How many nodes are open when a segment ends. Only the last row of a class can be.
pub(super) fn open_at_end(segment: &Segment) -> Result<usize, Fault> {
    let (layout, mut sizes) = (segment.layout()?, segment.column(Part::Sizes));
    let mut open = layout.summary.floor as usize;
    for (class, first_row) in layout.summary.classes.iter().zip(&layout.first_rows) {
        if class.rows > 0 && layout.summary.kind(class).is_container() {
            open += usize::from(sizes.get((first_row + class.rows - 1) as usize)? == 0);
        }
    }
    Ok(open)
}
