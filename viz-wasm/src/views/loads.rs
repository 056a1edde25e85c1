//! The PEs: a bar for what each holds, and arcs for the edges of the tree that are cut between them.

use xgrove_core::{placement::PeId, protocol::Address};

use super::painter::{Align, Font, Painter, Pen, Rect};
use crate::{
    state::{Action, Model, Selection},
    wording::number,
};

const HEADING: f64 = 20.0;
const MAX_ROW: f64 = 40.0;
const LEFT: f64 = 56.0;
const DIGIT: f64 = 6.8;

pub(super) fn paint(model: &Model, painter: &mut Painter<'_>) {
    let (placed, palette, [width, height]) = (&model.placed, painter.palette, painter.size);
    let Some(fullest) = placed.loads.iter().map(|load| load.nodes.max(1)).max() else { return };
    let pes = model.pes();
    let row = ((height - HEADING - 4.0) / pes.len() as f64).min(MAX_ROW);
    let middle = |pe: u16| HEADING + row * (pes.partition_point(|&it| it < pe) as f64 + 0.5);
    let figures = number(fullest).len() as f64 * DIGIT + 8.0;
    let arcs = width - (width * 0.17).min(160.0);
    let bar_room = arcs - LEFT - 2.0 * figures - 16.0;
    let (font, is_legible) = (Font::Mono(row.min(11.0)), row >= 8.0);
    let class =
        model.selected_class().filter(|_| model.selected_node().is_none() && placed.knows_shares());

    painter.text("nodes", [LEFT, 9.0], Font::Sans(11.0), Align::Left, &palette.muted);
    if placed.knows_shares() {
        painter.text(
            "cut edges",
            [width - 12.0, 9.0],
            Font::Sans(11.0),
            Align::Right,
            &palette.muted,
        );
    }
    for &pe in &pes {
        let load = placed.loads.get(usize::from(pe)).copied().unwrap_or_default();
        let is_down = model.is_down(Address::Pe(PeId(pe)));
        let (y, colour, thickness) = (middle(pe), palette.pe(Some(pe)), (row * 0.7).min(20.0));
        let whole_row = Rect::around([width / 2.0, y], [width - 8.0, row]);
        painter.opacity(1.0);
        if model.selected_pe() == Some(pe) {
            painter.pill(whole_row, 6.0, &palette.wash);
        }
        painter.target(whole_row, Action::Select(Some(Selection::Pe(pe))));
        let bar = |nodes: u64| {
            Rect::new(
                [LEFT, y - thickness / 2.0],
                [bar_room * nodes as f64 / fullest as f64, thickness],
            )
        };
        // With a class selected, the full colour shows its part of each load.
        let held = class.map(|class| placed.holders(class).find(|&(holder, _)| holder == pe));
        let held = held.map(|held| held.map_or(0, |(_, nodes)| nodes));
        painter.dim_unless(held.is_none() && !is_down);
        painter.pill(bar(load.nodes), 3.0, colour);
        painter.opacity(1.0);
        painter.pill(bar(held.unwrap_or(0)), 3.0, colour);
        if is_legible {
            let name = Font::Bold(row.min(11.5));
            let ink = if is_down { &palette.alarm } else { &palette.ink };
            painter.text(&format!("PE {pe}"), [12.0, y], name, Align::Left, ink);
            let nodes = if is_down { "down".into() } else { number(held.unwrap_or(load.nodes)) };
            painter.text(&nodes, [bar(load.nodes).right() + 5.0, y], font, Align::Left, ink);
            painter.text(
                &load.cut_edges.map(number).unwrap_or_default(),
                [arcs - 7.0, y],
                font,
                Align::Right,
                &palette.muted,
            );
            painter.pill(Rect::around([arcs, y], [6.0; 2]), 3.0, colour);
        }
    }

    let most = placed.cuts.iter().map(|&(.., edges)| edges).max().unwrap_or(1) as f64;
    for &(one, other, edges) in &placed.cuts {
        let is_relevant = model.selected_pe().is_none_or(|pe| pe == one || pe == other);
        let reach = (f64::from(other - one) / (placed.loads.len() - 1) as f64).sqrt();
        let (x, bulge) = (arcs + 4.0, arcs + (width - arcs - 10.0) * 1.3 * reach);
        let (top, bottom) = (middle(one), middle(other));
        let crowding = (12.0 / placed.cuts.len() as f64).clamp(0.3, 1.0);
        painter.opacity(if is_relevant { 0.7 * crowding.sqrt() } else { 0.07 });
        let pen = Pen(&palette.muted, 0.6 + 4.0 * crowding * edges as f64 / most, 0.0);
        painter.curve([[x, top], [bulge, top], [bulge, bottom], [x, bottom]], pen);
    }
}
