//! Reads a set in document order without listing all of it.

use alloc::{vec, vec::Vec};

use super::{Halt, Navigator, Outcome};
use crate::index::{ClassId, Fault, Node, NodeSet, OrderKey};

/// Goes through a set in document order, a bounded part at a time.
pub struct Batches {
    nodes: NodeSet,
    classes: Vec<ClassId>,
    left: u64,
    is_reverse: bool,
    /// How many keys have been passed, and how many the last batch spanned.
    keys_passed: u64,
    stride: u64,
    /// Where the next batch of a set of one class begins.
    next_node: Option<Node>,
    /// The rest of the nodes, if a walk has put them in order.
    walked: vec::IntoIter<Node>,
}

impl Batches {
    /// Starts at the first node, or else at the last.
    pub fn new(nodes: NodeSet, is_reverse: bool) -> Self {
        Self {
            classes: nodes.classes().collect(),
            left: nodes.count(),
            nodes,
            is_reverse,
            keys_passed: 0,
            stride: 0,
            next_node: None,
            walked: Vec::new().into_iter(),
        }
    }

    fn has_begun(&self) -> bool {
        self.keys_passed > 0 || self.next_node.is_some() || self.left == 0
    }

    /// About `size` more nodes, in document order.
    pub async fn next(
        &mut self,
        navigator: &Navigator<'_>,
        size: u64,
    ) -> Result<Option<Vec<Node>>, Fault> {
        if !self.is_reverse
            && !self.has_begun()
            && let Some(order) = navigator.walked_order(&self.nodes)
        {
            (self.walked, self.left) = (order.into_iter(), 0);
        }
        if self.walked.len() > 0 {
            return Ok(Some(self.walked.by_ref().take(size.max(1) as usize).collect()));
        }
        match self.next_set(navigator, size).await.map_err(Halt::into_fault)? {
            Some(batch) => navigator.in_order(&batch).await.map(Some),
            None => Ok(None),
        }
    }

    pub(crate) async fn next_set(
        &mut self,
        navigator: &Navigator<'_>,
        size: u64,
    ) -> Outcome<Option<NodeSet>> {
        if self.left == 0 {
            return Ok(None);
        }
        // Each batch visits every class, so it should have nodes enough to pay for that.
        let size = size.max(4 * (self.classes.len() as u64 - 1));

        let batch = if !self.has_begun()
            && (self.left <= size || navigator.has_namespace_nodes(&self.nodes))
        {
            core::mem::take(&mut self.nodes)
        } else if self.classes.len() == 1 && !self.is_reverse {
            self.nodes.take(self.next_node.get_or_insert(Node::FIRST), size).unwrap_or_default()
        } else {
            self.next_by_keys(navigator, size).await?
        };
        self.left = self.left.checked_sub(batch.count()).ok_or(Fault::MalformedAnswer)?;
        Ok(Some(batch))
    }

    async fn next_by_keys(&mut self, navigator: &Navigator<'_>, size: u64) -> Outcome<NodeSet> {
        let total = navigator.directory.end_key().0;
        if self.stride == 0 {
            self.stride = (total / self.left).saturating_mul(size).max(1);
        }
        while self.keys_passed < total {
            let (near, far) =
                (self.keys_passed, self.keys_passed.saturating_add(self.stride).min(total));
            let keys = if self.is_reverse {
                OrderKey(total - far)..OrderKey(total - near)
            } else {
                OrderKey(near)..OrderKey(far)
            };
            let batch = navigator.within(&[keys], &self.classes).await?.intersection(&self.nodes);
            if batch.count() > 2 * size && far - near > 1 {
                self.stride = (far - near) / 2;
                continue;
            }
            self.keys_passed = far;
            if 2 * batch.count() < size {
                self.stride = self.stride.saturating_mul(2);
            }
            if !batch.is_empty() {
                return Ok(batch);
            }
        }
        Err(Fault::Incomplete.into())
    }
}
