//! The panel of the PEs: the controls of the placement, and what each PE then holds.

use std::num::{NonZeroU16, NonZeroU32};

use xgrove_core::placement::{Scheme, SchemeName};
use yew::prelude::*;

use super::{
    Scene,
    canvas::Canvas,
    controls::{Menu, panel},
};
use crate::{
    data::Placing,
    state::{Action, View},
    wording::{counted, number},
};

const LAST_THRESHOLD: usize = 18;
const LAST_FRAGMENTS: usize = 64;

pub(super) fn pes(scene: &Scene) -> Html {
    let placed = &scene.model.placed;
    // That view has the same controls.
    let is_tuning = scene.model.address.enlarged == Some(View::Tuning);
    let pes = scene.model.pes();
    let load = |pe: u16| placed.loads.get(usize::from(pe)).copied().unwrap_or_default();
    let nodes = pes.iter().map(|&pe| load(pe).nodes);
    let summary = match (nodes.clone().max().unwrap_or(0), nodes.sum::<u64>()) {
        (_, 0) => String::new(),
        (fullest, all) => {
            format!("fullest {:.2}× the mean", fullest as f64 * pes.len() as f64 / all as f64)
        }
    };
    let body = html! {
        <>
            if scene.model.is_live() { { super::live::nodes(scene) } } else if !is_tuning { { hint(scene) }{ controls(scene) } }
            <Canvas scene={scene.clone()} view={View::Pes} label="Each PE's load. The arrow keys select a PE." />
            <div class="unseen"><table id="loads">
                <tr><th>{ "PE" }</th><th>{ "Nodes" }</th><th>{ "Cut edges" }</th></tr>
                for &pe in &pes {
                    <tr><th>{ pe }</th><td>{ load(pe).nodes }</td><td>{ load(pe).cut_edges }</td></tr>
                }
            </table></div>
        </>
    };
    panel("pes", "PEs", summary, scene.view_tools(View::Pes), body)
}

pub(super) fn controls(scene: &Scene) -> Html {
    let placing = scene.model.fitted(scene.model.address.placing);
    let options =
        Vec::from_iter(SchemeName::ALL.map(|scheme| (scheme.name().into(), scheme.name().into())));
    let onchoose = scene.act.reform(move |name: String| {
        let scheme = SchemeName::from_name(&name).unwrap_or(placing.scheme);
        Action::Place(Placing { scheme, threshold: None, fragments: None, ..placing })
    });
    let row = |names: (&'static str, &'static str),
               stops,
               shown: String,
               place: Box<dyn Fn(usize) -> Placing>| {
        scene.setting(names, stops, shown, move |stop| Action::Place(place(stop)))
    };
    let stops = (usize::from(placing.pes.get()) - 1, usize::from(Placing::MAX_PES) - 1);
    let with_pes =
        move |stop| Placing { pes: NonZeroU16::MIN.saturating_add(stop as u16), ..placing };
    let parameter = match placing.scheme() {
        Scheme::Level { threshold: Some(chosen) } | Scheme::Bisim { threshold: Some(chosen) } => {
            let stop = (0..LAST_THRESHOLD)
                .find(|&stop| Placing::threshold_at(stop) >= chosen)
                .unwrap_or(LAST_THRESHOLD);
            let with =
                move |stop| Placing { threshold: Some(Placing::threshold_at(stop)), ..placing };
            Some(row(
                ("threshold", "Threshold"),
                (stop, LAST_THRESHOLD),
                number(chosen),
                Box::new(with),
            ))
        }
        Scheme::Subtree { fragments, .. } => {
            let with =
                move |stop| Placing { fragments: NonZeroU32::new(stop as u32 + 1), ..placing };
            let stops = (fragments.get() as usize - 1, LAST_FRAGMENTS - 1);
            Some(row(("fragments", "Fragments"), stops, fragments.to_string(), Box::new(with)))
        }
        _ => None,
    };
    let with_copies = move |stop| Placing { replicas: stop as u16 + 1, ..placing };
    let copies = (usize::from(placing.replicas) - 1, usize::from(Placing::MAX_REPLICAS) - 1);
    let has_copies = !scene.model.is_live() && (placing.replicas > 1 || scene.model.is_breaking());
    html! {
        <div class="settings">
            <label for="scheme">{ "Scheme" }</label>
            <Menu id="scheme" label="Scheme" {options} value={placing.scheme.name()} {onchoose} />
            if !scene.model.is_live() { { row(("pe-count", "PEs"), stops, placing.pes.to_string(), Box::new(with_pes)) } }
            if let Some(parameter) = parameter { { parameter } }
            if has_copies { { row(("copies", "Copies"), copies, placing.replicas.to_string(), Box::new(with_copies)) } }
        </div>
    }
}

fn hint(Scene { model, .. }: &Scene) -> Html {
    let cut: u64 = model.placed.loads.iter().filter_map(|load| load.cut_edges).sum();
    html! { <p class="hint">{ format!("{}: {} cut.", model.address.placing.scheme.summary(), counted(cut, "edge")) }</p> }
}
