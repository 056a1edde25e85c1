//! The panel of tuning: a workload and a placement on one side, and what they cost on the other.

use web_sys::HtmlTextAreaElement;
use xgrove_core::tuning::{BALANCE, Candidate, Prediction};
use yew::prelude::*;

use super::{
    Scene,
    app::{Dialog, Event as AppEvent},
    board::board,
    chart::{Column, chart},
    controls::panel,
    pes,
};
use crate::{
    data::{
        Applied, Moved, Placing,
        tuning::{Forecast, Trial, bare_workload},
    },
    state::{Action, Choice, Measure, Model, Tune, View},
    wording::{bytes, counted, duration, number},
};

/// A cost as a number, and in words.
fn cost(prediction: &Prediction, measure: Measure) -> (f64, String) {
    let Prediction { time, messages, bytes: size, balance, update_rows } = *prediction;
    match measure {
        Measure::Time => (time.as_secs_f64(), duration(time.as_secs_f64())),
        Measure::Messages => (messages, format!("{messages:.1}")),
        Measure::Bytes => (size, bytes(size as u64)),
        Measure::Balance => (balance, format!("{balance:.2}×")),
        Measure::Updates => (update_rows, format!("{update_rows:.1}")),
    }
}

/// Its threshold, or its number of fragments.
fn parameter(placing: Placing) -> Option<String> {
    let (threshold, fragments, _) = placing.scheme().parameters();
    threshold.or(fragments.map(|it| it.get().into())).map(number)
}

impl Scene {
    fn tunes(&self, action: Tune) -> Callback<MouseEvent> {
        self.on_click(Action::Tune(action))
    }
}

pub(super) fn tuning(scene: &Scene, send: &Callback<AppEvent>) -> Html {
    let model = &scene.model;
    let summary = if model.awaits_forecast() {
        "predicting…"
    } else {
        "Costs are the simulator's, for one request of the workload."
    };
    let body = html! {
        <div class="halves">
            <div class="workbench">
                <h3><label for="workload">{ "Workload" }</label></h3>
                <p class="hint">{ "On each line a name, an XPath and perhaps a weight, with tabs or two spaces between them." }</p>
                <Workload text={model.workload()} onchange={scene.act.reform(|text| Action::Tune(Tune::Workload(text)))} />
                if let Some(problem) = &model.tuning.problem { <pre id="tuning-problem" class="error" role="alert">{ format!("error: {problem}") }</pre> }
                <h3>{ "Placement" }</h3>
                { draft(scene) }
                { pes::controls(scene) }
                <p class="hint">{ "Drag a class or a fragment to another PE, or press Up or Down on it." }</p>
                { board(scene) }
            </div>
            <div class="workbench">
                if let Some(absence) = &model.absence {
                    <p id="no-costs" class="empty">{ format!("{absence} Tuning needs documents in the tab.") }</p>
                } else if let Some(forecast) = &model.tuning.forecast {
                    <h3>{ "Costs" }</h3>
                    if model.live.is_outdated {
                        <p id="old-costs" class="error">{ "These costs are for the documents as they were before the cluster's last change." }</p>
                    }
                    { comparison(scene, forecast) }
                    if forecast.prediction.messages == 0.0 {
                        <p id="costless" class="hint">{ "The 1-Index answers this workload without asking a PE, so the placement does not matter. Add a query with a predicate." }</p>
                    }
                    { outlets(scene, send) }
                    { curve(scene) }
                    { search(scene, forecast.trial.placing) }
                }
            </div>
        </div>
    };
    panel("tuning", "Tuning", summary.into(), scene.view_tools(View::Tuning), body)
}

#[derive(Properties, PartialEq)]
struct WorkloadProps {
    text: String,
    onchange: Callback<String>,
}

#[component]
fn Workload(WorkloadProps { text, onchange }: &WorkloadProps) -> Html {
    let oninput = onchange
        .reform(|event: InputEvent| event.target_unchecked_into::<HtmlTextAreaElement>().value());
    html! { <textarea id="workload" rows="6" spellcheck="false" autocapitalize="off" value={text.clone()} {oninput} /> }
}

fn scheme_name(placing: Placing, moved: &Moved) -> String {
    let parameter = parameter(placing).map_or(String::new(), |it| format!(" {it}"));
    let moves = if *moved == Moved::default() { "" } else { ", with moves" };
    format!("{}{parameter}{moves}", placing.scheme.name())
}

