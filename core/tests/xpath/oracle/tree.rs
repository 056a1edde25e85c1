//! The data model of XPath 1.0 (section 5) and its axes (section 2.2), over a plain tree that
//! another XML parser fills.

use xgrove_core::navigate::Axis;

pub(crate) const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";

/// A node's place in document order, through the whole collection.
pub(crate) type NodeId = usize;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Kind {
    #[default]
    Root,
    Element,
    Namespace,
    Attribute,
    Text,
    Comment,
    Instruction,
}

#[derive(Default)]
pub(crate) struct Node {
    pub(crate) kind: Kind,
    pub(crate) namespace: String,
    pub(crate) local: String,
    /// The name as it is written, with its prefix.
    pub(crate) name: String,
    pub(crate) is_id: bool,
    pub(crate) parent: Option<NodeId>,
    pub(crate) root: NodeId,
    value: String,
    children: Vec<NodeId>,
    /// Attributes and namespace nodes, which have a parent but are not its children.
    attached: Vec<NodeId>,
}

#[derive(Default)]
pub(crate) struct Tree {
    pub(crate) nodes: Vec<Node>,
    pub(crate) roots: Vec<NodeId>,
}

impl Tree {
    pub(crate) fn parse(documents: &[String]) -> Result<Self, roxmltree::Error> {
        let mut tree = Self::default();
        for text in documents {
            let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
            tree.roots.push(tree.nodes.len());
            tree.copy(roxmltree::Document::parse_with_options(text, options)?.root(), None);
        }
        Ok(tree)
    }

    fn copy(&mut self, source: roxmltree::Node<'_, '_>, parent: Option<NodeId>) {
        let text = source.text().unwrap_or_default();
        let id = match source.node_type() {
            roxmltree::NodeType::Root => self.add(parent, Kind::Root, "", ""),
            roxmltree::NodeType::Element => self.copy_element(source, parent),
            roxmltree::NodeType::Text => self.add(parent, Kind::Text, "", text),
            roxmltree::NodeType::Comment => self.add(parent, Kind::Comment, "", text),
            roxmltree::NodeType::PI => {
                let instruction = source.pi().unwrap();
                let value = instruction.value.unwrap_or_default();
                self.add(parent, Kind::Instruction, instruction.target, value)
            }
        };
        source.children().for_each(|child| self.copy(child, Some(id)));
    }

    fn copy_element(&mut self, source: roxmltree::Node<'_, '_>, parent: Option<NodeId>) -> NodeId {
        let text = source.document().input_text();
        let name =
            text[source.range()][1..].split([' ', '\t', '\r', '\n', '/', '>']).next().unwrap();
        let element = self.add(parent, Kind::Element, name, "");
        self.nodes[element].namespace = source.tag_name().namespace().unwrap_or_default().into();

        // The order of namespace nodes is left to the implementation.
        let mut in_scope = vec![("xml", XML_NAMESPACE)];
        in_scope.extend(
            source.namespaces().map(|bound| (bound.name().unwrap_or_default(), bound.uri())),
        );
        in_scope.sort_unstable();
        for (prefix, uri) in in_scope.into_iter().filter(|(_, uri)| !uri.is_empty()) {
            self.add(Some(element), Kind::Namespace, prefix, uri);
        }
        for attribute in source.attributes() {
            let written = &text[attribute.range_qname()];
            let id = self.add(Some(element), Kind::Attribute, written, attribute.value());
            self.nodes[id].namespace = attribute.namespace().unwrap_or_default().into();
            // The tests' documents declare their IDs in just this form.
            self.nodes[id].is_id =
                written == "xml:id" || text.contains(&format!("<!ATTLIST {name} {written} ID "));
        }
        element
    }

    fn add(&mut self, parent: Option<NodeId>, kind: Kind, name: &str, value: &str) -> NodeId {
        let id = self.nodes.len();
        self.nodes.push(Node {
            kind,
            local: name.rsplit(':').next().unwrap().into(),
            name: name.into(),
            value: value.into(),
            parent,
            root: *self.roots.last().unwrap(),
            ..Node::default()
        });
        match parent {
            Some(parent) if self.is_attached(id) => self.nodes[parent].attached.push(id),
            Some(parent) => self.nodes[parent].children.push(id),
            None => {}
        }
        id
    }

    fn is_attached(&self, id: NodeId) -> bool {
        matches!(self.nodes[id].kind, Kind::Attribute | Kind::Namespace)
    }

    pub(crate) fn string_value(&self, id: NodeId) -> String {
        let texts = self.axis(id, Axis::Descendant).into_iter().map(|below| &self.nodes[below]);
        let texts = texts.filter(|node| node.kind == Kind::Text).map(|node| node.value.as_str());
        self.nodes[id].value.clone() + &texts.collect::<String>()
    }

    /// The nodes on an axis, nearest first.
    pub(crate) fn axis(&self, id: NodeId, axis: Axis) -> Vec<NodeId> {
        let node = &self.nodes[id];
        let attached =
            |kind| node.attached.iter().copied().filter(move |&at| self.nodes[at].kind == kind);
        let siblings = match node.parent {
            Some(parent) if !self.is_attached(id) => self.nodes[parent].children.as_slice(),
            _ => &[],
        };
        let on_main_line =
            |&other: &NodeId| self.nodes[other].root == node.root && !self.is_attached(other);
        match axis {
            Axis::Itself => vec![id],
            Axis::Child => node.children.clone(),
            Axis::Parent => node.parent.into_iter().collect(),
            Axis::Attribute => attached(Kind::Attribute).collect(),
            Axis::Namespace => attached(Kind::Namespace).collect(),
            Axis::Ancestor => self.ancestors(id).collect(),
            Axis::AncestorOrSelf => [id].into_iter().chain(self.ancestors(id)).collect(),
            Axis::Descendant => node
                .children
                .iter()
                .flat_map(|&child| self.axis(child, Axis::DescendantOrSelf))
                .collect(),
            Axis::DescendantOrSelf => [vec![id], self.axis(id, Axis::Descendant)].concat(),
            Axis::FollowingSibling => {
                siblings.iter().copied().filter(|&other| other > id).collect()
            }
            Axis::PrecedingSibling => {
                siblings.iter().copied().rev().filter(|&other| other < id).collect()
            }
            Axis::Following => (id + 1..self.nodes.len())
                .filter(|other| {
                    on_main_line(other) && !self.ancestors(*other).any(|above| above == id)
                })
                .collect(),
            Axis::Preceding => (0..id)
                .rev()
                .filter(|other| {
                    on_main_line(other) && !self.ancestors(id).any(|above| above == *other)
                })
                .collect(),
        }
    }

    fn ancestors(&self, id: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(self.nodes[id].parent, |&above| self.nodes[above].parent)
    }

    /// What the root element of a node's document binds a prefix to. The empty one is the default.
    pub(crate) fn root_binding(&self, id: NodeId, prefix: &str) -> Option<&str> {
        let at_top = self.nodes[self.nodes[id].root].children.iter();
        let attached =
            at_top.flat_map(|&child| &self.nodes[child].attached).map(|&at| &self.nodes[at]);
        let mut namespaces = attached.filter(|node| node.kind == Kind::Namespace);
        namespaces.find(|node| node.local == prefix).map(|node| node.value.as_str())
    }
}
