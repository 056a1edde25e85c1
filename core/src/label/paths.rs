//! Path labels, the paper's pIDs: a code for each class, from a second array in which each name
//! has one subscript at each depth.
//!
//! A node's class gives its path label, and a class's extent gives the nodes that have one. Unlike
//! node labels, these belong to one version of the collection.

use alloc::{collections::BTreeMap, vec::Vec};

use super::{Array, Code};
use crate::index::{ClassId, Classes, NameId};

/// The path labels of some classes.
pub struct PathLabels<'a> {
    classes: &'a Classes,
    array: Array,
    /// The conversion tables (CVT): the names of each dimension in the order of their subscripts,
    /// and the subscript of each name at a depth.
    names: Vec<Vec<NameId>>,
    subscripts: BTreeMap<(u32, NameId), u64>,
}

impl<'a> PathLabels<'a> {
    /// Grows the array class by class.
    pub fn new(classes: &'a Classes) -> Self {
        let (mut array, mut subscripts) = (Array::default(), BTreeMap::new());
        let mut names: Vec<Vec<NameId>> = Vec::new();
        for class in classes.all().skip(1) {
            let (depth, name) = (classes.depth(class), classes.name_id(class));
            let dimension = depth as usize - 1;
            subscripts.entry((depth, name)).or_insert_with(|| {
                names.resize(names.len().max(dimension + 1), Vec::new());
                names[dimension].push(name);
                array.cover(dimension, names[dimension].len() as u64);
                array.greatest(dimension)
            });
        }
        Self { classes, array, names, subscripts }
    }

    /// The path label of a class.
    pub fn label(&self, class: ClassId) -> Code {
        let classes = self.classes;
        let above = core::iter::successors(Some(class), |&class| classes.parent(class));
        let mut coordinate: Vec<u64> = above
            .filter_map(|it| self.subscripts.get(&(classes.depth(it), classes.name_id(it))))
            .copied()
            .collect();
        coordinate.reverse();
        self.array.encode(&coordinate).expect("the array was grown for these classes")
    }

    /// The class with a path label.
    pub fn class(&self, label: &Code) -> Option<ClassId> {
        let steps = self.array.decode(label)?.into_iter().zip(&self.names);
        steps.into_iter().try_fold(ClassId::DOCUMENT, |class, (subscript, names)| {
            let name = *names.get((subscript as usize).checked_sub(1)?)?;
            self.classes.child(class, self.classes.name_at(name))
        })
    }
}
