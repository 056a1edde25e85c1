//! The panel of tuning: a workload and a placement on one side, and what they cost on the other.

use web_sys::HtmlTextAreaElement;
use xgrove_core::tuning::{BALANCE, Candidate, Prediction};
use yew::prelude::*;

use super::{
    Scene,
    board::Board,
    chart::{Column, chart},
    controls::panel,
    pes,
};
use crate::{
    data::{Moved, Placing, tuning::Forecast},
    state::{Action, Choice, Measure, Tune, View},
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

pub(super) fn tuning(scene: &Scene) -> Html {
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
                { pes::controls(scene) }
                <p class="hint">{ "Drag a class or a fragment to another PE, or press Up or Down on it." }</p>
                <Board scene={scene.clone()} />
            </div>
            <div class="workbench">
                if let Some(forecast) = &model.tuning.forecast {
                    <h3>{ "Costs" }</h3>
                    { comparison(scene, forecast) }
                    { outlets(scene) }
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

fn describe(forecast: &Forecast) -> String {
    let (placing, moved) = (forecast.trial.placing, &forecast.trial.moved);
    let parameter = parameter(placing).map_or(String::new(), |it| format!(" {it}"));
    let moves = if *moved == Moved::default() { "" } else { ", with moves" };
    format!("{}{parameter} on {}{moves}", placing.scheme.name(), counted(placing.pes.get(), "PE"))
}

/// What is chosen, beside what is pinned. The least of each cost is bold.
fn comparison(scene: &Scene, now: &Forecast) -> Html {
    let pinned = &scene.model.tuning.pinned;
    let all = Vec::from_iter([now].into_iter().chain(pinned.iter().map(|it| &**it)));
    let row = |&(measure, _, label): &(Measure, &str, &'static str)| {
        let costs = Vec::from_iter(all.iter().map(|it| cost(&it.prediction, measure)));
        let is_best =
            |own: f64| costs.iter().all(|it| own <= it.0) && costs.iter().any(|it| own < it.0);
        html! { <tr><th>{ label }</th>for (amount, words) in &costs { <td class={classes!(is_best(*amount).then_some("best"))}>{ words }</td> }</tr> }
    };
    html! {
        <table id="comparison" class="figures">
            <thead><tr>
                <th />
                <th><b>{ "Now" }</b><br />{ describe(now) }</th>
                for (nth, it) in pinned.iter().enumerate() {
                    <th>
                        <button type="button" class="link" onclick={scene.tunes(Tune::Adopt(it.trial.placing, it.trial.moved.clone()))}>{ "Go back" }</button>{ " " }
                        <button type="button" class="link" onclick={scene.tunes(Tune::Unpin(nth))}>{ "Unpin" }</button><br />{ describe(it) }
                    </th>
                }
            </tr></thead>
            <tbody>{ for Measure::ALL.iter().map(row) }</tbody>
        </table>
    }
}

/// What can be done with the plan.
fn outlets(scene: &Scene) -> Html {
    let (model, forecast) = (&scene.model, scene.model.current_forecast());
    let href = forecast.map(|it| {
        format!(
            "data:application/json,{}",
            js_sys::encode_uri_component(&it.plan.to_json(it.trial.placing.pes))
        )
    });
    let is_applying = model.tuning.applying.is_some();
    html! {
        <>
            <div class="edits">
                <button type="button" id="pin" disabled={forecast.is_none()} onclick={scene.tunes(Tune::Pin)}>{ "Pin" }</button>
                <a id="download" class="button" download="plan.json" {href}>{ "Download the plan" }</a>
                if model.is_live() {
                    <button type="button" id="apply" disabled={forecast.is_none() || is_applying} onclick={scene.tunes(Tune::Apply)}>
                        { if is_applying { "Applying…" } else { "Apply to the cluster" } }
                    </button>
                }
            </div>
            { match &model.tuning.applied {
                Some(Ok(())) => html! { <p id="applied" role="status">{ "The cluster has placed its documents by the plan." }</p> },
                Some(Err(problem)) => html! { <pre id="applied" class="error" role="alert">{ format!("error: {problem}") }</pre> },
                None => Html::default(),
            } }
        </>
    }
}

fn curve(scene: &Scene) -> Html {
    let (address, points) = (&scene.model.address, &scene.model.tuning.curve.0);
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
            { chart("curve", points.iter().map(column).collect()) }
        </>
    }
}

fn search(scene: &Scene, placing: Placing) -> Html {
    let tuning = &scene.model.tuning;
    let row = |Candidate { name, plan, prediction }: &Candidate| {
        let (placing, moved) =
            Placing { pes: plan.pes.unwrap_or(placing.pes), ..placing }.of_plan(plan);
        html! {
            <tr>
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
            if !tuning.ranking.is_empty() {
                <table id="ranking" class="figures">
                    <thead><tr><th />for &(_, _, label) in Measure::ALL { <th>{ label }</th> }</tr></thead>
                    <tbody>{ for tuning.ranking.iter().map(row) }</tbody>
                </table>
            }
        </>
    }
}
