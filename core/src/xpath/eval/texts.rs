//! Strings, one for each row of a focus.

use alloc::{boxed::Box, string::String, vec::Vec};

use memchr::memmem;

use super::{Evaluator, Focus, Work, grouped::Demand, groups::Groups};
use crate::{
    index::{NodeSet, Texts},
    xpath::{
        navigate::Outcome,
        plan::tree::{NamePart, Nodes, Rewrite, Text},
        scalar::{Translation, lower_case, normalize_space, substring, upper_case, write_number},
    },
};

impl Text {
    /// The nodes, if this is the string value of the first. That can be read without being held.
    pub(super) fn first_of(&self, focus: &Focus) -> Option<&Nodes> {
        match self {
            Self::Of(nodes) => Some(nodes),
            Self::Shared(shared) if focus.is_together() => shared.part.first_of(focus),
            _ => None,
        }
    }
}

impl Evaluator<'_> {
    /// Makes a string for each of some rows, by appending to one buffer. A row whose arguments
    /// repeat those of the row before shares its string.
    fn build(
        &self,
        rows: usize,
        repeats: impl Fn(usize) -> bool,
        mut write: impl FnMut(usize, &mut String),
    ) -> Outcome<Texts> {
        let (mut buffer, mut spans, mut span) = (String::new(), Vec::with_capacity(rows), 0..0);
        for row in 0..rows {
            if !repeats(row) {
                self.navigator.check_bytes(buffer.len())?;
                write(row, &mut buffer);
                span = span.end..buffer.len();
            }
            spans.push(span.clone());
        }
        Ok(Texts { spans, buffer: buffer.into_bytes() })
    }

    pub(super) fn texts<'f>(&'f self, text: &'f Text, focus: &'f Focus) -> Work<'f, Texts> {
        Box::pin(async move {
            let rows = focus.len();
            Ok(match text {
                Text::Constant(text) => Texts::repeat(text.as_bytes(), rows),
                Text::Of(nodes) => {
                    Box::pin(self.first_values(self.first_groups(nodes, focus).await?)).await?
                }
                Text::Name(part, nodes) => {
                    let groups = self.first_groups(nodes, focus).await?;
                    let names = Box::pin(self.names(&groups.set, *part)).await?;
                    Texts { spans: groups.firsts(&names.spans), ..names }
                }
                Text::FromNumber(number) => {
                    let numbers = self.numbers(number, focus).await?;
                    self.build(rows, |_| false, |row, out| write_number(numbers[row], out))?
                }
                Text::FromTruth(truth) => {
                    let spans = self
                        .truths(truth, focus)
                        .await?
                        .into_iter()
                        .map(|holds| if holds { 0..4 } else { 4..9 });
                    Texts { buffer: b"truefalse".into(), spans: spans.collect() }
                }
                Text::Concat(parts) => {
                    let mut columns = Vec::with_capacity(parts.len());
                    for part in parts {
                        columns.push(self.texts(part, focus).await?);
                    }
                    self.build(
                        rows,
                        |row| columns.iter().all(|column| column.repeats(row)),
                        |row, out| out.extend(columns.iter().map(|column| column.text(row))),
                    )?
                }
                Text::Before(arguments) | Text::After(arguments) => {
                    let [texts, marks] = self.all_texts(arguments, focus).await?;
                    let (mut finder, mut spans, mut part) =
                        (memmem::Finder::new(b""), Vec::with_capacity(rows), 0..0);
                    for (row, (mark, span)) in marks.iter().zip(&texts.spans).enumerate() {
                        if finder.needle() != mark {
                            finder = memmem::Finder::new(mark);
                        }
                        if !(texts.repeats(row) && marks.repeats(row)) {
                            part = match (finder.find(texts.bytes(row)), text) {
                                (None, _) => 0..0,
                                (Some(at), Text::Before(_)) => span.start..span.start + at,
                                (Some(at), _) => span.start + at + mark.len()..span.end,
                            };
                        }
                        spans.push(part.clone());
                    }
                    Texts { spans, ..texts }
                }
                Text::Substring(arguments) => {
                    let (texts, starts) = (
                        self.texts(&arguments.0, focus).await?,
                        self.numbers(&arguments.1, focus).await?,
                    );
                    let lengths = match &arguments.2 {
                        Some(length) => self.numbers(length, focus).await?,
                        None => Vec::new(),
                    };
                    let repeats = |row| {
                        texts.repeats(row)
                            && starts[row] == starts[row - 1]
                            && lengths.get(row) == lengths.get(row - 1)
                    };
                    self.build(rows, repeats, |row, out| {
                        out.push_str(substring(
                            texts.text(row),
                            starts[row],
                            lengths.get(row).copied(),
                        ))
                    })?
                }
                Text::Translate(arguments) => {
                    let [texts, from, to] = self.all_texts(arguments, focus).await?;
                    let mut translation = Translation::new("", "");
                    self.build(
                        rows,
                        |row| texts.repeats(row) && from.repeats(row) && to.repeats(row),
                        |row, out| {
                            if row == 0
                                || from.bytes(row) != from.bytes(row - 1)
                                || to.bytes(row) != to.bytes(row - 1)
                            {
                                translation = Translation::new(from.text(row), to.text(row));
                            }
                            translation.apply(texts.text(row), out);
                        },
                    )?
                }
                Text::Map(rewrite, text) => {
                    let texts = self.texts(text, focus).await?;
                    let rewrite = match rewrite {
                        Rewrite::NormalizeSpace => normalize_space,
                        Rewrite::LowerCase => lower_case,
                        Rewrite::UpperCase => upper_case,
                    };
                    self.build(
                        rows,
                        |row| texts.repeats(row),
                        |row, out| rewrite(texts.text(row), out),
                    )?
                }
                Text::Shared(shared) => {
                    let (texts, rows) = Box::pin(self.shared(shared.slot, focus, async |focus| {
                        self.texts(&shared.part, focus).await
                    }))
                    .await?;
                    Texts {
                        buffer: texts.buffer.clone(),
                        spans: rows
                            .into_iter()
                            .map(|row| texts.spans[row as usize].clone())
                            .collect(),
                    }
                }
            })
        })
    }

    pub(super) async fn all_texts<const N: usize>(
        &self,
        texts: &[Text; N],
        focus: &Focus,
    ) -> Outcome<[Texts; N]> {
        let mut columns = core::array::from_fn(|_| Texts::default());
        for (column, text) in columns.iter_mut().zip(texts) {
            *column = self.texts(text, focus).await?;
        }
        Ok(columns)
    }

    /// Each row's first node, if it has one.
    pub(super) fn first_groups<'f>(
        &'f self,
        nodes: &'f Nodes,
        focus: &'f Focus,
    ) -> Work<'f, Groups> {
        Box::pin(async move {
            if focus.is_single() {
                return self.one_group(self.select_first(nodes, focus, 1).await?).await;
            }
            let mut groups = self.groups(nodes, focus, Demand::Order).await?;
            groups.keep_firsts();
            Ok(groups)
        })
    }

    /// The string value of each row's first node.
    pub(super) async fn first_values(&self, mut groups: Groups) -> Outcome<Texts> {
        groups.keep_firsts();
        let values = self.navigator.string_values(&groups.set).await?;
        Ok(Texts { spans: groups.firsts(&values.spans), ..values })
    }

    async fn names(&self, nodes: &NodeSet, part: NamePart) -> Outcome<Texts> {
        let (navigator, classes) = (self.navigator, self.navigator.classes);
        let is_prefixed = |class| {
            part == NamePart::Qualified
                && !navigator.is_namespace(class)
                && classes.has_prefixes(class)
        };
        let prefixes = navigator.prefixes(&nodes.of_classes(is_prefixed)).await?;
        let (mut prefixes, mut names) = (prefixes.iter(), Texts::default());
        for (class, runs) in nodes.by_class() {
            let name = classes.name_of_any(class);
            let text = if part == NamePart::Namespace { &name.namespace } else { &name.local };
            let mut last_prefix = None;
            for _ in 0..runs.iter().map(|run| run.count()).sum() {
                let prefix =
                    if is_prefixed(class) { prefixes.next().unwrap_or_default() } else { b"" };
                match names.spans.last() {
                    Some(same) if last_prefix == Some(prefix) => names.spans.push(same.clone()),
                    _ if prefix.is_empty() => names.push(text.as_bytes()),
                    _ => names.push(&[prefix, b":", text.as_bytes()].concat()),
                }
                last_prefix = Some(prefix);
            }
        }
        Ok(names)
    }
}
