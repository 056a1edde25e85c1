//! The functions on booleans.

use alloc::{boxed::Box, vec::Vec};

use super::{Definition, FunctionCall, FunctionRole, Uses};
use crate::{
    index::{Kind, NameId, XML_NAMESPACE},
    navigate::{Navigator, Outcome},
    scalar::language_matches,
    value::{
        Atom, Column,
        Type::{Boolean, Number, String},
    },
};

pub(super) static FUNCTIONS: [Definition; 5] = [
    Definition::new("boolean", &[Boolean], Boolean)
        .in_role(FunctionRole::Conversion)
        .scalar(boolean),
    Definition::new("not", &[Boolean], Boolean).in_role(FunctionRole::Not),
    Definition::new("true", &[], Boolean).scalar(|call| constant(true, &call)),
    Definition::new("false", &[], Boolean).scalar(|call| constant(false, &call)),
    Definition::new("lang", &[String], Boolean)
        .using(Uses::NODE.with(Uses::LANGUAGE))
        .navigating(|navigator, call| Box::pin(lang(navigator, call))),
];

fn constant(holds: bool, call: &FunctionCall<'_>) -> Outcome<Column> {
    Ok(Column::constant(&Atom::Boolean(holds), call.focus.len()))
}

fn boolean(call: FunctionCall<'_>) -> Outcome<Column> {
    let argument = call.into_argument();
    Ok(match argument.of_type() {
        Number => {
            let is_true = |number: f64| number != 0.0 && !number.is_nan();
            Vec::from_iter(argument.into_numbers().into_iter().map(is_true)).into()
        }
        String => argument.strings().map(|text| !text.is_empty()).into(),
        _ => argument,
    })
}

async fn lang(navigator: &Navigator<'_>, call: FunctionCall<'_>) -> Outcome<Column> {
    let (classes, focus, wanted) = (navigator.classes, call.focus, call.strings(0));
    let names = classes.names_like(Kind::Attribute, "lang");
    let Some(name) = (names.start.0..names.end.0)
        .map(NameId)
        .find(|&name| classes.name_at(name).namespace == XML_NAMESPACE)
    else {
        return constant(false, &call);
    };
    let (mut declared, is_declared) = navigator.inherited(&focus.deciding_nodes(), name).await?;
    declared.spans = focus.spread(declared.spans);
    let holds = |(row, is_declared): (usize, bool)| {
        is_declared && language_matches(declared.text(row), wanted.text(row))
    };
    Ok(Vec::from_iter(focus.spread(is_declared).into_iter().enumerate().map(holds)).into())
}
