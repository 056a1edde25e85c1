//! The panel of edits: it changes the selected node, and shows what that does to the labels.

use gloo::utils::document;
use wasm_bindgen::JsCast;
use web_sys::HtmlInputElement;
use yew::prelude::*;

use super::{
    Scene,
    app::Event as AppEvent,
    controls::{Icon, panel},
};
use crate::{
    data::{Anatomy, Cost},
    state::{Action, Model, Selection, edit_action},
    wording::{counted, excerpt, number},
};

/// Each button's verb and label, and the text that it takes if none is typed.
const EDITS: [(&str, &str, &str); 7] = [
    ("before", "Insert before", "<new/>"),
    ("after", "Insert after", "<new/>"),
    ("last", "Add a child", "<new/>"),
    ("attribute", "Set name=value", "new=1"),
    ("set", "Set its text", "new"),
    ("rename", "Rename", "new"),
    ("delete", "Delete", ""),
];

pub(super) fn labels(scene: &Scene, send: &Callback<AppEvent>) -> Html {
    let model = &scene.model;
    let is_idle = model.openings.is_empty();
    let button = |(verb, label, default): (&'static str, &'static str, &'static str)| {
        let onclick = send.reform(move |_| {
            let field = document()
                .get_element_by_id("edit-text")
                .map(JsCast::unchecked_into::<HtmlInputElement>);
            let typed = field.map(|field| field.value()).filter(|text| !text.is_empty());
            AppEvent::Edit(edit_action(verb, typed.as_deref().unwrap_or(default)))
        });
        html! { <button type="button" id={format!("edit-{verb}")} disabled={!is_idle || model.selected_node().is_none()} {onclick}>{ label }</button> }
    };
    let body = html! {
        <div class="workbench">
            <p class="hint">{ "Select a node in the tree, and change it. Each node shows its label, ⟨history, offset⟩, which no edit changes." }</p>
            <input id="edit-text" type="text" aria-label="The XML, text or name" placeholder="XML, text or name, such as <new/>" spellcheck="false" autocapitalize="off" />
            <div class="edits">
                for edit in EDITS { { button(edit) } }
                <button type="button" id="undo" disabled={!is_idle || model.costs.is_empty()} onclick={send.reform(|_| AppEvent::Edit(None))}>{ "Undo" }</button>
            </div>
            if let Some(anatomy) = model.labelled.selected.as_ref().filter(|_| model.selected_node().is_some()) {
                { label(anatomy) }
                { order(scene, anatomy) }
                { array(model, anatomy) }
            }
            { costs(&model.costs) }
        </div>
    };
    let close = Icon::Close.button("Show all views", scene.on_click(Action::Enlarge(None)));
    panel("labels", "Labels", counted(model.costs.len() as u64, "edit"), close, body)
}

fn costs(costs: &[Cost]) -> Html {
    let Some(last) = costs.last() else { return Html::default() };
    let line = |name: &'static str, of: fn(&Cost) -> u64| {
        html! { <tr><th>{ name }</th><td>{ number(of(last)) }</td><td>{ number(costs.iter().map(of).sum::<u64>()) }</td></tr> }
    };
    html! {
        <table id="costs">
            <thead><tr><th /><th>{ "last edit" }</th><th>{ "all edits" }</th></tr></thead>
            <tbody>
                { line("OS entries written, and no label", |cost| cost.written.len() as u64) }
                { line("Labels that Dewey would rewrite", |cost| cost.dewey) }
                { line("Labels that pre-order would rewrite", |cost| cost.preorder) }
            </tbody>
        </table>
    }
}

fn label(anatomy: &Anatomy) -> Html {
    let coordinate = Vec::from_iter(anatomy.coordinate.iter().map(u64::to_string)).join(", ");
    html! {
        <dl>
            <dt title="Its subscript, after those of its ancestors">{ "Coordinate" }</dt>
            <dd><code>{ format!("({})", excerpt(&coordinate, 80)) }</code></dd>
            <dt>{ "Label" }</dt>
            <dd><code>{ excerpt(&anatomy.code, 60) }</code><span class="none">{ "or" }</span><code id="label">{ excerpt(&anatomy.label, 120) }</code></dd>
        </dl>
    }
}

fn array(model: &Model, anatomy: &Anatomy) -> Html {
    let root = model.document.as_ref().and_then(|it| it.tree.lineage(anatomy.node).last());
    let last = model.costs.last().filter(|cost| Some(cost.root) == root);
    let is_new = |history| last.is_some_and(|cost| history > cost.history);
    let cells = |dimension: usize, cells: &[(u64, u64)]| {
        let mut next = 1;
        Html::from_iter(cells.iter().map(|&(subscript, history)| {
            let is_own = anatomy.coordinate.get(dimension) == Some(&subscript);
            let follows_gap = std::mem::replace(&mut next, subscript + 1) != subscript;
            html! {
                <>
                    if follows_gap { { "…" } }
                    <span class={classes!("cell", is_own.then_some("own"), is_new(history).then_some("changed"))}>
                        { subscript }<small>{ format!("h{history}") }</small>
                    </span>
                </>
            }
        }))
    };
    html! {
        <>
            <h3>{ "The extendible array" }</h3>
            <p class="hint">{ "A dimension for each depth. Each subscript has the history at which the array grew to it; the latest in a node's coordinate is its label's." }</p>
            <dl id="array">
                for (dimension, table) in anatomy.array.iter().enumerate() {
                    <dt>{ format!("Depth {}", dimension + 1) }</dt><dd>{ cells(dimension, table) }</dd>
                }
            </dl>
        </>
    }
}

fn order(scene: &Scene, anatomy: &Anatomy) -> Html {
    let model = &scene.model;
    let parent = model.document.as_ref().and_then(|it| it.tree.parent(anatomy.node));
    let entry = |&(subscript, next, rank): &(u64, u64, Option<u32>)| {
        let last = model.costs.last().zip(parent);
        let is_written =
            last.is_some_and(|(it, parent)| it.written.contains(&(parent, subscript, next)));
        let name = rank.zip(model.document.as_ref()).map_or("first".into(), |(rank, document)| {
            if document.is_blank(rank) {
                "␣".into()
            } else {
                excerpt(&model.index.class(document.class(rank)).step, 10)
            }
        });
        let is_own = rank.is_some() && rank == model.selected_node();
        html! {
            <button type="button" key={subscript} class={classes!("cell", is_own.then_some("own"), is_written.then_some("changed"))}
                disabled={rank.is_none()} onclick={scene.on_click(Action::Select(rank.map(Selection::Node)))}>
                { format!("{subscript}→{next}") }<small>{ name }</small>
            </button>
        }
    };
    html! {
        if !anatomy.table.is_empty() {
            <h3>{ "Its parent's OS table" }</h3>
            <p class="hint">{ "A new node takes a new subscript, so this table keeps the order: each subscript points to the next, and 0 is either end." }</p>
            <div id="order" class="edits">{ for anatomy.table.iter().map(entry) }</div>
        }
    }
}
