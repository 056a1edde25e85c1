//! What a user does with a mouse and a keyboard, in terms that both browsers take.

/// A step of the mouse.
#[derive(Clone, Copy, PartialEq)]
pub enum Mouse {
    /// It moves, with its button as it was.
    Move,
    /// Its left button goes down.
    Press,
    /// And up.
    Release,
    /// Its wheel turns by so many pixels, downward.
    Wheel(i32),
}

/// A key with a name: that name, its code on Windows, and its character in WebDriver.
const NAMED: [(&str, u32, char); 12] = [
    ("Backspace", 8, '\u{E003}'),
    ("Tab", 9, '\u{E004}'),
    ("Enter", 13, '\u{E006}'),
    ("Shift", 16, '\u{E008}'),
    ("Escape", 27, '\u{E00C}'),
    (" ", 32, ' '),
    ("End", 35, '\u{E010}'),
    ("Home", 36, '\u{E011}'),
    ("ArrowLeft", 37, '\u{E012}'),
    ("ArrowUp", 38, '\u{E013}'),
    ("ArrowRight", 39, '\u{E014}'),
    ("ArrowDown", 40, '\u{E015}'),
];

/// A key by its name or its character, as in `Enter`, `+` or `Shift+Tab`.
#[derive(Clone, Copy)]
pub(crate) struct Key<'k> {
    pub name: &'k str,
    pub has_shift: bool,
}

impl<'k> Key<'k> {
    pub(crate) fn new(text: &'k str) -> Self {
        let shifted = text.strip_prefix("Shift+");
        Self { name: shifted.unwrap_or(text), has_shift: shifted.is_some() }
    }

    /// Chromium does a named key's usual work only if it is given this.
    pub(crate) fn code(self) -> u32 {
        NAMED.iter().find(|it| it.0 == self.name).map_or(0, |it| it.1)
    }

    pub(crate) fn in_webdriver(self) -> String {
        NAMED.iter().find(|it| it.0 == self.name).map_or(self.name.into(), |it| it.2.into())
    }

    /// What it types.
    pub(crate) fn text(self) -> &'k str {
        match self.name {
            "Enter" => "\r",
            name if name.chars().count() == 1 => name,
            _ => "",
        }
    }
}
