//! The panel of the query: how it is run, and then its results or its plan.

use std::collections::BTreeMap;

use xgrove_core::protocol::{EventKind, Strategy};
use yew::prelude::*;

use super::{
    Scene,
    controls::{Menu, panel},
    pe_class,
    query_box::QueryBox,
};
use crate::{
    data::{Asking, Row, Run},
    state::{Action, Selection, Source, Tab, View},
    wording::{bytes, counted, excerpt, number, tail},
};

pub(super) fn query(scene: &Scene, complete: Callback<String>) -> Html {
    let model = &scene.model;
    let summary = match &model.run {
        _ if model.awaited.is_some() || model.live.is_fetching => "running…".into(),
        Some(run) if run.value.is_none() && run.failure.is_none() => counted(run.count, "result"),
        _ => String::new(),
    };
    let body = html! {
        <>
            <QueryBox scene={scene.clone()} {complete} />
            { options(scene) }
            if model.query.typed.is_some() && model.run.is_some() {
                <p id="answered" class="hint">{ "Run this query. Below is the answer to " }<code>{ excerpt(&model.asking().query, 60) }</code></p>
            }
            <div class={classes!("answer", model.query.typed.is_some().then_some("stale"))}>
                if let Some(mistake) = &model.mistake {
                    <pre id="mistake" class="error" role="alert">{ format!("error: {}", mistake.report) }</pre>
                }
                if let Some(run) = &model.run {
                    if let Some(failure) = &run.failure { <p id="failure" class="error" role="alert">{ format!("error: {failure}") }</p> }
                    if model.address.tab == Tab::Plan { { plan(run) } } else { { results(scene, run) } }
                }
            </div>
        </>
    };
    let tools = html! { <>{ scene.switch("Show", model.address.tab, Action::Show) }{ scene.view_tools(View::Query) }</> };
    panel("query", "Query", summary, tools, body)
}

fn options(scene: &Scene) -> Html {
    let asking = scene.model.typed_asking();
    let (first, second, third) = (asking.clone(), asking.clone(), asking.clone());
    let examples = match scene.model.address.source {
        Source::Sample(sample) => {
            let examples = sample
                .queries
                .iter()
                .map(|&(query, title)| (query.into(), format!("{title}: {query}").into()));
            let options =
                Vec::from_iter([("".into(), "Examples".into())].into_iter().chain(examples));
            let onchoose = scene.maybe(move |query: String| {
                (!query.is_empty()).then(|| Action::Ask(Asking { query, ..third.clone() }))
            });
            // The arrow keys go on from the example that is shown.
            let value = sample.queries.iter().find(|it| it.0 == asking.query).map_or("", |it| it.0);
            Some(html! { <Menu id="examples" label="Examples" {options} {value} {onchoose} /> })
        }
        _ => None,
    };
    html! {
        <div class="options">
            { scene.menu(("strategy", "Strategy"), asking.strategy, move |strategy| Action::Ask(Asking { strategy, ..first.clone() })) }
            if asking.strategy == Strategy::Walk && asking.query.contains('[') {
                { scene.menu(("position", "Where positions are picked"), asking.position, move |position| Action::Ask(Asking { position, ..second.clone() })) }
            }
            if let Some(examples) = examples { { examples } }
        </div>
    }
}

fn results(scene: &Scene, run: &Run) -> Html {
    let more = run.count - run.rows.len() as u64;
    html! {
        <>
            for remark in &run.remarks { <pre class="hint remark">{ remark }</pre> }
            if let Some(value) = &run.value { <pre class="value">{ value }</pre> }
            <ol class="rows">for (nth, result) in run.rows.iter().enumerate() { <li key={nth}>{ row(scene, result) }</li> }</ol>
            if more > 0 { <p class="hint">{ format!("and {} more", number(more)) }</p> }
        </>
    }
}

fn row(scene: &Scene, Row { node, value }: &Row) -> Html {
    let model = &scene.model;
    let Some(node) = node else { return html! { <code>{ "a namespace node" }</code> } };
    let selection = node.rank.map_or(Selection::Class(node.class), Selection::Node);
    let owner = node.rank.and_then(|rank| model.placed.owner(rank));
    let is_pressed = node.rank.is_some() && model.address.selection == Some(selection);
    html! {
        <button type="button" class={classes!(owner.map(pe_class))} aria-pressed={is_pressed.to_string()}
            onclick={scene.on_click(Action::Select(Some(selection)))}>
            <code>{ tail(&model.index.class(node.class).step, 24) }<small>{ format!(" {}", node.eid()) }</small></code>
            <span>{ value }</span>
        </button>
    }
}

/// The HOST's own words, and then what each step and each PE cost in this run.
fn plan(run: &Run) -> Html {
    let (mut subjects, mut places) = (Vec::<(&str, [u64; 3])>::new(), BTreeMap::new());
    for event in run.messages.iter().map(|message| &message.event) {
        let subject = match event.kind {
            EventKind::Search | EventKind::Task => &event.subject,
            EventKind::Partial => "answers to those",
            EventKind::Results => "results",
            _ => "to and from the DETECTOR",
        };
        let place = *places.entry(subject).or_insert_with(|| {
            subjects.push((subject, [0; 3]));
            subjects.len() - 1
        });
        subjects[place]
            .1
            .iter_mut()
            .zip([1, event.nodes, event.bytes])
            .for_each(|(sum, more)| *sum += more);
    }
    let line = |name: String, [first, second, size]: [u64; 3]| {
        html! { <tr><th title={name.clone()}>{ name }</th><td>{ number(first) }</td><td>{ number(second) }</td><td>{ bytes(size) }</td></tr> }
    };
    let heading = |names: [&'static str; 4]| html! { <thead><tr>for name in names { <th>{ name }</th> }</tr></thead> };
    html! {
        <>
            <pre id="plan">{ &run.plan }</pre>
            <table>
                { heading(["Sent for", "messages", "nodes", "size"]) }
                <tbody>for (subject, sums) in subjects { { line(subject.into(), sums) } }</tbody>
                { heading(["Work of", "messages", "lookups", "size"]) }
                <tbody>
                    for (pe, tally) in run.stats.pes.iter().enumerate() {
                        { line(format!("PE {pe}"), [tally.messages, tally.lookups, tally.bytes]) }
                    }
                </tbody>
            </table>
        </>
    }
}
