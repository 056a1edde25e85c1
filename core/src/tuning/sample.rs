//! A smaller collection of the same shape: of each long list of records, only every so many.

use alloc::{vec, vec::Vec};

use crate::index::{Assembler, ClassId, Classes, Fault, Index, IndexBuilder, Packing, SegmentId};

/// A collection of more than twice so many nodes is sampled down to about this.
const NODES: u64 = 250_000;
const SEGMENT_BYTES: usize = 1 << 20;
/// At least so many records of a class are kept.
const FEWEST: u64 = 8;

/// For each class, of how many instances one is kept. What has been thinned above is not thinned again.
fn strides(classes: &Classes, wanted: u64) -> Vec<u64> {
    let (mut strides, mut above) = (vec![1; classes.end().index()], vec![1; classes.end().index()]);
    for class in classes.all() {
        let (parents, thinned) = classes
            .parent(class)
            .map_or((1, 1), |it| (classes.count(it), above[it.index()] * strides[it.index()]));
        let (count, left) = (classes.count(class), wanted.div_ceil(thinned));
        above[class.index()] = thinned;
        if count >= FEWEST * parents.max(1) {
            strides[class.index()] = left.min(count / (FEWEST * thinned)).max(1);
        }
    }
    strides
}

/// A sample, unless the collection is small enough as it is.
pub(super) fn sample(index: &Index) -> Result<Option<Index>, Fault> {
    let (directory, classes) = (index.directory(), index.directory().classes());
    let wanted = nodes_of(index) / NODES;
    if wanted < 2 {
        return Ok(None);
    }
    let (strides, mut seen) = (strides(classes, wanted), vec![0; classes.end().index()]);
    let (mut sample, mut assembler, mut skipped_at) =
        (IndexBuilder::default(), Assembler::default(), None);
    for id in (0..directory.segment_count() as u32).map(SegmentId) {
        let order: Vec<ClassId> = index.classes_in_order(id)?;
        assembler.read(&*index.segment(id)?, |assembler, node| {
            let class = order[node.rank].index();
            if skipped_at.is_some_and(|depth| node.depth > depth) {
                return Ok(());
            }
            skipped_at = (seen[class] % strides[class] != 0).then_some(node.depth);
            seen[class] += 1;
            if skipped_at.is_none() {
                if assembler.bytes() > SEGMENT_BYTES && !node.item.kind.is_in_start_tag() {
                    sample.push(assembler.seal(node.depth, Packing::Fast)?)?;
                }
                assembler.keep(node)?;
            }
            Ok::<(), Fault>(())
        })?;
    }
    sample.push(assembler.seal(0, Packing::Fast)?)?;
    Ok(Some(sample.finish()))
}

pub(super) fn nodes_of(index: &Index) -> u64 {
    let classes = index.directory().classes();
    classes.all().map(|class| classes.count(class)).sum()
}
