//! The functions on strings, with four from XPath 2.0.

use alloc::{boxed::Box, string::String as Text, vec::Vec};

use hashbrown::HashMap;
use memchr::memmem::Finder;

use super::{Definition, FunctionCall, FunctionRole, Uses};
use crate::{
    diagnostic::QueryError,
    navigate::{Failure, Halt, Outcome},
    scalar::{self, Check, Pattern, Translation},
    value::{
        Cell, Column, Strings,
        Type::{Boolean, Number, String},
    },
};

pub(super) static FUNCTIONS: [Definition; 14] = [
    Definition::new("string", &[String], String)
        .optional()
        .in_role(FunctionRole::Conversion)
        .scalar(string),
    Definition::new("contains", &[String, String], Boolean)
        .in_role(FunctionRole::Test(|part| {
            Ok(Check::Contains(Box::new(Finder::new(part[0]).into_owned())))
        }))
        .scalar(|call| search(&call, |texts, row, part| texts.find(row, part).is_some())),
    Definition::new("starts-with", &[String, String], Boolean)
        .in_role(FunctionRole::Test(|part| Ok(Check::StartsWith(part[0].into()))))
        .scalar(|call| search(&call, |texts, row, part| texts.bytes(row).starts_with(part))),
    Definition::new("ends-with", &[String, String], Boolean)
        .in_role(FunctionRole::Test(|part| Ok(Check::EndsWith(part[0].into()))))
        .scalar(|call| search(&call, |texts, row, part| texts.bytes(row).ends_with(part))),
    Definition::new("matches", &[String, String, String], Boolean)
        .optional()
        .using(Uses::FAILURE)
        .in_role(FunctionRole::Test(|it| {
            Pattern::new(it[0], it.get(1).unwrap_or(&"")).map(Check::Matches)
        }))
        .scalar(matches),
    Definition::new("concat", &[String, String], String).variadic().scalar(concat),
    Definition::new("substring-before", &[String, String], String)
        .scalar(|call| split(&call, |text, start, _| &text[..start])),
    Definition::new("substring-after", &[String, String], String)
        .scalar(|call| split(&call, |text, _, end| &text[end..])),
    Definition::new("substring", &[String, Number, Number], String).optional().scalar(substring),
    Definition::new("string-length", &[String], Number)
        .optional()
        .in_role(FunctionRole::Length)
        .scalar(|call| Ok(call.strings(0).map(|text| length(text) as f64).into())),
    Definition::new("normalize-space", &[String], String)
        .optional()
        .scalar(|call| map(&call, scalar::normalize_space)),
    Definition::new("translate", &[String, String, String], String).scalar(translate),
    Definition::new("lower-case", &[String], String).scalar(|call| map(&call, scalar::lower_case)),
    Definition::new("upper-case", &[String], String).scalar(|call| map(&call, scalar::upper_case)),
];

/// How many characters a string has.
pub(crate) fn length(text: &[u8]) -> usize {
    str::from_utf8(text).map_or(0, |text| text.chars().count())
}

fn string(call: FunctionCall<'_>) -> Outcome<Column> {
    call.build(|row, out| match call.arguments[0].cell(row) {
        Cell::Boolean(holds) => out.push_str(if holds { "true" } else { "false" }),
        Cell::Number(number) => scalar::write_number(number, out),
        Cell::String(text) | Cell::Nodes(_, text) => out.push_str(text),
    })
}

fn map(call: &FunctionCall<'_>, write: impl Fn(&str, &mut Text)) -> Outcome<Column> {
    let texts = call.strings(0);
    call.build(|row, out| write(texts.text(row), out))
}

fn search(
    call: &FunctionCall<'_>,
    finds: impl Fn(Strings<'_>, usize, &[u8]) -> bool,
) -> Outcome<Column> {
    let (texts, parts) = (call.strings(0), call.strings(1));
    Ok(call.each(|row| Ok(finds(texts, row, parts.bytes(row))))?.into())
}

fn matches(call: FunctionCall<'_>) -> Outcome<Column> {
    let (texts, patterns, mut compiled) = (call.strings(0), call.strings(1), HashMap::new());
    let verdicts = call.each(|row| {
        let flags = call.arguments.get(2).map_or("", |flags| flags.strings().text(row));
        let pattern = patterns.text(row);
        match compiled.entry((pattern, flags)).or_insert_with(|| Pattern::new(pattern, flags)) {
            Ok(pattern) => Ok(pattern.is_match(texts.text(row))),
            Err(cause) => {
                Err(Halt::Failed(Failure::Query(QueryError::new(call.options.clone(), &**cause))))
            }
        }
    });
    Ok(verdicts?.into())
}

fn concat(call: FunctionCall<'_>) -> Outcome<Column> {
    let parts: Vec<_> = call.arguments.iter().map(Column::strings).collect();
    call.build(|row, out| out.extend(parts.iter().map(|part| part.text(row))))
}

/// Gives `keep` each string in which its mark occurs, with where that first starts and ends.
fn split(call: &FunctionCall<'_>, keep: fn(&str, usize, usize) -> &str) -> Outcome<Column> {
    let (texts, marks) = (call.strings(0), call.strings(1));
    call.build(|row, out| {
        let (text, mark) = (texts.text(row), marks.text(row));
        let found = texts.find(row, mark.as_bytes());
        if let Some(start) = found.filter(|&start| text.is_char_boundary(start + mark.len())) {
            out.push_str(keep(text, start, start + mark.len()));
        }
    })
}

fn substring(call: FunctionCall<'_>) -> Outcome<Column> {
    let texts = call.strings(0);
    call.build(|row, out| {
        let start = call.number(1, row).unwrap_or(f64::NAN);
        out.push_str(scalar::substring(texts.text(row), start, call.number(2, row)));
    })
}

fn translate(call: FunctionCall<'_>) -> Outcome<Column> {
    let [texts, from, to] = [0, 1, 2].map(|argument| call.strings(argument));
    let (mut made_from, mut translation) = ((&b""[..], &b""[..]), Translation::new("", ""));
    call.build(|row, out| {
        if made_from != (from.bytes(row), to.bytes(row)) {
            made_from = (from.bytes(row), to.bytes(row));
            translation = Translation::new(from.text(row), to.text(row));
        }
        translation.apply(texts.text(row), out);
    })
}
