//! What a live cluster says of itself: a banner above every view, and the list of its nodes.

use xgrove_core::{
    cluster::{NodeStatus, Status},
    placement::SchemeName,
};
use yew::prelude::*;

use super::Scene;
use crate::{
    state::{Action, Live},
    wording::{actor_name, counted},
};

pub(super) fn banner(scene: &Scene) -> Html {
    let live = &scene.model.live;
    let Some(status) = &live.status else { return Html::default() };
    let leader = status.nodes.iter().find(|node| node.address == status.leader);
    let troubles = troubles(live, status);
    html! {
        <section id="cluster" class="banner" aria-label="Cluster" role="status" tabindex="-1">
            if let Some(cause) = &live.lost {
                <p id="lost" class="error"><b>{ "Lost. " }</b>{ format!("{cause}. The page keeps trying the cluster's HOSTs.") }</p>
            } else {
                <p id="leader"><b>{ "Live. " }</b>{ format!("{} leads, at {}.", actor_name(status.leader), leader.map_or("", |it| &it.url)) }</p>
                if !troubles.is_empty() { <p id="troubles" class="error">{ troubles.join(" ") }</p> }
                if live.is_fetching {
                    <p>{ "Fetching its documents…" }</p>
                } else if live.is_outdated {
                    <p id="outdated">{ "Its documents have changed, so all that is shown of them is out of date." }</p>
                    <button type="button" id="refresh" class="small" onclick={scene.on_click(Action::Refetch)}>{ "Fetch them again" }</button>
                }
            }
        </section>
    }
}

fn troubles(live: &Live, status: &Status) -> Vec<String> {
    let down = Vec::from_iter(live.down().into_iter().map(actor_name));
    let (missing, unavailable) = (status.missing_copies(), status.unavailable().count());
    let sentences = [
        (
            down.len(),
            format!("{} {} down.", down.join(", "), if down.len() == 1 { "is" } else { "are" }),
        ),
        (
            missing,
            format!("{missing} {} missing.", if missing == 1 { "copy is" } else { "copies are" }),
        ),
        (unavailable, format!("No copy of {} can be read.", counted(unavailable as u64, "shard"))),
    ];
    sentences.into_iter().filter(|(count, _)| *count > 0).map(|(_, sentence)| sentence).collect()
}

pub(super) fn nodes(scene: &Scene) -> Html {
    let Live { status: Some(status), earlier, lost: None, .. } = &scene.model.live else {
        return Html::default();
    };
    let schemes =
        Vec::from_iter(status.schemes.iter().map(|&(scheme, _)| SchemeName::from(scheme).name()));
    let placed = if schemes.is_empty() {
        "It has no documents".into()
    } else {
        format!("Placed by {}", schemes.join(" and "))
    };
    // The part of the time between the last two reports that a node spent on requests.
    let busy = |node: &NodeStatus| {
        let before =
            earlier.as_ref()?.nodes.iter().find(|other| other.address == node.address)?.usage?;
        let passed =
            node.usage?.uptime.checked_sub(before.uptime).filter(|passed| !passed.is_zero())?;
        Some(node.usage?.busy.checked_sub(before.busy)?.div_duration_f64(passed))
    };
    html! {
        <>
            <p class="hint">{ format!("{placed}. Time spent on requests:") }</p>
            <ul id="members" class="members">
                for node in &status.nodes {
                    <li class={classes!((!node.up).then_some("error"))} title={node.url.clone()}>
                        <b>{ actor_name(node.address) }</b>
                        { if node.up { format!(" {:.0}%", 100.0 * busy(node).unwrap_or(0.0)) } else { " down".into() } }
                    </li>
                }
            </ul>
        </>
    }
}
