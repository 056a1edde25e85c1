//! The whole document at once: document order across, depth down, each node as wide as its subtree.
//!
//! A frame costs by the canvas, not by the document. Each column of pixels looks at one node, and
//! draws those of its ancestors that no column before has drawn.

use unicode_width::UnicodeWidthStr;
use xgrove_core::index::Kind;

use super::{
    Lens, Stage,
    painter::{Align, CHARACTER, Font, Painter, Pen, Rect},
};
use crate::{
    data::{Document, Rank},
    state::{Action, Model, Selection},
    wording::excerpt,
};

const MIN_ROW: f64 = 5.0;
const MAX_ROW: f64 = 90.0;
/// At the greatest zoom, a leaf is so wide.
const MAX_LEAF: f64 = 120.0;
const TEXT: f64 = 11.0;
/// More lit nodes in sight than this are thinned out.
const MAX_MARKS: usize = 2_000;

pub(super) fn paint(model: &Model, painter: &mut Painter<'_>) {
    let Some(document) = model.document.as_deref().filter(|document| document.tree.len() > 0)
    else {
        return;
    };
    let levels = model.index.classes.iter().map(|class| class.depth + 1).max().unwrap_or(1);
    let size = [document.tree.len(), levels].map(f64::from);
    let unit = [painter.size[0] / size[0], (painter.size[1] / size[1]).max(MIN_ROW)];
    let stage = Stage {
        size,
        unit,
        max_unit_height: unit[1].clamp(18.0, MAX_ROW),
        min_zoom: 1.0,
        max_zoom: (MAX_LEAF / unit[0]).max(1.0),
        first_zoom: 1.0,
        alignment: [0.0; 2],
    };
    let selected = model.selected_node();
    let depth = |node| model.index.class(document.class(node)).depth;
    let focus = selected.map(|node| {
        let size = [document.tree.size(node).into(), 1.0];
        (node as usize, Rect::new([node, depth(node)].map(f64::from), size))
    });
    let icicle = Icicle { model, document, lens: painter.look_at(stage, focus) };

    let mut drawn = None;
    for column in 0..painter.size[0] as u32 {
        let x = f64::from(column);
        let sample = (icicle.lens.on_stage([x + 0.5, 0.0])[0] as Rank).min(document.tree.len() - 1);
        for node in document.tree.lineage(sample).take_while(|&node| Some(node) > drawn) {
            icicle.paint_node(painter, node, x);
        }
        drawn = Some(sample);
    }
    painter.opacity(1.0);
    icicle.paint_lit(painter);
    if let Some(node) = selected {
        let area = icicle.area(node, painter);
        painter.outline(area.grown(2.0), 2.0, Pen(&painter.palette.paper, 4.0, 0.0));
        painter.outline(area.grown(2.0), 2.0, Pen(&painter.palette.ink, 2.0, 0.0));
    }
    painter.scroll_bars(&icicle.lens);
}

struct Icicle<'a> {
    model: &'a Model,
    document: &'a Document,
    lens: Lens,
}

impl Icicle<'_> {
    /// Cut to a little more than the canvas, since a canvas keeps too few digits for the rest.
    fn area(&self, node: Rank, painter: &Painter<'_>) -> Rect {
        let depth = self.model.index.class(self.document.class(node)).depth.into();
        let [[left, y], [right, _]] = [node, self.document.tree.end(node)]
            .map(|rank| self.lens.on_canvas([rank.into(), depth]));
        let [left, right] = [left, right].map(|x| x.clamp(-9.0, painter.size[0] + 9.0).round());
        Rect::new([left, y.round()], [(right - left).max(1.0), self.lens.scale()[1].round() - 1.0])
    }

    fn paint_node(&self, painter: &mut Painter<'_>, node: Rank, column: f64) {
        let (palette, class) = (painter.palette, self.model.index.class(self.document.class(node)));
        let mut area = self.area(node, painter);
        if area.y > painter.size[1] || area.y + area.height < 0.0 {
            return;
        }
        if area.width <= 1.0 {
            area.x = column;
        }
        painter.target(area, Action::Select(Some(Selection::Node(node))));
        area.width -= if area.width > 4.0 { 1.0 } else { 0.0 };
        let (owner, is_element) = (self.model.placed.owner(node), class.kind.is_container());
        let opacity = painter.dim_unless(self.model.is_relevant(node));
        if !is_element {
            painter.opacity(opacity * if self.document.is_blank(node) { 0.2 } else { 0.5 });
        }
        painter.block(area, palette.pe(owner));

        let left = area.x.max(0.0) + 4.0;
        let room = ((area.right() - left - 2.0) / (TEXT * CHARACTER)) as usize;
        if room >= 3 && area.height >= TEXT && !self.document.is_blank(node) {
            let name = if class.kind == Kind::Text { "text" } else { &class.step };
            let wide_letters = name.width().saturating_sub(name.chars().count());
            let fitting =
                if name.width() <= room { room } else { (room - 1).saturating_sub(wide_letters) };
            let colour =
                if is_element && opacity == 1.0 { palette.on_pe(owner) } else { &palette.ink };
            painter.opacity(opacity.max(0.6));
            painter.text(
                &excerpt(name, fitting),
                [left, area.centre()[1]],
                Font::Mono(TEXT),
                Align::Left,
                colour,
            );
        }
    }

    /// A dot on each node that the current step is about.
    fn paint_lit(&self, painter: &Painter<'_>) {
        let (lit, palette) = (&self.model.lit().nodes, painter.palette);
        let [first, last] = [0.0, painter.size[0]].map(|x| {
            let rank = self.lens.on_stage([x, 0.0])[0];
            lit.partition_point(|&node| f64::from(node) + 1.0 < rank)
        });
        let mut previous = [f64::MIN; 2];
        for &node in lit[first..last].iter().step_by((last - first) / MAX_MARKS + 1) {
            let area = self.area(node, painter);
            let centre = [
                area.x + area.width.min(10.0) / 2.0,
                area.y + area.height - area.height.min(12.0) / 2.0,
            ];
            if centre[0] - previous[0] >= 4.0 || centre[1] != previous[1] {
                painter.pill(Rect::around(centre, [9.0; 2]), 5.0, &palette.ink);
                painter.pill(Rect::around(centre, [6.0; 2]), 3.0, &palette.glow);
                previous = centre;
            }
        }
    }
}
