//! Writes, for a node, a path that selects it and nothing else in its document.

use alloc::{format, string::String, vec::Vec};
use core::fmt::Write;

use crate::{
    index::{ClassId, Fault, Index, Kind, Name, Node, NodeSet, OrderKey, XML_NAMESPACE},
    stream::Past,
    xpath::Settings,
};

/// Writes paths to the nodes of one index. It is fastest when they come in document order.
pub struct PathWriter<'a> {
    index: &'a Index,
    settings: &'a Settings,
    past: &'a Past,
    /// The last path, and each node on it with the length of the path that selects it.
    path: String,
    trail: Vec<(Node, usize)>,
    document_name: String,
    /// The prefixes and namespaces that the current document's root element binds.
    bindings: Vec<(&'a str, String)>,
}

impl<'a> PathWriter<'a> {
    /// Paths are spelled so that a query with the same settings selects the same nodes.
    pub fn new(index: &'a Index, settings: &'a Settings, past: &'a Past) -> Self {
        Self {
            index,
            settings,
            past,
            path: String::new(),
            trail: Vec::new(),
            document_name: String::new(),
            bindings: Vec::new(),
        }
    }

    /// The name of a node's document, and its path there.
    pub fn locate(&mut self, node: Node) -> Result<(&str, &str), Fault> {
        let classes = self.index.directory().classes();
        let namespace_node = classes.namespace_node(node.class());
        let mut next =
            Some(namespace_node.map_or(node, |(element, _)| Node::new(element, node.instance())));
        let (mut new, mut known) = (Vec::new(), 0);
        while let Some(node) = next {
            let depth = classes.depth(node.class()) as usize;
            if self.trail.get(depth).is_some_and(|&(on_trail, _)| on_trail == node) {
                known = depth + 1;
                break;
            }
            new.push(node);
            next = if depth == 0 { None } else { Some(self.index.parents(&NodeSet::of(node))?[0]) };
        }
        self.trail.truncate(known);
        self.path.truncate(self.trail.last().map_or(0, |&(_, length)| length));
        for node in new.into_iter().rev() {
            match self.trail.last() {
                None => self.document_name = self.index.values(&NodeSet::of(node))?.text(0).into(),
                Some(&(parent, _)) => self.write_step(parent, node)?,
            }
            self.trail.push((node, self.path.len()));
        }
        match namespace_node.map(|(_, prefix)| classes.name_at(prefix).local.as_str()) {
            Some("") => self.path.push_str("/namespace::*[name()='']"),
            Some(prefix) => self.path.extend(["/namespace::", prefix]),
            None => {}
        }
        Ok((&self.document_name, if self.path.is_empty() { "/" } else { &self.path }))
    }

    fn read_bindings(&mut self, root: Node) -> Result<(), Fault> {
        let classes = self.index.directory().classes();
        let declaring = classes.children_named(
            root.class(),
            &classes.names_of_kinds(Kind::Declaration, Kind::Declaration),
        );
        let declarations = self
            .index
            .children(&NodeSet::of(root), if self.settings.strict { &[] } else { declaring })?;
        let values = self.index.values(&declarations)?;
        let prefixes = declarations.classes().map(|class| classes.name(class).local.as_str());
        let bindings =
            prefixes.enumerate().map(|(at, prefix)| (prefix, String::from(values.text(at))));
        self.bindings = bindings
            .filter(|(prefix, _)| !self.settings.namespaces.contains_key(*prefix))
            .collect();
        Ok(())
    }

    /// A prefix that selects a name's namespace; the empty one if the name needs none.
    fn prefix_for(&self, name: &Name) -> Option<&str> {
        let given =
            self.settings.namespaces.iter().map(|(prefix, namespace)| (prefix.as_str(), namespace));
        let mut bound =
            self.bindings.iter().map(|(prefix, namespace)| (*prefix, namespace)).chain(given);
        match name.namespace.as_str() {
            "" => Some(""),
            XML_NAMESPACE => Some("xml"),
            _ => bound
                .find(|&(prefix, namespace)| {
                    *namespace == name.namespace
                        && (name.kind == Kind::Element || !prefix.is_empty())
                })
                .map(|(prefix, _)| prefix),
        }
    }

    fn write_step(&mut self, parent: Node, node: Node) -> Result<(), Fault> {
        let name = self.index.directory().classes().name(node.class());
        if parent.class() == ClassId::DOCUMENT && name.kind == Kind::Element {
            self.read_bindings(node)?;
        }
        let mut path = core::mem::take(&mut self.path);
        path.push_str(if name.kind == Kind::Attribute { "/@" } else { "/" });
        let prefix = self.prefix_for(name);
        match (name.kind, prefix) {
            (Kind::Text, _) => path.push_str("text()"),
            (Kind::Comment, _) => path.push_str("comment()"),
            (Kind::Instruction, _) => path.extend(["processing-instruction('", &name.local, "')"]),
            (_, Some("")) => path.push_str(&name.local),
            (_, Some(prefix)) => path.extend([prefix, ":", &name.local]),
            (_, None) => path.extend([
                "*:",
                &name.local,
                "[namespace-uri()=",
                &literal(&name.namespace),
                "]",
            ]),
        }
        if name.kind != Kind::Attribute {
            let position =
                self.position(parent, node, name.kind == Kind::Element && prefix == Some(""))?;
            write!(path, "[{position}]").expect("a string takes any text");
        }
        self.path = path;
        Ok(())
    }

    /// A node's position among the siblings that its step selects. A name with no prefix selects
    /// both those with no namespace and those in the root element's default one.
    fn position(&self, parent: Node, node: Node, is_unprefixed: bool) -> Result<u64, Fault> {
        let classes = self.index.directory().classes();
        let (name, parents) = (classes.name(node.class()), NodeSet::of(parent));
        let first = self
            .index
            .children(&parents, &[node.class()])?
            .nodes()
            .next()
            .ok_or(Fault::Incomplete)?;
        let mut position = node.instance().saturating_sub(first.instance())
            + 1
            + self.past.children_before(parent, name);
        let default = self
            .bindings
            .iter()
            .find(|(prefix, namespace)| prefix.is_empty() && !namespace.is_empty());
        if let Some((_, default)) = default.filter(|_| is_unprefixed) {
            let twin = Name {
                namespace: if name.namespace.is_empty() { default.clone() } else { String::new() },
                ..name.clone()
            };
            position += self.past.children_before(parent, &twin);
            if let Some(class) = classes.child(parent.class(), &twin) {
                let before = self.index.within(
                    &[OrderKey::default()..self.index.keys(&NodeSet::of(node))?[0]],
                    &[class],
                )?;
                position += self.index.children(&parents, &[class])?.intersection(&before).count();
            }
        }
        Ok(position)
    }
}

/// An XPath expression for any string. A literal cannot hold both kinds of quote.
fn literal(text: &str) -> String {
    match (text.contains('\''), text.contains('"')) {
        (false, _) => format!("'{text}'"),
        (true, false) => format!("\"{text}\""),
        (true, true) => format!("concat('{}')", text.replace('\'', "', \"'\", '")),
    }
}
