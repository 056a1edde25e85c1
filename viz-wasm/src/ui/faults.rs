//! The row that stops nodes and loses messages, for those who do not click on the drawing.

use yew::prelude::*;

use super::{Scene, controls::Menu};
use crate::{
    state::{Action, describe_mishap},
    wording::actor_name,
};

pub(super) fn switch(scene: &Scene) -> Html {
    let is_on = scene.model.is_breaking();
    html! {
        if !scene.model.is_live() {
            <button type="button" id="faults" class={classes!("small", is_on.then_some("on"))} aria-pressed={is_on.to_string()}
                onclick={scene.on_click(Action::AllowFaults(!is_on))}>{ "Faults" }</button>
        }
    }
}

pub(super) fn row(scene: &Scene) -> Html {
    let model = scene.model.clone();
    let nodes = model.actors().into_iter().filter(|&node| model.stopping(node).is_some());
    let nodes = nodes.map(|node| (node.to_string().into(), actor_name(node).into()));
    let options = Vec::from_iter([("".into(), "Stop…".into())].into_iter().chain(nodes));
    let lose = model.message().filter(|it| !it.event.is_lost).and_then(|it| model.losing(it));
    let onchoose = scene.maybe(move |name: String| model.stopping(name.parse().ok()?));
    html! {
        <div class="options">
            <button type="button" id="lose" class="small" disabled={lose.is_none()}
                onclick={lose.map(|action| scene.on_click(action))}>{ "Lose this message" }</button>
            <Menu id="stop" label="Stop a node at this step" {options} value="" {onchoose} />
            for &mishap in &scene.model.address.mishaps {
                <button type="button" class="small mishap" title="Take this back"
                    onclick={scene.on_click(Action::Befall(mishap))}>{ describe_mishap(mishap) }{ " ×" }</button>
            }
            if scene.model.address.mishaps.is_empty() { <span class="hint">{ "or click a node or a message." }</span> }
        </div>
    }
}
