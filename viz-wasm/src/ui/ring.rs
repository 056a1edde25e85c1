//! The panel of the ring: its drawing, its controls, one name's pages, and the peers' loads.

use std::num::{NonZeroU16, NonZeroU32};

use yew::prelude::*;

use super::{
    Scene,
    chart::{Column, chart},
    circle::circle,
    controls::{Menu, panel},
};
use crate::{
    data::ring::{Founding, Page, Ringing, Survey},
    state::{Action, View},
    wording::{counted, number, tail},
};

const BINS: u64 = 7;
const MAX_PAGES: usize = 48;

pub(super) fn ring(scene: &Scene) -> Html {
    let survey = scene.model.ring.as_deref().and_then(|outcome| outcome.as_ref().ok());
    let summary = survey.map_or(String::new(), |survey| {
        let (peers, kept) = (survey.loads().count() as u64, survey.loads().sum::<u64>());
        let fullest = (survey.loads().max().unwrap_or(0) * peers) as f64 / kept.max(1) as f64;
        format!(
            "{}, {} kept with copies, fullest {fullest:.1}× the mean",
            counted(peers, "peer"),
            counted(kept, "node")
        )
    });
    let body = html! {
        <div class="halves">
            { match scene.model.ring.as_deref() {
                Some(Ok(survey)) => circle(scene, survey),
                Some(Err(problem)) => html! { <p class="empty error" role="alert">{ format!("error: {problem}") }</p> },
                None => html! { <p class="empty">{ scene.model.absence.as_ref().map_or("Publishing…".into(), ToString::to_string) }</p> },
            } }
            <div class="workbench">
                { controls(scene, survey) }
                if let Some(survey) = survey {
                    { lookup(scene, survey) }
                    <h3>{ "Load" }</h3>
                    <p class="hint">{ "How many peers keep how many nodes." }</p>
                    { histogram(survey) }
                    <h3 id="page-count">{ format!("{} has {}", survey.lookup.name, counted(survey.pages.len() as u64, "page")) }</h3>
                    <p class="hint">{ "A page with too many paths splits by the next bit of their hashes. The half with a 1 spills to another key." }</p>
                    <ul id="pages" class="pages">for it in survey.pages.iter().take(MAX_PAGES) { { page(scene, it) } }</ul>
                }
            </div>
        </div>
    };
    panel("ring", "Ring", summary, scene.view_tools(View::Ring), body)
}

fn controls(scene: &Scene, survey: Option<&Survey>) -> Html {
    let ringing = &scene.model.address.ringing;
    let founding = ringing.founding;
    let row = |names, (value, most): (u32, u32), set: fn(&mut Ringing, NonZeroU16)| {
        let ringing = ringing.clone();
        scene.setting(
            names,
            (value as usize - 1, most as usize - 1),
            value.to_string(),
            move |stop| {
                let mut ringing = ringing.clone();
                set(&mut ringing, NonZeroU16::MIN.saturating_add(stop as u16));
                Action::Ring(ringing)
            },
        )
    };
    let added = survey.and_then(|survey| ringing.switching(survey.peers.len() as u32));
    let split = Ringing {
        founding: Founding { splits_paths: !founding.splits_paths, ..founding },
        ..ringing.clone()
    };
    let calm = Ringing { churn: Vec::new(), ..ringing.clone() };
    html! {
        <>
            <p class="hint">{ format!("The document, published on a simulated ring with {} copies of each page. Click a peer to stop or start it.", Founding::COPIES) }</p>
            <div class="settings">
                { row(("peers", "Peers"), (founding.peers.get().into(), Founding::MAX_PEERS.into()), |it, peers| (it.founding.peers, it.churn) = (peers, Vec::new())) }
                { row(("places", "Places each"), (founding.places.get().into(), Founding::MAX_PLACES.into()), |it, places| it.founding.places = places) }
                { row(("page-size", "Page size"), (founding.page_size.get(), Founding::MAX_PAGE_SIZE), |it, size| it.founding.page_size = NonZeroU32::from(size)) }
            </div>
            <div class="edits">
                <button type="button" id="add-peer" disabled={added.is_none()} onclick={added.map(|it| scene.on_click(Action::Ring(it)))}>{ "Add a peer" }</button>
                <button type="button" id="afresh" disabled={ringing.churn.is_empty()} onclick={scene.on_click(Action::Ring(calm))}>{ "Start afresh" }</button>
                <button type="button" id="split" class={classes!(founding.splits_paths.then_some("on"))} aria-pressed={founding.splits_paths.to_string()}
                    onclick={scene.on_click(Action::Ring(split))}>{ "Slice common paths" }</button>
            </div>
        </>
    }
}

