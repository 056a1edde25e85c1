//! What a value's expression looks at, from its own context. The paths that it names have contexts
//! of their own, and are left to the caller.

use alloc::vec::Vec;

use super::tree::{Any, Nodes, Number, Operand, Text, Truth};

#[derive(Clone, Copy)]
pub(in crate::xpath) enum Look<'p> {
    /// Which nodes these are, or what they are called.
    Identities(&'p Nodes),
    /// Their string values.
    Values(&'p Nodes),
    /// The `xml:lang` in scope.
    Language,
    /// A part follows that is computed from the whole document.
    Shared,
    /// A part follows that is compiled as a pattern, which may fail.
    Pattern,
}

/// The looks of some expression, in no particular order.
#[derive(Default)]
pub(in crate::xpath) struct Looks<'p>(Vec<Look<'p>>);

impl<'p> Looks<'p> {
    /// Those of the expression that `add` is given to.
    pub(in crate::xpath) fn of<T>(part: &'p T, add: fn(&mut Self, &'p T)) -> Vec<Look<'p>> {
        let mut looks = Self::default();
        add(&mut looks, part);
        looks.0
    }

    /// Nodes count as their values, which is how a field shows them.
    pub(in crate::xpath) fn any(&mut self, any: &'p Any) {
        match any {
            Any::Nodes(nodes) => self.0.push(Look::Values(nodes)),
            Any::Truth(truth) => self.truth(truth),
            Any::Number(number) => self.number(number),
            Any::Text(text) => self.text(text),
        }
    }

    pub(in crate::xpath) fn truth(&mut self, truth: &'p Truth) {
        match truth {
            Truth::Constant(_) => {}
            Truth::Passes(_) => self.0.push(Look::Values(&Nodes::Context)),
            Truth::And(parts) | Truth::Or(parts) => parts.iter().for_each(|part| self.truth(part)),
            Truth::Not(part) => self.truth(part),
            Truth::Exists(nodes) => self.0.push(Look::Identities(nodes)),
            Truth::Compare(sides, ..) => sides.iter().for_each(|side| self.operand(side)),
            Truth::NonZero(number) => self.number(number),
            Truth::NonEmpty(text) | Truth::Checks(text, _) => self.text(text),
            Truth::Lang(text) => self.noting(Look::Language).text(text),
            Truth::Search(_, texts) => self.texts(&**texts),
            Truth::Matches(texts, _) => self.noting(Look::Pattern).texts(&**texts),
            Truth::Shared(shared) => self.noting(Look::Shared).truth(&shared.part),
        }
    }

    pub(in crate::xpath) fn operand(&mut self, operand: &'p Operand) {
        match operand {
            Operand::Nodes(nodes) => self.0.push(Look::Values(nodes)),
            Operand::Number(number) => self.number(number),
            Operand::Text(text) => self.text(text),
            Operand::Shared(shared) => self.noting(Look::Shared).operand(&shared.part),
        }
    }

    fn number(&mut self, number: &'p Number) {
        match number {
            Number::Constant(_) | Number::Position | Number::Last => {}
            Number::Count(nodes) => self.0.push(Look::Identities(nodes)),
            Number::Sum(nodes) => self.0.push(Look::Values(nodes)),
            Number::Parse(text) | Number::Length(text) => self.text(text),
            Number::FromTruth(truth) => self.truth(truth),
            Number::Map(_, number) => self.number(number),
            Number::Arithmetic(first, rest) => {
                self.number(first);
                rest.iter().for_each(|(_, part)| self.number(part));
            }
            Number::Shared(shared) => self.noting(Look::Shared).number(&shared.part),
        }
    }

    fn text(&mut self, text: &'p Text) {
        match text {
            Text::Constant(_) => {}
            Text::Of(nodes) => self.0.push(Look::Values(nodes)),
            Text::Name(_, nodes) => self.0.push(Look::Identities(nodes)),
            Text::FromNumber(number) => self.number(number),
            Text::FromTruth(truth) => self.truth(truth),
            Text::Concat(texts) => self.texts(texts),
            Text::Before(texts) | Text::After(texts) => self.texts(&**texts),
            Text::Translate(texts) => self.texts(&**texts),
            Text::Substring(arguments) => {
                self.text(&arguments.0);
                [&arguments.1].into_iter().chain(&arguments.2).for_each(|part| self.number(part));
            }
            Text::Map(_, text) => self.text(text),
            Text::Shared(shared) => self.noting(Look::Shared).text(&shared.part),
        }
    }

    fn texts(&mut self, texts: &'p [Text]) {
        texts.iter().for_each(|text| self.text(text));
    }

    fn noting(&mut self, look: Look<'p>) -> &mut Self {
        self.0.push(look);
        self
    }
}
