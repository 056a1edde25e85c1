//! Namespace nodes, and what else an element inherits from its ancestors.
//!
//! Only declarations are stored. A namespace node has the instance of its element, and a class past
//! the index's own that is computed from the element's class and the prefix.

use alloc::{borrow::Cow, vec, vec::Vec};
use core::ops::Range;

use super::{Axis, Navigator, Outcome, Places};
use crate::index::{ClassId, Fault, Kind, NameId, NodeSet, OrderKey, Run, Texts, XML_NAMESPACE};

impl Navigator<'_> {
    #[inline]
    pub(crate) fn is_namespace(&self, class: ClassId) -> bool {
        class >= self.classes.end()
    }

    /// Whether some nodes of a class are written with a prefix.
    pub(crate) fn has_prefixes(&self, class: ClassId) -> bool {
        !self.is_namespace(class) && self.classes.has_prefixes(class)
    }

    pub(crate) fn has_namespace_nodes(&self, nodes: &NodeSet) -> bool {
        nodes.runs().last().is_some_and(|run| self.is_namespace(run.class()))
    }

    #[inline]
    pub(crate) fn parent_class(&self, class: ClassId) -> Option<ClassId> {
        match self.classes.namespace_node(class) {
            Some((element, _)) => Some(element),
            None => self.classes.parent(class),
        }
    }

    fn stored_run(&self, run: Run) -> Run {
        self.classes.namespace_node(run.class()).map_or(run, |(element, _)| run.in_class(element))
    }

    /// The set, with each namespace node replaced by its element.
    pub(crate) fn without_namespace_nodes<'n>(&self, nodes: &'n NodeSet) -> Cow<'n, NodeSet> {
        if !self.has_namespace_nodes(nodes) {
            return Cow::Borrowed(nodes);
        }
        Cow::Owned(NodeSet::from_runs(
            nodes.runs().iter().map(|&run| self.stored_run(run)).collect(),
        ))
    }

    /// The key of each node, where a namespace node has that of its element.
    pub(crate) async fn sort_keys(&self, nodes: &NodeSet) -> Outcome<Vec<OrderKey>> {
        let stored = self.without_namespace_nodes(nodes);
        let keys = self.keys(&stored).await?;
        if let Cow::Borrowed(_) = stored {
            return Ok(keys);
        }
        let mut places = Places::new(&stored);
        nodes
            .runs()
            .iter()
            .flat_map(|&run| self.stored_run(run).nodes())
            .map(|node| Ok(keys[places.expect(node)?]))
            .collect()
    }

    /// The namespace nodes of some elements, for the prefixes in some ranges of names.
    pub(crate) async fn namespace_nodes(
        &self,
        from: &NodeSet,
        names: &[Range<NameId>],
    ) -> Outcome<NodeSet> {
        let elements = from.of_classes(|class| {
            !self.is_namespace(class) && self.classes.kind(class) == Kind::Element
        });
        let mut runs = Vec::new();
        for name in names.iter().flat_map(|names| names.start.0..names.end.0).map(NameId) {
            let bound = match self.classes.name_at(name).local.as_str() {
                "xml" => elements.clone(),
                _ => self.in_scope(&elements, name).await?,
            };
            for run in bound.runs() {
                let class = self.classes.namespace_class(run.class(), name);
                runs.push(run.in_class(class.ok_or(Fault::limit(
                    "the namespace axis needs classes times prefixes to stay under 268 million",
                ))?));
            }
        }
        Ok(NodeSet::from_runs(runs))
    }

    /// Those of some elements at which a prefix is bound.
    async fn in_scope(&self, elements: &NodeSet, prefix: NameId) -> Outcome<NodeSet> {
        let declarations = NodeSet::from_runs(
            self.classes.named(prefix).iter().map(|&class| self.classes.extent(class)).collect(),
        );
        let mut candidates = Cow::Borrowed(elements);
        // Start from the smaller side: there may be as many prefixes as elements.
        if declarations.count() < elements.count() {
            let (holders, classes) =
                (self.parent_set(&declarations).await?, elements.classes().collect::<Vec<_>>());
            candidates = Cow::Owned(
                self.reach(Axis::DescendantOrSelf, &holders, &classes)
                    .await?
                    .intersection(elements),
            );
        }
        let (values, _) = self.inherited(&candidates, prefix).await?;
        Ok(candidates.flagged(&values.map(|value| !value.is_empty())))
    }

    /// The namespace that each of some namespace nodes of one class stands for.
    pub(super) async fn namespace_values(
        &self,
        runs: &[Run],
        element: ClassId,
        prefix: NameId,
    ) -> Outcome<Texts> {
        let elements = NodeSet::from_runs(runs.iter().map(|run| run.in_class(element)).collect());
        if self.classes.name_at(prefix).local == "xml" {
            return Ok(Texts::repeat(XML_NAMESPACE.as_bytes(), elements.count() as usize));
        }
        Ok(self.inherited(&elements, prefix).await?.0)
    }

    /// For each node, the value of the attribute or declaration called `name` on its nearest
    /// ancestor-or-self that has one, and whether any has.
    pub(crate) async fn inherited(
        &self,
        nodes: &NodeSet,
        name: NameId,
    ) -> Outcome<(Texts, Vec<bool>)> {
        let classes = self.classes.named(name);
        let mut holder_classes: Vec<ClassId> =
            classes.iter().filter_map(|&class| self.classes.parent(class)).collect();
        holder_classes.sort_unstable();
        let above = self
            .reach(Axis::AncestorOrSelf, &self.without_namespace_nodes(nodes), &holder_classes)
            .await?;
        let marks = self.children(&above, classes).await?;
        let holders = self.parent_set(&marks).await?;
        let mut values = self.values(&marks).await?;
        let (mut places, mut held) = (Places::new(&holders), vec![0..0; values.len()]);
        for (holder, span) in self.parents(&marks).await?.into_iter().zip(&values.spans) {
            held[places.expect(holder)?] = span.clone();
        }
        let keys: Vec<OrderKey> = self.sort_keys(nodes).await?;
        let nearest = self.enclosing(&holders, &keys, true).await?.nearest;
        values.spans = nearest
            .iter()
            .map(|holder| holder.map_or(0..0, |holder| held[holder as usize].clone()))
            .collect();
        Ok((values, nearest.iter().map(Option::is_some).collect()))
    }
}
