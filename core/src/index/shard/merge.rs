//! Puts the PEs' parts of an answer together, and makes sure that none is missing.

use alloc::vec::Vec;

use serde::{Deserialize, Serialize};

use crate::index::{Answer, Classes, Fault, Need, NodeSet, Run, Texts};

/// One PE's part of the answer to a need.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Partial {
    /// How many of the nodes asked about it owns.
    pub(super) count: u64,
    /// Which, if the answer is a list.
    pub(super) nodes: NodeSet,
    pub(super) answer: Answer,
}

impl Partial {
    /// How many entries of the columns it took, where a search counts the runs that it finds.
    pub fn lookups(&self) -> u64 {
        match &self.answer {
            Answer::Set(found) => self.count.max(found.runs().len() as u64),
            _ => self.count,
        }
    }

    /// The nodes that it found, or that it has a list for.
    pub(crate) fn nodes(&self) -> &NodeSet {
        if let Answer::Set(found) = &self.answer { found } else { &self.nodes }
    }

    /// The whole answer. Fails if some node was answered for by no PE, or by several.
    pub fn merge<T>(
        need: &Need<'_, T>,
        classes: &Classes,
        mut parts: Vec<Self>,
    ) -> Result<Answer, Fault> {
        if parts.iter().any(|part| part.answer == Answer::TooLarge) {
            return Ok(Answer::TooLarge);
        }
        let subject = need.subject();
        let answered = parts.iter().map(|part| part.count).fold(0, u64::saturating_add);
        if answered != subject.map_or(0, NodeSet::count) {
            return Err(Fault::Incomplete);
        }
        let mut merged = match need {
            Need::Parents(_) => Answer::Nodes(Vec::new()),
            Need::Keys(_) | Need::Ends(_) => Answer::Keys(Vec::new()),
            Need::Values(..) | Need::Prefixes(_) => Answer::Texts(Texts::default()),
            _ => {
                let mut runs = Vec::new();
                for part in &parts {
                    let Answer::Set(found) = &part.answer else { return Err(Fault::Incomplete) };
                    runs.extend_from_slice(found.runs());
                }
                return Ok(Answer::Set(classes.checked(NodeSet::from_runs(runs))?));
            }
        };
        parts.retain(|part| part.count > 0);
        if let [part] = parts.as_mut_slice()
            && Some(&part.nodes) == subject
        {
            merged = core::mem::replace(&mut part.answer, Answer::TooLarge);
        } else {
            interleave(subject, &parts, &mut merged)?;
        }
        if matches!(&merged, Answer::Nodes(nodes) if !nodes.iter().all(|&node| classes.has(node))) {
            return Err(Fault::Incomplete);
        }
        Ok(merged)
    }
}

/// Appends the parts' lists to `merged` in the order of their nodes.
fn interleave(
    subject: Option<&NodeSet>,
    parts: &[Partial],
    merged: &mut Answer,
) -> Result<(), Fault> {
    let mut order: Vec<(Run, &Answer, usize)> = Vec::new();
    for part in parts {
        order.extend(part.nodes.runs().iter().scan(0usize, |next, &run| {
            Some((
                run,
                &part.answer,
                core::mem::replace(next, next.saturating_add(run.count() as usize)),
            ))
        }));
    }
    order.sort_by_key(|(run, ..)| run.start);
    let mut covered = NodeSet::default();
    for (run, answer, start) in order {
        covered.push(run);
        let places = start..start.saturating_add(run.count() as usize);
        match (&mut *merged, answer) {
            (Answer::Nodes(all), Answer::Nodes(some)) => {
                all.extend(some.get(places).ok_or(Fault::Incomplete)?)
            }
            (Answer::Keys(all), Answer::Keys(some)) => {
                all.extend(some.get(places).ok_or(Fault::Incomplete)?)
            }
            (Answer::Texts(all), Answer::Texts(some)) if places.end <= some.len() => {
                places.for_each(|at| all.push(some.bytes(at)))
            }
            _ => return Err(Fault::Incomplete),
        }
    }
    if Some(&covered) == subject { Ok(()) } else { Err(Fault::Incomplete) }
}
