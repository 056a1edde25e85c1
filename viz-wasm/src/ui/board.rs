//! The board of the tuning view: a row for each PE, with the classes or fragments that it would hold.

use gloo::utils::document;
use wasm_bindgen::JsCast;
use web_sys::HtmlElement;
use yew::prelude::*;

use super::{Scene, pe_class};
use crate::{
    data::tuning::{Forecast, Holding, Piece},
    state::{Action, Tune},
    wording::{counted, number, tail},
};

const DRAGGED: &str = "text/x-piece";

#[derive(Properties, PartialEq)]
pub(super) struct Props {
    pub scene: Scene,
}

#[component]
pub(super) fn Board(Props { scene }: &Props) -> Html {
    // A piece that a key has moved is a new element in another row, and must get the focus back.
    let moved = use_mut_ref(|| None::<usize>);
    let (wanted, is_settled) = (moved.clone(), !scene.model.awaits_forecast());
    use_effect(move || {
        let nth = wanted.borrow_mut().take_if(|_| is_settled);
        let piece = nth.and_then(|nth| document().get_element_by_id(&format!("piece{nth}")));
        _ = piece.map(|piece| piece.unchecked_into::<HtmlElement>().focus());
    });
    let Some(forecast) = scene.model.tuning.forecast.clone() else { return Html::default() };
    let remember = Callback::from(move |nth| *moved.borrow_mut() = Some(nth));
    let pieces = |pe: Option<u16>| {
        let held = forecast.holdings.iter().enumerate().filter(|(_, it)| it.pe == pe);
        html! { <div class="edits">for (nth, holding) in held { { piece(scene, &forecast, (nth, holding), remember.clone()) } }</div> }
    };
    let bin = |(pe, &nodes): (u16, &u64)| {
        let forecast = forecast.clone();
        let ondrop = scene.maybe(move |event: DragEvent| {
            let dragged = event.data_transfer()?.get_data(DRAGGED).ok()?;
            let holding = forecast.holdings.iter().find(|it| it.piece.to_string() == dragged)?;
            Some(Action::Tune(Tune::Move(holding.piece.clone(), pe)))
        });
        html! {
            <div class="bin" id={format!("bin{pe}")} {ondrop}>
                <div><span class="pe-number">{ format!("PE {pe}") }</span><small>{ counted(nodes, "node") }</small></div>
                { pieces(Some(pe)) }
            </div>
        }
    };
    html! {
        <div class="board">
            { for (0..).zip(&forecast.loads).map(bin) }
            if forecast.holdings.iter().any(|it| it.pe.is_none()) {
                <div class="bin"><div><span class="pe-number">{ "Scattered" }</span></div>{ pieces(None) }</div>
            }
        </div>
    }
}

fn piece(
    scene: &Scene,
    forecast: &Forecast,
    (nth, holding): (usize, &Holding),
    remember: Callback<usize>,
) -> Html {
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
        remember.emit(nth);
        Some(Action::Tune(Tune::Move(piece.clone(), to)))
    });
    html! {
        <button type="button" id={format!("piece{nth}")} class={classes!("piece", pe.map(pe_class))} draggable="true"
            title={format!("{name}: {}", counted(holding.nodes, "node"))} {ondragstart} {onkeydown}>
            { label }<small>{ format!(" ×{}", number(holding.nodes)) }</small>
        </button>
    }
}
