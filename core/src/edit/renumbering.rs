//! What an edit would have cost under labels that follow from positions.

use alloc::{vec, vec::Vec};
use core::{cmp::Reverse, ops::Range};

use serde::{Deserialize, Serialize};

use crate::{index::OrderKey, navigate::AncestryNode};

/// How many of the nodes that an edit keeps would have got another label.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Renumbered {
    /// If a label were the positions of a node and of its ancestors.
    pub dewey: u64,
    /// If it were the node's place in its document.
    pub preorder: u64,
}

/// An insert or a removal under a member of the ancestry.
pub(super) struct Shift {
    pub parent: usize,
    pub keys: Range<OrderKey>,
    /// By how much it moves the later siblings, and all later nodes.
    pub positions: i64,
    pub nodes: i64,
}

impl Renumbered {
    /// The shifts under one parent come in order.
    pub(super) fn count(members: &[AncestryNode], mut shifts: Vec<Shift>) -> Self {
        shifts.sort_by_key(|it| (it.keys.start, it.keys.end, Reverse(members[it.parent].depth)));
        let (mut count, mut passed, mut moved) = (Self::default(), OrderKey::default(), 0);
        // How far the children of each parent have moved so far, and the ends of those for which
        // that is not 0, outermost first.
        let (mut offsets, mut displaced) =
            (vec![0; members.len()], Vec::<(usize, OrderKey)>::new());
        let mut document_end = OrderKey::default();
        for shift in shifts.iter().map(Some).chain([None]) {
            let until = shift.map_or(OrderKey(u64::MAX), |shift| shift.keys.start);
            let kept_before = |end: OrderKey| end.min(until).0.saturating_sub(passed.0);
            count.dewey += displaced.first().map_or(0, |&(_, end)| kept_before(end));
            count.preorder += if moved == 0 { 0 } else { kept_before(document_end) };
            let Some(shift) = shift else { break };

            let parent = members[shift.parent];
            if core::mem::replace(&mut document_end, members[parent.document].end) != document_end {
                moved = 0;
            }
            (passed, moved) = (shift.keys.end, moved + shift.nodes);
            offsets[shift.parent] += shift.positions;
            while displaced.pop_if(|it| it.0 >= shift.parent || it.1 <= shift.keys.start).is_some()
            {
            }
            displaced.extend((offsets[shift.parent] != 0).then_some((shift.parent, parent.end)));
        }
        count
    }
}
