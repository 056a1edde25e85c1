//! Tests the values of a set of nodes where they lie.

use core::ops::Range;

use memchr::memmem::Finder;

use crate::index::{Fault, Index, NodeSet, Run, ValueTest, segment::Values};

/// Fewer rows than this are tested one by one.
const WORTH_SEARCHING: usize = 32;

impl Index {
    pub(super) fn passing(&self, nodes: &NodeSet, test: &impl ValueTest) -> Result<NodeSet, Fault> {
        let mut found = NodeSet::default();
        let required = test.required();
        let finder =
            required.filter(|(text, _)| !text.is_empty()).map(|(text, _)| Finder::new(text));
        self.visit(nodes, |visit| {
            if let Some((whole, true)) = required
                && !visit.segment.may_hold(whole)?
            {
                return Ok(());
            }
            let mut values = Values::new(visit.segment)?;
            for mut rows in visit.rows() {
                let mut keep = |row| found.push(Run::of(visit.node(row)));
                if let Some(finder) = finder.as_ref().filter(|_| rows.len() >= WORTH_SEARCHING) {
                    if values.is_compressed() && required.is_some_and(|(_, is_whole)| is_whole) {
                        for row in
                            values.ending_like(core::mem::take(&mut rows), finder.needle())?
                        {
                            if test.accepts(values.get(row)?) {
                                keep(row);
                            }
                        }
                    } else {
                        search(&mut values, &mut rows, finder, test, &mut keep)?;
                    }
                }
                for row in rows {
                    if test.accepts(values.get(row)?) {
                        keep(row);
                    }
                }
            }
            Ok(())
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

/// Searches the rows' values as one text, and tests only the rows where something is found. Leaves
/// in `rows` what is better tested one by one: compressed values, and those with a find in most rows.
fn search(
    values: &mut Values<'_>,
    rows: &mut Range<usize>,
    finder: &Finder<'_>,
    test: &impl ValueTest,
    keep: &mut impl FnMut(usize),
) -> Result<(), Fault> {
    let Some(text) = values.plain(rows.clone())? else { return Ok(()) };
    let (first_row, origin) = (rows.start, values.offset(rows.start)?);
    let mut finds = 0;
    while rows.start < rows.end && (finds < 8 || finds * 8 < rows.start - first_row) {
        let from = values.offset(rows.start)?;
        let Some(found) = text.get(from.wrapping_sub(origin)..).and_then(|rest| finder.find(rest))
        else {
            rows.start = rows.end;
            break;
        };
        let row = values.row_at(rows.clone(), from + found)?.min(rows.end - 1);
        if test.accepts(values.get(row)?) {
            keep(row);
        }
        rows.start = row + 1;
        finds += 1;
    }
    Ok(())
}
