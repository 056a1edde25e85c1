//! What the operators do to single values, for the planner's constants and the evaluator's columns.

use super::tree::{Search, Unary};
use crate::xpath::{
    scalar::{ceiling, floor, round},
    syntax::{Comparison, Operator},
};

impl Comparison {
    #[inline]
    pub(crate) fn holds(self, left: f64, right: f64) -> bool {
        match self {
            Self::Equal => left == right,
            Self::NotEqual => left != right,
            Self::Less => left < right,
            Self::LessOrEqual => left <= right,
            Self::Greater => left > right,
            Self::GreaterOrEqual => left >= right,
        }
    }

    /// The comparison that holds when the sides change places.
    pub(crate) fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
            Self::Equal | Self::NotEqual => self,
        }
    }

    pub(crate) fn is_equality(self) -> bool {
        matches!(self, Self::Equal | Self::NotEqual)
    }
}

impl Operator {
    #[inline]
    pub(crate) fn apply(self, left: f64, right: f64) -> f64 {
        match self {
            Self::Add => left + right,
            Self::Subtract => left - right,
            Self::Multiply => left * right,
            Self::Divide => left / right,
            Self::Modulo => {
                // Positions and counts are small integers, whose remainder is far cheaper.
                let (dividend, divisor) = (left as u32, right as u32);
                let is_whole = f64::from(dividend) == left && f64::from(divisor) == right;
                if is_whole && dividend > 0 && divisor > 0 {
                    f64::from(dividend % divisor)
                } else {
                    left % right
                }
            }
        }
    }
}

impl Unary {
    #[inline]
    pub(crate) fn apply(self, number: f64) -> f64 {
        match self {
            Self::Negate => -number,
            Self::Floor => floor(number),
            Self::Ceiling => ceiling(number),
            Self::Round => round(number),
        }
    }
}

impl Search {
    #[inline]
    pub(crate) fn finds(self, text: &[u8], part: &[u8]) -> bool {
        match self {
            Self::Contains => memchr::memmem::find(text, part).is_some(),
            Self::StartsWith => text.starts_with(part),
            Self::EndsWith => text.ends_with(part),
        }
    }
}
