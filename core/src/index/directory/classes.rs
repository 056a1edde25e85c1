//! The 1-Index: the tree of classes, and their names.

use alloc::{string::String, vec, vec::Vec};
use core::ops::Range;

use serde::{Deserialize, Serialize};

use crate::index::{
    ClassId, Fault, Kind, Node, NodeSet, Run, gallop,
    segment::{HAS_ID, HAS_PREFIX, SegmentSummary},
};

/// What tells a class from its siblings. Names sort by kind, then local name, then namespace.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Name {
    /// The kind of the nodes.
    pub kind: Kind,
    /// The local name, the target of an instruction, or the prefix that a declaration binds.
    pub local: String,
    /// The namespace, or nothing.
    pub namespace: String,
}

/// A name's place among the sorted names of one index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct NameId(pub(crate) u32);

/// Instance `i` of the class is the only child of its class that instance `i` of the parent has.
pub(super) const ONE_EACH: u8 = 4;

/// A class as it is stored.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Class {
    pub parent: ClassId,
    pub name: NameId,
    pub count: u64,
    pub flags: u8,
}

/// For each of some keys, a list of classes, all in one array.
#[derive(Clone)]
struct Lists {
    starts: Vec<u32>,
    members: Vec<ClassId>,
}

impl Lists {
    fn new(keys: usize, pairs: impl Iterator<Item = (usize, ClassId)> + Clone) -> Self {
        let mut starts = vec![0u32; keys + 2];
        pairs.clone().for_each(|(key, _)| starts[key + 2] += 1);
        (2..starts.len()).for_each(|at| starts[at] += starts[at - 1]);
        let mut members = vec![ClassId::DOCUMENT; starts[keys + 1] as usize];
        for (key, class) in pairs {
            members[starts[key + 1] as usize] = class;
            starts[key + 1] += 1;
        }
        Self { starts, members }
    }

    #[inline]
    fn get(&self, key: usize) -> &[ClassId] {
        &self.members[self.starts[key] as usize..self.starts[key + 1] as usize]
    }
}

const HEAD_BYTES: usize = 7;
const KINDS: usize = Kind::Declaration as usize + 1;

/// A kind and the first bytes of a local name, as a number that sorts as names do.
#[inline]
fn head_of(kind: Kind, local: &str) -> u64 {
    let bytes = local.as_bytes();
    let first = match (bytes.first_chunk(), bytes.first_chunk(), bytes.last_chunk()) {
        (Some(eight), ..) => u64::from_be_bytes(*eight),
        (_, Some(four), Some(last)) => {
            let [four, last] = [four, last].map(|bytes| u64::from(u32::from_be_bytes(*bytes)));
            four << 32 | last << (8 * (8 - bytes.len()))
        }
        _ => bytes.iter().rev().fold(0, |rest, &byte| u64::from(byte) << 56 | rest >> 8),
    };
    (kind as u64) << 56 | first >> 8
}

/// The classes of an index, in pre-order, with siblings in the order of their names.
#[derive(Clone)]
pub struct Classes {
    pub(super) names: Vec<Name>,
    pub(super) classes: Vec<Class>,
    /// For each name, its [`head_of`]. And where the names of each kind start, then where all end.
    heads: Vec<u64>,
    first_names: [NameId; KINDS + 1],
    kinds: Vec<Kind>,
    depths: Vec<u32>,
    ends: Vec<ClassId>,
    children: Lists,
    named: Lists,
}

impl Classes {
    /// Derives the lookup tables, unless the classes are not a tree in pre-order.
    pub(super) fn new(names: Vec<Name>, classes: Vec<Class>) -> Option<Self> {
        let kinds: Vec<Kind> = classes
            .iter()
            .map(|class| Some(names.get(class.name.0 as usize)?.kind))
            .collect::<Option<_>>()?;
        if kinds.first() != Some(&Kind::Document)
            || classes.len() >= ClassId::LIMIT as usize
            || !names.is_sorted()
        {
            return None;
        }
        let (mut depths, mut ends) =
            (vec![0; classes.len()], vec![ClassId(classes.len() as u32); classes.len()]);
        let mut path = vec![ClassId::DOCUMENT];
        for (id, class) in (0..).map(ClassId).zip(&classes).skip(1) {
            while *path.last()? != class.parent {
                ends[path.pop()?.index()] = id;
            }
            depths[id.index()] = path.len() as u32;
            path.push(id);
        }
        let all = (0..).map(ClassId).zip(&classes);
        let children = Lists::new(
            classes.len(),
            all.clone().skip(1).map(|(id, class)| (class.parent.index(), id)),
        );
        let named = Lists::new(names.len(), all.map(|(id, class)| (class.name.0 as usize, id)));
        let heads = names.iter().map(|name| head_of(name.kind, &name.local)).collect();
        let first_names = core::array::from_fn(|kind| {
            NameId(names.partition_point(|name| (name.kind as usize) < kind) as u32)
        });
        Some(Self { names, classes, heads, first_names, kinds, depths, ends, children, named })
    }

