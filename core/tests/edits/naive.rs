//! Documents as plain trees that are edited as text would be, and that keep a subscript in each node.

use std::collections::HashMap;

use xgrove_core::{
    edit::{Action, Place},
    index::{Fault, Index, Kind, WalkEvent, Walker},
    reader::{Options, read_bytes},
};

use crate::oracle::BOUND_PREFIX;

pub(crate) type Id = usize;

#[derive(Clone)]
pub(crate) struct Node {
    pub(crate) kind: Kind,
    /// As it is written.
    name: String,
    value: String,
    pub(crate) parent: Option<Id>,
    /// Declarations and attributes too.
    pub(crate) children: Vec<Id>,
    /// 0 until it is given one.
    subscript: usize,
    greatest: usize,
}

#[derive(Clone, Default)]
pub(crate) struct Forest {
    pub(crate) nodes: Vec<Node>,
    pub(crate) roots: Vec<Id>,
    /// For each document, the history of each subscript of each dimension.
    histories: HashMap<Id, Vec<Vec<usize>>>,
}

impl Forest {
    pub(crate) fn of(index: &Index) -> Self {
        let mut forest = Self::default();
        forest.roots = forest.copy(index);
        forest.give_subscripts();
        forest
    }

    fn add(&mut self, kind: Kind, name: &str, value: &str, parent: Option<Id>) -> Id {
        let (name, value, children) = (name.into(), value.into(), Vec::new());
        self.nodes.push(Node { kind, name, value, parent, children, subscript: 0, greatest: 0 });
        self.nodes.len() - 1
    }

    fn copy(&mut self, index: &Index) -> Vec<Id> {
        let (mut roots, mut open) = (Vec::new(), Vec::<Id>::new());
        for document in index.directory().classes().documents().nodes() {
            let copied = Walker::new(index).walk(document, |event| {
                let (WalkEvent::Open(item) | WalkEvent::Leaf(item)) = event else {
                    open.pop();
                    return Ok(());
                };
                let name = [item.prefix, item.local].join(":");
                let value = str::from_utf8(item.value).unwrap();
                let id = self.add(item.kind, name.trim_matches(':'), value, open.last().copied());
                open.last().map_or(&mut roots, |&parent| &mut self.nodes[parent].children).push(id);
                open.extend(item.kind.is_container().then_some(id));
                Ok::<(), Fault>(())
            });
            copied.unwrap();
        }
        roots
    }

    fn subtree(&self, id: Id) -> Vec<Id> {
        let below = self.nodes[id].children.iter().flat_map(|&child| self.subtree(child));
        [id].into_iter().chain(below).collect()
    }

    /// Every node in document order, declarations too.
    pub(crate) fn all(&self) -> Vec<Id> {
        self.roots.iter().flat_map(|&root| self.subtree(root)).collect()
    }

    /// Those that XPath can select.
    pub(crate) fn visible(&self) -> Vec<Id> {
        self.all().into_iter().filter(|&id| self.nodes[id].kind != Kind::Declaration).collect()
    }

    /// A node and its ancestors, outermost first.
    pub(crate) fn path(&self, id: Id) -> Vec<Id> {
        let mut path: Vec<Id> =
            std::iter::successors(Some(id), |&it| self.nodes[it].parent).collect();
        path.reverse();
        path
    }

    pub(crate) fn position(&self, id: Id) -> usize {
        let siblings = self.nodes[id].parent.map(|parent| &self.nodes[parent].children);
        siblings.and_then(|siblings| siblings.iter().position(|&it| it == id)).unwrap_or(0)
    }

    fn give_subscripts(&mut self) {
        for id in self.all() {
            let (Some(parent), 0) = (self.nodes[id].parent, self.nodes[id].subscript) else {
                continue;
            };
            self.nodes[parent].greatest += 1;
            self.nodes[id].subscript = self.nodes[parent].greatest;
            let path = self.path(id);
            let tables = self.histories.entry(path[0]).or_default();
            tables.resize(tables.len().max(path.len() - 1), vec![0]);
            let history = tables.iter().flatten().max().unwrap() + 1;
            if tables[path.len() - 2].len() == self.nodes[id].subscript {
                tables[path.len() - 2].push(history);
            }
        }
    }

