//! The same run by the clock: a lane for each actor, and a line for each message from lane to lane.

use std::{collections::BTreeSet, time::Duration};

use super::{
    Stage,
    actors::{is_relevant, paint_actor, paint_mark, pen},
    painter::{Align, Font, Painter, Pen, Rect},
};
use crate::{
    state::{Action, Model},
    wording::duration,
};

const NAMES: f64 = 90.0;
const MARGIN: f64 = 14.0;
const AXIS: f64 = 18.0;
/// Messages between the same lanes within so many pixels are drawn as one.
const GRAIN: f64 = 3.0;

pub(super) fn paint(model: &Model, painter: &mut Painter<'_>) {
    let (actors, messages, palette) = (model.actors(), model.messages(), painter.palette);
    let [width, height] = painter.size;
    let lane = ((height - AXIS - 4.0) / actors.len() as f64).min(80.0);
    let y_of = |actor| 2.0 + lane * (actors.binary_search(&actor).unwrap_or(0) as f64 + 0.5);
    let floor = 2.0 + lane * actors.len() as f64;
    let end = messages.last().map_or(Duration::ZERO, |message| message.event.arrived);
    let pixels_a_second = (width - NAMES - 2.0 * MARGIN) / end.as_secs_f64().max(1e-6);
    let on_stage = |seconds: f64| [NAMES + MARGIN + seconds * pixels_a_second, height / 2.0];
    let now =
        model.messages_so_far().last().map_or(0.0, |message| message.event.arrived.as_secs_f64());
    let stage = Stage {
        size: painter.size,
        unit: [1.0; 2],
        max_unit_height: 1.0,
        min_zoom: 1.0,
        max_zoom: 10_000.0,
        first_zoom: 1.0,
        alignment: [0.0; 2],
    };
    let lens = painter.look_at(stage, Some(on_stage(now)));
    let x_of = |seconds| lens.on_canvas(on_stage(seconds))[0];

    let least = 70.0 / (pixels_a_second * lens.camera.zoom);
    let decade = 10f64.powf(least.log10().floor());
    let tick = [1.0, 2.0, 5.0]
        .map(|digit| digit * decade)
        .into_iter()
        .find(|&tick| tick >= least)
        .unwrap_or(10.0 * decade);
    let first = ((NAMES - x_of(0.0)) / (x_of(tick) - x_of(0.0))).ceil().max(0.0);
    let ticks = (0..100).map(|at| (first + f64::from(at)) * tick);
    for seconds in ticks.take_while(|&seconds| !messages.is_empty() && x_of(seconds) < width - 20.0)
    {
        painter.line(&[[x_of(seconds), 0.0], [x_of(seconds), floor]], Pen(&palette.wash, 1.0, 0.0));
        painter.text(
            &duration(seconds),
            [x_of(seconds), floor + 8.0],
            Font::Sans(10.0),
            Align::Centre,
            &palette.muted,
        );
    }
    for &actor in &actors {
        painter.line(&[[NAMES, y_of(actor)], [width, y_of(actor)]], Pen(&palette.line, 1.0, 0.0));
    }

    let (mut drawn, size) = (BTreeSet::new(), (lane / 5.0).clamp(2.0, 6.0));
    let current = model.message().map(|message| (model.step - 1, message));
    for (at, message) in
        messages.iter().enumerate().filter(|(at, _)| at + 1 != model.step).chain(current)
    {
        let (event, is_current) = (&message.event, at + 1 == model.step);
        let (from, to) = (
            [x_of(event.sent.as_secs_f64()), y_of(event.from)],
            [x_of(event.arrived.as_secs_f64()), y_of(event.to)],
        );
        let is_seen = from[0] < width && to[0] > NAMES;
        if !is_seen || !(is_current || drawn.insert(((to[0] / GRAIN) as i64, event.from, event.to)))
        {
            continue;
        }
        let is_past = at < model.step;
        painter.dim_unless(is_current || (is_past && is_relevant(model, [event.from, event.to])));
        painter.line(
            &[from, to],
            if is_current {
                pen(message, &palette.ink, 2.0)
            } else {
                pen(message, &palette.muted, 1.0)
            },
        );
        if is_current {
            painter.pill(Rect::around(to, [4.4 * size; 2]), 2.2 * size, &palette.glow);
            painter.pill(Rect::around(to, [3.0 * size; 2]), 1.5 * size, &palette.paper);
        }
        paint_mark(painter, model, message, to, size);
        painter.target(Rect::around(to, [14.0, lane.max(8.0)]), Action::Seek(at + 1));
    }

    painter.opacity(1.0);
    painter.block(Rect::new([0.0; 2], [NAMES, height]), &palette.paper);
    for &actor in &actors {
        let area = Rect::around(
            [NAMES / 2.0 + 3.0, y_of(actor)],
            [NAMES - 14.0, (lane - 1.0).clamp(1.0, 22.0)],
        );
        paint_actor(painter, model, actor, area, (area.height * 0.9).min(10.0));
    }
    painter.scroll_bars(&lens);
}
