//! Writes subtrees as XML. A namespace that was declared above the subtree is declared again where
//! it is first used, so that every result is well-formed alone.

use alloc::{format, string::String, vec::Vec};

use hashbrown::HashMap;

use crate::index::{Event, Fault, Index, Item, Kind, Node, Walker};

/// Output is handed over in pieces of about this size.
const PIECE: usize = 1 << 16;

/// Writes nodes of one index as XML. It is fastest when they come in document order.
pub struct XmlWriter<'i> {
    walker: Walker<'i>,
    markup: Markup,
}

impl<'i> XmlWriter<'i> {
    /// A writer for the nodes of an index.
    pub fn new(index: &'i Index) -> Self {
        Self { walker: Walker::new(index), markup: Markup::default() }
    }

    /// Writes a document, element, comment or processing instruction through `take`.
    pub fn write<E: From<Fault>>(
        &mut self,
        node: Node,
        mut take: impl FnMut(&[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let markup = &mut self.markup;
        markup.out.clear();
        self.walker.walk(node, |event| {
            match event {
                // Text can be huge, so it is escaped piece by piece.
                Event::Leaf(item) if item.kind == Kind::Text && item.value.len() > PIECE => {
                    markup.end_start_tag(b">");
                    for piece in item.value.chunks(PIECE) {
                        escape(piece, false, &mut markup.out);
                        take(&markup.out)?;
                        markup.out.clear();
                    }
                }
                event => markup.add(event),
            }
            if markup.out.len() >= PIECE {
                take(&markup.out)?;
                markup.out.clear();
            }
            Ok::<(), E>(())
        })?;
        take(&markup.out)
    }
}

#[derive(Default)]
struct Markup {
    out: Vec<u8>,
    /// The names of the open elements, end to end.
    names: Vec<u8>,
    /// For each open element, where its name starts, and how many declarations came before it.
    open: Vec<(usize, usize)>,
    in_start_tag: bool,
    /// How many children the open document has had, if one is open.
    document_children: Option<usize>,
    scope: Scope,
}

/// The namespaces that the output has declared.
#[derive(Default)]
struct Scope {
    default: String,
    prefixed: HashMap<String, String>,
    /// Each prefix declared by an open element, with what it stood for before.
    replaced: Vec<(String, String)>,
    /// What the element in its start tag needs, which its own declarations may yet supply.
    wanted: (String, String),
    is_wanting: bool,
}

impl Scope {
    #[inline]
    fn binds(&self, prefix: &str, namespace: &str) -> bool {
        match prefix {
            "" => {
                self.default.len() == namespace.len()
                    && (namespace.is_empty() || self.default == namespace)
            }
            "xml" => true,
            _ => self.prefixed.get(prefix).map_or("", String::as_str) == namespace,
        }
    }

    fn set(&mut self, prefix: &str, namespace: String) -> String {
        core::mem::replace(
            if prefix.is_empty() {
                &mut self.default
            } else {
                self.prefixed.entry_ref(prefix).or_default()
            },
            namespace,
        )
    }
}

impl Markup {
    #[inline]
    fn add(&mut self, event: Event<'_>) {
        match event {
            Event::Open(item) if item.kind == Kind::Document => self.document_children = Some(0),
            Event::Open(item) => {
                self.begin_child();
                self.open.push((self.names.len(), self.scope.replaced.len()));
                write_name(&item, &mut self.names);
                self.out.push(b'<');
                write_name(&item, &mut self.out);
                self.in_start_tag = true;
                if !self.scope.binds(item.prefix, item.namespace) {
                    (self.scope.wanted, self.scope.is_wanting) =
                        ((item.prefix.into(), item.namespace.into()), true);
                }
            }
            Event::Leaf(item) => self.leaf(item),
            Event::Close => self.close(),
        }
    }

    #[inline]
    fn leaf(&mut self, item: Item<'_>) {
        match item.kind {
            Kind::Declaration => self.declare(item.local, &String::from_utf8_lossy(item.value)),
            Kind::Attribute => {
                self.supply_wanted();
                if !item.prefix.is_empty() && !self.scope.binds(item.prefix, item.namespace) {
                    self.declare(item.prefix, item.namespace);
                }
                self.out.push(b' ');
                write_name(&item, &mut self.out);
                self.quote(item.value);
            }
            Kind::Comment => {
                self.begin_child();
                [b"<!--", item.value, b"-->"]
                    .iter()
                    .for_each(|part| self.out.extend_from_slice(part));
            }
            Kind::Instruction => {
                self.begin_child();
                let space: &[u8] = if item.value.is_empty() { b"" } else { b" " };
                [b"<?", item.local.as_bytes(), space, item.value, b"?>"]
                    .iter()
                    .for_each(|part| self.out.extend_from_slice(part));
            }
            _ => {
                self.end_start_tag(b">");
                escape(item.value, false, &mut self.out);
            }
        }
    }

    #[inline]
    fn close(&mut self) {
        let Some((name, declarations)) = self.open.pop() else {
            self.document_children = None;
            return;
        };
        if self.in_start_tag {
            self.end_start_tag(b"/>");
        } else {
            self.out.extend_from_slice(b"</");
            self.out.extend_from_slice(&self.names[name..]);
            self.out.push(b'>');
        }
        self.names.truncate(name);
        while self.scope.replaced.len() > declarations
            && let Some((prefix, namespace)) = self.scope.replaced.pop()
        {
            self.scope.set(&prefix, namespace);
        }
    }

    /// The children of a document go on lines of their own.
    #[inline]
    fn begin_child(&mut self) {
        self.end_start_tag(b">");
        if let (Some(children), []) = (&mut self.document_children, self.open.as_slice()) {
            self.out.extend((*children > 0).then_some(b'\n'));
            *children += 1;
        }
    }

    #[inline]
    fn end_start_tag<const N: usize>(&mut self, end: &[u8; N]) {
        if core::mem::take(&mut self.in_start_tag) {
            self.supply_wanted();
            self.out.extend_from_slice(end);
        }
    }

    #[inline]
    fn supply_wanted(&mut self) {
        if core::mem::take(&mut self.scope.is_wanting) {
            let (prefix, namespace) = core::mem::take(&mut self.scope.wanted);
            if !self.scope.binds(&prefix, &namespace) {
                self.declare(&prefix, &namespace);
            }
        }
    }

    fn declare(&mut self, prefix: &str, namespace: &str) {
        self.out.extend_from_slice(if prefix.is_empty() { b" xmlns" } else { b" xmlns:" });
        self.out.extend_from_slice(prefix.as_bytes());
        self.quote(namespace.as_bytes());
        let before = self.scope.set(prefix, namespace.into());
        self.scope.replaced.push((prefix.into(), before));
    }

    #[inline]
    fn quote(&mut self, value: &[u8]) {
        self.out.extend_from_slice(b"=\"");
        escape(value, true, &mut self.out);
        self.out.push(b'"');
    }
}

#[inline]
fn write_name(item: &Item<'_>, out: &mut Vec<u8>) {
    if !item.prefix.is_empty() {
        out.extend_from_slice(item.prefix.as_bytes());
        out.push(b':');
    }
    out.extend_from_slice(item.local.as_bytes());
}

/// Escapes markup, and whatever a reader would otherwise normalise or refuse.
#[inline]
fn escape(text: &[u8], in_attribute: bool, out: &mut Vec<u8>) {
    let is_special = |byte: u8| {
        let is_kept_space = (byte == b'\n') | (byte == b'\t');
        (byte == b'<')
            | (byte == b'>')
            | (byte == b'&')
            | (byte < b' ') & (in_attribute | !is_kept_space)
            | in_attribute & (byte == b'"')
    };
    match text {
        [byte] if !is_special(*byte) => out.push(*byte),
        // With no early exit, this scan is vectorised.
        _ if !text.iter().fold(false, |any, &byte| any | is_special(byte)) => {
            out.extend_from_slice(text)
        }
        _ => {
            for &byte in text {
                match byte {
                    _ if !is_special(byte) => out.push(byte),
                    b'<' => out.extend_from_slice(b"&lt;"),
                    b'>' => out.extend_from_slice(b"&gt;"),
                    b'&' => out.extend_from_slice(b"&amp;"),
                    b'"' => out.extend_from_slice(b"&quot;"),
                    _ => out.extend_from_slice(format!("&#{byte};").as_bytes()),
                }
            }
        }
    }
}
