//! What the nodes of the document and the classes of the 1-Index look like.

use xgrove_core::index::Kind;

use super::{
    branches::{Branches, Look},
    painter::Painter,
};
use crate::{
    data::Rank,
    state::{Model, Selection, View},
    wording::{counted, excerpt, number},
};

const NAME_LENGTH: usize = 24;

pub(super) fn paint_document(model: &Model, painter: &mut Painter<'_>) {
    let (Some(document), lit) = (&model.document, model.lit()) else { return };
    let look = |node: Rank| {
        let class = model.index.class(document.class(node));
        let value = model.values.get(&node);
        let detail = match class.kind {
            Kind::Document | Kind::Element => counted(document.tree.size(node) - 1, "node"),
            _ if document.is_blank(node) => "white space".into(),
            _ => value.map_or(String::new(), |value| excerpt(value, NAME_LENGTH)),
        };
        let is_open = class.kind.is_container() && document.tree.size(node) <= 2;
        let mut name = if class.kind == Kind::Text {
            String::new()
        } else {
            excerpt(&class.step, NAME_LENGTH)
        };
        let codes = &model.labelled.codes;
        if let Ok(at) = codes.binary_search_by_key(&node, |&(rank, _)| rank)
            && model.is_editing()
        {
            name = format!("{name} {}", excerpt(&codes[at].1, NAME_LENGTH)).trim_start().into();
        }
        Look {
            kind: class.kind,
            name,
            detail: if is_open { String::new() } else { detail },
            holders: Vec::from_iter(model.placed.owner(node).map(|pe| (pe, 1))),
            is_relevant: model.is_relevant(node),
            is_selected: model.address.selection == Some(Selection::Node(node)),
            is_lit: lit.nodes.binary_search(&node).is_ok(),
            selection: Selection::Node(node),
        }
    };
    let unfolded = &model.unfolded_document;
    Branches { view: View::Document, unfolded, look: &look, is_outline: false }.paint(painter);
}

pub(super) fn paint_index(model: &Model, painter: &mut Painter<'_>) {
    let lit = model.lit();
    let look = |rank: Rank| {
        let (class, holders) =
            (model.index.class(rank), Vec::from_iter(model.placed.holders(rank)));
        let spread =
            if holders.len() > 1 { format!(" on {} PEs", holders.len()) } else { String::new() };
        Look {
            kind: class.kind,
            name: excerpt(&class.step, NAME_LENGTH),
            detail: format!("×{}{spread}", number(class.count)),
            is_relevant: match model.address.selection {
                Some(Selection::Pe(selected)) => holders.iter().any(|&(pe, _)| pe == selected),
                _ => true,
            },
            holders,
            is_selected: model.selected_class() == Some(rank),
            is_lit: lit.classes.binary_search(&rank).is_ok(),
            selection: Selection::Class(rank),
        }
    };
    let unfolded = &model.unfolded_index;
    Branches { view: View::Index, unfolded, look: &look, is_outline: true }.paint(painter);
}
