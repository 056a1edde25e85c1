//! Writes subtrees as XML. A namespace that was declared above the subtree is declared again where
//! it is first used, so that every result is well-formed alone.

use alloc::{boxed::Box, format, string::String, vec::Vec};

use hashbrown::HashMap;

use futures_util::future::LocalBoxFuture;

use super::{BufferedSink, Closed, sink::PIECE};
use crate::{
    index::{Fault, Item, Kind, Node, WalkEvent},
    navigate::{Navigator, Subtrees},
};

/// One node as XML. An attribute, text or namespace node gives its plain value.
pub fn xml_of<'w>(
    navigator: &'w Navigator<'_>,
    node: Node,
) -> LocalBoxFuture<'w, Result<Vec<u8>, Fault>> {
    Box::pin(async move {
        /// A list is never closed, so only the index can fail.
        struct Stop(Fault);
        impl From<Fault> for Stop {
            fn from(fault: Fault) -> Self {
                Self(fault)
            }
        }
        impl From<Closed> for Stop {
            fn from(_: Closed) -> Self {
                unreachable!("a list takes any bytes")
            }
        }

        let mut xml = Vec::new();
        let mut out = BufferedSink::new(&mut xml);
        write_xml(navigator, &[node], &mut out, |_| {}).await.map_err(|Stop(fault)| fault)?;
        let rest = out.buffer;
        Ok(if xml.is_empty() { rest } else { [xml, rest].concat() })
    })
}

/// Writes some nodes as XML, and calls `end` after each. It is fastest in document order.
pub(crate) async fn write_xml<E: From<Fault> + From<Closed>>(
    navigator: &Navigator<'_>,
    nodes: &[Node],
    out: &mut BufferedSink<'_>,
    mut end: impl FnMut(&mut Vec<u8>),
) -> Result<(), E> {
    let is_stored = |node: &Node| node.class() < navigator.classes.end();
    let (stored, namespace_nodes): (Vec<Node>, Vec<Node>) =
        nodes.iter().copied().partition(is_stored);
    let namespaces = navigator.string_values_of(&namespace_nodes).await?;
    let (mut subtrees, mut namespaces) =
        (Subtrees::new(navigator, &stored).await?, namespaces.iter());
    let mut markup = Markup::default();
    for node in nodes {
        if is_stored(node) {
            while subtrees.walk_on(|event| markup.write(event, out).map_err(E::from)).await? {
                out.give_way().await?;
            }
        } else {
            out.write(namespaces.next().ok_or(Fault::MalformedAnswer)?)?;
        }
        end(&mut out.buffer);
        out.give_way().await?;
    }
    Ok(())
}

#[derive(Default)]
struct Markup {
    /// The names of the open elements, end to end.
    names: Vec<u8>,
    /// For each open element, where its name starts, and how many declarations came before it.
    open: Vec<(usize, usize)>,
    in_start_tag: bool,
    /// How many children the open document has had, if one is open.
    document_children: Option<usize>,
    scope: DeclaredNamespaces,
}

/// The namespaces that the output has declared.
#[derive(Default)]
struct DeclaredNamespaces {
    default: String,
    prefixed: HashMap<String, String>,
    /// Each prefix declared by an open element, with what it stood for before.
    replaced: Vec<(String, String)>,
    /// What the element in its start tag needs, which its own declarations may yet supply.
    wanted: (String, String),
    is_wanting: bool,
}

impl DeclaredNamespaces {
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
    fn write(&mut self, event: WalkEvent<'_>, out: &mut BufferedSink<'_>) -> Result<(), Closed> {
        match event {
            WalkEvent::Leaf(item) if self.open.is_empty() && item.kind.prints_as_value() => {
                out.write(item.value)?
            }
            // Text can be huge, so it is escaped piece by piece.
            WalkEvent::Leaf(item) if item.kind == Kind::Text && item.value.len() > PIECE => {
                self.end_start_tag(b">", &mut out.buffer);
                for piece in item.value.chunks(PIECE) {
                    escape(piece, false, &mut out.buffer);
                    out.spill()?;
                }
            }
            event => self.add(event, &mut out.buffer),
        }
        out.spill()
    }

