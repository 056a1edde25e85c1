//! Tests the values of a set of nodes where they lie.

use memchr::memmem::Finder;

use crate::index::{
    Fault, Index, NodeSet, Run, ValueTest, mask,
    segment::{StoredValues, Values},
};

/// Fewer rows of a block than this are tested one by one.
const WORTH_A_BITMAP: u32 = 8;

impl Index {
    pub(super) fn passing(&self, nodes: &NodeSet, test: &impl ValueTest) -> Result<NodeSet, Fault> {
        let (mut found, required) = (NodeSet::default(), test.required());
        let whole = required.and_then(|(text, is_whole)| is_whole.then_some(text));
        let finder =
            required.map(|(text, _)| Finder::new(text)).filter(|it| !it.needle().is_empty());
        self.visit(nodes, |visit| {
            if let Some(whole) = whole
                && !visit.segment.may_hold(whole)?
            {
                return Ok(());
            }
            let mut last_codes = None;
            Values::new(visit.segment)?.each_block(visit.rows(), |values, block| {
                let is_many = block.rows.count_ones() >= WORTH_A_BITMAP;
                let may_hold = |finder: &Finder<'_>| finder.find(block.bytes).is_some();
                let candidates = match whole.filter(|whole| is_many && !whole.is_empty()) {
                    Some(whole) if values.is_compressed() => {
                        ending_in(block, last_codes.get_or_insert_with(|| values.last_codes(whole)))
                    }
                    _ if values.is_compressed() => block.rows,
                    _ if is_many && !finder.as_ref().is_none_or(may_hold) => 0,
                    Some(whole) => block.of_length(whole.len()),
                    None => block.rows,
                };
                let passing = match whole {
                    Some(whole) => mask::filter(candidates, |row| {
                        is_same(values.plain(block.get(row..row + 1)), whole)
                    }),
                    None => mask::filter(candidates, |row| {
                        test.accepts(values.plain(block.get(row..row + 1)))
                    }),
                };
                visit.add(block.first_row, passing, &mut found);
            })
        })?;
        Ok(found)
    }

    pub(super) fn ids(&self, nodes: &NodeSet) -> Result<NodeSet, Fault> {
        let mut found = NodeSet::default();
        self.visit(nodes, |visit| {
            let Some(mut marks) = visit.segment.marks() else { return Ok(()) };
            for row in visit.rows().flatten() {
                if marks.get(row)? & 1 == 1 {
                    found.push(Run::of(visit.node(row)));
                }
            }
            Ok(())
        })?;
        Ok(found)
    }
}

/// Most values are so short that comparing them takes less than a call of `memcmp`.
#[inline(always)]
fn is_same(a: &[u8], b: &[u8]) -> bool {
    fn ends_agree<const N: usize>(a: &[u8], b: &[u8]) -> bool {
        (a.first_chunk::<N>() == b.first_chunk()) & (a.last_chunk::<N>() == b.last_chunk())
    }
    match b.len() {
        length if length != a.len() => false,
        1 => ends_agree::<1>(a, b),
        2..4 => ends_agree::<2>(a, b),
        4..8 => ends_agree::<4>(a, b),
        8..=16 => ends_agree::<8>(a, b),
        _ => a == b,
    }
}

/// The rows whose last code is one of some, which spares unpacking most values.
#[inline]
fn ending_in(block: &StoredValues<'_>, codes: &[bool; 256]) -> u64 {
    let last_code = |row| block.bytes.get(block.offset(row + 1).wrapping_sub(1));
    mask::filter(block.rows, |row| last_code(row).is_some_and(|&code| codes[usize::from(code)]))
}
