//! The directory after some segments have been replaced. What it says of the others is carried
//! over, so that none of them is opened.
//!
//! A class may keep a mark that only its replaced rows had, and does not gain
//! [`ONE_EACH`](super::classes::ONE_EACH) through the others. Neither changes an answer.

use alloc::{sync::Arc, vec, vec::Vec};

use super::{Directory, DirectoryBuilder, running_sums};
use crate::index::{ClassId, Fault, Layer, Segment, segment::SummaryClass};

#[derive(Clone, Copy, Default)]
struct Carried {
    class: u32,
    first_row: u32,
    rows: u32,
    consecutive_from: u32,
}

/// The ids that a builder has given to the classes and names of the old directory.
struct BuilderIds {
    classes: Vec<Option<u32>>,
    names: Vec<Option<u32>>,
}

impl Directory {
    /// The directory of `layers`, which lack the `dropped` segments of this one.
    pub(in crate::index) fn revised(
        &self,
        layers: &[Layer],
        dropped: impl Iterator<Item = Result<Arc<Segment>, Fault>>,
    ) -> Result<Self, Fault> {
        let mut builder = DirectoryBuilder::default();
        self.carry_bindings(&mut builder, dropped)?;
        let (starts, chunks) = self.chunks_by_segment()?;
        let mut ids = BuilderIds {
            classes: vec![None; self.classes.classes.len()],
            names: vec![None; self.classes.names.len()],
        };
        ids.classes[0] = Some(0);
        for layer in layers {
            let at = match layer {
                Layer::Kept(id) => id.index(),
                Layer::New(segment) => {
                    builder.add(segment)?;
                    continue;
                }
            };
            for chunk in chunks[starts[at]..starts[at + 1]].iter().rev() {
                let Carried { class, first_row, rows, consecutive_from } = *chunk;
                let id = ids.classes[class as usize]
                    .unwrap_or_else(|| self.carry_class(ClassId(class), &mut ids, &mut builder));
                let marks = self.classes.classes[class as usize].flags;
                let local = SummaryClass { rows, consecutive_from, marks, parent: 0, name: 0 };
                builder.add_chunk(id, first_row, &local)?;
            }
            builder.segments.push(self.segments[at]);
        }
        Ok(builder.finish())
    }

    fn carry_bindings(
        &self,
        builder: &mut DirectoryBuilder,
        dropped: impl Iterator<Item = Result<Arc<Segment>, Fault>>,
    ) -> Result<(), Fault> {
        if self.bindings.is_empty() {
            return Ok(());
        }
        for binding in &self.bindings {
            let key = (binding.prefix.clone(), binding.namespace.clone());
            builder.bindings.insert(key, binding.documents);
        }
        for segment in dropped {
            let summary = segment?.summary()?;
            for &(prefix, namespace, documents) in &summary.bindings {
                let key = [prefix, namespace].map(|id| summary.strings[id as usize].clone());
                let count = builder.bindings.entry(key.into()).or_default();
                *count = count.saturating_sub(documents.into());
            }
        }
        builder.bindings.retain(|_, documents| *documents > 0);
        Ok(())
    }

    /// Gives ids to a class and to those above it that have none.
    fn carry_class(
        &self,
        class: ClassId,
        ids: &mut BuilderIds,
        builder: &mut DirectoryBuilder,
    ) -> u32 {
        let (mut above, mut missing) = (class, Vec::new());
        let mut id = loop {
            match ids.classes[above.index()] {
                Some(id) => break id,
                None => missing.push(above),
            }
            above = self.classes.classes[above.index()].parent;
        };
        for class in missing.into_iter().rev() {
            let name =
                *ids.names[self.classes.name_id(class).0 as usize].get_or_insert_with(|| {
                    let name = self.classes.name(class);
                    let [local, namespace] =
                        [&name.local, &name.namespace].map(|text| builder.intern_string(text));
                    builder.intern_name(name.kind, local, namespace)
                });
            id = builder.intern_class(id, name);
            ids.classes[class.index()] = Some(id);
        }
        id
    }

    /// Where each segment's chunks start, and the chunks, by segment and then by class.
    fn chunks_by_segment(&self) -> Result<(Vec<usize>, Vec<Carried>), Fault> {
        let mut counts = vec![0u32; self.segments.len()];
        for class in self.classes.all() {
            for record in self.chunks(class)?.records {
                let count = counts.get_mut(super::Chunk::decode(record).segment.index());
                *count.ok_or_else(|| self.damage("a chunk lies in no segment"))? += 1;
            }
        }
        let starts: Vec<usize> = running_sums(counts.into_iter()).map(|sum| sum as usize).collect();
        let mut carried = vec![Carried::default(); starts[self.segments.len()]];
        let mut places = starts.clone();
        for class in self.classes.all() {
            let (chunks, is_one_each) = (self.chunks(class)?, self.classes.is_one_each(class));
            for (chunk, end) in (0..).map_while(|at| chunks.get(at)) {
                let from = (chunk.first_instance + 2).wrapping_sub(chunk.parents_before);
                let place = &mut places[chunk.segment.index()];
                carried[*place] = Carried {
                    class: class.0,
                    first_row: chunk.first_row as u32,
                    rows: (end - chunk.first_instance) as u32,
                    consecutive_from: if is_one_each { from as u32 } else { 0 },
                };
                *place += 1;
            }
        }
        Ok((starts, carried))
    }
}
