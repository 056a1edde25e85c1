//! Character and entity references, and the normalisation of attribute values.

use std::collections::HashMap;
use std::sync::LazyLock;

use super::chars::{is_allowed, leading_name};
use super::dtd::{Dtd, Entity, EntityText};
use super::error::{SyntaxError, SyntaxResult, brief};
use super::warning::{Deviation, Tolerance};
use super::words;
use crate::characters::is_space;

/// A reference as it is written.
pub(super) enum Reference<'t> {
    Character(char),
    Entity(&'t str),
}

/// What a reference stands for.
pub(super) enum Meaning<'d> {
    Character(char),
    /// Text that is not parsed again.
    Literal(&'static str),
    /// A declared entity, with its replacement text.
    Entity(&'d Entity, &'d str),
}

pub(super) fn stray_ampersand(at: usize) -> Box<SyntaxError> {
    SyntaxError::new(at, "this `&` does not begin a reference such as `&name;` or `&#38;`")
        .help("write a plain ampersand as `&amp;`")
}

impl<'t> Reference<'t> {
    /// Parses the reference that `text` begins with, and gives its length. Faults are placed `at`.
    pub(super) fn parse(
        text: &'t str,
        at: usize,
        tolerance: &mut Tolerance,
    ) -> SyntaxResult<(Reference<'t>, usize)> {
        if let Some(name) = leading_name(&text[1..])
            && text[1 + name.len()..].starts_with(';')
        {
            return Ok((Reference::Entity(name), name.len() + 2));
        }
        let (mut code, mut length) = character_code(text).ok_or_else(|| stray_ampersand(at))?;
        if (0xD800..0xDC00).contains(&code)
            && let Some((low @ 0xDC00..0xE000, more)) = character_code(&text[length..])
        {
            tolerance.allow(Deviation::SurrogatePair, at)?;
            code = 0x10000 + ((code - 0xD800) << 10) + (low - 0xDC00);
            length += more;
        }
        let c = char::from_u32(code).ok_or_else(|| {
            SyntaxError::new(at, format!("`{}` is not a character", brief(&text[..length])))
        })?;
        if !is_allowed(c) {
            tolerance.allow(Deviation::ControlCharacter, at)?;
        }
        Ok((Reference::Character(c), length))
    }

    pub(super) fn meaning<'d>(
        self,
        dtd: &'d Dtd,
        at: usize,
        tolerance: &mut Tolerance,
    ) -> SyntaxResult<Meaning<'d>> {
        let name = match self {
            Reference::Character(c) => return Ok(Meaning::Character(c)),
            Reference::Entity(name) => name,
        };
        if let Some(c) = predefined(name) {
            return Ok(Meaning::Character(c));
        }
        let Some(entity) = dtd.entity(name) else {
            return undeclared(name, dtd, at, tolerance).map(Meaning::Literal);
        };
        let problem =
            |what: &str| SyntaxError::new(at, format!("the entity `&{};` {what}", brief(name)));
        if dtd.standalone && entity.declared_externally && tolerance.strict {
            return Err(problem("is declared outside a document that says it is standalone"));
        }
        match &entity.replacement {
            EntityText::Internal(text) | EntityText::External(text) => {
                Ok(Meaning::Entity(entity, text))
            }
            EntityText::Unparsed => Err(problem("is not XML, and cannot be referred to")),
            EntityText::Unread(unread) => {
                Err(problem(&format!("is needed, but {}", unread.reason)).help(unread.help))
            }
        }
    }
}

pub(super) fn predefined(name: &str) -> Option<char> {
    match name {
        "amp" => Some('&'),
        "lt" => Some('<'),
        "gt" => Some('>'),
        "quot" => Some('"'),
        "apos" => Some('\''),
        _ => None,
    }
}

/// The character and the length of the escape that `text` begins with, if it is one of the four
/// that dumps of HTML are full of.
#[inline(always)]
pub(super) fn leading_escape(text: &[u8]) -> Option<(char, usize)> {
    match text {
        [b'&', b'l', b't', b';', ..] => Some(('<', 4)),
        [b'&', b'g', b't', b';', ..] => Some(('>', 4)),
        [b'&', b'a', b'm', b'p', b';', ..] => Some(('&', 5)),
        [b'&', b'q', b'u', b'o', b't', b';', ..] => Some(('"', 6)),
        _ => None,
    }
}

/// The number in the character reference that `text` begins with, and the reference's length.
fn character_code(text: &str) -> Option<(u32, usize)> {
    let number = text.strip_prefix("&#")?;
    let (digits, radix) = number.strip_prefix('x').map_or((number, 10), |hex| (hex, 16));
    let mut code = 0u32;
    for (count, byte) in digits.bytes().enumerate() {
        match char::from(byte).to_digit(radix) {
            Some(digit) => code = code.saturating_mul(radix).saturating_add(digit),
            None if byte == b';' && count > 0 => {
                return Some((code, text.len() - digits.len() + count + 1));
            }
            None => break,
        }
    }
    None
}

