//! Every axis as a function from a set of nodes to a set of nodes, linear in the two.

use alloc::{vec, vec::Vec};
use core::ops::Range;

use super::{Navigator, Outcome, Places};
use crate::{
    index::{ClassId, Node, NodeSet, OrderKey, Run},
    xpath::syntax::Axis,
};

impl Navigator<'_> {
    /// The nodes of some sorted classes that lie on an axis from a node of the set.
    ///
    /// Only the tree's shape counts here: which kinds of node an axis has is up to the classes.
    /// Neither side has namespace nodes.
    pub(in crate::xpath) async fn reach(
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
            Axis::Descendant => self.descendants(from, targets).await,
            Axis::Ancestor => self.ancestors(from, targets).await,
            Axis::DescendantOrSelf => {
                let children: Vec<ClassId> =
                    targets.iter().copied().filter(|&class| self.is_child(class)).collect();
                Ok(self.descendants(from, &children).await?.union(&from.of_classes(is_target)))
            }
            Axis::AncestorOrSelf => {
                Ok(self.ancestors(from, targets).await?.union(&from.of_classes(is_target)))
            }
            Axis::Following => self.following(from, targets).await,
            Axis::Preceding => self.preceding(from, targets).await,
            Axis::FollowingSibling | Axis::PrecedingSibling => {
                self.siblings(axis == Axis::FollowingSibling, from, targets).await
            }
        }
    }

    /// Those of `origins` from which the axis reaches a node of `reached`.
    pub(in crate::xpath) async fn reach_back(
        &self,
        axis: Axis,
        reached: &NodeSet,
        origins: &NodeSet,
    ) -> Outcome<NodeSet> {
        let classes: Vec<ClassId> = origins.classes().collect();
        let inverse = match axis {
            Axis::Child | Axis::Attribute | Axis::Namespace => {
                return self.parent_set(reached).await;
            }
            Axis::Itself => return Ok(reached.clone()),
            Axis::DescendantOrSelf => {
                let above = self
                    .ancestors(&reached.of_classes(|class| self.is_child(class)), &classes)
                    .await?;
                return Ok(above.union(reached).intersection(origins));
            }
            Axis::AncestorOrSelf => {
                return Ok(self
                    .descendants(reached, &classes)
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

    pub(in crate::xpath) fn is_child(&self, class: ClassId) -> bool {
        !self.is_namespace(class) && self.classes.kind(class).is_child()
    }

    /// The keys of each of some documents.
    pub(in crate::xpath) async fn key_ranges(
        &self,
        documents: &NodeSet,
    ) -> Outcome<Vec<Range<OrderKey>>> {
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
        let targets: Vec<ClassId> =
            targets.iter().copied().filter(|&class| self.is_child(class)).collect();
        let parents = self.parent_set(&from).await?;
        let candidates = self.children(&parents, &targets).await?;
        if candidates.is_empty() {
            return Ok(candidates);
        }
        if parents.count() == 1 {
            let keys = self.keys(&from.of_each_class(1, !later)).await?.into_iter();
            let range = match later {
                true => keys.min().unwrap_or_default().plus(1)..self.directory.end_key(),
                false => OrderKey::default()..keys.max().unwrap_or_default(),
            };
            return Ok(self.within(&[range], &targets).await?.intersection(&candidates));
        }

        // Within one class, instances are in document order already.
        let is_one_class = from.is_one_class()
            && candidates.is_one_class()
            && from.classes().eq(candidates.classes());
        let ranks = async |nodes: &NodeSet| -> Outcome<Vec<u64>> {
            Ok(if is_one_class {
                nodes.to_vec().into_iter().map(Node::instance).collect()
            } else {
                self.keys(nodes).await?.into_iter().map(|key| key.0).collect()
            })
        };
        let mut places = Places::new(&parents);
        let mut borders = vec![if later { u64::MAX } else { 0 }; parents.count() as usize];
        let mut at = Node::FIRST;
        while let Some(batch) = from.take(&mut at, self.batch) {
            for (parent, rank) in self.parents(&batch).await?.into_iter().zip(ranks(&batch).await?)
            {
                let border = &mut borders[places.expect(parent)?];
                *border = if later { rank.min(*border) } else { rank.max(*border) };
            }
        }
        let (mut found, mut at) = (NodeSet::default(), Node::FIRST);
        while let Some(batch) = candidates.take(&mut at, self.batch) {
            for ((parent, rank), node) in self
                .parents(&batch)
                .await?
                .into_iter()
                .zip(ranks(&batch).await?)
                .zip(batch.to_vec())
            {
                let border = borders[places.expect(parent)?];
                if if later { rank > border } else { rank < border } {
                    found.push(Run::of(node));
                }
            }
        }
        Ok(found)
    }
}
