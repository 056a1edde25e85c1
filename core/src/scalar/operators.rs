//! The operators that compare and compute, on single numbers.

use serde::{Deserialize, Serialize};

use super::keywords;

/// The operators that compare.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the names say it all")]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

keywords!(Comparison {
    Equal "="
    NotEqual "!="
    Less "<"
    LessOrEqual "<="
    Greater ">"
    GreaterOrEqual ">="
});

/// The operators of arithmetic.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[expect(missing_docs, reason = "the names say it all")]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
}

keywords!(Arithmetic {
    Add "+"
    Subtract "-"
    Multiply "*"
    Divide "div"
    Modulo "mod"
});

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

impl Arithmetic {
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
