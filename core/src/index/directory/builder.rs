//! Merges the summaries of segments into one directory. It keeps no segment.

use alloc::{collections::BTreeMap, string::String, vec, vec::Vec};

use hashbrown::HashMap;

use super::{
    Binding, Chunk, Directory, DirectoryRecord, Name, NameId, SegmentFacts, Tables,
    classes::{Class, ONE_EACH},
};
use crate::index::{
    Blob, ClassId, Fault, Kind, Node, Segment, SegmentId,
    class_ids::ClassIds,
    segment::{SegmentSummary, SummaryClass},
};

/// A chunk of a class that has its provisional id.
struct PendingChunk {
    class: u32,
    record: DirectoryRecord,
}

/// Builds a [`Directory`] from segments in order.
pub struct DirectoryBuilder {
    strings: HashMap<String, u32>,
    /// Kind, local name and namespace. Names and classes have provisional ids until the end.
    names: HashMap<(Kind, u32, u32), u32>,
    class_ids: ClassIds,
    classes: Vec<Class>,
    chunks: Vec<PendingChunk>,
    pub(super) segments: Vec<SegmentFacts>,
    pub(super) bindings: BTreeMap<(String, String), u64>,
}

impl Default for DirectoryBuilder {
    fn default() -> Self {
        Self {
            strings: HashMap::from_iter([(String::new(), 0), ("xml".into(), 1)]),
            // The namespace axis finds its prefixes among the names, and `xml` is always bound.
            names: HashMap::from_iter([
                ((Kind::Document, 0, 0), 0),
                ((Kind::Declaration, 1, 0), 1),
            ]),
            class_ids: ClassIds::default(),
            classes: vec![Class { parent: ClassId::DOCUMENT, name: NameId(0), count: 0, flags: 0 }],
            chunks: Vec::new(),
            segments: Vec::new(),
            bindings: BTreeMap::new(),
        }
    }
}

impl DirectoryBuilder {
    /// Takes note of the next segment.
    pub fn add(&mut self, segment: &Segment) -> Result<(), Fault> {
        self.add_summary(&segment.summary()?, |cause| segment.blob().damage(cause))
    }

    /// The same, given only its summary.
    pub(in crate::index) fn add_summary(
        &mut self,
        summary: &SegmentSummary,
        damage: impl Fn(&str) -> Fault,
    ) -> Result<(), Fault> {
        let ids = self.intern(summary);
        if self.classes.len().max(self.segments.len()) >= ClassId::LIMIT as usize {
            return Err(Fault::limit(
                "an index holds at most 268 million classes, and as many segments",
            ));
        }
        if summary.spine.iter().any(|&class| self.classes[ids[class as usize] as usize].count == 0)
        {
            return Err(damage("a segment continues a node that never began"));
        }
        for ((local, first_row), &class) in
            summary.classes.iter().zip(summary.first_rows()).zip(&ids).rev()
        {
            self.add_chunk(class, first_row, local)?;
        }
        for &(prefix, namespace, documents) in &summary.bindings {
            let text = |id: u32| summary.strings[id as usize].clone();
            *self.bindings.entry((text(prefix), text(namespace))).or_default() +=
                u64::from(documents);
        }
        let nodes = summary.classes.iter().map(|class| class.rows).sum();
        self.segments.push(SegmentFacts { nodes, floor: summary.floor });
        Ok(())
    }

    /// Takes note of the next segment's rows of one class. Children come before their parent, so
    /// that each sees its parent's count from before the segment.
    #[inline]
    pub(super) fn add_chunk(
        &mut self,
        class_id: u32,
        first_row: u32,
        local: &SummaryClass,
    ) -> Result<(), Fault> {
        if local.rows == 0 {
            return Ok(());
        }
        let parents_before = self.classes[self.classes[class_id as usize].parent.index()].count;
        let class = &mut self.classes[class_id as usize];
        let chunk = Chunk {
            segment: SegmentId(self.segments.len() as u32),
            first_row: first_row as usize,
            first_instance: class.count,
            parents_before,
        };
        self.chunks.push(PendingChunk { class: class_id, record: chunk.encode() });
        if local.consecutive_from == 0
            || parents_before + u64::from(local.consecutive_from) != class.count + 2
        {
            class.flags &= !ONE_EACH;
        }
        class.flags |= local.marks & !ONE_EACH;
        class.count += u64::from(local.rows);
        if class.count >= Node::INSTANCE_LIMIT {
            return Err(Fault::limit("a class holds at most 68 billion nodes"));
        }
        Ok(())
    }

    pub(super) fn intern_string(&mut self, text: &str) -> u32 {
        let unused = self.strings.len() as u32;
        *self.strings.entry_ref(text).or_insert(unused)
    }

    pub(super) fn intern_name(&mut self, kind: Kind, local: u32, namespace: u32) -> u32 {
        let unused = self.names.len() as u32;
        *self.names.entry((kind, local, namespace)).or_insert(unused)
    }

