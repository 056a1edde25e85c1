//! From nodes to their labels and back, a batch at a time, wherever the nodes are.

use alloc::{boxed::Box, collections::BTreeMap, string::String, vec::Vec};

use futures_util::future::LocalBoxFuture;

use super::{
    Array, Label, LabelError, Labels, OsTable,
    growth::ArrayBuilder,
    order::SubscriptOrder,
    state::{Branch, DocumentLabels, ROOT, misfit},
};
use crate::{
    index::{ClassId, Fault, Kind, Node, NodeSet},
    navigate::{Ancestry, Batches, Navigator},
};

/// Works out labels in one version of a collection. It is fastest when batches come in document
/// order.
pub struct Labeller<'a> {
    navigator: &'a Navigator<'a>,
    labels: &'a Labels,
    /// The documents of the last batch.
    documents: BTreeMap<Node, Document<'a>>,
}

struct Document<'a> {
    name: String,
    kept: Option<&'a DocumentLabels>,
    /// The array, if none is kept.
    grown: Array,
    orders: BTreeMap<Branch, SubscriptOrder>,
}

/// What is known of a member of an ancestry.
#[derive(Clone, Copy)]
pub(crate) struct Traced<'a> {
    pub subscript: u64,
    /// The order of what is under it, unless its subscripts are its positions.
    pub table: Option<&'a OsTable>,
    branch: Option<Branch>,
}

/// All that a node's label is made of, for showing it.
pub struct LabelParts {
    /// The array of its document.
    pub array: Array,
    /// Its subscript, after those of its ancestors.
    pub coordinate: Vec<u64>,
    /// The order of its attributes and children.
    pub table: OsTable,
}

impl<'a> Document<'a> {
    fn new(name: &str, labels: &'a Labels) -> Self {
        let kept = labels.documents.get(name);
        Self { name: name.into(), kept, grown: Array::default(), orders: BTreeMap::new() }
    }

    fn array(&self) -> &Array {
        self.kept.map_or(&self.grown, |kept| &kept.array)
    }

    fn table(&self, branch: Option<Branch>) -> Option<&'a OsTable> {
        self.kept?.tables.get(&branch?)
    }

    fn order(&mut self, branch: Option<Branch>) -> Option<&SubscriptOrder> {
        let table = self.table(branch)?;
        Some(self.orders.entry(branch?).or_insert_with(|| SubscriptOrder::new(table)))
    }

    fn branch(&self, parent: Option<Branch>, subscript: u64) -> Option<Branch> {
        self.kept?.branches.get(&(parent?, subscript)).copied()
    }
}

impl<'a> Labeller<'a> {
    /// A labeller for the navigator's version.
    pub fn new(navigator: &'a Navigator<'a>) -> Result<Self, Fault> {
        Ok(Self { navigator, labels: Labels::of(navigator.directory)?, documents: BTreeMap::new() })
    }

