//! The function `id`: a hash join of tokens with the attributes of type ID, document by document.

use alloc::{sync::Arc, vec, vec::Vec};

use super::Evaluator;
use crate::{
    index::{Node, NodeSet, Texts},
    navigate::{Outcome, Places},
    query::Op,
    scalar::Check,
    value::{Focus, Groups, TextIndex},
};

/// A query that asks once for no more tokens than this scans for them, and builds no table of all.
const FEW_TOKENS: usize = 4;

/// Attributes of type ID, in document order.
pub(super) struct IdTable {
    values: Texts,
    index: TextIndex,
    documents: Vec<Node>,
    elements: Vec<Node>,
}

fn tokens(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.split(|byte| b" \t\r\n".contains(byte)).filter(|token| !token.is_empty())
}

impl Evaluator<'_> {
    pub(super) async fn id_groups(&self, argument: Op<'_>, focus: &Focus) -> Outcome<Groups> {
        let argument = self.column(argument, focus).await?;
        let (texts, known) = (argument.strings().texts, self.cache.borrow().ids.clone());
        let table = match known {
            Some(table) => table,
            None if focus.is_together()
                && texts.iter().flat_map(tokens).nth(FEW_TOKENS).is_none() =>
            {
                Arc::new(self.id_table(Some(texts)).await?)
            }
            None => {
                let table = Arc::new(self.id_table(None).await?);
                self.cache.borrow_mut().ids.insert(table).clone()
            }
        };
        let (documents, places) = self.navigator.document_places(&focus.nodes).await?;
        let (listed, places) = (documents.to_vec(), focus.spread(places));

        let (mut found, mut ends) = (Vec::new(), vec![0]);
        for (row, place) in places.into_iter().enumerate() {
            let (span, place) = (argument.span(row), place as usize);
            let own = if focus.is_together() {
                &listed[..]
            } else {
                listed.get(place..=place).unwrap_or(&[])
            };
            for token in span.clone().flat_map(|at| tokens(texts.bytes(at as usize))) {
                let mut holders = table.index.places(&table.values, token);
                // Where an ID repeats within a document, the first counts.
                for &document in own {
                    holders = &holders
                        [holders.partition_point(|&at| table.documents[at as usize] < document)..];
                    let Some(&first) = holders.first() else { break };
                    found.extend(
                        (table.documents[first as usize] == document)
                            .then(|| table.elements[first as usize]),
                    );
                }
            }
            ends.push(found.len());
        }
        let set: NodeSet = found.iter().copied().collect();
        let mut places = Places::new(&set);
        let members = found
            .into_iter()
            .map(|node| places.expect(node).map(|place| place as u32))
            .collect::<Result<Vec<_>, _>>()?;
        self.merge_rows(set, ends.windows(2).map(|row| core::iter::once(&members[row[0]..row[1]])))
            .await
    }

    /// All attributes of type ID, or only those whose value is among some tokens.
    async fn id_table(&self, wanted: Option<&Texts>) -> Outcome<IdTable> {
        let (navigator, classes) = (self.navigator, self.navigator.classes);
        let mut candidates = NodeSet::from_runs(
            classes
                .all()
                .filter(|&class| classes.has_ids(class))
                .map(|class| classes.extent(class))
                .collect(),
        );
        if let Some(wanted) = wanted {
            let mut found = NodeSet::default();
            for token in wanted.iter().flat_map(tokens).flat_map(str::from_utf8) {
                found = found.union(
                    &navigator.passing(&candidates, Arc::new(Check::Equals(token.into()))).await?,
                );
            }
            candidates = found;
        }
        let ids = navigator.ids(&candidates).await?;
        let (order, mut values, parents) = (
            navigator.order(&ids).await?,
            navigator.values(&ids).await?,
            navigator.parents(&ids).await?,
        );
        let (documents, places) = navigator.document_places(&ids).await?;
        let documents = documents.to_vec();
        values.spans = order.iter().map(|&at| values.spans[at as usize].clone()).collect();
        Ok(IdTable {
            index: TextIndex::new(&values),
            values,
            documents: order.iter().map(|&at| documents[places[at as usize] as usize]).collect(),
            elements: order.iter().map(|&at| parents[at as usize]).collect(),
        })
    }
}