    /// The id after the last class.
    #[inline]
    pub fn end(&self) -> ClassId {
        self.ends[0]
    }

    /// Every class.
    pub fn all(&self) -> impl DoubleEndedIterator<Item = ClassId> + use<> {
        (0..self.end().0).map(ClassId)
    }

    /// The class of a class's parents.
    #[inline]
    pub fn parent(&self, class: ClassId) -> Option<ClassId> {
        (class != ClassId::DOCUMENT).then(|| self.classes[class.index()].parent)
    }

    /// The classes directly below a class, attributes and declarations too, in the order of their names.
    #[inline]
    pub(crate) fn children(&self, class: ClassId) -> &[ClassId] {
        self.children.get(class.index())
    }

    /// Those of [`Self::children`] whose names lie in a range.
    #[inline]
    pub(crate) fn children_named(&self, class: ClassId, names: &Range<NameId>) -> &[ClassId] {
        let children = self.children(class);
        if names.start.0 + 1 == names.end.0 {
            let found = children.binary_search_by_key(&names.start, |&child| self.name_id(child));
            return found.map_or(&[], |at| &children[at..=at]);
        }
        let rest =
            &children[children.partition_point(|&child| self.name_id(child) < names.start)..];
        &rest[..gallop(rest, 0, |&child| self.name_id(child) < names.end)]
    }

    /// The class with a name directly below a class.
    pub(crate) fn child(&self, class: ClassId, name: &Name) -> Option<ClassId> {
        let name = self.names.binary_search(name).ok()? as u32;
        self.children_named(class, &(NameId(name)..NameId(name + 1))).first().copied()
    }

    /// The id of each class of a segment's summary, unless one is unknown.
    pub(in crate::index) fn resolve(&self, summary: &SegmentSummary) -> Option<Vec<ClassId>> {
        let text = |id: u32| summary.strings[id as usize].as_str();
        let names = summary.names.iter().map(|wanted| {
            let wanted = (wanted.kind, text(wanted.local), text(wanted.namespace));
            let found = self
                .names
                .binary_search_by(|name| (name.kind, &*name.local, &*name.namespace).cmp(&wanted));
            found.ok().map(|at| NameId(at as u32)..NameId(at as u32 + 1))
        });
        let (names, mut ids): (Vec<_>, _) = (names.collect(), vec![ClassId::DOCUMENT]);
        for class in summary.classes.iter().skip(1) {
            let name = names[class.name as usize].as_ref()?;
            ids.push(*self.children_named(ids[class.parent as usize], name).first()?);
        }
        Some(ids)
    }

    /// Whether a node exists. Ask this of a node that came in a message.
    pub(crate) fn has(&self, node: Node) -> bool {
        node.class() < self.end() && node.instance() < self.count(node.class())
    }

    /// The set, unless it has a node that does not exist.
    pub(crate) fn checked(&self, nodes: NodeSet) -> Result<NodeSet, Fault> {
        let exist =
            nodes.by_class().all(|(_, runs)| self.has(Node(runs[runs.len() - 1].end.0 - 1)));
        if exist { Ok(nodes) } else { Err(Fault::NoSuchNode) }
    }

    /// The ids of all classes below a class.
    #[inline]
    pub fn descendants(&self, class: ClassId) -> Range<ClassId> {
        class.next()..self.ends[class.index()]
    }

    /// How many ancestors the nodes of a class have.
    #[inline]
    pub fn depth(&self, class: ClassId) -> u32 {
        self.depths[class.index()]
    }

