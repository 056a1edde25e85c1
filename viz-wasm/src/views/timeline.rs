//! The same run by the clock: a lane for each actor, and a line for each message from lane to lane.

use std::{collections::BTreeSet, ops::Range, time::Duration};

use super::{
    Lens, Stage,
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
/// A long wait is drawn so wide, or narrower if all waits would take more than half the room.
const WAIT: f64 = 46.0;

/// Lays time out from left to right: evenly, but for the waits.
struct Clock<'r> {
    waits: &'r [Range<Duration>],
    wait_width: f64,
    pixels_a_second: f64,
}

impl<'r> Clock<'r> {
    fn new(waits: &'r [Range<Duration>], end: Duration, width: f64) -> Self {
        let wait_width = WAIT.min(width / 2.0 / waits.len() as f64);
        let busy = end.saturating_sub(waits.iter().map(|wait| wait.end - wait.start).sum());
        let room = width - wait_width * waits.len() as f64;
        Self { waits, wait_width, pixels_a_second: room / busy.as_secs_f64().max(1e-6) }
    }

    fn x(&self, time: Duration) -> f64 {
        let saved = self.waits.iter().map(|wait| {
            let waited = time.clamp(wait.start, wait.end) - wait.start;
            let part = waited.div_duration_f64(wait.end - wait.start);
            waited.as_secs_f64() * self.pixels_a_second - part * self.wait_width
        });
        NAMES + MARGIN + time.as_secs_f64() * self.pixels_a_second - saved.sum::<f64>()
    }

    /// A band for each wait, and ticks that count from the end of the last one.
    fn paint(&self, painter: &Painter<'_>, lens: &Lens, floor: f64) {
        let (palette, right) = (painter.palette, painter.size[0] - 20.0);
        let x_of = |time| lens.on_canvas([self.x(time), 0.0])[0];
        let label = |text: &str, x: f64| {
            painter.text(text, [x, floor + 8.0], Font::Sans(10.0), Align::Centre, &palette.muted)
        };
        let pixels_a_second = self.pixels_a_second * lens.camera.zoom;
        let least = 70.0 / pixels_a_second;
        let decade = 10f64.powf(least.log10().floor());
        let tick = [1.0, 2.0, 5.0].map(|digit| digit * decade).into_iter().find(|&it| it >= least);
        let tick = tick.unwrap_or(10.0 * decade);
        for nth in 0..=self.waits.len() {
            let before = nth.checked_sub(1).map(|before| &self.waits[before]);
            let start = x_of(before.map_or(Duration::ZERO, |wait| wait.end));
            let end = self.waits.get(nth).map_or(right, |wait| right.min(x_of(wait.start) - 12.0));
            let first = ((NAMES - start) / (tick * pixels_a_second))
                .ceil()
                .max(f64::from(before.is_some()));
            for seconds in (0..100).map(|at| (first + f64::from(at)) * tick) {
                let x = start + seconds * pixels_a_second;
                if x >= end {
                    break;
                }
                painter.line(&[[x, 0.0], [x, floor]], Pen(&palette.wash, 1.0, 0.0));
                label(&format!("{}{}", if nth > 0 { "+" } else { "" }, duration(seconds)), x);
            }
        }
        for wait in self.waits {
            let [left, right] =
                [wait.start, wait.end].map(|it| x_of(it).clamp(NAMES - 60.0, right + 80.0));
            painter.block(Rect::new([left, 0.0], [right - left, floor]), &palette.wash);
            label(&duration((wait.end - wait.start).as_secs_f64()), f64::midpoint(left, right));
        }
    }
}

pub(super) fn paint(model: &Model, painter: &mut Painter<'_>) {
    let (actors, messages, palette) = (model.actors(), model.messages(), painter.palette);
    let [width, height] = painter.size;
    let lane = ((height - AXIS - 4.0) / actors.len() as f64).min(80.0);
    let y_of = |actor| 2.0 + lane * (actors.binary_search(&actor).unwrap_or(0) as f64 + 0.5);
    let floor = 2.0 + lane * actors.len() as f64;
    let end = messages.last().map_or(Duration::ZERO, |message| message.event.arrived);
    let waits = model.run.as_ref().map_or(&[][..], |run| &run.waits);
    let clock = Clock::new(waits, end, width - NAMES - 2.0 * MARGIN);
    let now = model.messages_so_far().last().map_or(Duration::ZERO, |it| it.event.arrived);
    let stage = Stage {
        size: painter.size,
        unit: [1.0; 2],
        max_unit_height: 1.0,
        min_zoom: 1.0,
        max_zoom: 10_000.0,
        first_zoom: 1.0,
        alignment: [0.0; 2],
    };
    // The names cover the left end, so the room for them is kept in view too.
    let zoom = painter.zoom();
    let focus = Rect::new([clock.x(now) - NAMES / zoom, height / 2.0], [NAMES / zoom, 0.0]);
    let lens = painter.look_at(stage, Some((model.step, focus)));
    let x_of = |time| lens.on_canvas([clock.x(time), 0.0])[0];
    if !messages.is_empty() {
        clock.paint(painter, &lens, floor);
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
        let (from, to) =
            ([x_of(event.sent), y_of(event.from)], [x_of(event.arrived), y_of(event.to)]);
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
