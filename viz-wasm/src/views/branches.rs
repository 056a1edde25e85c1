//! Draws an unfolded tree node by node: the document from left to right, the 1-Index as an outline.

use unicode_width::UnicodeWidthStr;
use xgrove_core::index::Kind;

use super::{
    Lens, Point, Stage,
    painter::{Align, CHARACTER, Font, Painter, Pen, Rect},
};
use crate::{
    data::Rank,
    state::{Action, Entry, Item, PAGE, Selection, Unfolded, View},
    wording::number,
};

const ROW: f64 = 27.0;
const HEIGHT: f64 = 19.0;
const TEXT: f64 = 12.0;
/// The width of the coloured end of a node, which holds its PE's number.
const CAP: f64 = 16.0;
const PADDING: f64 = 5.0;
/// Between a node and its children, with the knob that folds it.
const GAP: f64 = 21.0;
const INDENT: f64 = 20.0;
const MARGIN: f64 = 10.0;

/// How one node looks.
pub(super) struct Look {
    pub kind: Kind,
    pub name: String,
    /// Stands after the name, in grey.
    pub detail: String,
    /// The PEs that hold it, and how much of it.
    pub holders: Vec<(u16, u64)>,
    pub is_relevant: bool,
    pub is_selected: bool,
    pub is_lit: bool,
    pub selection: Selection,
}

impl Look {
    fn width(&self) -> f64 {
        let name = if self.name.is_empty() { 0.0 } else { text_width(&self.name) + 2.0 * PADDING };
        CAP + name
    }

    fn owner(&self) -> Option<u16> {
        match self.holders[..] {
            [(owner, _)] => Some(owner),
            _ => None,
        }
    }
}

fn text_width(text: &str) -> f64 {
    text.width() as f64 * TEXT * CHARACTER
}

pub(super) struct Branches<'a> {
    pub view: View,
    pub unfolded: &'a Unfolded,
    pub look: &'a dyn Fn(Rank) -> Look,
    /// Whether every node has a row of its own.
    pub is_outline: bool,
}

