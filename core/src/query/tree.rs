//! A tree in an arena. Expressions and physical plans are both such trees, so there is one way to
//! visit them and one to rewrite them.

use alloc::{vec, vec::Vec};
use core::mem;

use serde::{Deserialize, Serialize};
use smallvec::{SmallVec, smallvec};

use crate::diagnostic::Span;

/// A place in a [`Tree`]. A rewrite changes what stands at a place, so its parent needs no change.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Id(u32);

impl Id {
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

pub(super) type Ids = SmallVec<[Id; 4]>;

/// A tree whose entries each have a kind `K`, operands, and the span of the text that they came from.
#[derive(Debug, Serialize, Deserialize)]
pub struct Tree<K> {
    entries: Vec<TreeEntry<K>>,
    root: Id,
}

#[derive(Debug, Serialize, Deserialize)]
struct TreeEntry<K> {
    kind: K,
    operands: Ids,
    /// The text stays where the query was compiled.
    #[serde(skip)]
    span: Span,
}

impl<K> Tree<K> {
    pub(super) fn with_capacity(entries: usize) -> Self {
        Self { entries: Vec::with_capacity(entries), root: Id::default() }
    }

    /// The whole tree.
    pub fn root(&self) -> Subtree<'_, K> {
        self.get(self.root)
    }

    pub(super) fn get(&self, id: Id) -> Subtree<'_, K> {
        Subtree { tree: self, id }
    }

    /// How many places it has, those that rewrites have left unused included.
    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }

    pub(super) fn set_root(&mut self, root: Id) {
        self.root = root;
    }

    pub(super) fn set_span(&mut self, id: Id, span: Span) {
        self.entries[id.index()].span = span;
    }

    #[inline]
    pub(super) fn add(&mut self, kind: K, operands: Ids, span: Span) -> Id {
        self.entries.push(TreeEntry { kind, operands, span });
        Id(self.entries.len() as u32 - 1)
    }

    pub(super) fn kind_mut(&mut self, id: Id) -> &mut K {
        &mut self.entries[id.index()].kind
    }

    pub(super) fn operands_mut(&mut self, id: Id) -> &mut Ids {
        &mut self.entries[id.index()].operands
    }

    /// Gives a place another kind and other operands.
    pub(super) fn set(&mut self, id: Id, kind: K, operands: Ids) {
        let entry = &mut self.entries[id.index()];
        (entry.kind, entry.operands) = (kind, operands);
    }

    /// Puts a new entry at a place, with what stood there as its operand.
    pub(super) fn wrap(&mut self, id: Id, kind: K) {
        let (inner, span) = (Id(self.entries.len() as u32), self.get(id).span());
        let outer = TreeEntry { kind, operands: smallvec![inner], span };
        let moved = mem::replace(&mut self.entries[id.index()], outer);
        self.entries.push(moved);
    }

    /// Puts one of its parts in the place of an entry, whose text that part then stands for.
    pub(super) fn replace(&mut self, id: Id, part: Id) {
        let span = self.get(id).span();
        self.entries.swap(id.index(), part.index());
        self.set_span(id, span);
    }

    /// Whether it is a tree of at most so many levels. Ask this of one that came in a message.
    pub(super) fn is_sound(&self, levels: usize) -> bool {
        let (mut is_met, mut unvisited) = (vec![false; self.len()], vec![(self.root, 1)]);
        while let Some((id, level)) = unvisited.pop() {
            if level > levels || is_met.get_mut(id.index()).is_none_or(|it| mem::replace(it, true))
            {
                return false;
            }
            unvisited.extend(self.entries[id.index()].operands.iter().map(|&it| (it, level + 1)));
        }
        true
    }
}

/// An entry of a [`Tree`], with all below it.
pub struct Subtree<'t, K> {
    tree: &'t Tree<K>,
    id: Id,
}

impl<'t, K> Subtree<'t, K> {
    #[inline]
    fn entry(self) -> &'t TreeEntry<K> {
        &self.tree.entries[self.id.index()]
    }

    pub(super) fn id(self) -> Id {
        self.id
    }

    /// What it is.
    #[inline]
    pub fn kind(self) -> &'t K {
        &self.entry().kind
    }

    /// The text that it came from.
    pub(crate) fn span(self) -> Span {
        self.entry().span.clone()
    }

    /// What it works on.
    #[inline]
    pub fn operands(self) -> Operands<'t, K> {
        Operands { tree: self.tree, ids: &self.entry().operands }
    }

    /// One of its operands, which it must have.
    #[inline]
    pub fn operand(self, at: usize) -> Self {
        self.tree.get(self.entry().operands[at])
    }

    /// It and all below it, each before its operands.
    pub fn descendants(self) -> impl Iterator<Item = Self> {
        self.descendants_where(|_| true)
    }

    /// The same, without what lies below the entries that are not to be `entered`.
    pub(super) fn descendants_where(
        self,
        entered: impl Fn(Self) -> bool,
    ) -> impl Iterator<Item = Self> {
        let mut unvisited: SmallVec<[Id; 16]> = smallvec![self.id];
        core::iter::from_fn(move || {
            let next = self.tree.get(unvisited.pop()?);
            if entered(next) {
                unvisited.extend(next.entry().operands.iter().rev().copied());
            }
            Some(next)
        })
    }
}

/// Some neighbouring operands of an entry.
pub struct Operands<'t, K> {
    tree: &'t Tree<K>,
    ids: &'t [Id],
}

impl<'t, K> Operands<'t, K> {
    /// Goes through them.
    #[inline]
    pub fn iter(
        self,
    ) -> impl DoubleEndedIterator<Item = Subtree<'t, K>> + ExactSizeIterator + Clone {
        self.ids.iter().map(move |&id| self.tree.get(id))
    }

    pub(super) fn ids(self) -> &'t [Id] {
        self.ids
    }

    pub(super) fn len(self) -> usize {
        self.ids.len()
    }

    pub(super) fn is_empty(self) -> bool {
        self.ids.is_empty()
    }

    pub(super) fn first(self) -> Option<Subtree<'t, K>> {
        self.iter().next()
    }

    pub(super) fn last(self) -> Option<Subtree<'t, K>> {
        self.iter().next_back()
    }

    /// The text from the first to the last.
    pub(super) fn span(self) -> Span {
        let ends = self.first().zip(self.last());
        ends.map_or(0..0, |(first, last)| first.span().start..last.span().end)
    }

    pub(super) fn take(self, count: usize) -> Self {
        Self { ids: &self.ids[..count], ..self }
    }

    pub(super) fn skip(self, count: usize) -> Self {
        Self { ids: &self.ids[count..], ..self }
    }

    /// Those before the first that passes a test, and the rest.
    #[inline]
    pub(super) fn split_before(self, test: impl FnMut(Subtree<'t, K>) -> bool) -> (Self, Self) {
        let at = self.iter().position(test).unwrap_or(self.len());
        (self.take(at), self.skip(at))
    }
}

impl<K> Clone for Subtree<'_, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K> Copy for Subtree<'_, K> {}

impl<K> Clone for Operands<'_, K> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K> Copy for Operands<'_, K> {}
