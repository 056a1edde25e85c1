//! What each action does to the nodes that it selected, and when it is refused.

use alloc::{collections::BTreeMap, format, vec::Vec};
use core::ops::Range;

use super::{
    Action, EditError, Place,
    change::{NewNode, SpliceOp},
    fragment::Fragment,
    names::{PrefixMeaning, Written, check_characters, check_value},
    refuse,
    siblings::{ChildPosition, Draft},
};
use crate::{
    index::{ClassId, Kind, Node, NodeSet, OrderKey},
    navigate::{AncestryNode, Navigator},
    query::Settings,
};

/// An action whose XML, name and value are sound.
pub(super) enum CheckedAction<'a> {
    Insert(Place, Fragment),
    Delete,
    Replace(Fragment),
    Set(&'a str),
    SetAttribute(Written<'a>, &'a str),
    Rename(Written<'a>),
}

impl<'a> CheckedAction<'a> {
    pub(super) fn new(action: &'a Action) -> Result<Self, EditError> {
        if let Action::Set(value) | Action::SetAttribute(_, value) = action {
            check_characters(value)?;
        }
        Ok(match action {
            Action::Insert(place, xml) => Self::Insert(*place, Fragment::parse(xml)?),
            Action::Delete => Self::Delete,
            Action::Replace(xml) => Self::Replace(Fragment::parse(xml)?),
            Action::Set(value) => Self::Set(value),
            Action::SetAttribute(name, value) => Self::SetAttribute(Written::parse(name)?, value),
            Action::Rename(name) => Self::Rename(Written::parse(name)?),
        })
    }

    /// Fails unless it can be done to a node of some kind.
    fn check(&self, kind: Kind) -> Result<(), EditError> {
        let (verb, is_possible) = match self {
            Self::Insert(Place::First | Place::Last, _) => ("insert into", kind.is_container()),
            Self::Insert(..) => ("insert beside", kind.is_child()),
            Self::Delete => ("delete", kind.is_child() || kind == Kind::Attribute),
            Self::Replace(_) => ("replace", kind.is_child()),
            Self::Set(value) => {
                check_value(kind, value)?;
                ("set the value of", kind.is_child() || kind == Kind::Attribute)
            }
            Self::SetAttribute(..) => ("set an attribute of", kind == Kind::Element),
            Self::Rename(name) if kind == Kind::Instruction => return name.check_target(),
            Self::Rename(_) => ("rename", matches!(kind, Kind::Element | Kind::Attribute)),
        };
        let (noun, advice) = match (kind, self) {
            _ if is_possible => return Ok(()),
            (Kind::Document, Self::Delete) => ("a document", "; `remove` does that"),
            (Kind::Document, _) => ("a document", "; its root element is /*"),
            (Kind::Attribute, Self::Replace(_)) => ("an attribute", "; `set` changes its value"),
            (Kind::Attribute, _) => ("an attribute", ""),
            (Kind::Element, _) => ("an element", ""),
            (Kind::Text, _) => ("text", ""),
            (Kind::Comment, _) => ("a comment", ""),
            (Kind::Instruction, _) => ("a processing instruction", ""),
            (Kind::Declaration, _) => ("a namespace node", ""),
        };
        refuse(format!("cannot {verb} {noun}{advice}"))
    }

    pub(super) async fn draft(
        &self,
        navigator: &Navigator<'_>,
        settings: &Settings,
        selected: &NodeSet,
    ) -> Result<Draft, EditError> {
        let classes = navigator.classes;
        selected.classes().try_for_each(|class| self.check(classes.name_of_any(class).kind))?;
        let ancestry = navigator.ancestry(selected).await?;
        let mut targets = ancestry.places(selected.nodes())?;
        targets.sort_unstable();
        let mut builder = DraftBuilder {
            navigator,
            settings,
            draft: Draft::new(ancestry, selected.count()),
            targets,
        };
        match self {
            Self::Insert(place, fragment) => builder.insert(*place, fragment).await?,
            Self::Delete => builder.delete()?,
            Self::Replace(fragment) => builder.replace(fragment).await?,
            Self::Set(value) => builder.set(value).await?,
            Self::SetAttribute(name, value) => builder.set_attribute(*name, value).await?,
            Self::Rename(name) => builder.rename(*name).await?,
        }
        Ok(builder.draft)
    }
}

struct DraftBuilder<'a> {
    navigator: &'a Navigator<'a>,
    settings: &'a Settings,
    draft: Draft,
    /// The places of the selected nodes in the ancestry, in document order.
    targets: Vec<usize>,
}

