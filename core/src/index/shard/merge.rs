//! Puts the PEs' parts of an answer together, and makes sure that none is missing.

use alloc::{collections::BTreeSet, vec::Vec};

use serde::{Deserialize, Serialize};

use crate::index::{Answer, Directory, Fault, Need, NodeSet, Run, Texts};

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
    pub(crate) fn lookups(&self) -> u64 {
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
        directory: &Directory,
        mut parts: Vec<Self>,
    ) -> Result<Answer, Fault> {
        if parts.iter().any(|part| part.answer == Answer::TooLarge) {
            return Ok(Answer::TooLarge);
        }
        let (subject, classes) = (need.subject(), directory.classes());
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
                    let Answer::Set(found) = &part.answer else {
                        return Err(Fault::MalformedAnswer);
                    };
                    runs.extend_from_slice(found.runs());
                }
                return checked(
                    need,
                    directory,
                    Answer::Set(classes.checked(NodeSet::from_runs(runs))?),
                );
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
        checked(need, directory, merged)
    }
}

/// The answer, unless it names a node or a key that the need cannot lead to.
fn checked<T>(need: &Need<'_, T>, directory: &Directory, answer: Answer) -> Result<Answer, Fault> {
    let (classes, end) = (directory.classes(), directory.end_key());
    let is_possible = match (need, &answer) {
        (Need::Parents(nodes), Answer::Nodes(parents)) => {
            nodes.nodes().zip(parents).all(|(node, &parent)| {
                classes.parent(node.class()) == Some(parent.class()) && classes.has(parent)
            })
        }
        (Need::ParentSet(nodes), Answer::Set(parents)) => {
            let above: BTreeSet<_> =
                nodes.classes().filter_map(|class| classes.parent(class)).collect();
            parents.classes().eq(above)
        }
        (Need::Keys(_), Answer::Keys(keys)) => keys.iter().all(|&key| key < end),
        (Need::Ends(_), Answer::Keys(keys)) => keys.iter().all(|&key| key <= end),
        (Need::Children(_, wanted) | Need::Within(_, wanted), Answer::Set(found)) => {
            found.classes().all(|class| wanted.binary_search(&class).is_ok())
        }
        (Need::Passing(nodes, _) | Need::Ids(nodes), Answer::Set(found)) => {
            found.difference(nodes).is_empty()
        }
        (Need::Values(..) | Need::Prefixes(_), Answer::Texts(_)) => true,
        _ => false,
    };
    if is_possible { Ok(answer) } else { Err(Fault::MalformedAnswer) }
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
                all.extend(some.get(places).ok_or(Fault::MalformedAnswer)?)
            }
            (Answer::Keys(all), Answer::Keys(some)) => {
                all.extend(some.get(places).ok_or(Fault::MalformedAnswer)?)
            }
            (Answer::Texts(all), Answer::Texts(some)) if places.end <= some.len() => {
                places.for_each(|at| all.push(some.bytes(at)))
            }
            _ => return Err(Fault::MalformedAnswer),
        }
    }
    if Some(&covered) == subject { Ok(()) } else { Err(Fault::Incomplete) }
}
