//! The panel of the messages: the flow, a caption for each step, the controls, and the timeline.

use std::collections::BTreeSet;

use yew::prelude::*;

use super::{
    Scene,
    canvas::Canvas,
    controls::{Icon, panel},
    faults, ledger,
};
use crate::{
    data::{Message, Run},
    state::{Action, Model, View},
    views::Mark,
    wording::{actor_name, bytes, counted, duration, excerpt, number, tail},
};

/// The caption names so many nodes with their NO histories.
const MAX_HISTORIES: usize = 8;

pub(super) fn messages(scene: &Scene) -> Html {
    let model = &scene.model;
    let summary = model.run.as_ref().map_or(String::new(), |run| {
        let (total, clock) = (run.stats.total, if model.is_live() { "" } else { " simulated" });
        let time = duration(run.stats.elapsed.as_secs_f64());
        format!("{}, {}, {time}{clock}", counted(total.messages, "message"), bytes(total.bytes))
    });
    let body = html! {
        <>
            if model.is_breaking() { { faults::row(scene) } }
            // The panel of the query, which says so otherwise, is out of sight.
            if let Some(failure) = model.failure().filter(|_| matches!(model.address.enlarged, Some(View::Flow | View::Timeline))) {
                <pre id="run-failure" class="error" role="alert">{ format!("error: {failure}") }</pre>
            }
            { legend(model) }
            <div class="floor">
                <Canvas scene={scene.clone()} view={View::Flow}
                    label="The messages on their way. Left and Right step through them, and Space plays." />
                <div class="ledger" tabindex="0">{ ledger::ledger(model) }</div>
            </div>
            <div class="caption" aria-live={if model.is_playing() { "off" } else { "polite" }}>
                <p id="caption">{ model.run.as_ref().map(|run| caption(model, run)) }</p>
                if let Some(message) = model.message() { { histories(model, message) } }
            </div>
            { transport(scene) }
            <div class="lanes" style={format!("--lanes: {}", model.actors().len())}>
                <header>
                    <h3>{ "Timeline" }</h3>
                    <span class="summary">{ "The same run, by the clock." }</span>
                    { scene.view_tools(View::Timeline) }
                </header>
                <Canvas scene={scene.clone()} view={View::Timeline}
                    label="The run's timeline. Left and Right step through it, and Space plays." />
            </div>
        </>
    };
    let tools = html! { <>{ faults::switch(scene) }{ scene.view_tools(View::Flow) }</> };
    panel("messages", "Messages", summary, tools, body)
}

/// The kinds of message that this run has.
fn legend(model: &Model) -> Html {
    let kinds = BTreeSet::from_iter(model.messages().iter().map(|message| message.event.kind));
    let entry = |kind| {
        let mark = Mark::of(kind);
        let points = Vec::from_iter(
            mark.outline([8.0; 2], 5.0).iter().map(|[x, y]| format!("{x:.1},{y:.1}")),
        );
        let fill = if mark.is_filled { "currentcolor" } else { "none" };
        html! { <li title={mark.meaning}><svg viewBox="0 0 16 16"><polygon points={points.join(" ")} {fill} /></svg>{ kind.to_string() }</li> }
    };
    let drawn = |path: &'static str, name: &'static str| html! { <li><svg viewBox="0 0 16 16"><path d={path} /></svg>{ name }</li> };
    html! {
        <ul class="legend">
            for kind in kinds { { entry(kind) } }
            if model.messages().iter().any(Message::is_guess) {
                { drawn("M1 8h4m5 0h4", "guess") }
                { drawn("m4 4 8 8m0-8-8 8", "discarded") }
            }
            if model.messages().iter().any(|message| message.event.is_lost) {
                <li class="lost"><svg viewBox="0 0 16 16"><path d="m4 4 8 8m0-8-8 8" /></svg>{ "lost" }</li>
            }
        </ul>
    }
}

fn caption(model: &Model, run: &Run) -> String {
    let answer = run.value.as_ref().map_or_else(
        || counted(run.count, "result"),
        |value| format!("the value {}", excerpt(value, 30)),
    );
    match model.message() {
        Some(message) => {
            let stops = model.stopped_by(std::slice::from_ref(message)).into_iter();
            String::from_iter(stops.map(|node| format!("{} stops. ", actor_name(node))))
                + &message.event.caption
        }
        None if model.step == 0 => format!(
            "The HOST takes the query {}, and plans it.",
            excerpt(&model.asking().query, 60)
        ),
        None if run.failure.is_some() => {
            format!("The HOST gives up: {}.", model.failure().unwrap_or_default())
        }
        None if run.left_out > 0 => format!(
            "After {} more messages, too many to show, the HOST has {answer}.",
            number(run.left_out)
        ),
        None if run.messages.is_empty() => {
            format!("The HOST has {answer} from the 1-Index alone, without a message.")
        }
        None if run.count > 0 => {
            format!("The HOST has {answer}, in document order. They are lit in the other views.")
        }
        None => format!("The HOST has {answer}."),
    }
}

fn histories(model: &Model, message: &Message) -> Html {
    let named = message.event.sample.iter().filter(|(_, history)| !history.is_empty()).filter_map(|(node, history)| {
        let class = model.index.classes.get(node.class().index())?;
        Some(html! { <code><small>{ excerpt(&class.step, 16) }{ " " }</small>{ tail(history, 40) }</code> })
    });
    let named = Vec::from_iter(named.take(MAX_HISTORIES));
    html! {
        if !named.is_empty() {
            <p class="histories" title="A node's place under each of its ancestors, which puts the results in order">
                <span class="none">{ "NO histories" }</span>{ for named }
            </p>
        }
    }
}

fn transport(scene: &Scene) -> Html {
    let (model, last) = (&scene.model, scene.model.last_step());
    let seek = |icon: Icon, label, step| icon.button(label, scene.on_click(Action::Seek(step)));
    let (icon, label) =
        if model.is_playing() { (Icon::Pause, "Pause") } else { (Icon::Play, "Play") };
    html! {
        <div class="transport">
            { seek(Icon::First, "To the start", 0) }
            { seek(Icon::Back, "Step back", model.step.saturating_sub(1)) }
            <span class="play">{ icon.button(label, scene.on_click(Action::PlayOrPause)) }</span>
            { seek(Icon::Forward, "Step forward", model.step + 1) }
            { seek(Icon::Last, "To the end", last) }
            { scene.slider(("seek", "Step"), (model.step, last), format!("{} of {last}", model.step), Action::Seek) }
            <output id="step" aria-live="off">{ format!("{} / {last}", model.step) }</output>
            { scene.menu(("speed", "Speed"), model.address.pace, Action::Hasten) }
        </div>
    }
}
