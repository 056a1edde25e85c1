//! The page's elements, in Yew: the app, and a file for each panel.
//!
//! Yew matches unkeyed siblings by their places, so a child that comes and goes would have the others
//! replaced, with their focus, text and pixels. Write `if` and `for … in`, which always take one
//! place, and never an `Option` or `{ for … }` beside an element. Key the items of a list.

mod answer;
mod app;
mod board;
mod canvas;
mod chart;
mod circle;
mod controls;
mod dialogs;
mod document;
mod faults;
mod focus;
mod header;
mod labels;
mod ledger;
mod lesson;
mod listeners;
mod live;
mod messages;
mod notices;
mod pes;
mod query_box;
mod remote;
mod ring;
mod shards;
mod storage;
mod tooltip;
mod tuning;

use std::rc::Rc;

use yew::Callback;

pub(crate) use self::app::App;
use crate::{
    state::{Action, Model},
    views::PE_COLOURS,
};

/// What every panel is given: the model, and the way to change it.
#[derive(Clone)]
struct Scene {
    model: Rc<Model>,
    act: Callback<Action>,
}

impl PartialEq for Scene {
    fn eq(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.model, &other.model)
    }
}

/// The style sheet's class for a PE's colour.
fn pe_class(pe: u16) -> String {
    format!("pe{}", pe % PE_COLOURS)
}
