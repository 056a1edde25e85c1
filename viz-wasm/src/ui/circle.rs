//! The drawing of the ring. Places lie at their keys, and since those may crowd, each peer's button
//! stands apart outside, tied to its first place.

use std::f64::consts::TAU;

use yew::prelude::*;

use super::Scene;
use crate::{
    data::ring::{Peer, Survey, Turn},
    state::Action,
    wording::{counted, excerpt},
};

const RING: f64 = 228.0;
const BUTTONS: f64 = 280.0;
const PAGES: f64 = 213.0;

/// Keys grow clockwise from the top.
fn point(turn: Turn, radius: f64) -> [f64; 2] {
    let (sine, cosine) = (turn * TAU).sin_cos();
    [radius * sine, -radius * cosine]
}

fn spot(turn: Turn, radius: f64) -> String {
    let [x, y] = point(turn, radius);
    format!("{x:.1} {y:.1}")
}

/// The point that bends a chord toward the middle, the more the longer it is.
fn bend([from, to]: [Turn; 2], radius: f64) -> [f64; 2] {
    let (from, to) = (point(from, radius), point(to, radius));
    [0, 1].map(|axis| (from[axis] + to[axis]) * 0.33)
}

fn chord(ends: [Turn; 2], radius: f64) -> String {
    let [x, y] = bend(ends, radius);
    format!("M{}Q{x:.1} {y:.1} {}", spot(ends[0], radius), spot(ends[1], radius))
}

fn moved([x, y]: [f64; 2]) -> String {
    format!("translate({x:.1} {y:.1})")
}

/// Pushes sorted points apart, until each is about `gap` from the next.
fn spread(mut turns: Vec<Turn>, gap: f64) -> Vec<Turn> {
    for _ in 0..400 {
        for at in 0..turns.len() {
            let next = (at + 1) % turns.len();
            let lack = (gap - (turns[next] + f64::from(next == 0) - turns[at])).max(0.0);
            turns[at] -= lack / 2.0;
            turns[next] += lack / 2.0;
        }
    }
    turns
}

pub(super) fn circle(scene: &Scene, survey: &Survey) -> Html {
    let lookup = &survey.lookup;
    let mut peers = Vec::from_iter(&survey.peers);
    peers.sort_by(|one, other| one.places[0].total_cmp(&other.places[0]));
    let size = (TAU * BUTTONS / peers.len() as f64 * 0.42).min(14.0);
    let turns =
        spread(peers.iter().map(|peer| peer.places[0]).collect(), 2.15 * size / (TAU * BUTTONS));
    let hop = |(nth, pair): (usize, &[(u32, Turn)])| {
        let ends = [pair[0].1, pair[1].1];
        let (from, to, bend) = (point(ends[0], RING), point(ends[1], RING), bend(ends, RING));
        let middle = [0, 1].map(|axis| (from[axis] + to[axis] + 2.0 * bend[axis]) / 4.0);
        html! {
            <g class="hop">
                <path d={chord(ends, RING)} />
                <g transform={moved(middle)}><circle r="9" /><text>{ nth + 1 }</text></g>
            </g>
        }
    };
    html! {
        <svg id="circle" class="circle" viewBox="-300 -300 600 600" role="group" aria-label="The ring and its peers">
            <circle class="rim" r={RING.to_string()} />
            for &ends in &lookup.fingers { <path class="finger" d={chord(ends, RING)} /> }
            for &at in &survey.all_pages { <circle class="dot" r="2.5" transform={moved(point(at, PAGES))} /> }
            for page in survey.pages.iter().filter(|page| !page.is_home) { <path class="spill" d={chord([lookup.key, page.at], PAGES)} /> }
            for (peer, at) in peers.iter().zip(turns) { { button(scene, survey, peer, (at, size)) } }
            for &at in &lookup.successors { <circle class="successor" r="3.5" transform={moved(point(at, RING))} /> }
            for pair in lookup.route.windows(2).enumerate() { { hop(pair) } }
            for page in &survey.pages { <rect class="sheet" x="-5" y="-6" width="10" height="12" rx="2" transform={moved(point(page.at, PAGES))} /> }
            <path class="finger" d={format!("M{}L{}", spot(lookup.key, PAGES - 58.0), spot(lookup.key, RING))} />
            <text class="key" transform={moved(point(lookup.key, PAGES - 70.0))}>{ excerpt(&lookup.name, 10) }</text>
        </svg>
    }
}

fn button(scene: &Scene, survey: &Survey, peer: &Peer, (at, size): (Turn, f64)) -> Html {
    let (name, route) = (peer.name, &survey.lookup.route);
    let label = match peer.nodes {
        Some(nodes) => format!("Stop peer {name}, which keeps {}", counted(nodes, "node")),
        None => format!("Start peer {name} again"),
    };
    let role = match route.iter().position(|&(other, _)| other == name) {
        _ if peer.nodes.is_none() => Some("stopped"),
        Some(0) => Some("asker"),
        place => place.map(|_| "asked"),
    };
    let action = scene.model.address.ringing.switching(name).map(Action::Ring);
    let onclick = action.clone().map(|action| scene.on_click(action));
    let onkeydown = scene.maybe(move |event: KeyboardEvent| {
        action
            .clone()
            .filter(|_| matches!(&*event.key(), "Enter" | " "))
            .inspect(|_| event.prevent_default())
    });
    let ticks =
        peer.places.iter().map(|&at| format!("M{}L{}", spot(at, RING - 5.0), spot(at, RING + 5.0)));
    html! {
        <g key={name} class={classes!("peer", role)}>
            <path class="tie" d={format!("M{}L{}", spot(peer.places[0], RING + 5.0), spot(at, BUTTONS - size))} />
            <path d={String::from_iter(ticks)} />
            <g id={format!("peer{name}")} role="button" tabindex="0" aria-label={label.clone()} transform={moved(point(at, BUTTONS))} {onclick} {onkeydown}>
                <title>{ label }</title>
                <circle r={format!("{size:.1}")} /><text>{ name }</text>
            </g>
        </g>
    }
}
