//! The board of the tuning view: a row for each PE, with the classes or fragments that it would hold.

use xgrove_core::{placement::PeId, protocol::Address};
use yew::prelude::*;

use super::{Scene, pe_class};
use crate::{
    data::tuning::{Forecast, Holding, Piece},
    state::{Action, Tune},
    wording::{counted, number, tail},
};

const DRAGGED: &str = "text/x-piece";

/// A plan counts its PEs from 0. The rows are named for the PEs that those stand for.
pub(super) fn board(scene: &Scene) -> Html {
    let Some(forecast) = scene.model.tuning.forecast.clone() else { return Html::default() };
    let names = scene.model.planned_pes(forecast.loads.len());
    let pieces = |pe: Option<u16>| {
        let held = forecast.holdings.iter().enumerate().filter(|(_, it)| it.pe == pe);
        let colour = pe.map(|pe| pe_class(names[usize::from(pe)]));
        html! { <div class={classes!("edits", colour)}>for (nth, holding) in held { { piece(scene, &forecast, nth, holding) } }</div> }
    };
    let bin = |pe: u16, nodes: u64| {
        let (forecast, name) = (forecast.clone(), names[usize::from(pe)]);
        let ondrop = scene.maybe(move |event: DragEvent| {
            let dragged = event.data_transfer()?.get_data(DRAGGED).ok()?;
            let holding = forecast.holdings.iter().find(|it| it.piece.to_string() == dragged)?;
            Some(Action::Tune(Tune::Move(holding.piece.clone(), pe)))
        });
        html! {
            <div key={name} class="bin" id={format!("bin{name}")} {ondrop}>
                <div>
                    <span class="pe-number">{ format!("PE {name}") }</span><small>{ counted(nodes, "node") }</small>
                    if scene.model.live.down().contains(&Address::Pe(PeId(name))) { <span class="error">{ "down" }</span> }
                </div>
                { pieces(Some(pe)) }
            </div>
        }
    };
    html! {
        <div class="board">
            for (pe, &nodes) in (0..).zip(&forecast.loads) { { bin(pe, nodes) } }
            if forecast.holdings.iter().any(|it| it.pe.is_none()) {
                <div class="bin"><div><span class="pe-number">{ "Scattered" }</span></div>{ pieces(None) }</div>
            }
        </div>
    }
}

fn piece(scene: &Scene, forecast: &Forecast, nth: usize, holding: &Holding) -> Html {
    let (piece, pe, last) = (holding.piece.clone(), holding.pe, forecast.loads.len() as u16 - 1);
    let (name, label) = match &piece {
        Piece::Fragment(number) => (format!("Fragment {number}"), format!("#{number}")),
        Piece::Class(path) => (path.clone(), tail(path, 24)),
    };
    let dragged = piece.to_string();
    let ondragstart =
        move |event: DragEvent| _ = event.data_transfer().map(|it| it.set_data(DRAGGED, &dragged));
    let onkeydown = scene.maybe(move |event: KeyboardEvent| {
        let to = match &*event.key() {
            "ArrowUp" => pe.map_or(Some(last), |pe| pe.checked_sub(1)),
            "ArrowDown" => pe.map(|pe| pe + 1).filter(|&pe| pe <= last),
            _ => None,
        }?;
        event.prevent_default();
        Some(Action::Tune(Tune::Move(piece.clone(), to)))
    });
    html! {
        <span key={nth} id={format!("piece{nth}")} class="piece" role="button" tabindex="0" draggable="true"
            title={format!("{name}: {}", counted(holding.nodes, "node"))} {ondragstart} {onkeydown}>
            { label }<small>{ format!(" ×{}", number(holding.nodes)) }</small>
        </span>
    }
}
