//! The namespaces in scope, and the segment's name for each written name under them.

use hashbrown::HashMap;

use super::error::{SyntaxResult, brief};
use super::tokens::{NameRole, RawNameId, RawNames};
use super::warning::{Deviation, Tolerance};
use crate::index::{Kind, LocalName, Prefix, Projection, SegmentBuilder, XML_NAMESPACE};

#[derive(Clone, Copy, PartialEq, Eq)]
struct UriId(u32);

/// No namespace: what an undeclared prefix, or an undeclared default, stands for.
const UNBOUND: UriId = UriId(0);

/// What a written name came to, which holds as long as `scope` is bound to `uri`.
#[derive(Clone, Copy)]
pub(super) struct Resolved {
    pub(super) name: LocalName,
    pub(super) prefix: Prefix,
    /// Whether the projection asks for this attribute, or for all that is in this element.
    pub(super) is_wanted: bool,
    scope: Option<RawNameId>,
    uri: UriId,
}

pub(super) struct Namespaces<'t> {
    names: &'t RawNames,
    projection: Option<&'t Projection>,
    uris: Vec<&'t str>,
    uri_ids: HashMap<&'t str, UriId>,
    /// By prefix.
    bindings: Vec<UriId>,
    /// The depth of each declaration in scope, its prefix, and the binding that it hides.
    hidden: Vec<(usize, RawNameId, UriId)>,
    /// By written name: as an element's, and as an attribute's.
    resolved: Vec<[Option<Resolved>; 2]>,
}

impl<'t> Namespaces<'t> {
    pub(super) fn new(names: &'t RawNames, projection: Option<&'t Projection>) -> Namespaces<'t> {
        let mut namespaces = Namespaces {
            names,
            projection,
            uris: vec![""],
            uri_ids: HashMap::from_iter([("", UNBOUND)]),
            bindings: vec![UNBOUND; names.len()],
            hidden: Vec::new(),
            resolved: vec![[None; 2]; names.len()],
        };
        namespaces.declare(0, RawNameId::XML, XML_NAMESPACE);
        namespaces
    }

    /// Binds a prefix for the element at `depth`, where the root element's is 1.
    pub(super) fn declare(&mut self, depth: usize, prefix: RawNameId, uri: &'t str) {
        let id = *self.uri_ids.entry(uri).or_insert_with(|| {
            self.uris.push(uri);
            UriId(self.uris.len() as u32 - 1)
        });
        self.hidden.push((
            depth,
            prefix,
            std::mem::replace(&mut self.bindings[prefix.index()], id),
        ));
    }

    /// Ends the declarations of the element at `depth`.
    #[inline]
    pub(super) fn leave(&mut self, depth: usize) {
        while let Some((_, prefix, uri)) = self.hidden.pop_if(|hidden| hidden.0 == depth) {
            self.bindings[prefix.index()] = uri;
        }
    }

    /// Resolves the name of an element or an attribute, in the tag at offset `at`.
    #[inline]
    pub(super) fn resolve(
        &mut self,
        written: RawNameId,
        kind: Kind,
        builder: &mut SegmentBuilder<'_>,
        tolerance: &mut Tolerance,
        at: usize,
    ) -> SyntaxResult<Resolved> {
        let slot = usize::from(kind == Kind::Attribute);
        if let Some(known) = self.resolved[written.index()][slot]
            && known.scope.is_none_or(|scope| self.bindings[scope.index()] == known.uri)
        {
            return Ok(known);
        }
        let resolved = self.look_up(written, kind, builder, tolerance, at)?;
        self.resolved[written.index()][slot] = Some(resolved);
        Ok(resolved)
    }

    /// A name that breaks the rules keeps its colons, and is in no namespace.
    #[cold]
    fn look_up(
        &self,
        written: RawNameId,
        kind: Kind,
        builder: &mut SegmentBuilder<'_>,
        tolerance: &mut Tolerance,
        at: usize,
    ) -> SyntaxResult<Resolved> {
        let text = self.names.text(written);
        let scope = match self.names.role(written) {
            NameRole::Unprefixed if kind == Kind::Attribute => None,
            NameRole::Unprefixed | NameRole::Declares(RawNameId::EMPTY) => Some(RawNameId::EMPTY),
            NameRole::Prefixed(prefix) => Some(prefix),
            NameRole::XmlId => Some(RawNameId::XML),
            NameRole::Declares(_) | NameRole::Malformed => {
                tolerance.allow_as(Deviation::NamespaceRule, at, || {
                    format!("`{}` is not a usable prefix and a local name", brief(text))
                })?;
                None
            }
        };
        let uri = scope.map_or(UNBOUND, |scope| self.bindings[scope.index()]);
        let (prefix, local) = match text.split_once(':').filter(|_| scope.is_some()) {
            Some((prefix, _)) if uri == UNBOUND => {
                tolerance.allow_as(Deviation::UndeclaredPrefix, at, || {
                    format!("the prefix `{}` is not declared", brief(prefix))
                })?;
                ("", text)
            }
            parts => parts.unwrap_or(("", text)),
        };
        let name = builder.name(kind, self.uris[uri.0 as usize], local);
        let prefix = if prefix.is_empty() { Prefix::NONE } else { builder.prefix(prefix) };
        let is_wanted = self.projection.is_none_or(|wanted| match kind {
            Kind::Attribute => wanted.has_all_attributes || wanted.attributes.contains(local),
            _ => wanted.subtrees.contains(local),
        });
        Ok(Resolved { name, prefix, is_wanted, scope, uri })
    }
}
