//! The messages on their way: the HOST and the DETECTOR above, and the PEs on an arc below them.

use std::{collections::BTreeMap, f64::consts::PI};

use unicode_width::UnicodeWidthStr;
use xgrove_core::protocol::Address;

use super::{
    Point,
    actors::{is_relevant, paint_actor, paint_mark, pen},
    painter::{Align, CHARACTER, Font, Painter, Pen, Rect},
};
use crate::{data::Message, state::Model, wording::excerpt};

/// No more messages than this are drawn on their way at once.
const MAX_FLYING: usize = 200;

pub(super) fn paint(model: &Model, painter: &mut Painter<'_>) {
    let actors = model.actors();
    let scale = (painter.size[0] / 400.0).min(painter.size[1] / 250.0).clamp(0.9, 2.0);
    let stations = Stations::new(&actors, painter.size, scale);
    let palette = painter.palette;

    let mut traffic = BTreeMap::new();
    for Message { event, .. } in model.messages_so_far() {
        *traffic.entry([event.from, event.to]).or_insert(0u64) += event.bytes;
    }
    let most = traffic.values().copied().max().unwrap_or(1) as f64;
    for (&ends, &bytes) in &traffic {
        painter.dim_unless(is_relevant(model, ends));
        let width =
            scale * (0.5 + 2.5 * bytes as f64 / most * (16.0 / traffic.len() as f64).min(1.0));
        painter.curve(stations.route(ends), Pen(&palette.line, width, 0.0));
    }
    painter.opacity(1.0);
    if let Some(message) = model.message() {
        let route = stations.route([message.event.from, message.event.to]);
        painter.curve(route, pen(message, &palette.ink, 1.5 * scale));
        let ([x, y], [back_x, back_y]) = (route[3], along(route, 0.9));
        let angle = (back_y - y).atan2(back_x - x);
        let barb = |turn: f64| {
            [x + 8.0 * scale * (angle + turn).cos(), y + 8.0 * scale * (angle + turn).sin()]
        };
        painter.line(&[barb(0.45), [x, y], barb(-0.45)], Pen(&palette.ink, 1.5 * scale, 0.0));
    }
    for (&actor, &area) in &stations.0 {
        paint_actor(painter, model, actor, area, (12.0 * scale).min(area.height * 0.7));
    }

    let position;
    (position, painter.frame.is_moving) = model.position(painter.now);
    let coming = model.messages().iter().enumerate().skip(model.step.max(1) - 1);
    let flying = Vec::from_iter(
        coming.filter(|(_, message)| (message.departure as f64) < position).take(MAX_FLYING),
    );
    for &(at, message) in flying.iter().rev() {
        let (ends, departure) = ([message.event.from, message.event.to], message.departure as f64);
        let part = (position - departure) / (at as f64 + 1.0 - departure);
        let place =
            along(stations.route(ends), if message.event.is_lost { part.min(0.6) } else { part });
        model
            .losing(message)
            .into_iter()
            .for_each(|it| painter.target(Rect::around(place, [26.0 * scale; 2]), it));
        if at + 1 == model.step {
            painter.opacity(1.0);
            paint_label(painter, &stations, &message.event.summary, place, scale);
            painter.pill(Rect::around(place, [24.0 * scale; 2]), 12.0 * scale, &palette.glow);
            painter.pill(Rect::around(place, [18.0 * scale; 2]), 9.0 * scale, &palette.paper);
        } else {
            painter.opacity(if is_relevant(model, ends) { 0.55 } else { 0.15 });
        }
        paint_mark(painter, model, message, place, 5.0 * scale);
    }
}

/// Beside the message if that covers no station, and otherwise below the HOST and the DETECTOR.
fn paint_label(painter: &Painter<'_>, stations: &Stations, text: &str, [x, y]: Point, scale: f64) {
    let (text, font, palette) = (excerpt(text, 48), 11.0 * scale, painter.palette);
    if text.is_empty() {
        return;
    }
    let size = [(text.width() as f64 + 1.5) * font * CHARACTER, font * 1.7];
    let x = x.min(painter.size[0] - size[0] / 2.0).max(size[0] / 2.0);
    let area = [-23.0, 23.0, -40.0, 40.0]
        .map(|offset| Rect::around([x, y + offset * scale], size))
        .into_iter()
        .filter(|area| area.y > 0.0 && area.y + area.height < painter.size[1])
        .find(|&area| !stations.0.values().any(|station| station.overlaps(area)))
        .unwrap_or(Rect::around([x, 52.0 * scale], size));
    painter.pill(area, 5.0, &palette.ink);
    painter.text(&text, area.centre(), Font::Mono(font), Align::Centre, &palette.paper);
}

/// The point of a cubic Bézier curve at `t`.
fn along(curve: [Point; 4], t: f64) -> Point {
    let weights =
        [(1.0 - t).powi(3), 3.0 * (1.0 - t).powi(2) * t, 3.0 * (1.0 - t) * t * t, t.powi(3)];
    [0, 1].map(|axis| curve.iter().zip(weights).map(|(point, weight)| point[axis] * weight).sum())
}

/// Where each actor stands.
struct Stations(BTreeMap<Address, Rect>, Point);

impl Stations {
    fn new(actors: &[Address], [width, height]: Point, scale: f64) -> Self {
        let (pes, others): (Vec<Address>, Vec<Address>) =
            actors.iter().partition(|actor| matches!(actor, Address::Pe(_)));
        let mut stations = BTreeMap::new();
        for (at, &actor) in (0..).zip(&others) {
            let centre = [width * (f64::from(at) + 0.5) / others.len() as f64, 22.0 * scale];
            stations.insert(actor, Rect::around(centre, [100.0 * scale, 28.0 * scale]));
        }
        let count = pes.len() as f64;
        let size = [
            (0.95 * width / count).min(54.0 * scale),
            (1.6 * height / count).clamp(8.0, 28.0 * scale),
        ];
        let (top, bottom) = (height * 0.42, height - size[1] / 2.0 - 8.0);
        for (at, &pe) in (0..).zip(&pes) {
            let angle =
                PI * if pes.len() == 1 { 0.5 } else { 0.04 + 0.92 * f64::from(at) / (count - 1.0) };
            let x = width / 2.0 - angle.cos() * (width / 2.0 - size[0] / 2.0 - 10.0);
            stations.insert(pe, Rect::around([x, top + angle.sin() * (bottom - top)], size));
        }
        Self(stations, [width / 2.0, height * 0.45])
    }

    /// From border to border. It bends to the middle, and to one side so that the way back differs.
    fn route(&self, ends: [Address; 2]) -> [Point; 4] {
        let [from, to] =
            ends.map(|end| self.0.get(&end).copied().unwrap_or(Rect::around(self.1, [0.0; 2])));
        let ([x0, y0], [x1, y1], [middle_x, middle_y]) = (from.centre(), to.centre(), self.1);
        let bend = [
            0.35 * (x0 + x1) + 0.3 * middle_x + 0.07 * (y1 - y0),
            0.35 * (y0 + y1) + 0.3 * middle_y - 0.07 * (x1 - x0),
        ];
        let [start, end] = [from, to].map(|area| {
            let (area, [x, y]) = (area.grown(3.0), area.centre());
            let part = (area.width / 2.0 / (bend[0] - x).abs())
                .min(area.height / 2.0 / (bend[1] - y).abs())
                .min(1.0);
            [x + part * (bend[0] - x), y + part * (bend[1] - y)]
        });
        let control = |point: Point| [0, 1].map(|axis| (point[axis] + 2.0 * bend[axis]) / 3.0);
        [start, control(start), control(end), end]
    }
}
