//! Writes, for a node, a path that selects it and nothing else in its document.

use alloc::{boxed::Box, format, string::String, vec::Vec};
use core::fmt::Write;

use futures_util::future::LocalBoxFuture;

use super::lineage::{Lineage, LineageNode};
use crate::{
    index::{ClassId, Fault, Kind, Name, Node, NodeSet, Texts, XML_NAMESPACE},
    navigate::Navigator,
    query::Settings,
    stream::EarlierWindows,
};

/// A prefix that a root element binds, and that the query's settings leave to it.
struct RootPrefix<'a> {
    document: u64,
    prefix: &'a str,
    namespace: String,
}

/// The paths of a batch of nodes. They are quickest to write in document order.
pub struct Paths<'a> {
    navigator: &'a Navigator<'a>,
    nodes: &'a [Node],
    settings: &'a Settings,
    past: &'a EarlierWindows,
    lineage: Lineage,
    document_names: Texts,
    /// Sorted by document.
    bindings: Vec<RootPrefix<'a>>,
    /// The last path, and each member on it with the length of the path that selects it.
    path: String,
    trail: Vec<(usize, usize)>,
    /// The members that are yet to go on the trail, the deepest first.
    missing: Vec<usize>,
}

impl<'a> Paths<'a> {
    /// Finds out all that the paths need. They are spelled so that a query with the same settings
    /// selects the same nodes.
    pub fn of(
        navigator: &'a Navigator<'a>,
        nodes: &'a [Node],
        settings: &'a Settings,
        past: &'a EarlierWindows,
    ) -> LocalBoxFuture<'a, Result<Self, Fault>> {
        Box::pin(async move {
            let lineage = Lineage::of(navigator, nodes).await?;
            let documents = lineage.set.of_classes(|class| class == ClassId::DOCUMENT);
            let mut paths = Self {
                navigator,
                nodes,
                settings,
                past,
                document_names: navigator.values(&documents).await?,
                lineage,
                bindings: Vec::new(),
                path: String::new(),
                trail: Vec::new(),
                missing: Vec::new(),
            };
            if !settings.strict {
                paths.read_bindings().await?;
                paths.count_twins().await?;
            }
            Ok(paths)
        })
    }

    async fn read_bindings(&mut self) -> Result<(), Fault> {
        let (navigator, classes) = (self.navigator, self.navigator.classes);
        let roots = self.lineage.set.of_classes(|class| classes.depth(class) == 1);
        let names = classes.names_of_kinds(Kind::Declaration, Kind::Declaration);
        let declaring: Vec<ClassId> = roots
            .classes()
            .flat_map(|root| classes.children_named(root, &names))
            .copied()
            .filter(|&class| !self.settings.namespaces.contains_key(&classes.name(class).local))
            .collect();
        let declarations = navigator.children(&roots, &declaring).await?;
        if declarations.is_empty() {
            return Ok(());
        }
        let namespaces = navigator.values(&declarations).await?;
        let holders = self.lineage.find(navigator.parents(&declarations).await?)?;
        for (at, (declaration, root)) in declarations.nodes().zip(holders).enumerate() {
            self.bindings.push(RootPrefix {
                document: self.lineage.members[root].document,
                prefix: &classes.name(declaration.class()).local,
                namespace: namespaces.text(at).into(),
            });
        }
        self.bindings.sort_by_key(|binding| binding.document);
        Ok(())
    }

    fn bindings_of(&self, member: &LineageNode) -> impl Iterator<Item = (&str, &String)> {
        let first = self.bindings.partition_point(|binding| binding.document < member.document);
        let document = member.document;
        self.bindings[first..]
            .iter()
            .take_while(move |binding| binding.document == document)
            .map(|binding| (binding.prefix, &binding.namespace))
    }

    /// A prefix that selects a member's namespace; the empty one if its name needs none.
    fn prefix_for(&self, member: &LineageNode, name: &Name) -> Option<&str> {
        let given =
            self.settings.namespaces.iter().map(|(prefix, namespace)| (prefix.as_str(), namespace));
        match name.namespace.as_str() {
            "" => Some(""),
            XML_NAMESPACE => Some("xml"),
            _ => self
                .bindings_of(member)
                .chain(given)
                .find(|&(prefix, namespace)| {
                    *namespace == name.namespace
                        && (name.kind == Kind::Element || !prefix.is_empty())
                })
                .map(|(prefix, _)| prefix),
        }
    }

    /// The other name that a member's step selects. A name with no prefix selects both the elements
    /// in no namespace and those in the root element's default one.
    fn twin(&self, member: &LineageNode) -> Option<Name> {
        let name = self.navigator.classes.name(member.node.class());
        let (_, default) = self
            .bindings_of(member)
            .find(|(prefix, namespace)| prefix.is_empty() && !namespace.is_empty())?;
        (name.kind == Kind::Element && self.prefix_for(member, name) == Some("")).then(|| Name {
            namespace: if name.namespace.is_empty() { default.clone() } else { String::new() },
            ..name.clone()
        })
    }

    async fn count_twins(&mut self) -> Result<(), Fault> {
        let classes = self.navigator.classes;
        let has_namesake = |class: ClassId| {
            let names = classes.names_like(Kind::Element, &classes.name(class).local);
            classes.parent(class).is_some_and(|up| classes.children_named(up, &names).len() > 1)
        };
        let suspects = match self.bindings.is_empty() {
            true => NodeSet::default(),
            false => self.lineage.set.of_classes(has_namesake),
        };
        let twins = self.lineage.find(suspects.nodes())?.into_iter().filter_map(|place| {
            let member = &self.lineage.members[place];
            Some((place, classes.child(classes.parent(member.node.class())?, &self.twin(member)?)?))
        });
        let twins: Vec<_> = twins.collect();
        self.lineage.count_along(self.navigator, &twins).await
    }

    /// For the node at a place in the batch: the name of its document, and its path there.
    pub fn locate(&mut self, at: usize) -> (&str, &str) {
        let classes = self.navigator.classes;
        let mut place = self.lineage.listed[at];
        let mut known = classes.depth(self.lineage.members[place].node.class()) as usize + 1;
        while known > 0 && self.trail.get(known - 1).is_none_or(|&(on_trail, _)| on_trail != place)
        {
            self.missing.push(place);
            (place, known) = (self.lineage.members[place].parent, known - 1);
        }
        self.trail.truncate(known);
        let mut path = core::mem::take(&mut self.path);
        path.truncate(self.trail.last().map_or(0, |&(_, length)| length));
        while let Some(place) = self.missing.pop() {
            if !self.trail.is_empty() {
                self.write_step(&self.lineage.members[place], &mut path);
            }
            self.trail.push((place, path.len()));
        }
        let namespace_node = classes.namespace_node(self.nodes[at].class());
        match namespace_node.map(|(_, prefix)| classes.name_at(prefix).local.as_str()) {
            Some("") => path.push_str("/namespace::*[name()='']"),
            Some(prefix) => path.extend(["/namespace::", prefix]),
            None => {}
        }
        self.path = path;
        // Documents are the first members.
        let document = self.document_names.text(self.trail[0].0);
        (document, if self.path.is_empty() { "/" } else { &self.path })
    }

    fn write_step(&self, member: &LineageNode, path: &mut String) {
        let name = self.navigator.classes.name(member.node.class());
        path.push_str(if name.kind == Kind::Attribute { "/@" } else { "/" });
        match (name.kind, self.prefix_for(member, name)) {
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
        let (mut position, parent) = (member.position, self.lineage.members[member.parent].node);
        if self.past.was_open(parent) {
            position += self.past.children_before(parent, name);
            position +=
                self.twin(member).map_or(0, |twin| self.past.children_before(parent, &twin));
        }
        match position {
            _ if name.kind == Kind::Attribute => {}
            1 => path.push_str("[1]"),
            _ => write!(path, "[{position}]").expect("a string takes any text"),
        }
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
