//! The panel of the shards: a row for each PE, with a tile for each shard that it serves. A tile keeps
//! its element when it moves, so the browser shows it gliding.

use std::time::Duration;

use xgrove_core::{
    cluster::upkeep::Move,
    placement::{PeId, SchemeName},
    protocol::Address,
};
use yew::prelude::*;

use super::{Scene, controls::panel, pe_class};
use crate::{
    data::{Placing, Shard},
    state::{Action, View},
    wording::{counted, duration},
};

const ROW: f64 = 56.0;
/// The pixels that a tile has for its number. Work shares out the rest of the widest row.
const LEAST_WIDTH: usize = 28;

pub(super) fn shards(scene: &Scene) -> Html {
    let (model, shards) = (&scene.model, scene.model.shards());
    let pes = model.pes();
    let served =
        |pe: u16| shards.iter().filter(move |(shard, _)| shard.holders.first() == Some(&pe));
    let work = |pe: u16| served(pe).map(|&(_, time)| time).sum::<Duration>().as_secs_f64();
    let (total, peak) =
        pes.iter().fold((0.0, 0.0), |(total, peak), &pe| (total + work(pe), work(pe).max(peak)));
    let most = pes.iter().map(|&pe| served(pe).count()).max().unwrap_or(0);
    // Before there is work, tiles are alike.
    let share =
        |time: Duration| if peak > 0.0 { time.as_secs_f64() / peak } else { 1.0 / most as f64 };

    let mut ends = vec![(0, 0.0); pes.len()];
    let tiles = shards.iter().filter_map(|(shard, time)| {
        let row = pes.iter().position(|pe| shard.holders.first() == Some(pe))?;
        let ((pixels, before), own) = (ends[row], share(*time));
        ends[row] = (pixels + LEAST_WIDTH, before + own);
        let length =
            |pixels, share| format!("calc({pixels}px + {share:.4} * (100% - var(--least)))");
        let (top, left, width) =
            (ROW * row as f64, length(pixels, before), length(LEAST_WIDTH, own));
        Some(tile(scene, shard, *time, format!("top: {top}px; left: {left}; width: {width}")))
    });
    let tiles = Vec::from_iter(tiles);
    let summary = match total {
        0.0 => "no work yet".into(),
        _ => format!("busiest {:.2}× the mean", peak * pes.len() as f64 / total),
    };
    let body = html! {
        <div class="workbench">
            { controls(scene) }
            <div class="racks" style={format!("--row: {ROW}px; --least: {}px", most * LEAST_WIDTH)}>
                for &pe in &pes { { rack(scene, pe, work(pe)) } }
                <div class="tiles">{ for tiles }</div>
            </div>
        </div>
    };
    panel("shards", "Shards", summary, scene.view_tools(View::Shards), body)
}

fn controls(scene: &Scene) -> Html {
    let (model, is_on) = (&scene.model, scene.model.address.relocates);
    let subtree = Placing {
        scheme: SchemeName::Subtree,
        threshold: None,
        fragments: None,
        ..model.address.placing
    };
    let next = model.next_moves().map(|moves| {
        let each = |Move { shard, to, .. }| format!("{} to PE {}", shard.0, to.0);
        format!("Next: {}.", Vec::from_iter(moves.into_iter().map(each)).join(", "))
    });
    html! {
        if model.is_live() {
            <p class="hint">{ "Live. A tile is as wide as its shard's recent work, and moves when the cluster relocates it. A hatched one lacks a copy." }</p>
        } else if model.has_fragments() {
            <p class="hint">{ "A tile is as wide as the work that this query causes in its fragment. \
                Change the query to shift the load. Drag a tile, or press Up or Down on it, to move it yourself." }</p>
            <div class="edits">
                <button type="button" id="relocate" disabled={next.is_none()} onclick={scene.on_click(Action::Relocate)}>{ "Relocate one step" }</button>
                <button type="button" id="relocating" class={classes!(is_on.then_some("on"))} aria-pressed={is_on.to_string()}
                    onclick={scene.on_click(Action::KeepRelocating(!is_on))}>{ "Relocate by itself" }</button>
            </div>
            <p id="next-move" role="status">{ next.unwrap_or_else(|| match model.awaited {
                Some(_) => "Measuring…".into(),
                None => "No move would lower the busiest PE's work.".into(),
            }) }</p>
        } else {
            <p class="hint">{ "This scheme makes one shard for each PE. Those of subtree are fragments, which can move." }</p>
            <div class="edits"><button type="button" id="use-subtree" onclick={scene.on_click(Action::Place(subtree))}>{ "Place by subtree" }</button></div>
        }
    }
}

fn rack(scene: &Scene, pe: u16, seconds: f64) -> Html {
    let ondrop = scene.maybe(move |event: DragEvent| {
        event.prevent_default();
        event.stop_propagation();
        Some(Action::MoveFragment(
            event.data_transfer()?.get_data("text/x-shard").ok()?.parse().ok()?,
            pe,
        ))
    });
    html! {
        <div key={pe} class="rack" id={format!("rack{pe}")} ondragover={|event: DragEvent| event.prevent_default()} {ondrop}>
            { scene.pe_chip(pe) }
            if scene.model.is_down(Address::Pe(PeId(pe))) { <small class="error">{ "down" }</small> } else { <small>{ duration(seconds) }</small> }
        </div>
    }
}

fn tile(
    scene: &Scene,
    &Shard { id, nodes, ref holders }: &Shard,
    time: Duration,
    style: String,
) -> Html {
    let (pe, last, can_move) =
        (holders[0], scene.model.pes().last().copied().unwrap_or(0), scene.model.has_fragments());
    let others = String::from_iter(holders[1..].iter().map(|pe| format!("; a copy on PE {pe}")));
    let missing = scene.model.missing_copies(id);
    let lack = if missing > 0 { format!("; missing copies: {missing}") } else { String::new() };
    let title = format!(
        "Shard {id} on PE {pe}: {}, {} of work{others}{lack}",
        counted(nodes, "node"),
        duration(time.as_secs_f64())
    );
    let onkeydown = scene.maybe(move |event: KeyboardEvent| {
        let to = match &*event.key() {
            "ArrowUp" => pe.checked_sub(1),
            "ArrowDown" => Some(last.min(pe + 1)),
            _ => None,
        };
        to.filter(|_| can_move)
            .inspect(|_| event.prevent_default())
            .map(|to| Action::MoveFragment(id, to))
    });
    let ondragstart = move |event: DragEvent| {
        _ = event.data_transfer().map(|it| it.set_data("text/x-shard", &id.to_string()))
    };
    html! {
        <div key={id} id={format!("shard{id}")} class={classes!("tile", pe_class(pe), (missing > 0).then_some("lacking"))} {style} tabindex="0" role="img" aria-label={title.clone()}
            {title} draggable={can_move.to_string()} {ondragstart} {onkeydown}>{ id }</div>
    }
}
