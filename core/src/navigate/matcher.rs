//! Resolves node tests against the 1-Index, and steps from classes to classes without touching a node.

use alloc::vec::Vec;
use core::ops::Range;

use smallvec::SmallVec;

use super::{Axis, Namespace, ResolvedTest};
use crate::index::{ClassId, Classes, Directory, NameId};

/// With more names than this, scanning classes beats merging the lists of each name.
const FEW_NAMES: u32 = 4;

/// Some classes. A step mostly reaches so few that they take no allocation.
pub(crate) type ClassList = SmallVec<[ClassId; 12]>;

/// A node test, as the names of one index that pass it.
pub(crate) struct Matcher<'a> {
    classes: &'a Classes,
    /// Sorted and disjoint.
    pub names: SmallVec<[Range<NameId>; 2]>,
    is_any_node: bool,
    /// Sorted names that pass only in those documents whose root element binds their namespace.
    pub conditional: Vec<NameId>,
}

impl<'a> Matcher<'a> {
    pub(crate) fn new(test: &ResolvedTest, directory: &'a Directory) -> Self {
        let classes = directory.classes();
        let mut matcher = Self {
            classes,
            names: SmallVec::new(),
            is_any_node: test.is_any_node,
            conditional: Vec::new(),
        };
        let candidates = match (test.kinds, &test.local) {
            (None, _) => return matcher,
            (Some((kind, _)), Some(local)) => classes.names_like(kind, local),
            (Some((first, last)), None) => classes.names_of_kinds(first, last),
        };
        if test.namespace == Namespace::Any {
            matcher.names.push(candidates);
            return matcher;
        }
        for name in (candidates.start.0..candidates.end.0).map(NameId) {
            let namespace = &classes.name_at(name).namespace;
            let mut is_bound_to = |prefix: &str| {
                let bindings = directory.bindings();
                let found = bindings.binary_search_by(|binding| {
                    (&*binding.prefix, &binding.namespace).cmp(&(prefix, namespace))
                });
                let binding = found.ok().map(|at| &bindings[at]);
                matcher.conditional.extend(
                    binding
                        .filter(|binding| binding.documents < directory.document_count())
                        .map(|_| name),
                );
                binding.is_some()
            };
            let passes = match &test.namespace {
                Namespace::Any => true,
                Namespace::Exactly(wanted) => wanted == namespace,
                Namespace::Implied => namespace.is_empty() || is_bound_to(""),
                Namespace::OfRoot(prefix) => !namespace.is_empty() && is_bound_to(prefix),
            };
            match matcher.names.last_mut() {
                Some(last) if passes && last.end == name => last.end.0 += 1,
                _ if passes => matcher.names.push(name..NameId(name.0 + 1)),
                _ => {}
            }
        }
        matcher
    }

    #[inline]
    pub(crate) fn has_name_of(&self, class: ClassId) -> bool {
        let name = self.classes.name_id(class);
        self.names
            .get(self.names.partition_point(|names| names.end <= name))
            .is_some_and(|names| names.start <= name)
    }

    /// Whether a context node, or an ancestor of one, passes.
    pub(crate) fn accepts(&self, class: ClassId) -> bool {
        self.is_any_node || class < self.classes.end() && self.has_name_of(class)
    }

    #[inline]
    fn add_children(&self, parent: ClassId, found: &mut ClassList) {
        match self.names.as_slice() {
            [names] => match self.classes.children_named(parent, names) {
                &[only] => found.push(only),
                children => found.extend_from_slice(children),
            },
            _ => found.extend(
                self.classes
                    .children(parent)
                    .iter()
                    .filter(|&&child| self.has_name_of(child))
                    .copied(),
            ),
        }
    }

    fn add_range(&self, range: Range<ClassId>, found: &mut ClassList) {
        match self.names.as_slice() {
            [] => {}
            [first, .., last] | [first @ last] if last.end.0 - first.start.0 <= FEW_NAMES => {
                for name in self.names.iter().flat_map(|names| names.start.0..names.end.0) {
                    let named = self.classes.named(NameId(name));
                    let rest = &named[named.partition_point(|&class| class < range.start)..];
                    found.extend(rest.iter().take_while(|&&class| class < range.end).copied());
                }
            }
            _ => found.extend(
                (range.start.0..range.end.0).map(ClassId).filter(|&class| self.has_name_of(class)),
            ),
        }
    }

    /// The sorted classes that can hold nodes which pass the test, on an axis from some sorted
    /// classes. On the namespace axis, they are the classes of declarations.
    pub(crate) fn classes_on(
        &self,
        axis: Axis,
        from: impl Iterator<Item = ClassId>,
    ) -> Vec<ClassId> {
        let mut found = ClassList::new();
        self.fill(axis, from, &mut found);
        found.into_vec()
    }

    /// The same, in place of what a list holds.
    pub(crate) fn fill(
        &self,
        axis: Axis,
        from: impl Iterator<Item = ClassId>,
        found: &mut ClassList,
    ) {
        let classes = self.classes;
        found.clear();
        let (mut covered, mut previous) = (ClassId::DOCUMENT, None);
        let mut parents = ClassList::new();
        for class in from {
            if matches!(axis, Axis::Itself | Axis::DescendantOrSelf | Axis::AncestorOrSelf)
                && self.accepts(class)
            {
                found.push(class);
            }
            match axis {
                Axis::Itself => {}
                Axis::Child | Axis::Attribute | Axis::Namespace => self.add_children(class, found),
                Axis::Descendant | Axis::DescendantOrSelf if class < covered => {}
                Axis::Descendant | Axis::DescendantOrSelf => {
                    self.add_range(classes.descendants(class), found);
                    covered = classes.descendants(class).end;
                }
                Axis::Parent => {
                    found.extend(classes.parent(class).filter(|&parent| self.accepts(parent)))
                }
                Axis::Ancestor | Axis::AncestorOrSelf => {
                    // An ancestor that comes before the previous class was that class's too.
                    let ancestors = core::iter::successors(classes.parent(class), |&class| {
                        classes.parent(class)
                    });
                    found.extend(
                        ancestors
                            .take_while(|&ancestor| Some(ancestor) >= previous)
                            .filter(|&ancestor| self.accepts(ancestor)),
                    );
                    previous = Some(class);
                }
                Axis::FollowingSibling | Axis::PrecedingSibling => {
                    parents.extend(classes.parent(class).filter(|_| classes.kind(class).is_child()))
                }
                Axis::Following | Axis::Preceding => {
                    self.add_range(classes.descendants(ClassId::DOCUMENT), found);
                    break;
                }
            }
        }
        if parents.len() > 1 {
            parents.sort_unstable();
            parents.dedup();
        }
        parents.into_iter().for_each(|parent| self.add_children(parent, found));
        if !found.is_sorted_by(|a, b| a < b) {
            found.sort();
            found.dedup();
        }
    }
}
