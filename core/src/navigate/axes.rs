//! Every axis as a function from a set of nodes to a set of nodes, linear in the two.

use alloc::{boxed::Box, vec, vec::Vec};
use core::ops::Range;

use super::{Axis, Backing, ClassList, Navigator, Outcome, Places};
use crate::index::{ClassId, Node, NodeSet, OrderKey, Run};

/// So many times the usual batch may be listed at once, where each node takes a few bytes.
const LISTED_BATCHES: u64 = 256;

impl Navigator<'_> {
    /// The nodes of some sorted classes that lie on an axis from a node of the set.
    ///
    /// Only the tree's shape counts here: which kinds of node an axis has is up to the classes.
    /// Neither side has namespace nodes.
    pub(crate) async fn reach(
        &self,
        axis: Axis,
        from: &NodeSet,
        targets: &[ClassId],
    ) -> Outcome<NodeSet> {
        if from.is_empty() || targets.is_empty() {
            return Ok(NodeSet::default());
        }
        let is_target = |class: ClassId| targets.binary_search(&class).is_ok();
        match axis {
            Axis::Child | Axis::Attribute | Axis::Namespace => self.children(from, targets).await,
            Axis::Itself => Ok(from.of_classes(is_target)),
            Axis::Parent => {
                self.parent_set(
                    &from.of_classes(|class| self.classes.parent(class).is_some_and(is_target)),
                )
                .await
            }
            Axis::Descendant => Box::pin(self.descendants(from, targets)).await,
            Axis::Ancestor => Box::pin(self.ancestors(from, targets)).await,
            Axis::DescendantOrSelf => {
                let children: Vec<ClassId> =
                    targets.iter().copied().filter(|&class| self.is_child(class)).collect();
                Ok(Box::pin(self.descendants(from, &children))
                    .await?
                    .union(&from.of_classes(is_target)))
            }
            Axis::AncestorOrSelf => Ok(Box::pin(self.ancestors(from, targets))
                .await?
                .union(&from.of_classes(is_target))),
            Axis::Following => Box::pin(self.following(from, targets)).await,
            Axis::Preceding => Box::pin(self.preceding(from, targets)).await,
            Axis::FollowingSibling | Axis::PrecedingSibling => {
                Box::pin(self.siblings(axis == Axis::FollowingSibling, from, targets)).await
            }
        }
    }

    /// Those of `origins` from which the axis reaches a node of `reached`.
    pub(crate) async fn reach_back(
        &self,
        axis: Axis,
        reached: &NodeSet,
        origins: &NodeSet,
    ) -> Outcome<NodeSet> {
        let classes: ClassList = origins.classes().collect();
        let inverse = match axis {
            Axis::Child | Axis::Attribute | Axis::Namespace => {
                return self.parent_set(reached).await;
            }
            Axis::Itself => return Ok(reached.clone()),
            Axis::DescendantOrSelf => {
                let children = reached.of_classes(|class| self.is_child(class));
                let above = Box::pin(self.ancestors(&children, &classes)).await?;
                return Ok(above.union(reached).intersection(origins));
            }
            Axis::AncestorOrSelf => {
                return Ok(Box::pin(self.descendants(reached, &classes))
                    .await?
                    .union(reached)
                    .intersection(origins));
            }
            Axis::Parent => Axis::Child,
            Axis::Descendant => Axis::Ancestor,
            Axis::Ancestor => Axis::Descendant,
            Axis::Following => Axis::Preceding,
            Axis::Preceding => Axis::Following,
            Axis::FollowingSibling => Axis::PrecedingSibling,
            Axis::PrecedingSibling => Axis::FollowingSibling,
        };
        Ok(self.reach(inverse, reached, &classes).await?.intersection(origins))
    }

    pub(crate) fn is_child(&self, class: ClassId) -> bool {
        !self.is_namespace(class) && self.classes.kind(class).is_child()
    }

    /// The keys of each of some documents.
    pub(crate) async fn key_ranges(&self, documents: &NodeSet) -> Outcome<Vec<Range<OrderKey>>> {
        if self.directory.document_count() == 1 {
            return Ok(vec![
                OrderKey::default()..self.directory.end_key();
                documents.count() as usize
            ]);
        }
        let ends = self.ends(documents).await?;
        Ok(self.keys(documents).await?.into_iter().zip(ends).map(|(key, end)| key..end).collect())
    }

    /// A few nodes of the set that include its first (or last) of each class in each document.
    async fn outposts(&self, from: &NodeSet, last: bool) -> Outcome<NodeSet> {
        Ok(if self.documents(from).await?.count() == 1 {
            from.of_each_class(1, last)
        } else {
            from.clone()
        })
    }

    async fn following(&self, from: &NodeSet, targets: &[ClassId]) -> Outcome<NodeSet> {
        let from = self.outposts(from, false).await?;
        let (documents, places) = self.document_places(&from).await?;
        let mut ranges: Vec<_> =
            self.key_ranges(&documents).await?.into_iter().map(|keys| keys.end..keys.end).collect();
        for (end, place) in self.ends(&from).await?.into_iter().zip(places) {
            let range = &mut ranges[place as usize];
            range.start = range.start.min(end);
        }
        ranges.retain(|range| !range.is_empty());
        self.within(&ranges, targets).await
    }

    async fn preceding(&self, from: &NodeSet, targets: &[ClassId]) -> Outcome<NodeSet> {
        let from = self.outposts(from, true).await?;
        let (documents, places) = self.document_places(&from).await?;
        let mut ranges: Vec<_> = self
            .key_ranges(&documents)
            .await?
            .into_iter()
            .map(|keys| keys.start..keys.start)
            .collect();
        let mut last_nodes = documents.to_vec();
        for ((key, place), node) in
            self.keys(&from).await?.into_iter().zip(places).zip(from.nodes())
        {
            if key > ranges[place as usize].end {
                (ranges[place as usize].end, last_nodes[place as usize]) = (key, node);
            }
        }
        ranges.retain(|range| !range.is_empty());
        let ancestors = self.ancestors(&last_nodes.into_iter().collect(), targets).await?;
        Ok(self.within(&ranges, targets).await?.difference(&ancestors))
    }

    async fn siblings(&self, later: bool, from: &NodeSet, targets: &[ClassId]) -> Outcome<NodeSet> {
        let from = from.of_classes(|class| self.is_child(class));
        let targets: ClassList =
            targets.iter().copied().filter(|&class| self.is_child(class)).collect();
        let is_listable = |count: u64| count <= LISTED_BATCHES * self.batch;
        let only_class =
            targets.first().filter(|_| targets.len() == 1 && from.classes().eq([targets[0]]));
        // Finding the families would take longer than going through the few other nodes. But a shard
        // lacks those.
        if let Some(extent) = only_class.map(|&class| self.classes.extent(class))
            && !matches!(self.backing, Backing::Shard(_))
            && 2 * from.count() > extent.count()
            && self
                .classes
                .parent(extent.class())
                .is_some_and(|parent| self.only_node(parent).is_none())
            && is_listable(extent.count())
        {
            return self.siblings_alike(later, &from, &extent.into()).await;
        }
        let parents = self.parent_set(&from).await?;
        let candidates = self.children(&parents, &targets).await?;
        if candidates.is_empty() {
            return Ok(candidates);
        }
        if parents.count() == 1 && only_class.is_some() {
            let (extent, own) = (self.classes.extent(targets[0]), from.runs());
            let side = match later {
                true => Run { start: own[0].start.plus(1), ..extent },
                false => Run { end: Node(own[own.len() - 1].end.0 - 1), ..extent },
            };
            return Ok(candidates.intersection(&side.into()));
        }
        if parents.count() == 1 {
            let keys = self.keys(&from.of_each_class(1, !later)).await?.into_iter();
            let range = match later {
                true => keys.min().unwrap_or_default().plus(1)..self.directory.end_key(),
                false => OrderKey::default()..keys.max().unwrap_or_default(),
            };
            return Ok(self.within(&[range], &targets).await?.intersection(&candidates));
        }

        if only_class.is_some() && is_listable(candidates.count()) {
            return self.siblings_alike(later, &from, &candidates).await;
        }
        let mut places = Places::new(&parents);
        let mut borders =
            vec![OrderKey(if later { u64::MAX } else { 0 }); parents.count() as usize];
        let mut at = Node::FIRST;
        while let Some(batch) = from.take(&mut at, self.batch) {
            for (parent, key) in
                self.parents(&batch).await?.into_iter().zip(self.keys(&batch).await?)
            {
                let border = &mut borders[places.expect(parent)?];
                *border = if later { key.min(*border) } else { key.max(*border) };
            }
        }
        let (mut found, mut at) = (NodeSet::default(), Node::FIRST);
        while let Some(batch) = candidates.take(&mut at, self.batch) {
            let mut flags = Vec::with_capacity(batch.count() as usize);
            for (parent, key) in
                self.parents(&batch).await?.into_iter().zip(self.keys(&batch).await?)
            {
                let border = borders[places.expect(parent)?];
                flags.push(if later { key > border } else { key < border });
            }
            batch.flagged(&flags).runs().iter().for_each(|&run| found.push(run));
        }
        Ok(found)
    }

    /// Within one class, siblings are consecutive instances. `all` has whole families.
    async fn siblings_alike(&self, later: bool, from: &NodeSet, all: &NodeSet) -> Outcome<NodeSet> {
        let (parents, mut flags) = (self.parents(all).await?, all.flags(from));
        let (mut family, mut has_passed_one) = (None, false);
        let pass = |(&parent, flag): (&Node, &mut bool)| {
            let is_reached = has_passed_one & (family.replace(parent) == Some(parent));
            has_passed_one = is_reached | core::mem::replace(flag, is_reached);
        };
        let nodes = parents.iter().zip(&mut flags);
        if later {
            nodes.for_each(pass)
        } else {
            nodes.rev().for_each(pass)
        }
        Ok(all.flagged(&flags))
    }
}