fn describe(Trial { placing, moved, .. }: &Trial) -> String {
    let moves = if *moved == Moved::default() { "" } else { ", with moves" };
    format!(
        "{} on {}{moves}",
        scheme_name(*placing, &Moved::default()),
        counted(placing.pes.get(), "PE")
    )
}

/// On a live cluster, how the placement that is shown stands to the cluster's own.
fn draft(scene: &Scene) -> Html {
    let Some(own) = scene.model.cluster_placing() else { return Html::default() };
    let (name, is_drafted) = (scheme_name(own, &Moved::default()), scene.model.address.is_drafted);
    html! {
        <p id="draft" class="hint">
            if is_drafted {
                { format!("This is your draft. The cluster's scheme is {name}. ") }
                <button type="button" id="discard" class="small" onclick={scene.tunes(Tune::Discard)}>{ "Start from that" }</button>
            } else {
                { format!("This is the cluster's scheme, {name}. A change here is a draft until you apply it.") }
            }
        </p>
    }
}

/// What applying the plan will do, for the user to confirm.
pub(super) fn consequences(model: &Model) -> String {
    let Some((forecast, status)) = model.tuning.forecast.as_ref().zip(model.live.status.as_ref())
    else {
        return String::new();
    };
    format!(
        "The cluster will place all of its {} anew, by {}. That rewrites {} for each copy. Queries go on meanwhile, and other changes wait.",
        counted(status.holdings.nodes, "node"),
        describe(&forecast.trial),
        bytes(status.holdings.bytes)
    )
}

/// What is chosen, beside what is pinned. The least of each cost is bold.
fn comparison(scene: &Scene, now: &Forecast) -> Html {
    let (pinned, is_stale) = (scene.model.pinned(), scene.model.current_forecast().is_none());
    let all = Vec::from_iter(
        [Some(now.prediction)].into_iter().chain(pinned.iter().map(|it| it.1.flatten())),
    );
    let row = |&(measure, _, label): &(Measure, &str, &'static str)| {
        let costs = Vec::from_iter(all.iter().map(|it| Some(cost(it.as_ref()?, measure))));
        let amounts = || costs.iter().flatten().map(|it| it.0);
        let is_best = |own: f64| amounts().all(|it| own <= it) && amounts().any(|it| own < it);
        let cell = |cost: &Option<(f64, String)>| match cost {
            Some((amount, words)) => {
                html! { <td class={classes!(is_best(*amount).then_some("best"))}>{ words }</td> }
            }
            None => html! { <td>{ "…" }</td> },
        };
        html! { <tr><th>{ label }</th>for cost in &costs { { cell(cost) } }</tr> }
    };
    html! {
        <table id="comparison" class={classes!("figures", is_stale.then_some("stale"))}>
            <thead><tr>
                <th />
                <th><b>{ "Now" }</b><br />{ describe(&now.trial) }</th>
                for (nth, (trial, _)) in pinned.iter().enumerate() {
                    <th key={nth}>
                        <button type="button" class="link" onclick={scene.tunes(Tune::Adopt(trial.placing, trial.moved.clone()))}>{ "Go back" }</button>{ " " }
                        <button type="button" class="link" onclick={scene.tunes(Tune::Unpin(nth))}>{ "Unpin" }</button><br />{ describe(trial) }
                    </th>
                }
            </tr></thead>
            <tbody>{ for Measure::ALL.iter().map(row) }</tbody>
        </table>
    }
}

fn applied(outcome: &Applied) -> Html {
    let words = match outcome {
        Applied::Pending => return Html::default(),
        Applied::Refused(cause) => {
            return html! { <pre id="applied" class="error" role="alert">{ format!("error: {cause}") }</pre> };
        }
        Applied::Done => "The cluster has placed its documents by the plan.",
        Applied::InDoubt => {
            "The connection ended before the cluster had answered. Finding out whether the plan took effect…"
        }
        Applied::DoneAfterAll => {
            "The connection ended, but the plan took effect: the cluster has placed its documents by it."
        }
        Applied::NotDone => {
            "The connection ended, and the plan did not take effect. You can apply it again."
        }
    };
    html! { <p id="applied" class={classes!((*outcome == Applied::NotDone).then_some("error"))} role="status">{ words }</p> }
}

