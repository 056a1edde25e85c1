//! Edits are part of the address: an edited document is its source, with a list of changes made anew.

use xgrove_core::edit::{Action, Place};

use super::{Address, Model, Selection, View};
use crate::data::Change;

/// How the address spells a change.
pub(super) fn change_to_text(Change { node, action }: &Change) -> String {
    let (verb, text) = match action {
        Action::Insert(Place::First, xml) => ("first", xml),
        Action::Insert(Place::Last, xml) => ("last", xml),
        Action::Insert(Place::Before, xml) => ("before", xml),
        Action::Insert(Place::After, xml) => ("after", xml),
        Action::Replace(xml) => ("replace", xml),
        Action::Set(value) => ("set", value),
        Action::SetAttribute(name, value) => ("attribute", &format!("{name}={value}")),
        Action::Rename(name) => ("rename", name),
        Action::Delete => ("delete", &String::new()),
    };
    format!("{node} {verb} {text}")
}

pub(super) fn change_from_text(text: &str) -> Option<Change> {
    let (node, rest) = text.split_once(' ')?;
    let (verb, text) = rest.split_once(' ').unwrap_or((rest, ""));
    Some(Change { node: node.parse().ok()?, action: edit_action(verb, text)? })
}

/// The action that a verb of the address stands for.
pub(crate) fn edit_action(verb: &str, text: &str) -> Option<Action> {
    let (name, value) = text.split_once('=').unwrap_or((text, ""));
    Some(match verb {
        "first" => Action::Insert(Place::First, text.into()),
        "last" => Action::Insert(Place::Last, text.into()),
        "before" => Action::Insert(Place::Before, text.into()),
        "after" => Action::Insert(Place::After, text.into()),
        "replace" => Action::Replace(text.into()),
        "set" => Action::Set(text.into()),
        "attribute" => Action::SetAttribute(name.into(), value.into()),
        "rename" => Action::Rename(text.into()),
        "delete" => Action::Delete,
        _ => return None,
    })
}

impl Model {
    pub(crate) fn is_editing(&self) -> bool {
        self.address.enlarged == Some(View::Labels)
    }

    /// The address after an edit of the selected node. It selects what is new, or else a neighbour.
    pub(crate) fn edited(&self, action: Action) -> Option<Address> {
        let (node, document) = (self.selected_node()?, self.document.as_ref()?);
        let tree = &document.tree;
        let is_child = |&other: &_| self.index.class(document.class(other)).kind.is_child();
        let selected = match action {
            Action::Insert(Place::Last | Place::After, _) => tree.end(node),
            Action::Insert(Place::First, _) => {
                tree.below(Some(node)).find(is_child).unwrap_or(tree.end(node))
            }
            Action::Delete => {
                let earlier = tree.below(tree.parent(node)).take_while(|&other| other < node);
                earlier.last().unwrap_or(
                    if tree.parent(node).is_some_and(|parent| tree.end(parent) > tree.end(node)) {
                        node
                    } else {
                        node.saturating_sub(1)
                    },
                )
            }
            _ => node,
        };
        let mut address = self.renumbered(selected);
        address.changes.push(Change { node, action });
        Some(address)
    }

    /// The address before the last edit.
    pub(crate) fn undone(&self) -> Option<Address> {
        let mut address = self.renumbered(self.address.changes.last()?.node);
        address.changes.pop();
        Some(address)
    }

    /// Folds are kept by rank, and an edit changes ranks.
    fn renumbered(&self, selected: u32) -> Address {
        let selection = Some(Selection::Node(selected));
        Address { selection, folds: Default::default(), pause: None, ..self.address.clone() }
    }
}