    pub(super) fn intern_class(&mut self, parent: u32, name: u32) -> u32 {
        let (id, is_new) = self.class_ids.intern(parent, name);
        if is_new {
            let (parent, name) = (ClassId(parent), NameId(name));
            self.classes.push(Class { parent, name, count: 0, flags: ONE_EACH });
        }
        id
    }

    /// The provisional id of each class of a summary.
    fn intern(&mut self, summary: &SegmentSummary) -> Vec<u32> {
        let strings: Vec<u32> =
            summary.strings.iter().map(|text| self.intern_string(text)).collect();
        let mut names = Vec::with_capacity(summary.names.len());
        for name in &summary.names {
            let [local, namespace] = [name.local, name.namespace].map(|id| strings[id as usize]);
            names.push(self.intern_name(name.kind, local, namespace));
        }
        let mut ids = vec![0; summary.classes.len()];
        for (at, class) in summary.classes.iter().enumerate().skip(1) {
            ids[at] = self.intern_class(ids[class.parent as usize], names[class.name as usize]);
        }
        ids
    }

    /// The names in order, and the final id of each provisional one.
    fn sorted_names(&self) -> (Vec<Name>, Vec<NameId>) {
        let mut strings = vec![""; self.strings.len()];
        self.strings.iter().for_each(|(text, &id)| strings[id as usize] = text);
        let spelled = |(&(kind, local, namespace), &id): (&(Kind, u32, u32), &u32)| {
            (
                Name {
                    kind,
                    local: strings[local as usize].into(),
                    namespace: strings[namespace as usize].into(),
                },
                id,
            )
        };
        let mut names: Vec<(Name, u32)> = self.names.iter().map(spelled).collect();
        names.sort_unstable();
        let mut ids = vec![NameId(0); names.len()];
        names
            .iter()
            .zip(0..)
            .for_each(|((_, provisional), id)| ids[*provisional as usize] = NameId(id));
        (names.into_iter().map(|(name, _)| name).collect(), ids)
    }

    /// The final id of each class: its place in pre-order, with siblings in the order of their names.
    fn preorder(&self) -> Vec<ClassId> {
        let mut sizes = vec![1u32; self.classes.len()];
        for (at, class) in self.classes.iter().enumerate().skip(1).rev() {
            sizes[class.parent.index()] += sizes[at];
        }
        let mut by_name: Vec<u64> = (1..self.classes.len())
            .map(|at| u64::from(self.classes[at].name.0) << 32 | at as u64)
            .collect();
        by_name.sort_unstable();
        // First each class's distance from its parent; parents have the lower provisional ids.
        let (mut ids, mut taken) =
            (vec![ClassId(0); self.classes.len()], vec![1u32; self.classes.len()]);
        for at in by_name.into_iter().map(|entry| entry as u32 as usize) {
            let parent = self.classes[at].parent.index();
            ids[at].0 = taken[parent];
            taken[parent] += sizes[at];
        }
        for (at, class) in self.classes.iter().enumerate().skip(1) {
            ids[at].0 += ids[class.parent.index()].0;
        }
        ids
    }

    /// The directory.
    pub fn finish(mut self) -> Directory {
        self.class_ids = ClassIds::default();
        let (names, name_ids) = self.sorted_names();
        self.classes.iter_mut().for_each(|class| class.name = name_ids[class.name.0 as usize]);
        let ids = self.preorder();
        let mut classes = self.classes.clone();
        for (class, id) in self.classes.iter().zip(&ids) {
            let covers_parent = class.count == self.classes[class.parent.index()].count;
            let flags = if covers_parent { class.flags } else { class.flags & !ONE_EACH };
            classes[id.index()] = Class { parent: ids[class.parent.index()], flags, ..*class };
        }

        let mut chunk_counts = vec![0u32; classes.len()];
        self.chunks.iter().for_each(|chunk| chunk_counts[ids[chunk.class as usize].index()] += 1);
        let mut places: Vec<u64> = super::running_sums(chunk_counts.iter().copied()).collect();
        let mut records = vec![DirectoryRecord::default(); self.chunks.len()];
        for chunk in self.chunks {
            let place = &mut places[ids[chunk.class as usize].index()];
            records[*place as usize] = chunk.record;
            *place += 1;
        }

        let bindings = self.bindings.into_iter().map(|((prefix, namespace), documents)| Binding {
            prefix,
            namespace,
            documents,
        });
        let tables = Tables {
            names: names.into(),
            classes: classes.into(),
            chunk_counts: chunk_counts.into(),
            segments: self.segments.into(),
            bindings: bindings.collect(),
        };
        Directory::new(tables, Blob::fresh(records.into_flattened()), 0)
            .expect("the classes were put in pre-order")
    }
}