impl Branches<'_> {
    pub(super) fn paint(&self, painter: &mut Painter<'_>) {
        let entries = &self.unfolded.entries;
        let looks = Vec::from_iter(entries.iter().map(|entry| entry.node().map(self.look)));
        let places = self.places(&looks, painter.size[1]);
        let mut size = [0.0f64; 2];
        for ([x, y], look) in places.iter().zip(&looks) {
            let width = look
                .as_ref()
                .map_or(100.0, |look| look.width() + text_width(&look.detail) + PADDING);
            size = [size[0].max(x + width + 2.0 * PADDING), size[1].max(y + ROW / 2.0 + MARGIN)];
        }
        let fit = (painter.size[0] / size[0]).min(painter.size[1] / size[1]);
        // Below this the whole would be hard to read, so a part is shown.
        let least = if self.is_outline { 0.85 } else { 0.65 };
        let stage = Stage {
            size,
            unit: [1.0; 2],
            max_unit_height: f64::INFINITY,
            min_zoom: fit.clamp(0.1, 0.5),
            max_zoom: 3.0,
            first_zoom: if fit < least {
                0.95
            } else {
                fit.min((painter.size[0] / 600.0).clamp(1.1, 1.8))
            },
            alignment: if self.is_outline { [0.0; 2] } else { [0.5; 2] },
        };
        let selected =
            looks.iter().position(|look| look.as_ref().is_some_and(|look| look.is_selected));
        let focus = selected.and_then(|at| {
            let ([x, y], look) = (places[at], looks[at].as_ref()?);
            let area = Rect::new([x, y - HEIGHT / 2.0], [look.width(), HEIGHT]);
            Some((entries[at].node()? as usize, area))
        });
        let lens = painter.look_at(stage, focus);

        let (first, last) = (lens.on_stage([0.0; 2]), lens.on_stage(painter.size));
        let is_near = |from: Point, to: Point| {
            from[0] < last[0] + GAP
                && to[0] > first[0] - 400.0
                && from[1].min(to[1]) < last[1] + ROW
                && from[1].max(to[1]) > first[1] - ROW
        };
        for (at, entry) in entries.iter().enumerate() {
            if let Some(parent) = entry.parent.filter(|&parent| is_near(places[parent], places[at]))
            {
                let ends = [parent, at].map(|at| (places[at], looks[at].as_ref()));
                self.paint_edge(painter, &lens, ends);
            }
        }
        for (at, entry) in
            entries.iter().enumerate().filter(|&(at, _)| is_near(places[at], places[at]))
        {
            match &looks[at] {
                Some(look) => self.paint_node(painter, &lens, places[at], entry, look),
                None => self.paint_gap(painter, &lens, places[at], entry),
            }
        }
        painter.scroll_bars(&lens);
    }

    /// The middle of each entry's left end.
    fn places(&self, looks: &[Option<Look>], height: f64) -> Vec<Point> {
        let entries = &self.unfolded.entries;
        let mut widths =
            vec![0.0f64; entries.iter().map(|entry| entry.depth as usize + 1).max().unwrap_or(0)];
        for parent in entries.iter().filter_map(|entry| entry.parent) {
            let width = &mut widths[entries[parent].depth as usize];
            let own = looks[parent].as_ref().map_or(0.0, Look::width) + GAP;
            *width = if self.is_outline { INDENT } else { width.max(own) };
        }
        let left = if self.is_outline { MARGIN + 12.0 } else { MARGIN };
        let columns = Vec::from_iter(
            widths.iter().scan(left, |x, width| Some(std::mem::replace(x, *x + width))),
        );
        let mut y = MARGIN - ROW / 2.0;
        let mut places = Vec::with_capacity(entries.len());
        for (at, entry) in entries.iter().enumerate() {
            let shares_row =
                !self.is_outline && entry.parent.is_some_and(|parent| parent + 1 == at);
            y += if shares_row { 0.0 } else { ROW };
            places.push([columns[entry.depth as usize], y]);
        }
        // In a tall tree, a parent in the middle of its children would be out of sight.
        if !self.is_outline && y < 1.4 * height {
            let mut last_children = vec![None; entries.len()];
            for (at, entry) in entries.iter().enumerate().rev() {
                if let Some(last) = last_children[at] {
                    places[at][1] = f64::midpoint(places[at + 1][1], last);
                }
                if let Some(parent) = entry.parent {
                    last_children[parent].get_or_insert(places[at][1]);
                }
            }
        }
        places
    }

    fn paint_edge(&self, painter: &Painter<'_>, lens: &Lens, ends: [(Point, Option<&Look>); 2]) {
        let ([(from, Some(parent)), (to, child)], palette) = (ends, painter.palette) else {
            return;
        };
        painter.dim_unless(parent.is_relevant || child.is_some_and(|child| child.is_relevant));
        if self.is_outline {
            let x = from[0] + CAP / 2.0;
            let corners = [[x, from[1] + HEIGHT / 2.0], [x, to[1]], to];
            return painter
                .line(&corners.map(|point| lens.on_canvas(point)), Pen(&palette.line, 1.0, 0.0));
        }
        let is_cut = child.is_some_and(|child| child.owner() != parent.owner());
        let pen = match child {
            Some(_) if is_cut => Pen(&palette.muted, 1.2, 3.0),
            Some(_) => Pen(palette.pe(parent.owner()), 1.6, 0.0),
            None => Pen(&palette.line, 1.0, 0.0),
        };
        let from = [from[0] + parent.width() + 6.0, from[1]];
        let middle = f64::midpoint(from[0], to[0]);
        let points = [from, [middle, from[1]], [middle, to[1]], to];
        painter.curve(points.map(|point| lens.on_canvas(point)), pen);
    }

    fn paint_node(
        &self,
        painter: &mut Painter<'_>,
        lens: &Lens,
        place: Point,
        entry: &Entry,
        look: &Look,
    ) {
        let (palette, zoom, [x, y]) = (painter.palette, lens.camera.zoom, lens.on_canvas(place));
        let area = Rect::new([x, y - HEIGHT / 2.0 * zoom], [look.width() * zoom, HEIGHT * zoom]);
        let (radius, font) = (4.0 * zoom, Font::Mono(TEXT * zoom));
        if look.is_lit {
            painter.opacity(1.0);
            painter.pill(area.grown(3.5 * zoom), radius * 2.0, &palette.glow);
        }
        let opacity = painter.dim_unless(look.is_relevant);
        painter.pill(area, radius, &palette.paper);
        if look.kind.is_container() {
            painter.opacity(0.2 * opacity);
            painter.pill(
                area,
                radius,
                look.owner().map_or(&palette.muted, |pe| palette.pe(Some(pe))),
            );
            painter.opacity(opacity);
        }
        paint_cap(painter, Rect { width: CAP * zoom, ..area }, zoom, look);
        painter.text(&look.name, [x + (CAP + PADDING) * zoom, y], font, Align::Left, &palette.ink);
        if look.is_selected {
            painter.outline(area.grown(1.5), radius + 1.5, Pen(&palette.ink, 2.0, 0.0));
        }

        let Item::Node { node, children, shown } = entry.item else { return };
        let has_knob_after = children > 0 && !self.is_outline;
        let detail = [area.right() + if has_knob_after { 16.0 } else { PADDING } * zoom, y];
        let is_folded = shown == 0 && children > 0;
        if !has_knob_after || is_folded {
            painter.text(&look.detail, detail, font, Align::Left, &palette.muted);
        }
        let detail_width = if has_knob_after { 0.0 } else { text_width(&look.detail) * zoom };
        painter.target(
            Rect { width: area.width + detail_width, ..area },
            Action::Select(Some(look.selection)),
        );
        if children > 0 {
            let centre =
                [if self.is_outline { x - 12.0 * zoom } else { area.right() + 7.0 * zoom }, y];
            paint_knob(painter, centre, zoom, is_folded);
            let fold = Action::Fold(self.view, node, if is_folded { PAGE } else { 0 });
            painter.target(Rect::around(centre, [16.0 * zoom, ROW * zoom]), fold);
        }
    }

    fn paint_gap(&self, painter: &mut Painter<'_>, lens: &Lens, place: Point, entry: &Entry) {
        let Item::Gap(count) = entry.item else { return };
        let (zoom, [x, y], text) =
            (lens.camera.zoom, lens.on_canvas(place), format!("{} more…", number(count)));
        painter.opacity(1.0);
        painter.text(
            &text,
            [x + 3.0, y],
            Font::Mono(TEXT * zoom),
            Align::Left,
            &painter.palette.muted,
        );
        let parent = entry.parent.map(|parent| self.unfolded.entries[parent].item);
        if let Some(Item::Node { node, shown, .. }) = parent {
            let area = Rect::new([x, y - ROW / 2.0 * zoom], [text_width(&text) * zoom, ROW * zoom]);
            painter.target(area, Action::Fold(self.view, node, 2 * shown + PAGE));
        }
    }
}