fn lookup(scene: &Scene, Survey { peers, names, lookup, .. }: &Survey) -> Html {
    let (first, second) =
        (scene.model.address.ringing.clone(), scene.model.address.ringing.clone());
    let running = peers.iter().filter(|peer| peer.nodes.is_some());
    let askers = Vec::from_iter(
        running.map(|peer| (peer.name.to_string().into(), format!("Peer {}", peer.name).into())),
    );
    let names = Vec::from_iter(names.iter().map(|name| (name.clone().into(), name.clone().into())));
    let route = Vec::from_iter(lookup.route.iter().map(|(peer, _)| peer.to_string()));
    let [asker, asked @ .., owner] = &route[..] else { return Html::default() };
    let way = match asked {
        [] => "knows".into(),
        _ => format!("asks peer {}, and learns", asked.join(", then peer ")),
    };
    html! {
        <>
            <h3>{ "A lookup" }</h3>
            <div class="edits spaced">
                <Menu id="asker" label="The peer that asks" options={askers} value={asker.clone()}
                    onchoose={scene.maybe(move |name: String| Some(Action::Ring(Ringing { asker: name.parse().ok()?, ..first.clone() })))} />
                { "looks up" }
                <Menu id="name" label="The name that is looked up" options={names} value={lookup.name.clone()}
                    onchoose={scene.act.reform(move |name| Action::Ring(Ringing { name, ..second.clone() }))} />
            </div>
            <p id="route" role="status">{ format!("Peer {asker} {way} that peer {owner} owns {}.", lookup.name) }</p>
            <ul class="legend">
                <li class="hop"><svg viewBox="0 0 16 16"><path d="M1 8h14" /></svg>{ "hop" }</li>
                <li><svg viewBox="0 0 16 16"><path class="finger" d="M1 8h14" /></svg>{ "finger" }</li>
                <li><svg viewBox="0 0 16 16"><circle class="successor" cx="8" cy="8" r="3.5" /></svg>{ "successor" }</li>
                <li><svg viewBox="0 0 16 16"><rect class="sheet" x="3" y="2" width="10" height="12" rx="2" /></svg>{ "its page" }</li>
                <li><svg viewBox="0 0 16 16"><path class="spill" d="M1 8h14" /></svg>{ "spill" }</li>
                <li><svg viewBox="0 0 16 16"><circle class="dot" cx="8" cy="8" r="2.5" /></svg>{ "other page" }</li>
            </ul>
        </>
    }
}

/// Empty peers have a column of their own.
fn histogram(survey: &Survey) -> Html {
    let fullest = survey.loads().max().unwrap_or(0);
    let width = fullest.div_ceil(BINS).max(1);
    let column = |bin: u64| {
        let peers = survey.loads().filter(|nodes| nodes.div_ceil(width) == bin).count();
        let label = if bin == 0 { "none".into() } else { format!("≤ {}", number(bin * width)) };
        Column {
            label,
            height: peers as f64,
            figure: peers.to_string(),
            is_marked: false,
            onclick: None,
        }
    };
    chart("histogram", (0..=fullest.div_ceil(width)).map(column).collect())
}

fn page(scene: &Scene, page: &Page) -> Html {
    let bits = if page.bits.is_empty() { "any hash".into() } else { format!("{}…", page.bits) };
    html! {
        <li>
            <code>{ bits }</code><b>{ format!(" peer {} ", page.owner) }</b>
            <small>{ format!("{}, {}", page.lot, counted(page.nodes, "node")) }</small>
            for &class in &page.classes { <code class="path">{ tail(&scene.model.index.path(class), 52) }</code> }
        </li>
    }
}
