//! The panels of the document and of its 1-Index, and the card of the selected node.

use xgrove_core::index::Kind;
use yew::prelude::*;

use super::{Scene, canvas::Canvas, controls::panel};
use crate::{
    data::{Absence, Edge, Entries, Rank},
    state::{Action, Drawing, Selection, View},
    wording::{counted, excerpt, number, tail},
};

pub(super) fn document(scene: &Scene) -> Html {
    let model = &scene.model;
    let summary =
        if model.is_open() { counted(model.index.node_count(), "node") } else { String::new() };
    let tools = html! {
        if model.document.is_some() {
            if !model.is_live() && !model.is_editing() {
                <button type="button" id="edit" class="small" onclick={scene.on_click(Action::Enlarge(Some(View::Labels)))}>{ "Edit" }</button>
            }
            { scene.switch("Drawing", model.drawing(), Action::Draw) }
            { scene.view_tools(View::Document) }
        }
    };
    let hint = match model.drawing() {
        Drawing::Tree => "Colour and number show a node's PE. Dashed edges cross PEs.",
        Drawing::Icicle => "Each node lies above its subtree, in the colour of its PE.",
    };
    let body = match (&model.document, &model.absence) {
        (Some(_), _) => html! {
            <>
                <p class="hint">{ hint }</p>
                <Canvas scene={scene.clone()} view={View::Document}
                    label="The document's tree. The arrow keys select a node, and Enter folds it." />
                <div id="node" class="card" aria-live="polite">{ card(scene) }</div>
            </>
        },
        (None, _) if !model.openings.is_empty() => html! { <p class="empty">{ "Opening…" }</p> },
        (None, Some(absence)) => html! {
            <p class="empty">
                { absence.to_string() }
                if *absence != Absence::Empty { { " The 1-Index shows their shape and their owners." } }
            </p>
        },
        (None, _) => {
            html! { <p class="empty">{ "Drop an XML file here, or choose a sample." }</p> }
        }
    };
    panel("document", "Document", summary, tools, body)
}

pub(super) fn index(scene: &Scene) -> Html {
    let classes = scene.model.index.tree.len();
    let summary = if classes == 0 { String::new() } else { counted(classes, "class") };
    let body = html! {
        <>
            <p class="hint">{ "A class for each distinct path, and its size." }</p>
            <Canvas scene={scene.clone()} view={View::Index}
                label="The 1-Index. The arrow keys select a class, and Enter folds it." />
        </>
    };
    panel("index", "1-Index", summary, scene.view_tools(View::Index), body)
}

fn card(scene: &Scene) -> Html {
    let model = &scene.model;
    match (model.address.selection, &model.entries) {
        (Some(Selection::Node(node)), Some(entries)) if entries.node.rank == Some(node) => {
            node_card(scene, node, entries)
        }
        (Some(Selection::Node(_)), _) => Html::default(),
        (Some(Selection::Class(class)), _) => html! {
            <dl>
                <dt>{ "Class" }</dt><dd><code>{ format!("{class}: {}", tail(&model.index.path(class), 80)) }</code></dd>
                <dt>{ "Extent" }</dt><dd>{ counted(model.index.class(class).count, "node") }</dd>
                <dt>{ "Held by" }</dt>
                <dd>for (pe, nodes) in model.placed.holders(class) { <span key={pe} class="edge">{ scene.pe_chip(pe) }if model.placed.knows_shares() { { number(nodes) } }</span> }</dd>
            </dl>
        },
        _ => html! {
            <p class="empty">{ "Select a node to see its EID, its class, and its entries in the parent, child and attribute tables: PBT, CBT and ABT." }</p>
        },
    }
}

fn node_card(scene: &Scene, rank: Rank, entries: &Entries) -> Html {
    let (model, Entries { node, parent, children, attributes }) = (&scene.model, entries);
    let class = model.index.class(node.class);
    let edges = |edges: &[Edge], count: u32| {
        let more = count - edges.len() as u32;
        html! {
            <dd>
                for edge in edges { { edge_button(scene, edge) } }
                if count == 0 { <span class="none">{ "none" }</span> }
                if more > 0 { <span class="none">{ format!("and {} more", number(more)) }</span> }
            </dd>
        }
    };
    html! {
        <dl>
            <dt title="Element ID: the node's class, and its place among that class's nodes">{ "EID" }</dt>
            <dd>
                <code id="eid">{ node.eid() }</code>
                if let Some(pe) = model.placed.owner(rank) { { scene.pe_chip(pe) } }
                <button type="button" class="link" title="Its class"
                    onclick={scene.on_click(Action::Select(Some(Selection::Class(node.class))))}>
                    <code>{ tail(&model.index.path(node.class), 60) }</code>
                </button>
            </dd>
            <dt title="The parent table: the parent's EID, and this node's NO, its place under that parent">{ "PBT" }</dt>
            { edges(parent.as_slice(), parent.is_some().into()) }
            if class.kind.is_container() {
                <dt title="The child table: each child's NO and EID">{ "CBT" }</dt>
                { edges(&children.0, children.1) }
                <dt title="The attribute table: each attribute's NO and EID">{ "ABT" }</dt>
                { edges(&attributes.0, attributes.1) }
            }
            if class.kind != Kind::Element {
                <dt>{ "Value" }</dt><dd id="value">{ model.values.get(&rank).cloned() }</dd>
            }
        </dl>
    }
}

fn edge_button(scene: &Scene, edge: &Edge) -> Html {
    let (model, Some(rank)) = (&scene.model, edge.to.rank) else { return Html::default() };
    let class = model.index.class(edge.to.class);
    let owner = model.placed.owner(rank).unwrap_or(0);
    let is_blank = model.document.as_ref().is_some_and(|document| document.is_blank(rank));
    let name = if is_blank { "␣".into() } else { excerpt(&class.step, 16) };
    let title = format!("NO {}, EID {}, on PE {owner}", edge.number, edge.to.eid());
    html! {
        <button type="button" key={rank} class={classes!("entry", super::pe_class(owner))} {title}
            onclick={scene.on_click(Action::Select(Some(Selection::Node(rank))))}>
            <small>{ format!("#{}", edge.number) }</small>{ format!(" {name} ") }<small>{ edge.to.eid() }</small>
        </button>
    }
}
