//! The functions on numbers.

use alloc::vec::Vec;

use super::{Definition, FunctionCall, FunctionRole};
use crate::{
    navigate::Outcome,
    scalar::{ceiling, floor, parse_number, round},
    value::{
        Column,
        Type::{Boolean, Nodes, Number, String},
    },
};

pub(super) static FUNCTIONS: [Definition; 5] = [
    Definition::new("number", &[Number], Number)
        .optional()
        .in_role(FunctionRole::Conversion)
        .scalar(number),
    Definition::new("sum", &[Nodes], Number).in_role(FunctionRole::Sum),
    Definition::new("floor", &[Number], Number).scalar(|call| map(call, floor)),
    Definition::new("ceiling", &[Number], Number).scalar(|call| map(call, ceiling)),
    Definition::new("round", &[Number], Number).scalar(|call| map(call, round)),
];

fn number(call: FunctionCall<'_>) -> Outcome<Column> {
    let (strict, argument) = (call.strict, call.into_argument());
    Ok(match argument.of_type() {
        Boolean => Vec::from_iter(argument.into_booleans().into_iter().map(f64::from)).into(),
        String => argument.strings().map(|text| parse_number(text, strict)).into(),
        _ => argument,
    })
}

fn map(call: FunctionCall<'_>, function: impl Fn(f64) -> f64) -> Outcome<Column> {
    Ok(Vec::from_iter(call.into_argument().into_numbers().into_iter().map(function)).into())
}
