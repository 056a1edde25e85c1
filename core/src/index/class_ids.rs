//! Hands out ids to classes, by their parent and name, while a segment or a directory is built.

use alloc::{vec, vec::Vec};

use hashbrown::HashMap;

/// A treebank has a class for every few nodes, and nearly all have fewer children than this. Those
/// lie beside their parent, which spares a miss in a large hash table.
const NEAR: usize = 4;
const UNUSED: u32 = u32::MAX;

/// Ids count up from 0, which is the class of documents and exists from the start.
pub(super) struct ClassIds {
    /// For each class, the names and ids of its first children.
    near: Vec<[(u32, u32); NEAR]>,
    far: HashMap<u64, u32>,
}

impl Default for ClassIds {
    fn default() -> Self {
        Self { near: vec![[(UNUSED, UNUSED); NEAR]], far: HashMap::new() }
    }
}

impl ClassIds {
    /// The id of a class, and whether it is new.
    #[inline]
    pub(super) fn intern(&mut self, parent: u32, name: u32) -> (u32, bool) {
        let unused = self.near.len() as u32;
        let near = &mut self.near[parent as usize];
        let id = match near.iter_mut().find(|(held, _)| *held == name || *held == UNUSED) {
            Some(&mut (held, id)) if held == name => return (id, false),
            Some(free) => {
                *free = (name, unused);
                unused
            }
            None => *self.far.entry(u64::from(parent) << 32 | u64::from(name)).or_insert(unused),
        };
        if id == unused {
            self.near.push([(UNUSED, UNUSED); NEAR]);
        }
        (id, id == unused)
    }
}