    /// The label of each node.
    pub fn labels<'w>(
        &'w mut self,
        nodes: &'w [Node],
    ) -> LocalBoxFuture<'w, Result<Vec<Label>, Fault>> {
        Box::pin(async move {
            let classes = self.navigator.classes;
            let stored = |node: &Node| {
                let element = classes.namespace_node(node.class());
                element.map_or(*node, |(element, _)| Node::new(element, node.instance()))
            };
            let ancestry = self.navigator.ancestry(&nodes.iter().map(stored).collect()).await?;
            let traced = self.trace(&ancestry).await?;
            let (mut labels, mut coordinate) = (Vec::with_capacity(nodes.len()), Vec::new());
            for (node, place) in nodes.iter().zip(ancestry.places(nodes.iter().map(stored))?) {
                fill_coordinate(&mut coordinate, &ancestry, &traced, place);
                let document =
                    &self.documents[&ancestry.members[ancestry.members[place].document].node];
                let name = classes.name_of_any(node.class());
                labels.push(Label {
                    document: document.name.clone(),
                    kind: name.kind,
                    code: document
                        .array()
                        .encode(&coordinate)
                        .ok_or_else(|| misfit(&document.name))?,
                    prefix: (*node != stored(node)).then(|| name.local.clone()),
                });
            }
            Ok(labels)
        })
    }

    /// What the label of a node is made of. It is not a namespace node.
    pub async fn position(&mut self, node: Node) -> Result<LabelParts, Fault> {
        let ancestry = self.navigator.ancestry(&NodeSet::of(node)).await?;
        let (traced, last) = (self.trace(&ancestry).await?, ancestry.members.len() - 1);
        let table = match traced[last].table {
            Some(table) => table.clone(),
            None => {
                OsTable::unedited(self.navigator.child_counts(&ancestry.members[last..]).await?[0])
            }
        };
        let coordinate = traced[1..].iter().map(|it| it.subscript).collect();
        Ok(LabelParts { array: self.array(ancestry.members[0].node).1.clone(), coordinate, table })
    }

    /// The node with a label.
    pub fn find<'w>(
        &'w mut self,
        label: &'w Label,
    ) -> LocalBoxFuture<'w, Result<Result<Node, LabelError>, Fault>> {
        Box::pin(async move {
            let Some(root) = self.document_named(&label.document).await? else {
                let (label, document) = (label.clone().into(), label.document.clone());
                return Ok(Err(LabelError::NoSuchDocument { label, document }));
            };
            let found = self.descend(root, label).await?;
            Ok(found.ok_or_else(|| LabelError::NoSuchNode(label.clone().into())))
        })
    }

    async fn document_named(&self, name: &str) -> Result<Option<Node>, Fault> {
        let (all, mut next) = (self.navigator.classes.documents(), Node::FIRST);
        while let Some(documents) = all.take(&mut next, 1 << 16) {
            let names = self.navigator.document_names(&documents).await?;
            if let Some(at) = names.iter().position(|it| it == name.as_bytes()) {
                return Ok(documents.nodes().nth(at));
            }
        }
        Ok(None)
    }

    async fn descend(&mut self, root: Node, label: &Label) -> Result<Option<Node>, Fault> {
        self.open(&NodeSet::of(root)).await?;
        let document = self.documents.get_mut(&root).ok_or(Fault::NoSuchNode)?;
        let Some(coordinate) = document.array().decode(&label.code) else { return Ok(None) };
        let (mut node, mut branch) = (root, Some(ROOT));
        for subscript in coordinate {
            let position =
                document.order(branch).map_or(Some(subscript), |it| it.position(subscript));
            let Some(position) = position else { return Ok(None) };
            let Some(child) = self.navigator.child_at(node, position).await? else {
                return Ok(None);
            };
            (node, branch) = (child, document.branch(branch, subscript));
        }
        match (self.navigator.classes.kind(node.class()), &label.prefix) {
            (Kind::Element, Some(prefix)) => self.navigator.namespace_node(node, prefix).await,
            (kind, prefix) => Ok((kind == label.kind && prefix.is_none()).then_some(node)),
        }
    }

    /// Makes some documents the current ones.
    async fn open(&mut self, documents: &NodeSet) -> Result<(), Fault> {
        self.documents.retain(|&node, _| documents.contains(node));
        let new = documents.difference(&self.documents.keys().copied().collect());
        if new.is_empty() {
            return Ok(());
        }
        let names = self.navigator.document_names(&new).await?;
        let mut opened: BTreeMap<Node, Document<'a>> = (new.nodes().enumerate())
            .map(|(at, node)| (node, Document::new(names.text(at), self.labels)))
            .collect();
        let mut unkept: Vec<_> = opened.iter_mut().filter(|(_, it)| it.kept.is_none()).collect();
        let arrays = self.grow(&unkept.iter().map(|(node, _)| **node).collect()).await?;
        unkept.iter_mut().zip(arrays).for_each(|((_, document), array)| document.grown = array);
        self.documents.extend(opened);
        Ok(())
    }

    /// The arrays of documents that have never been edited.
    async fn grow(&self, documents: &NodeSet) -> Result<Vec<Array>, Fault> {
        if documents.is_empty() {
            return Ok(Vec::new());
        }
        let mut batches = Batches::new(self.navigator.whole_documents(documents).await?, false);
        let (classes, mut grower) = (self.navigator.classes, ArrayBuilder::default());
        let mut arrays = Vec::new();
        while let Some(batch) = batches.next(self.navigator, 1 << 17).await? {
            arrays.extend(batch.iter().filter_map(|node| grower.next(classes.depth(node.class()))));
        }
        Ok(arrays.into_iter().skip(1).chain([grower.finish()]).collect())
    }

    /// The subscript and the table of each member.
    pub(crate) async fn trace(&mut self, ancestry: &Ancestry) -> Result<Vec<Traced<'a>>, Fault> {
        let nodes = ancestry.members.iter().map(|member| member.node);
        self.open(&nodes.filter(|node| node.class() == ClassId::DOCUMENT).collect()).await?;
        let mut traced: Vec<Traced<'a>> = Vec::with_capacity(ancestry.members.len());
        for members in ancestry.members.chunk_by(|a, b| a.document == b.document) {
            let document = self.documents.get_mut(&members[0].node).ok_or(Fault::BrokenTree)?;
            let branch = Some(ROOT);
            traced.push(Traced { subscript: 0, table: document.table(branch), branch });
            for member in &members[1..] {
                let parent = traced[member.parent].branch;
                let subscript = (document.order(parent))
                    .map_or(Some(member.position), |order| order.subscript(member.position))
                    .ok_or_else(|| misfit(&document.name))?;
                let branch = document.branch(parent, subscript);
                traced.push(Traced { subscript, table: document.table(branch), branch });
            }
        }
        Ok(traced)
    }

    /// The name and the array of a document that has been traced.
    pub(crate) fn array(&self, document: Node) -> (&str, &Array) {
        let document = &self.documents[&document];
        (&document.name, document.array())
    }
}

fn fill_coordinate(
    coordinate: &mut Vec<u64>,
    ancestry: &Ancestry,
    traced: &[Traced<'_>],
    of: usize,
) {
    coordinate.resize(ancestry.members[of].depth as usize, 0);
    let mut at = of;
    for subscript in coordinate.iter_mut().rev() {
        (*subscript, at) = (traced[at].subscript, ancestry.members[at].parent);
    }
}