    /// The kind of a class's nodes.
    #[inline]
    pub fn kind(&self, class: ClassId) -> Kind {
        self.kinds[class.index()]
    }

    /// The id of a class's name.
    #[inline]
    pub(crate) fn name_id(&self, class: ClassId) -> NameId {
        self.classes[class.index()].name
    }

    /// The name of a class.
    #[inline]
    pub fn name(&self, class: ClassId) -> &Name {
        self.name_at(self.name_id(class))
    }

    /// The same, for a class of namespace nodes too. That has the name of its declarations.
    #[inline]
    pub fn name_of_any(&self, class: ClassId) -> &Name {
        self.namespace_node(class)
            .map_or_else(|| self.name(class), |(_, prefix)| self.name_at(prefix))
    }

    /// The name with an id.
    #[inline]
    pub(crate) fn name_at(&self, name: NameId) -> &Name {
        &self.names[name.0 as usize]
    }

    /// The names of some consecutive kinds.
    pub(crate) fn names_of_kinds(&self, first: Kind, last: Kind) -> Range<NameId> {
        self.first_names[first as usize]..self.first_names[last as usize + 1]
    }

    /// The names with a kind and a local name, in any namespace.
    pub fn names_like(&self, kind: Kind, local: &str) -> Range<NameId> {
        let head = head_of(kind, local);
        let first = self.heads.partition_point(|&other| other < head);
        let alike = &self.names[first..gallop(&self.heads, first, |&other| other == head)];
        // No name has a zero byte, so the head of a short one is all of it.
        if local.len() < HEAD_BYTES && !local.ends_with('\0') {
            return NameId(first as u32)..NameId((first + alike.len()) as u32);
        }
        let start = alike.partition_point(|name| name.local.as_str() < local);
        let end = gallop(alike, start, |name| name.local == local);
        NameId((first + start) as u32)..NameId((first + end) as u32)
    }

    /// The classes with a name, in order.
    #[inline]
    pub(crate) fn named(&self, name: NameId) -> &[ClassId] {
        self.named.get(name.0 as usize)
    }

    /// The class of the namespace nodes that the elements of a class have for a prefix. It lies
    /// past [`Self::end`], and is not stored. There is none if the ids run out.
    pub fn namespace_class(&self, element: ClassId, prefix: NameId) -> Option<ClassId> {
        let prefixes = self.names_of_kinds(Kind::Declaration, Kind::Declaration);
        let id = element
            .0
            .checked_mul(prefixes.end.0 - prefixes.start.0)?
            .checked_add(prefix.0 - prefixes.start.0)?;
        id.checked_add(self.end().0).filter(|&id| id < ClassId::LIMIT).map(ClassId)
    }

    /// The class of elements and the prefix, if this is a class of namespace nodes.
    #[inline]
    pub(crate) fn namespace_node(&self, class: ClassId) -> Option<(ClassId, NameId)> {
        let id = class.0.checked_sub(self.end().0)?;
        let prefixes = self.names_of_kinds(Kind::Declaration, Kind::Declaration);
        let count = prefixes.end.0 - prefixes.start.0;
        Some((ClassId(id.checked_div(count)?), NameId(prefixes.start.0 + id % count)))
    }

    /// How many instances a class has.
    #[inline]
    pub fn count(&self, class: ClassId) -> u64 {
        self.classes[class.index()].count
    }

    /// All instances of a class.
    #[inline]
    pub fn extent(&self, class: ClassId) -> Run {
        Run::new(class, 0..self.count(class))
    }

    /// The roots of all documents.
    pub fn documents(&self) -> NodeSet {
        self.extent(ClassId::DOCUMENT).into()
    }

    /// Whether every parent has exactly one child of this class, so that their instances coincide.
    #[inline]
    pub(crate) fn is_one_each(&self, class: ClassId) -> bool {
        self.classes[class.index()].flags & ONE_EACH != 0
    }

    /// Whether some instance is an attribute of type ID.
    pub(crate) fn has_ids(&self, class: ClassId) -> bool {
        self.classes[class.index()].flags & HAS_ID != 0
    }

    /// Whether some instance's name is written with a prefix.
    pub(crate) fn has_prefixes(&self, class: ClassId) -> bool {
        self.classes[class.index()].flags & HAS_PREFIX != 0
    }
}
