//! The drawings. Each paints the model on a canvas, and marks what can be clicked.

mod actors;
mod branches;
mod flow;
mod icicle;
mod lens;
mod loads;
mod painter;
mod palette;
mod timeline;
mod trees;

pub(crate) use self::{
    actors::Mark,
    lens::{Lens, Point, Stage},
    painter::{Frame, Painter},
    palette::{PE_COLOURS, Palette},
};
use crate::state::{Drawing, Model, View};

pub(crate) fn paint(view: View, model: &Model, painter: &mut Painter<'_>) {
    match view {
        View::Document if model.drawing() == Drawing::Icicle => icicle::paint(model, painter),
        View::Document => trees::paint_document(model, painter),
        View::Index => trees::paint_index(model, painter),
        View::Pes => loads::paint(model, painter),
        View::Flow => flow::paint(model, painter),
        View::Timeline => timeline::paint(model, painter),
        View::Query | View::Labels | View::Shards | View::Ring | View::Tuning => {}
    }
}