impl DraftBuilder<'_> {
    fn member(&self, place: usize) -> AncestryNode {
        self.draft.ancestry.members[place]
    }

    fn kind(&self, place: usize) -> Kind {
        self.navigator.classes.kind(self.member(place).node.class())
    }

    fn nodes(&self, places: impl Iterator<Item = usize>) -> Vec<Node> {
        places.map(|place| self.member(place).node).collect()
    }

    fn is_root_element(&self, place: usize) -> bool {
        self.member(place).depth == 1 && self.kind(place) == Kind::Element
    }

    async fn start_tags(&self) -> Result<Vec<Vec<ClassId>>, EditError> {
        Ok(self.navigator.start_tags(&self.nodes(self.targets.iter().copied())).await?)
    }

    /// The spot after so many of a node's declarations and attributes.
    fn inside(&self, parent: usize, skipped: usize) -> ChildPosition {
        let position = skipped as u64 + 1;
        ChildPosition { parent, position, key: self.member(parent).key.plus(position) }
    }

    fn before(&self, place: usize) -> ChildPosition {
        let AncestryNode { parent, position, key, .. } = self.member(place);
        ChildPosition { parent, position, key }
    }

    /// The spot after the last child of each target.
    async fn ends(&self) -> Result<Vec<ChildPosition>, EditError> {
        let members: Vec<AncestryNode> =
            self.targets.iter().map(|&place| self.member(place)).collect();
        let counts = self.navigator.child_counts(&members).await?;
        let spot = |((&parent, member), count): ((&usize, &AncestryNode), u64)| ChildPosition {
            parent,
            position: count + 1,
            key: member.end,
        };
        Ok(self.targets.iter().zip(&members).zip(counts).map(spot).collect())
    }

    async fn insert(&mut self, place: Place, fragment: &Fragment) -> Result<(), EditError> {
        let targets = self.targets.iter().copied();
        let after = |target| {
            let spot = self.before(target);
            ChildPosition { position: spot.position + 1, key: self.member(target).end, ..spot }
        };
        let spots = match place {
            Place::First => (targets.zip(self.start_tags().await?))
                .map(|(target, tag)| self.inside(target, tag.len()))
                .collect(),
            Place::Last => self.ends().await?,
            Place::Before => targets.map(|target| self.before(target)).collect(),
            Place::After => targets.map(after).collect(),
        };
        self.put(fragment, &spots, |_, _| false).await
    }

    /// Adds a fragment at some spots. `is_root` says of each whether it takes a root element's place.
    async fn put(
        &mut self,
        fragment: &Fragment,
        spots: &[ChildPosition],
        is_root: impl Fn(&Self, usize) -> bool,
    ) -> Result<(), EditError> {
        let (parents, mut meanings) =
            (self.nodes(spots.iter().map(|spot| spot.parent)), Vec::new());
        for prefix in &fragment.free {
            meanings
                .push(PrefixMeaning::at(self.navigator, self.settings, prefix, &parents).await?);
        }
        let mut bound: BTreeMap<Vec<PrefixMeaning>, Vec<Range<usize>>> = BTreeMap::new();
        for (at, &spot) in spots.iter().enumerate() {
            let scope: Vec<PrefixMeaning> =
                meanings.iter().map(|meanings| meanings[at].clone()).collect();
            if !bound.contains_key(&scope) {
                let nodes = fragment.bind(&scope)?;
                let subtrees = nodes.chunk_by(|_, next| next.depth > 0);
                bound.insert(scope.clone(), subtrees.map(|it| self.draft.store(it)).collect());
            }
            let mut subtrees = bound[&scope].clone();
            if self.kind(spot.parent) == Kind::Document {
                self.fit_to_document(&mut subtrees, is_root(self, at))?;
            }
            subtrees.into_iter().for_each(|nodes| self.draft.add(spot, nodes));
        }
        Ok(())
    }

    /// A document has one element and no text. Space between its children is not kept.
    fn fit_to_document(
        &self,
        subtrees: &mut Vec<Range<usize>>,
        is_root: bool,
    ) -> Result<(), EditError> {
        let top = |nodes: &Range<usize>| &self.draft.nodes[nodes.start];
        subtrees.retain(|it| top(it).kind != Kind::Text || !top(it).value.trim_ascii().is_empty());
        let count = |kind| subtrees.iter().filter(|nodes| top(nodes).kind == kind).count();
        match (count(Kind::Text), count(Kind::Element) + usize::from(!is_root)) {
            (0, 1) => Ok(()),
            (0, 0) => refuse("the document would have no root element"),
            (0, _) => refuse("the document would have more than one root element"),
            _ => refuse("the document would have text outside its root element"),
        }
    }

    /// Takes out the targets, and forgets those that go with an ancestor.
    fn remove_targets(&mut self) {
        let (members, mut removed) = (&self.draft.ancestry.members, OrderKey::default());
        self.targets.retain(|&target| {
            let is_outermost = members[target].key >= removed;
            removed = removed.max(members[target].end);
            is_outermost
        });
        for at in 0..self.targets.len() {
            let target = self.targets[at];
            self.draft.remove(self.before(target), 1, self.member(target).end);
        }
    }

    fn delete(&mut self) -> Result<(), EditError> {
        if self.targets.iter().any(|&target| self.is_root_element(target)) {
            return refuse("the document would have no root element");
        }
        self.remove_targets();
        Ok(())
    }

    async fn replace(&mut self, fragment: &Fragment) -> Result<(), EditError> {
        self.remove_targets();
        let spots: Vec<ChildPosition> =
            self.targets.iter().map(|&target| self.before(target)).collect();
        self.put(fragment, &spots, |builder, at| builder.is_root_element(builder.targets[at])).await
    }

    async fn set(&mut self, value: &str) -> Result<(), EditError> {
        let text = self.draft.store(&[NewNode::plain(Kind::Text, "", value)]);
        let tags = self.targets.iter().zip(self.start_tags().await?);
        let firsts: Vec<ChildPosition> =
            tags.map(|(&target, tag)| self.inside(target, tag.len())).collect();
        let contents: Vec<(ChildPosition, ChildPosition)> =
            firsts.into_iter().zip(self.ends().await?).collect();
        let lone = contents.iter().filter(|(first, end)| first.key.plus(1) == end.key);
        let lone = lone.map(|(first, _)| (first.key, self.member(first.parent).node.class()));
        let lone_texts = self.navigator.texts_at(lone).await?;

        let mut emptied: Vec<Range<OrderKey>> = Vec::new();
        for (first, end) in contents {
            let (target, member) = (first.parent, self.member(first.parent));
            if emptied.last().is_some_and(|keys| keys.contains(&member.key)) {
                continue;
            }
            match self.kind(target) {
                Kind::Element => {
                    emptied.push(first.key..end.key);
                    let has_lone_text = first.key.plus(1) == end.key
                        && lone_texts.contains_key(&(first.key, member.depth + 1));
                    if has_lone_text && !value.is_empty() {
                        self.draft.alter(
                            first.key..end.key,
                            member.depth + 1,
                            SpliceOp::Revalue(text.start),
                        );
                        continue;
                    }
                    self.draft.remove(first, end.position - first.position, end.key);
                    if !value.is_empty() {
                        self.draft.add(first, text.clone());
                    }
                }
                Kind::Text if value.is_empty() => {
                    self.draft.remove(self.before(target), 1, member.end)
                }
                _ => self.draft.alter(
                    member.key..member.end,
                    member.depth,
                    SpliceOp::Revalue(text.start),
                ),
            }
        }
        Ok(())
    }

    /// For each of some elements, what a name's prefix stands for. It is declared where it must be.
    async fn declare(
        &mut self,
        name: Written<'_>,
        elements: &[usize],
    ) -> Result<Vec<PrefixMeaning>, EditError> {
        let nodes = self.nodes(elements.iter().copied());
        let meanings =
            PrefixMeaning::at(self.navigator, self.settings, name.prefix, &nodes).await?;
        let mut declarations = BTreeMap::new();
        for (&element, meaning) in elements.iter().zip(&meanings) {
            declarations.extend(meaning.added_declaration(name.prefix)?.map(|it| (element, it)));
        }
        for (element, declaration) in declarations {
            let nodes = self.draft.store(&[declaration]);
            self.draft.add(self.inside(element, 0), nodes);
        }
        Ok(meanings)
    }

    /// The place in a start tag of the attribute that has the name of a new one.
    fn namesake(&self, tag: &[ClassId], of: &NewNode) -> Option<usize> {
        let mut names = tag.iter().map(|&class| self.navigator.classes.name(class));
        names.position(|it| {
            (it.kind, &it.local, &it.namespace) == (of.kind, &of.local, &of.namespace)
        })
    }

    async fn set_attribute(&mut self, name: Written<'_>, value: &str) -> Result<(), EditError> {
        let (targets, tags) = (self.targets.clone(), self.start_tags().await?);
        let meanings = self.declare(name, &targets).await?;
        let mut stored = BTreeMap::new();
        for ((target, tag), meaning) in targets.into_iter().zip(tags).zip(&meanings) {
            let nodes = (stored.entry(&meaning.namespace))
                .or_insert_with(|| self.draft.store(&[name.node(Kind::Attribute, meaning, value)]));
            match self.namesake(&tag, &self.draft.nodes[nodes.start]) {
                Some(at) => {
                    let (key, depth) = (self.inside(target, at).key, self.member(target).depth + 1);
                    self.draft.alter(key..key.plus(1), depth, SpliceOp::Revalue(nodes.start));
                }
                None => self.draft.add(self.inside(target, tag.len()), nodes.clone()),
            }
        }
        Ok(())
    }

    async fn rename(&mut self, name: Written<'_>) -> Result<(), EditError> {
        let holder = |&target: &usize| match self.kind(target) {
            Kind::Element => target,
            _ => self.member(target).parent,
        };
        let holders: Vec<usize> = self.targets.iter().map(holder).collect();
        let meanings = self.declare(name, &holders).await?;
        let attributes = self.targets.iter().filter(|&&it| self.kind(it) == Kind::Attribute);
        let owners = self.nodes(attributes.map(|&attribute| self.member(attribute).parent));
        let mut tags = self.navigator.start_tags(&owners).await?.into_iter();

        let (mut stored, mut last_owner) = (BTreeMap::new(), None);
        for (target, meaning) in self.targets.clone().into_iter().zip(&meanings) {
            let (member, kind) = (self.member(target), self.kind(target));
            let renamed = *(stored.entry((kind, &meaning.namespace)))
                .or_insert_with(|| self.draft.store(&[name.node(kind, meaning, "")]).start);
            if kind == Kind::Attribute {
                let tag = tags.next().unwrap_or_default();
                let namesake = self.namesake(&tag, &self.draft.nodes[renamed]);
                if last_owner.replace(member.parent) == Some(member.parent)
                    || namesake.is_some_and(|at| at as u64 + 1 != member.position)
                {
                    return refuse(format!(
                        "an element would have the attribute `{}` twice",
                        name.local
                    ));
                }
            }
            self.draft.alter(member.key..member.end, member.depth, SpliceOp::Rename(renamed));
        }
        Ok(())
    }
}
