//! Nodes, and sets of them. Reading one can fail, since a store is verified as it is touched.

use std::fmt;

use xgrove_core::{
    index::{self, Kind, Name, NodeSet},
    navigate::{Batches, DEFAULT_BATCH, Navigator},
    output::{Paths, xml_of},
    query::Settings,
    stream::EarlierWindows,
};

use super::{Collection, Value};
use crate::{Error, Query};

/// The nodes that a query selected.
#[derive(Clone)]
pub struct Nodes<'c> {
    collection: &'c Collection,
    pub(super) set: NodeSet,
}

impl<'c> Nodes<'c> {
    pub(super) fn new(collection: &'c Collection, set: NodeSet) -> Self {
        Self { collection, set }
    }

    /// How many there are.
    pub fn len(&self) -> u64 {
        self.set.count()
    }

    /// Whether there is none.
    pub fn is_empty(&self) -> bool {
        self.set.is_empty()
    }

    /// Goes through them in document order, holding only a few at a time.
    pub fn iter(&self) -> NodeIter<'c> {
        self.clone().into_iter()
    }

    /// The [label](Node::label) of each, in document order.
    pub fn labels(&self) -> Result<Vec<String>, Error> {
        self.collection.labels(&self.set)
    }

    /// All of them, in document order.
    pub fn to_vec(&self) -> Result<Vec<Node<'c>>, Error> {
        self.iter().collect()
    }
}

impl<'c> IntoIterator for Nodes<'c> {
    type Item = Result<Node<'c>, Error>;
    type IntoIter = NodeIter<'c>;

    fn into_iter(self) -> NodeIter<'c> {
        NodeIter { collection: self.collection, cursor: Cursor::new(self.set) }
    }
}

impl<'c> IntoIterator for &Nodes<'c> {
    type Item = Result<Node<'c>, Error>;
    type IntoIter = NodeIter<'c>;

    fn into_iter(self) -> NodeIter<'c> {
        self.iter()
    }
}

impl fmt::Debug for Nodes<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Nodes").field("len", &self.len()).finish_non_exhaustive()
    }
}

/// Goes through [`Nodes`] in document order. It ends after an error.
pub struct NodeIter<'c> {
    collection: &'c Collection,
    cursor: Cursor,
}

impl<'c> Iterator for NodeIter<'c> {
    type Item = Result<Node<'c>, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let collection = self.collection;
        Some(self.cursor.next(collection)?.map(|address| Node { collection, address }))
    }
}

/// A place in the document order of a set, of which only a batch is listed.
pub(super) struct Cursor {
    batches: Option<Batches>,
    batch: std::vec::IntoIter<index::Node>,
}

impl Cursor {
    pub(super) fn new(set: NodeSet) -> Self {
        Self { batches: Some(Batches::new(set, false)), batch: Vec::new().into_iter() }
    }

    pub(super) fn next(&mut self, collection: &Collection) -> Option<Result<index::Node, Error>> {
        if self.batch.len() == 0 {
            let (navigator, mut batches) =
                (Navigator::new(&collection.index), self.batches.take()?);
            match navigator.finish(batches.next(&navigator, DEFAULT_BATCH)) {
                Ok(batch) => (self.batch, self.batches) = (batch?.into_iter(), Some(batches)),
                Err(fault) => return Some(Err(fault.into())),
            }
        }
        self.batch.next().map(Ok)
    }
}

/// What a [`Node`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum NodeKind {
    /// The root of a document.
    Document,
    /// An element.
    Element,
    /// An attribute.
    Attribute,
    /// A run of text, with its references and CDATA sections.
    Text,
    /// A comment.
    Comment,
    /// A processing instruction.
    ProcessingInstruction,
    /// A namespace in scope at an element.
    Namespace,
}

/// One node of a [`Collection`].
#[derive(Clone, Copy)]
pub struct Node<'c> {
    pub(super) collection: &'c Collection,
    pub(super) address: index::Node,
}

impl<'c> Node<'c> {
    fn name(self) -> &'c Name {
        self.collection.index.directory().classes().name_of_any(self.address.class())
    }

    /// What it is.
    pub fn kind(self) -> NodeKind {
        match self.name().kind {
            Kind::Document => NodeKind::Document,
            Kind::Element => NodeKind::Element,
            Kind::Attribute => NodeKind::Attribute,
            Kind::Text => NodeKind::Text,
            Kind::Comment => NodeKind::Comment,
            Kind::Instruction => NodeKind::ProcessingInstruction,
            Kind::Declaration => NodeKind::Namespace,
        }
    }

    /// Its name without a prefix, as XPath's `local-name()` gives it.
    pub fn local_name(self) -> &'c str {
        &self.name().local
    }

    /// The namespace of its name, or the empty string.
    pub fn namespace(self) -> &'c str {
        &self.name().namespace
    }

    /// Its string value: for an element, all text within it.
    pub fn text(self) -> Result<String, Error> {
        let navigator = Navigator::new(&self.collection.index);
        Ok(navigator.finish(navigator.string_values_of(&[self.address]))?.text(0).into())
    }

    /// It and all within it, as XML. An attribute, text or namespace node gives its plain value.
    pub fn xml(self) -> Result<String, Error> {
        let navigator = Navigator::new(&self.collection.index);
        let xml = navigator.finish(xml_of(&navigator, self.address))?;
        Ok(String::from_utf8(xml)
            .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into()))
    }

    /// A path that selects it within its document, such as `/site[1]/people[1]/person[3]/@id`.
    pub fn path(self) -> Result<String, Error> {
        self.locate(|_, path| path.into())
    }

    /// Its label, such as `library.xml#e4.1`. In a store, no edit changes it, and no other node of
    /// the document ever gets it. For many nodes, [`Nodes::labels`] is much faster.
    pub fn label(self) -> Result<String, Error> {
        Ok(self.collection.labels(&NodeSet::of(self.address))?.remove(0))
    }

    /// The name of its document.
    pub fn document_name(self) -> Result<String, Error> {
        self.locate(|document, _| document.into())
    }

    fn locate(self, pick: impl FnOnce(&str, &str) -> String) -> Result<String, Error> {
        let (settings, none) = (Settings::default(), EarlierWindows::default());
        let (navigator, nodes) = (Navigator::new(&self.collection.index), [self.address]);
        let mut paths = navigator.finish(Paths::of(
            &navigator,
            &nodes,
            &settings,
            self.collection.past.as_ref().unwrap_or(&none),
        ))?;
        let (document, path) = paths.locate(0);
        Ok(pick(document, path))
    }

    /// Evaluates a query with this node as its context.
    pub fn evaluate(self, query: &Query) -> Result<Value<'c>, Error> {
        self.collection.evaluate_from(NodeSet::of(self.address), query)
    }

    /// The nodes that a query selects with this node as its context.
    pub fn select(self, query: &Query) -> Result<Nodes<'c>, Error> {
        self.collection.select_from(NodeSet::of(self.address), query)
    }
}

impl PartialEq for Node<'_> {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.collection, other.collection) && self.address == other.address
    }
}

impl Eq for Node<'_> {}

impl fmt::Debug for Node<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Node")
            .field("kind", &self.kind())
            .field("local_name", &self.local_name())
            .finish_non_exhaustive()
    }
}