    #[inline]
    fn add(&mut self, event: WalkEvent<'_>, out: &mut Vec<u8>) {
        match event {
            WalkEvent::Open(item) if item.kind == Kind::Document => {
                self.document_children = Some(0)
            }
            WalkEvent::Open(item) => {
                self.begin_child(out);
                self.open.push((self.names.len(), self.scope.replaced.len()));
                write_name(&item, &mut self.names);
                out.push(b'<');
                write_name(&item, out);
                self.in_start_tag = true;
                if !self.scope.binds(item.prefix, item.namespace) {
                    (self.scope.wanted, self.scope.is_wanting) =
                        ((item.prefix.into(), item.namespace.into()), true);
                }
            }
            WalkEvent::Leaf(item) => self.leaf(item, out),
            WalkEvent::Close => self.close(out),
        }
    }

    #[inline]
    fn leaf(&mut self, item: Item<'_>, out: &mut Vec<u8>) {
        match item.kind {
            Kind::Declaration => {
                self.declare(item.local, &String::from_utf8_lossy(item.value), out)
            }
            Kind::Attribute => {
                self.supply_wanted(out);
                if !item.prefix.is_empty() && !self.scope.binds(item.prefix, item.namespace) {
                    self.declare(item.prefix, item.namespace, out);
                }
                out.push(b' ');
                write_name(&item, out);
                quote(item.value, out);
            }
            Kind::Comment => {
                self.begin_child(out);
                [b"<!--", item.value, b"-->"].iter().for_each(|part| out.extend_from_slice(part));
            }
            Kind::Instruction => {
                self.begin_child(out);
                let space: &[u8] = if item.value.is_empty() { b"" } else { b" " };
                [b"<?", item.local.as_bytes(), space, item.value, b"?>"]
                    .iter()
                    .for_each(|part| out.extend_from_slice(part));
            }
            _ => {
                self.end_start_tag(b">", out);
                escape(item.value, false, out);
            }
        }
    }

    #[inline]
    fn close(&mut self, out: &mut Vec<u8>) {
        let Some((name, declarations)) = self.open.pop() else {
            self.document_children = None;
            return;
        };
        if self.in_start_tag {
            self.end_start_tag(b"/>", out);
        } else {
            out.extend_from_slice(b"</");
            out.extend_from_slice(&self.names[name..]);
            out.push(b'>');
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
    fn begin_child(&mut self, out: &mut Vec<u8>) {
        self.end_start_tag(b">", out);
        if let (Some(children), []) = (&mut self.document_children, self.open.as_slice()) {
            out.extend((*children > 0).then_some(b'\n'));
            *children += 1;
        }
    }

    #[inline]
    fn end_start_tag<const N: usize>(&mut self, end: &[u8; N], out: &mut Vec<u8>) {
        if core::mem::take(&mut self.in_start_tag) {
            self.supply_wanted(out);
            out.extend_from_slice(end);
        }
    }

    #[inline]
    fn supply_wanted(&mut self, out: &mut Vec<u8>) {
        if core::mem::take(&mut self.scope.is_wanting) {
            let (prefix, namespace) = core::mem::take(&mut self.scope.wanted);
            if !self.scope.binds(&prefix, &namespace) {
                self.declare(&prefix, &namespace, out);
            }
        }
    }

    fn declare(&mut self, prefix: &str, namespace: &str, out: &mut Vec<u8>) {
        out.extend_from_slice(if prefix.is_empty() { b" xmlns" } else { b" xmlns:" });
        out.extend_from_slice(prefix.as_bytes());
        quote(namespace.as_bytes(), out);
        let before = self.scope.set(prefix, namespace.into());
        self.scope.replaced.push((prefix.into(), before));
    }
}

#[inline]
fn quote(value: &[u8], out: &mut Vec<u8>) {
    out.extend_from_slice(b"=\"");
    escape(value, true, out);
    out.push(b'"');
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
