//! What a live cluster says of its own nodes.

use xgrove_core::{cluster::NodeStatus, placement::SchemeName};
use yew::prelude::*;

use super::Scene;
use crate::{state::Action, wording::actor_name};

pub(super) fn nodes(scene: &Scene) -> Html {
    let ([earlier, Some(status)], false) = (&scene.model.statuses, scene.model.is_outdated) else {
        let onclick = scene.on_click(Action::Ask(scene.model.address.asking.clone()));
        return html! {
            if scene.model.is_outdated {
                <p class="hint">{ "The cluster is no longer as shown. " }<button type="button" id="refresh" {onclick}>{ "Attach again" }</button></p>
            }
        };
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
            <p class="hint">{ format!("Live. {placed}. Time spent on requests:") }</p>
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
