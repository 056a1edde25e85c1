//! What a function or an expression depends on, as a set of flags.

use core::ops::BitOr;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Uses(u8);

impl Uses {
    pub(crate) const NOTHING: Self = Self(0);
    /// The context node, in any way.
    pub(crate) const NODE: Self = Self(1);
    /// Only its expanded name, which its class has too.
    pub(crate) const NAME: Self = Self(1 << 1);
    /// The prefix that its name is written with.
    pub(crate) const PREFIX: Self = Self(1 << 2);
    /// The `xml:lang` that it inherits.
    pub(crate) const LANGUAGE: Self = Self(1 << 3);
    pub(crate) const DOCUMENT: Self = Self(1 << 4);
    pub(crate) const POSITION: Self = Self(1 << 5);
    pub(crate) const SIZE: Self = Self(1 << 6);
    /// It may fail for some values, so it must not be given others than the query gives it.
    pub(crate) const FAILURE: Self = Self(1 << 7);

    pub(crate) const PLACE: Self = Self::POSITION.with(Self::SIZE);

    pub(crate) const fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub(crate) fn any_of(self, others: Self) -> bool {
        self.0 & others.0 != 0
    }

    pub(crate) fn only(self, allowed: Self) -> bool {
        self.0 & !allowed.0 == 0
    }
}

impl BitOr for Uses {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        self.with(other)
    }
}
