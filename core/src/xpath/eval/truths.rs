//! Booleans, one for each row of a focus.

use alloc::{boxed::Box, vec, vec::Vec};

use super::{Evaluator, Focus, Work, grouped::Demand};
use crate::{
    index::{Kind, NameId, NodeSet, ValueTest, XML_NAMESPACE},
    xpath::{
        QueryError,
        navigate::{Failure, Halt, Outcome},
        plan::tree::{Text, Truth},
        scalar::{Pattern, language_matches},
        syntax::Span,
    },
};

impl Evaluator<'_> {
    pub(super) fn truths<'f>(&'f self, truth: &'f Truth, focus: &'f Focus) -> Work<'f, Vec<bool>> {
        Box::pin(async move {
            Ok(match truth {
                Truth::Constant(holds) => vec![*holds; focus.len()],
                Truth::And(parts) | Truth::Or(parts) => {
                    let deciding = matches!(truth, Truth::Or(_));
                    let mut all = vec![!deciding; focus.len()];
                    for part in parts {
                        if all.contains(&!deciding) {
                            let verdicts = all.iter_mut().zip(self.truths(part, focus).await?);
                            verdicts.for_each(|(all, one)| {
                                *all = if deciding { *all | one } else { *all & one }
                            });
                        }
                    }
                    all
                }
                Truth::Not(part) => {
                    self.truths(part, focus).await?.into_iter().map(|holds| !holds).collect()
                }
                Truth::Exists(nodes) if focus.is_single() => {
                    vec![!Box::pin(self.select_first(nodes, focus, 1)).await?.is_empty()]
                }
                Truth::Exists(nodes) if !self.can_semi_join(nodes, &focus.nodes) => self
                    .groups(nodes, focus, Demand::Presence)
                    .await?
                    .spans
                    .iter()
                    .map(|span| !span.is_empty())
                    .collect(),
                Truth::Passes(check) if focus.nodes.is_empty() => vec![check.accepts(b"")],
                Truth::Exists(_) | Truth::Passes(_) => {
                    let passing = self.filter(&self.deciding_nodes(focus), truth).await?;
                    focus.spread(focus.nodes.flags(&passing))
                }
                Truth::Compare(sides, comparison, domain) => {
                    Box::pin(self.compare(sides, *comparison, *domain, focus)).await?
                }
                Truth::NonZero(number) => self
                    .numbers(number, focus)
                    .await?
                    .into_iter()
                    .map(|number| number != 0.0 && !number.is_nan())
                    .collect(),
                Truth::NonEmpty(text) => {
                    self.texts(text, focus).await?.iter().map(|text| !text.is_empty()).collect()
                }
                Truth::Checks(text, check) => match text.first_of(focus) {
                    Some(nodes) => {
                        let groups = self.first_groups(nodes, focus).await?;
                        let passing = Box::pin(self.navigator.checked(&groups.set, check)).await?;
                        let flags: Vec<_> =
                            groups.set.flags(&passing).into_iter().map(Some).collect();
                        let when_absent = check.accepts(b"");
                        groups
                            .firsts(&flags)
                            .into_iter()
                            .map(|passes| passes.unwrap_or(when_absent))
                            .collect()
                    }
                    None => self.texts(text, focus).await?.map(|text| check.accepts(text)),
                },
                Truth::Search(search, texts) => {
                    let [texts, parts] = self.all_texts(texts, focus).await?;
                    texts
                        .iter()
                        .zip(parts.iter())
                        .map(|(text, part)| search.finds(text, part))
                        .collect()
                }
                Truth::Matches(texts, span) => Box::pin(self.matches(texts, span, focus)).await?,
                Truth::Lang(wanted) => Box::pin(self.lang(wanted, focus)).await?,
                Truth::Shared(shared) => {
                    let (truths, rows) = Box::pin(self.shared(shared.slot, focus, async |focus| {
                        self.truths(&shared.part, focus).await
                    }))
                    .await?;
                    rows.into_iter().map(|row| truths[row as usize]).collect()
                }
            })
        })
    }

    /// The nodes whose values the rows take. Of contexts taken together, that is the first.
    fn deciding_nodes(&self, focus: &Focus) -> NodeSet {
        if focus.is_together() {
            focus.nodes.nodes().take(1).collect()
        } else {
            focus.nodes.clone()
        }
    }

    async fn matches(
        &self,
        arguments: &[Text; 3],
        span: &Span,
        focus: &Focus,
    ) -> Outcome<Vec<bool>> {
        let [texts, patterns, flags] = self.all_texts(arguments, focus).await?;
        let (mut compiled, mut verdicts) =
            (hashbrown::HashMap::new(), Vec::with_capacity(texts.len()));
        for row in 0..texts.len() {
            let (pattern, flags) = (patterns.text(row), flags.text(row));
            match compiled.entry((pattern, flags)).or_insert_with(|| Pattern::new(pattern, flags)) {
                Ok(pattern) => verdicts.push(pattern.is_match(texts.text(row))),
                Err(cause) => {
                    return Err(Halt::Failed(Failure::Query(QueryError::new(
                        span.clone(),
                        cause.clone(),
                    ))));
                }
            }
        }
        Ok(verdicts)
    }

    async fn lang(&self, wanted: &Text, focus: &Focus) -> Outcome<Vec<bool>> {
        let classes = self.navigator.classes;
        let names = classes.names_like(Kind::Attribute, "lang");
        let Some(name) = (names.start.0..names.end.0)
            .map(NameId)
            .find(|&name| classes.name_at(name).namespace == XML_NAMESPACE)
        else {
            return Ok(vec![false; focus.len()]);
        };
        let (mut declared, is_declared) =
            self.navigator.inherited(&self.deciding_nodes(focus), name).await?;
        declared.spans = focus.spread(declared.spans);
        let (wanted, is_declared) = (self.texts(wanted, focus).await?, focus.spread(is_declared));
        Ok((0..focus.len())
            .map(|row| is_declared[row] && language_matches(declared.text(row), wanted.text(row)))
            .collect())
    }
}