static HTML_ENTITIES: LazyLock<HashMap<&str, &str>> = LazyLock::new(|| {
    let name = |written: &'static str| written.strip_prefix('&')?.strip_suffix(';');
    entities::ENTITIES.iter().filter_map(|it| Some((name(it.entity)?, it.characters))).collect()
});

fn undeclared(
    name: &str,
    dtd: &Dtd,
    at: usize,
    tolerance: &mut Tolerance,
) -> SyntaxResult<&'static str> {
    let problem = || format!("the entity `&{};` is not declared", brief(name));
    let may_go_undeclared = dtd.has_external_parts && !dtd.standalone && dtd.unread.is_none();
    if (dtd.unread.is_some() || dtd.has_external_parts || !dtd.declares_entities())
        && !(tolerance.strict && may_go_undeclared)
        && let Some(text) = HTML_ENTITIES.get(name)
    {
        let allowed = tolerance.allow_as(Deviation::HtmlEntity, at, problem);
        return allowed.map(|()| *text).map_err(|fault| fault.help("name a DTD that declares it with the option `dtd`, or drop the option `strict` to read it as in HTML"));
    }
    if may_go_undeclared {
        tolerance.note(Deviation::UndeclaredEntity, at);
        return Ok("");
    }
    Err(match &dtd.unread {
        Some(unread) => {
            SyntaxError::new(at, format!("{}, and {}", problem(), unread.reason)).help(unread.help)
        }
        None => SyntaxError::new(at, problem())
            .help("name a DTD that declares it with the option `dtd`, or write the `&` as `&amp;`"),
    })
}

pub(super) fn recursive_entity(at: usize) -> Box<SyntaxError> {
    SyntaxError::new(at, "this entity refers to itself, or to one that does")
}

pub(super) fn less_than_in_value(at: usize) -> Box<SyntaxError> {
    SyntaxError::new(at, "an attribute value may not contain `<`")
        .help("write it as `&lt;`, or look for a missing closing quote before it")
}

/// Where the normalisation of an attribute value puts its result and reports its work.
pub(super) trait ValueSink {
    fn output(&mut self) -> &mut String;
    fn tolerance(&mut self) -> &mut Tolerance;
    /// The offset for a fault at the start of `rest`, which is a tail of the value as written.
    fn place(&self, rest: &str) -> usize;
    /// Pays for an entity that is about to be expanded inside `depth` others.
    fn charge(&mut self, entity: &Entity, depth: usize, at: usize) -> SyntaxResult;
}

/// Expands the references in `written`, and turns its tabs and line ends into spaces.
pub(super) fn normalise_value(written: &str, dtd: &Dtd, sink: &mut impl ValueSink) -> SyntaxResult {
    let mut suspended = Vec::new();
    let (mut rest, mut at) = (written, 0);
    loop {
        let plain;
        (plain, rest) = rest.split_at(words::plain_value_length(rest.as_bytes(), b'<'));
        sink.output().push_str(plain);
        if let Some((c, length)) = leading_escape(rest.as_bytes()) {
            sink.output().push(c);
            rest = &rest[length..];
            continue;
        }
        let Some(&next) = rest.as_bytes().first() else {
            let Some(outer) = suspended.pop() else { return Ok(()) };
            rest = outer;
            continue;
        };
        if suspended.is_empty() {
            at = sink.place(rest);
        }
        if next == b'<' {
            return Err(less_than_in_value(at));
        } else if next != b'&' {
            sink.output().push(if is_space(next) { ' ' } else { char::from(next) });
            rest = &rest[1..];
            continue;
        }
        let (reference, length) = Reference::parse(rest, at, sink.tolerance())?;
        rest = &rest[length..];
        match reference.meaning(dtd, at, sink.tolerance())? {
            Meaning::Character(c) => sink.output().push(c),
            Meaning::Literal(text) => sink.output().push_str(text),
            Meaning::Entity(Entity { replacement: EntityText::External(_), .. }, _) => {
                return Err(SyntaxError::new(
                    at,
                    "an attribute value may not use an external entity",
                ));
            }
            Meaning::Entity(entity, text) => {
                sink.charge(entity, suspended.len(), at)?;
                suspended.push(std::mem::replace(&mut rest, text));
            }
        }
    }
}

/// Trims the spaces of a value that is a token or a list of them, and collapses those within.
pub(super) fn collapse_spaces(value: &str) -> String {
    value.split(' ').filter(|token| !token.is_empty()).collect::<Vec<_>>().join(" ")
}