/// The owner's colour and number, or a stripe for each of several holders.
fn paint_cap(painter: &Painter<'_>, area: Rect, zoom: f64, look: &Look) {
    let palette = painter.palette;
    if look.holders.len() > 1 {
        let (total, mut x) = (look.holders.iter().map(|(_, nodes)| nodes).sum::<u64>(), area.x);
        for &(pe, nodes) in &look.holders {
            let width = area.width * nodes as f64 / total as f64;
            painter.block(Rect { x, width, ..area }, palette.pe(Some(pe)));
            x += width;
        }
        return;
    }
    let (owner, is_round) = (look.owner(), !look.kind.is_container());
    let area = if is_round { Rect::around(area.centre(), [15.0 * zoom; 2]) } else { area };
    painter.pill(area, if is_round { 8.0 } else { 4.0 } * zoom, palette.pe(owner));
    let digits = owner.map_or(String::new(), |pe| pe.to_string());
    painter.text(
        &digits,
        area.centre(),
        Font::Bold(9.5 * zoom),
        Align::Centre,
        palette.on_pe(owner),
    );
}

/// A plus to unfold, or a minus to fold.
fn paint_knob(painter: &Painter<'_>, [x, y]: Point, zoom: f64, is_folded: bool) {
    let (palette, arm) = (painter.palette, 2.5 * zoom);
    let area = Rect::around([x, y], [10.0 * zoom; 2]);
    let (fill, sign) =
        if is_folded { (&palette.muted, &palette.paper) } else { (&palette.wash, &palette.muted) };
    painter.pill(area, 5.0 * zoom, fill);
    painter.line(&[[x - arm, y], [x + arm, y]], Pen(sign, 1.2, 0.0));
    if is_folded {
        painter.line(&[[x, y - arm], [x, y + arm]], Pen(sign, 1.2, 0.0));
    }
}
