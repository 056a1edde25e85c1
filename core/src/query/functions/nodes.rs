//! The functions on nodes and on the context.

use alloc::{boxed::Box, vec::Vec};

use super::{Definition, FunctionCall, FunctionRole, Uses};
use crate::{
    index::Texts,
    navigate::{Navigator, Outcome},
    value::{
        Atom, Column,
        Type::{Nodes, Number, String},
    },
};

pub(super) static FUNCTIONS: [Definition; 7] = [
    Definition::new("position", &[], Number)
        .using(Uses::POSITION)
        .in_role(FunctionRole::Position)
        .scalar(|call| place(&call, |(position, _)| position)),
    Definition::new("last", &[], Number)
        .using(Uses::SIZE)
        .in_role(FunctionRole::Last)
        .scalar(|call| place(&call, |(_, size)| size)),
    Definition::new("count", &[Nodes], Number).in_role(FunctionRole::Count),
    Definition::new("id", &[String], Nodes).using(Uses::DOCUMENT).in_role(FunctionRole::Id),
    Definition::new("local-name", &[Nodes], String)
        .optional()
        .using(Uses::NAME)
        .navigating(|navigator, call| Box::pin(name(navigator, call, NamePart::Local))),
    Definition::new("namespace-uri", &[Nodes], String)
        .optional()
        .using(Uses::NAME)
        .navigating(|navigator, call| Box::pin(name(navigator, call, NamePart::Namespace))),
    Definition::new("name", &[Nodes], String)
        .optional()
        .using(Uses::NAME.with(Uses::PREFIX))
        .navigating(|navigator, call| Box::pin(name(navigator, call, NamePart::Qualified))),
];

fn place(call: &FunctionCall<'_>, part: impl Fn((u64, u64)) -> u64) -> Outcome<Column> {
    Ok(match call.focus.places.as_slice() {
        [] => Column::constant(&Atom::Number(1.0), call.focus.len()),
        places => Vec::from_iter(places.iter().map(|&place| part(place) as f64)).into(),
    })
}

#[derive(Clone, Copy, PartialEq)]
enum NamePart {
    Local,
    Namespace,
    Qualified,
}

async fn name(
    navigator: &Navigator<'_>,
    call: FunctionCall<'_>,
    part: NamePart,
) -> Outcome<Column> {
    let (argument, classes) = (&call.arguments[0], navigator.classes);
    let (nodes, members) = argument.nodes();
    let is_prefixed = |class| part == NamePart::Qualified && navigator.has_prefixes(class);
    let prefixes = navigator.prefixes(&nodes.of_classes(is_prefixed)).await?;
    let (mut prefixes, mut names) = (prefixes.iter(), Texts::default());
    for (class, runs) in nodes.by_class() {
        let (name, is_prefixed) = (classes.name_of_any(class), is_prefixed(class));
        let text = if part == NamePart::Namespace { &name.namespace } else { &name.local };
        let mut last_prefix = None;
        for _ in 0..runs.iter().map(|run| run.count()).sum() {
            let prefix = if is_prefixed { prefixes.next().unwrap_or_default() } else { b"" };
            match names.spans.last() {
                Some(same) if last_prefix == Some(prefix) => names.spans.push(same.clone()),
                _ if prefix.is_empty() => names.push(text.as_bytes()),
                _ => names.push(&[prefix, b":", text.as_bytes()].concat()),
            }
            last_prefix = Some(prefix);
        }
    }
    let of_row = |row| match argument.span(row).next() {
        Some(first) => names.spans[members[first as usize] as usize].clone(),
        None => 0..0,
    };
    Ok(Texts { spans: (0..argument.rows()).map(of_row).collect(), ..names }.into())
}