    /// A node's label, as the paper computes it.
    pub(crate) fn label(&self, id: Id) -> String {
        let path = self.path(id);
        let steps =
            path[1..].iter().map(|&it| self.nodes[it].subscript).zip(&self.histories[&path[0]]);
        let history = steps.clone().map(|(subscript, table)| table[subscript]).max().unwrap_or(0);
        let (mut offset, mut coefficient) = (0u128, 1);
        for (subscript, table) in steps.filter(|&(subscript, table)| table[subscript] != history) {
            offset += subscript as u128 * coefficient;
            coefficient *= table.iter().filter(|&&other| other < history).count() as u128;
        }
        let letter = "detcpan".as_bytes()[self.nodes[id].kind as usize] as char;
        format!("{}#{letter}{history}.{offset}", self.nodes[path[0]].value)
    }

    pub(crate) fn xml(&self, id: Id) -> String {
        let Node { kind, name, value, children, .. } = &self.nodes[id];
        let escape =
            |c: char| if "<>&'\t\n\r".contains(c) { format!("&#{};", c as u32) } else { c.into() };
        let escaped: String = value.chars().map(escape).collect();
        let part = |in_tag: bool| {
            let own =
                children.iter().filter(|&&it| self.nodes[it].kind.is_in_start_tag() == in_tag);
            own.map(|&child| self.xml(child)).collect::<String>()
        };
        match kind {
            Kind::Document => part(true) + &part(false),
            Kind::Element => format!("<{name}{}>{}</{name}>", part(true), part(false)),
            Kind::Text => escaped,
            Kind::Comment => format!("<!--{value}-->"),
            Kind::Instruction => format!("<?{name} {value}?>"),
            Kind::Attribute => format!(" {name}='{escaped}'"),
            Kind::Declaration if name.is_empty() => format!(" xmlns='{escaped}'"),
            Kind::Declaration => format!(" xmlns:{name}='{escaped}'"),
        }
    }

    pub(crate) fn documents(&self) -> Vec<String> {
        self.roots.iter().map(|&root| self.xml(root)).collect()
    }

    /// The forest after an action, unless that makes no sense or leaves a document ill-formed.
    pub(crate) fn edited(&self, targets: &[Id], action: &Action) -> Option<Self> {
        let mut next = self.clone();
        for &target in targets {
            next.act(self, target, action)?;
        }
        next.all().into_iter().for_each(|parent| next.merge_texts(parent));
        next.give_subscripts();
        let options = Options { strict: true, segment_bytes: 1 << 12, ..Options::default() };
        next.documents()
            .into_iter()
            .all(|xml| read_bytes("", xml, &options).is_ok())
            .then_some(next)
    }

