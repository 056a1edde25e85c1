//! Flattens an index into the lists that the page draws from.

use xgrove_core::index::{
    ClassId, Directory, Fault, Index, Kind, Name, Node, NodeSet, Run, XML_NAMESPACE,
};

use crate::data::{Class, Document, OneIndex, Rank};

/// So many nodes are looked up at once.
const BATCH: u64 = 1 << 14;

/// The step that selects the nodes with a name.
pub(super) fn step(name: &Name, directory: &Directory) -> String {
    let Name { kind, local, namespace } = name;
    let is_usable = |prefix: &str| *kind == Kind::Element || !prefix.is_empty();
    let mut bindings = directory.bindings().iter();
    let binding = bindings.find(|bound| bound.namespace == *namespace && is_usable(&bound.prefix));
    let prefix = match namespace.as_str() {
        "" => "",
        XML_NAMESPACE => "xml",
        _ => binding.map_or("*", |binding| &binding.prefix),
    };
    let colon = if prefix.is_empty() { "" } else { ":" };
    match kind {
        Kind::Document => "/".into(),
        Kind::Element => format!("{prefix}{colon}{local}"),
        Kind::Attribute => format!("@{prefix}{colon}{local}"),
        Kind::Text => "text()".into(),
        Kind::Comment => "comment()".into(),
        Kind::Instruction => format!("processing-instruction('{local}')"),
        Kind::Declaration if local.is_empty() => "xmlns".into(),
        Kind::Declaration => format!("xmlns:{local}"),
    }
}

pub(super) fn one_index(directory: &Directory) -> OneIndex {
    let classes = directory.classes();
    let size = |class: ClassId| (classes.descendants(class).end.index() - class.index()) as u32;
    let describe = |class| Class {
        step: step(classes.name(class), directory),
        kind: classes.kind(class),
        depth: classes.depth(class),
        count: classes.count(class),
        is_blank: false,
    };
    OneIndex {
        tree: Vec::from_iter(classes.all().map(size)).into(),
        classes: classes.all().map(describe).collect(),
    }
}

/// Turns addresses into ranks and back.
#[derive(Default)]
pub(super) struct Ranks {
    /// The rank of each instance of each class, class by class.
    ranks: Vec<Rank>,
    /// Each class, and where its instances start among the ranks.
    starts: Vec<(ClassId, usize)>,
    /// The class of each node.
    classes: Vec<Rank>,
}

impl Ranks {
    fn extent(&self, class: usize) -> Option<&[Rank]> {
        let end = self.starts.get(class + 1).map_or(self.ranks.len(), |&(_, start)| start);
        Some(&self.ranks[self.starts.get(class)?.1..end])
    }

    /// Namespace nodes have no rank.
    pub(super) fn rank(&self, node: Node) -> Option<Rank> {
        self.extent(node.class().index())?.get(node.instance() as usize).copied()
    }

    pub(super) fn node(&self, rank: Rank) -> Option<Node> {
        let class = *self.classes.get(rank as usize)? as usize;
        let instance = self.extent(class)?.binary_search(&rank).ok()?;
        Some(Node::new(self.starts[class].0, instance as u64))
    }

    pub(super) fn class(&self, rank: Rank) -> ClassId {
        self.starts[self.classes[rank as usize] as usize].0
    }

    /// Each class's ranks, in the order of the classes.
    pub(super) fn extents(&self) -> impl Iterator<Item = &[Rank]> {
        (0..).map_while(|class| self.extent(class))
    }
}

/// Every node of the index. It marks the classes of `one_index` that are blank throughout.
pub(super) fn document(
    index: &Index,
    one_index: &mut OneIndex,
) -> Result<(Document, Ranks), Fault> {
    let (classes, count) =
        (index.directory().classes(), index.directory().end_key().rank() as usize);
    let (mut sizes, mut blanks) = (vec![1; count], vec![false; count]);
    let mut ranks =
        Ranks { ranks: Vec::with_capacity(count), starts: Vec::new(), classes: vec![0; count] };
    for (class, described) in classes.all().zip(&mut one_index.classes) {
        ranks.starts.push((class, ranks.ranks.len()));
        described.is_blank = described.kind == Kind::Text;
        for first in (0..described.count).step_by(BATCH as usize) {
            let nodes = NodeSet::from_runs(vec![Run::new(
                class,
                first..described.count.min(first + BATCH),
            )]);
            let keys = Vec::from_iter(index.keys(&nodes)?.iter().map(|key| key.rank() as usize));
            for &key in &keys {
                ranks.classes[key] = class.index() as Rank;
                ranks.ranks.push(key as Rank);
            }
            if described.kind.is_container() {
                for (&key, end) in keys.iter().zip(index.ends(&nodes)?) {
                    sizes[key] = (end.rank() as usize - key) as u32;
                }
            } else if described.kind == Kind::Text {
                for (&key, value) in keys.iter().zip(index.values(&nodes)?.iter()) {
                    blanks[key] = value.iter().all(u8::is_ascii_whitespace);
                    described.is_blank &= blanks[key];
                }
            }
        }
    }
    Ok((Document { tree: sizes.into(), classes: ranks.classes.clone(), blanks }, ranks))
}
