//! Descendants and ancestors, found one level of the 1-Index at a time.

use alloc::{vec, vec::Vec};

use smallvec::SmallVec;

use super::{Navigator, Outcome};
use crate::index::{ClassId, Fault, NodeSet, OrderKey, Run, gallop};

impl Navigator<'_> {
    /// The nodes of the set at each depth that it has, the shallowest first.
    pub(crate) fn levels(&self, nodes: &NodeSet) -> Vec<(u32, NodeSet)> {
        let depth = |class| self.classes.depth(class);
        let mut classes: SmallVec<[_; 4]> =
            nodes.by_class().map(|(class, runs)| (depth(class), class, runs)).collect();
        classes.sort_by_key(|&(depth, ..)| depth);
        let level = |classes: &[(u32, ClassId, &[Run])]| {
            let mut level = NodeSet::default();
            classes.iter().for_each(|&(_, class, runs)| level.push_in_class(runs, class));
            (classes[0].0, level)
        };
        classes.chunk_by(|a, b| a.0 == b.0).map(level).collect()
    }

    /// The nodes of some sorted classes that lie below a node of the set.
    pub(crate) async fn descendants(
        &self,
        from: &NodeSet,
        targets: &[ClassId],
    ) -> Outcome<NodeSet> {
        // Below a whole extent, every extent is whole.
        let (mut found, mut partial, mut left) = (Vec::new(), NodeSet::default(), Vec::new());
        let (mut next_target, mut covered) = (0, ClassId::DOCUMENT);
        for (class, runs) in from.by_class() {
            if class < covered {
                continue;
            }
            if runs[0] != self.classes.extent(class) {
                partial.push_in_class(runs, class);
                continue;
            }
            let below = self.classes.descendants(class);
            let start = gallop(targets, next_target, |&target| target < below.start);
            let end = gallop(targets, start, |&target| target < below.end);
            left.extend_from_slice(&targets[next_target..start]);
            found.extend(targets[start..end].iter().map(|&target| self.classes.extent(target)));
            (next_target, covered) = (end, below.end);
        }
        left.extend_from_slice(&targets[next_target..]);

        let leads_to_target = |class: ClassId| {
            left.get(left.partition_point(|&target| target < class))
                .is_some_and(|&target| target < self.classes.descendants(class).end)
        };
        let mut levels = self.levels(&partial).into_iter().peekable();
        while let Some((mut depth, mut frontier)) = levels.next() {
            while !frontier.is_empty() {
                // Classes of one depth have their children in the same order as themselves.
                let below = frontier.classes().flat_map(|class| self.classes.children(class));
                let classes: Vec<ClassId> =
                    below.copied().filter(|&class| leads_to_target(class)).collect();
                frontier = self.children(&frontier, &classes).await?;
                for (_, runs) in
                    frontier.by_class().filter(|(class, _)| left.binary_search(class).is_ok())
                {
                    found.extend_from_slice(runs);
                }
                depth += 1;
                if let Some((_, level)) = levels.next_if(|level| level.0 == depth) {
                    frontier = frontier.union(&level);
                }
            }
        }
        Ok(NodeSet::from_runs(found))
    }

    /// The nodes of some sorted classes that lie above a node of the set.
    pub(crate) async fn ancestors(&self, from: &NodeSet, targets: &[ClassId]) -> Outcome<NodeSet> {
        let Some(top) = targets.iter().map(|&class| self.classes.depth(class)).min() else {
            return Ok(NodeSet::default());
        };
        let (mut found, mut levels) = (Vec::with_capacity(targets.len()), self.levels(from));
        let (deepest, mut frontier) = levels.pop().unwrap_or_default();
        for depth in (top..deepest).rev() {
            frontier = self.parent_set(&frontier).await?;
            for (_, runs) in
                frontier.by_class().filter(|(class, _)| targets.binary_search(class).is_ok())
            {
                found.extend_from_slice(runs);
            }
            if let Some((_, level)) = levels.pop_if(|level| level.0 == depth) {
                frontier = frontier.union(&level);
            }
        }
        Ok(NodeSet::from_runs(found))
    }

    /// The root of the nodes' document, if there is no other that it could be.
    pub(crate) fn only_document(&self, nodes: &NodeSet) -> Option<NodeSet> {
        self.only_node(ClassId::DOCUMENT).filter(|_| !nodes.is_empty()).map(NodeSet::of)
    }

    /// The roots of the nodes' documents.
    pub(crate) async fn documents(&self, nodes: &NodeSet) -> Outcome<NodeSet> {
        if let Some(root) = self.only_document(nodes) {
            return Ok(root);
        }
        let nodes = self.without_namespace_nodes(nodes);
        let roots = NodeSet::from_runs(nodes.runs_of(ClassId::DOCUMENT).to_vec());
        Ok(self.ancestors(&nodes, &[ClassId::DOCUMENT]).await?.union(&roots))
    }

    /// The roots of the nodes' documents, and for each node the place of its own among them.
    pub(crate) async fn document_places(&self, nodes: &NodeSet) -> Outcome<(NodeSet, Vec<u32>)> {
        let documents = self.documents(nodes).await?;
        if documents.count() == 1 || nodes.is_empty() {
            return Ok((documents, vec![0; nodes.count() as usize]));
        }
        let ends = self.ends(&documents).await?;
        let mut seeker = super::Seeker::new(&ends);
        let places: Vec<u32> = self
            .sort_keys(nodes)
            .await?
            .into_iter()
            .map(|key| seeker.first_from(key.plus(1)) as u32)
            .collect();
        if places.iter().any(|&place| place as usize == ends.len()) {
            return Err(Fault::BrokenTree.into());
        }
        Ok((documents, places))
    }

    /// Which nodes of `outer` enclose each key, and each other.
    pub(crate) async fn enclosing(
        &self,
        outer: &NodeSet,
        keys: &[OrderKey],
        or_self: bool,
    ) -> Outcome<Enclosing> {
        let (sorted, ends) = (self.sorted(outer).await?, self.ends(outer).await?);
        let (mut above, mut is_met) = (vec![None; ends.len()], vec![false; ends.len()]);
        // From each key in `starts` on, the innermost open node is the one beside it in `innermost`.
        let (mut starts, mut innermost) = (vec![OrderKey::default()], vec![None]);
        let mut open: Option<u32> = None;
        for (key, place) in sorted
            .keys
            .iter()
            .copied()
            .zip(sorted.places.iter().copied().map(Some))
            .chain([(OrderKey(u64::MAX - 1), None)])
        {
            while let Some(ended) = open.filter(|&open| ends[open as usize] <= key) {
                open = above[ended as usize];
                starts.push(ends[ended as usize]);
                innermost.push(open);
            }
            if let Some(place) = place {
                // Keys that contradict each other could make a node its own ancestor.
                if core::mem::replace(&mut is_met[place as usize], true) {
                    return Err(Fault::BrokenTree.into());
                }
                above[place as usize] = open.replace(place);
                starts.push(key.plus(u64::from(!or_self)));
                innermost.push(open);
            }
        }
        let mut seeker = super::Seeker::new(&starts);
        Ok(Enclosing {
            nearest: keys.iter().map(|key| innermost[seeker.first_from(key.plus(1)) - 1]).collect(),
            above,
        })
    }
}

/// Nesting, by places in a set of outer nodes.
pub(crate) struct Enclosing {
    /// For each key asked about, the innermost outer node around it.
    pub nearest: Vec<Option<u32>>,
    /// For each outer node, the next one around it.
    pub above: Vec<Option<u32>>,
}