    fn act(&mut self, before: &Self, target: Id, action: &Action) -> Option<()> {
        let (Node { kind, parent, children, .. }, at) =
            (self.nodes[target].clone(), self.position(target));
        let tag = children.iter().take_while(|&&it| self.nodes[it].kind.is_in_start_tag()).count();
        let sibling_of = parent.filter(|_| kind.is_child());
        let (container, element) = (kind.is_container().then_some(target), kind == Kind::Element);
        match action {
            Action::Insert(Place::First, xml) => self.put(before, container?, tag, xml),
            Action::Insert(Place::Last, xml) => self.put(before, container?, children.len(), xml),
            Action::Insert(Place::Before, xml) => self.put(before, sibling_of?, at, xml),
            Action::Insert(Place::After, xml) => self.put(before, sibling_of?, at + 1, xml),
            Action::Delete => drop(self.nodes[parent?].children.remove(at)),
            Action::Replace(xml) => {
                self.nodes[sibling_of?].children.remove(at);
                self.put(before, parent?, at, xml);
            }
            Action::Set(value) if element => match children[tag..] {
                [text] if self.nodes[text].kind == Kind::Text => {
                    self.nodes[text].value = value.into()
                }
                _ => {
                    let text = self.add(Kind::Text, "", value, Some(target));
                    self.nodes[target].children.splice(tag.., [text]);
                }
            },
            Action::Set(value) => self.nodes[parent.and(Some(target))?].value = value.into(),
            Action::SetAttribute(name, value) if element => {
                let expanded = before.expanded(target, name);
                let is_namesake = |&&it: &&Id| {
                    let node = &self.nodes[it];
                    node.kind == Kind::Attribute && before.expanded(target, &node.name) == expanded
                };
                match children.iter().find(is_namesake) {
                    Some(&attribute) => self.nodes[attribute].value = value.into(),
                    None => {
                        let attribute = self.add(Kind::Attribute, name, value, Some(target));
                        self.nodes[target].children.insert(tag, attribute);
                    }
                }
                self.declare(before, target, target, name);
            }
            Action::Rename(name)
                if matches!(kind, Kind::Element | Kind::Attribute | Kind::Instruction) =>
            {
                self.nodes[target].name = name.into();
                let holder = if element { target } else { parent? };
                self.declare(before, holder, holder, name);
            }
            Action::SetAttribute(..) | Action::Rename(_) => return None,
        }
        Some(())
    }

    fn binding(&self, id: Id, prefix: &str) -> Option<&str> {
        let above = self.path(id).into_iter().rev().flat_map(|it| &self.nodes[it].children);
        let mut nodes = above.map(|&it| &self.nodes[it]);
        nodes
            .find(|it| it.kind == Kind::Declaration && it.name == prefix)
            .map(|it| it.value.as_str())
    }

    /// The namespace and local name of an attribute.
    fn expanded(&self, element: Id, name: &str) -> (String, String) {
        let (prefix, local) = name.split_once(':').unwrap_or(("none", name));
        let given = (prefix == BOUND_PREFIX.0).then_some(BOUND_PREFIX.1);
        (given.or(self.binding(element, prefix)).unwrap_or(prefix).into(), local.into())
    }

    /// Declares the settings' prefix on an element, if a name uses it and it was not in scope.
    fn declare(&mut self, before: &Self, scope: Id, element: Id, name: &str) {
        let (prefix, namespace) = BOUND_PREFIX;
        if name.starts_with(&format!("{prefix}:")) && before.binding(scope, prefix).is_none() {
            let declaration = self.add(Kind::Declaration, prefix, namespace, Some(element));
            self.nodes[element].children.insert(0, declaration);
        }
    }

    fn put(&mut self, before: &Self, parent: Id, at: usize, xml: &str) {
        let wrapped = format!("<w xmlns:p='p' xmlns:q='q' xmlns:n='n'>{xml}</w>");
        let options = Options { segment_bytes: 1 << 12, ..Options::default() };
        let document = self.copy(&read_bytes("", wrapped, &options).unwrap().0)[0];
        let new = self.nodes[self.nodes[document].children[0]].children[3..].to_vec();
        for &id in &new {
            self.nodes[id].parent = Some(parent);
            self.declare(before, parent, id, &self.nodes[id].name.clone());
        }
        self.nodes[parent].children.splice(at..at, new);
    }

    /// Of texts that lie side by side, the first that has a subscript stays.
    fn merge_texts(&mut self, parent: Id) {
        let (children, mut merged) = (self.nodes[parent].children.clone(), Vec::new());
        let is_text: Vec<bool> = self.nodes.iter().map(|node| node.kind == Kind::Text).collect();
        for run in children.chunk_by(|&a, &b| is_text[a] && is_text[b]) {
            let kept = *run.iter().find(|&&id| self.nodes[id].subscript > 0).unwrap_or(&run[0]);
            let value: String = run.iter().map(|&id| self.nodes[id].value.as_str()).collect();
            let is_outside = self.nodes[parent].kind == Kind::Document && value.trim().is_empty();
            merged.extend((!is_text[kept] || !value.is_empty() && !is_outside).then_some(kept));
            self.nodes[kept].value = value;
        }
        self.nodes[parent].children = merged;
    }
}
