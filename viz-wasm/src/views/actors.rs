//! How the HOST, the PEs and the DETECTORs look, and each kind of message between them.

use std::f64::consts::TAU;

use xgrove_core::protocol::{Address, EventKind};

use super::{
    Point,
    painter::{Align, Font, Painter, Pen, Rect},
};
use crate::{
    data::Message,
    state::{Action, Model, Selection},
    wording::actor_name,
};

/// A kind of message is told by its shape, since colours mean PEs.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    corners: u8,
    /// By what part of a corner's angle it is turned from standing with a corner up.
    turn: f64,
    pub is_filled: bool,
    pub meaning: &'static str,
}

impl Mark {
    pub(crate) fn of(kind: EventKind) -> Self {
        let (corners, turn, is_filled, meaning) = match kind {
            EventKind::Search => (20, 0.0, true, "Nodes go to their owner, for the next step"),
            EventKind::Counts => (4, 0.5, false, "The DETECTOR is told what was sent and done"),
            EventKind::Results => (4, 0.0, true, "Results go to the HOST"),
            EventKind::Ended => (4, 0.5, true, "The DETECTOR tells the HOST that the walk is over"),
            EventKind::Task => (3, 0.0, false, "The HOST asks a PE to look something up"),
            EventKind::Partial => (3, 0.5, true, "The PE's answer"),
            EventKind::Collect => {
                (20, 0.0, false, "The DETECTOR asks for the candidates for a position")
            }
            EventKind::Candidates => (4, 0.0, false, "A PE's candidates for a position"),
            EventKind::Verdict => (5, 0.0, true, "The DETECTOR says which guesses are right"),
            EventKind::Working => (5, 0.0, false, "The work is slow, not stuck"),
            EventKind::Failed => (3, 0.0, true, "The work has failed"),
            EventKind::Forget => (3, 0.5, false, "The work is over, and can be forgotten"),
        };
        Self { corners, turn, is_filled, meaning }
    }

    /// Those with few corners reach further, to look as large.
    pub(crate) fn outline(self, [x, y]: Point, size: f64) -> Vec<Point> {
        let corners = f64::from(self.corners);
        let radius = size * (0.85 + 1.0 / corners);
        let angle = |corner: u8| (f64::from(corner) + self.turn) * TAU / corners;
        (0..self.corners)
            .map(|corner| [x + radius * angle(corner).sin(), y - radius * angle(corner).cos()])
            .collect()
    }
}

/// The mark of a message, crossed out if it is by now known to have been a wrong guess, or is lost.
pub(super) fn paint_mark(
    painter: &Painter<'_>,
    model: &Model,
    message: &Message,
    [x, y]: Point,
    size: f64,
) {
    let (mark, palette) = (Mark::of(message.event.kind), painter.palette);
    if message.event.is_lost || message.guessing.wasted_at.is_some_and(|step| step <= model.step) {
        let colour = if message.event.is_lost { &palette.alarm } else { &palette.ink };
        for side in [-size, size] {
            painter.line(&[[x - side, y - size], [x + side, y + size]], Pen(colour, 1.8, 0.0));
        }
        return;
    }
    let fill = if mark.is_filled { &palette.ink } else { &palette.paper };
    painter.polygon(&mark.outline([x, y], size), fill, Pen(&palette.ink, 1.0 + size / 12.0, 0.0));
}

/// The line of a message. That of a guess is dashed.
pub(super) fn pen<'a>(message: &Message, colour: &'a str, width: f64) -> Pen<'a> {
    Pen(colour, width, if message.is_guess() { 4.0 } else { 0.0 })
}

/// Whether a message is to or from the selected PE, if one is selected.
pub(super) fn is_relevant(model: &Model, ends: [Address; 2]) -> bool {
    match model.address.selection {
        Some(Selection::Pe(selected)) => {
            ends.iter().any(|end| matches!(end, Address::Pe(pe) if pe.0 == selected))
        }
        _ => true,
    }
}

pub(super) fn paint_actor(
    painter: &mut Painter<'_>,
    model: &Model,
    actor: Address,
    area: Rect,
    text: f64,
) {
    let (palette, radius) = (painter.palette, (area.height / 3.0).min(9.0));
    let (mut name, is_stopped) = (actor_name(actor), model.is_down(actor));
    painter.dim_unless(!is_stopped);
    let colour = if let Address::Pe(pe) = actor {
        painter.pill(area, radius, palette.pe(Some(pe.0)));
        painter.target(area, Action::Select(Some(Selection::Pe(pe.0))));
        if model.selected_pe() == Some(pe.0) {
            painter.outline(area.grown(2.5), radius + 2.5, Pen(&palette.ink, 2.0, 0.0));
        }
        if area.width < 3.4 * text {
            name = pe.0.to_string();
        }
        palette.on_pe(Some(pe.0))
    } else {
        painter.pill(area, radius, &palette.wash);
        painter.outline(area, radius, Pen(&palette.muted, 1.0, 0.0));
        &palette.ink
    };
    painter.opacity(1.0);
    if text >= 6.5 {
        let colour = if is_stopped { &palette.ink } else { colour };
        painter.text(&name, area.centre(), Font::Bold(text), Align::Centre, colour);
    }
    if is_stopped {
        let (top, bottom, pen) = (area.y, area.y + area.height, Pen(&palette.alarm, 1.2, 0.0));
        painter.line(&[[area.x, top], [area.right(), bottom]], pen);
        painter.line(&[[area.x, bottom], [area.right(), top]], pen);
    }
    model.stopping(actor).into_iter().for_each(|action| painter.target(area, action));
}