/// What can be done with the plan.
fn outlets(scene: &Scene, send: &Callback<AppEvent>) -> Html {
    let (model, forecast) = (&scene.model, scene.model.current_forecast());
    let href = forecast.map(|it| {
        format!(
            "data:application/json,{}",
            js_sys::encode_uri_component(&it.plan.to_json(it.trial.placing.pes))
        )
    });
    let is_applying = model.tuning.applying().is_some();
    html! {
        <>
            <div class="edits">
                <button type="button" id="pin" disabled={forecast.is_none()} onclick={scene.tunes(Tune::Pin)}>{ "Pin" }</button>
                <a id="download" class="button" download="plan.json" {href}>{ "Download the plan" }</a>
                if model.is_live() {
                    <button type="button" id="apply" disabled={forecast.is_none() || is_applying || model.live.lost.is_some()}
                        onclick={send.reform(|_| AppEvent::Show(Some(Dialog::Apply)))}>
                        { if is_applying { "Applying…" } else { "Apply to the cluster" } }
                    </button>
                }
            </div>
            if let Some(outcome) = model.applied() { { applied(outcome) } }
        </>
    }
}

fn curve(scene: &Scene) -> Html {
    let (address, points) = (&scene.model.address, &scene.model.tuning.curve.points);
    let is_stale = scene.model.tuning.curve.workload != bare_workload(&scene.model.workload());
    let Some((first, _)) = points.first() else { return Html::default() };
    let column = |&(placing, prediction): &(Placing, Prediction)| {
        let (height, figure) = cost(&prediction, address.measure);
        Column {
            label: parameter(placing).unwrap_or_default(),
            height,
            figure,
            is_marked: scene
                .model
                .tuning
                .forecast
                .as_ref()
                .is_some_and(|it| it.plan.scheme == placing.scheme()),
            onclick: Some(scene.tunes(Tune::Adopt(placing, Moved::default()))),
        }
    };
    let axis = if first.threshold.is_some() { "threshold" } else { "fragments" };
    html! {
        <>
            <div class="edits spaced">
                { scene.menu(("measure", "The cost that is plotted"), address.measure, |measure| Action::Tune(Tune::Plot(measure))) }
                <b>{ format!("against the {axis} of {}", first.scheme.name()) }</b>
            </div>
            <div class={classes!(is_stale.then_some("stale"))}>{ chart("curve", points.iter().map(column).collect()) }</div>
        </>
    }
}

fn search(scene: &Scene, placing: Placing) -> Html {
    let tuning = &scene.model.tuning;
    let is_current = scene.model.is_ranking_current();
    let row = |(nth, Candidate { plan, prediction, .. }): (usize, &Candidate)| {
        let (placing, moved) = placing.of_plan(plan);
        let name = scheme_name(placing, &moved);
        html! {
            <tr key={nth}>
                <th><button type="button" class="link" title={name.clone()} onclick={scene.tunes(Tune::Adopt(placing, moved))}>{ name }</button></th>
                for &(measure, ..) in Measure::ALL { <td>{ cost(prediction, measure).1 }</td> }
            </tr>
        }
    };
    html! {
        <>
            <div class="edits spaced">
                <button type="button" id="tune" class="primary" onclick={scene.tunes(Tune::Search(tuning.search.is_none()))}>
                    { if tuning.search.is_some() { "Stop" } else { "Tune" } }
                </button>
                if let Some((_, progress)) = &tuning.search {
                    <progress aria-label="Tuning" value={progress.to_string()} />
                } else {
                    <span class="hint">{ format!("The fastest plans within {BALANCE}× come first. Click one to take it.") }</span>
                }
            </div>
            if !tuning.ranking.candidates.is_empty() {
                if !is_current { <p id="old-ranking" class="hint">{ "This ranking is for an earlier workload, other PEs or other documents. Tune again to renew it." }</p> }
                <table id="ranking" class={classes!("figures", (!is_current).then_some("stale"))}>
                    <thead><tr><th />for &(_, _, label) in Measure::ALL { <th>{ label }</th> }</tr></thead>
                    <tbody>{ for tuning.ranking.candidates.iter().enumerate().map(row) }</tbody>
                </table>
            }
        </>
    }
}
