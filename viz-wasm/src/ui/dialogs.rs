//! The dialogs: pasting a document, attaching to a cluster, confirming a plan, the lessons and the guide.

use gloo::utils::document;
use wasm_bindgen::JsCast;
use web_sys::{HtmlDialogElement, HtmlInputElement, HtmlTextAreaElement};
use yew::prelude::*;

use super::{
    Scene,
    app::{Dialog, Event as AppEvent},
    controls::Icon,
};

#[derive(Properties, PartialEq)]
pub(super) struct Props {
    pub dialog: Dialog,
    /// The URLs of the cluster that was tried last.
    pub urls: String,
    pub scene: Scene,
    pub send: Callback<AppEvent>,
}

#[component]
pub(super) fn Modal(Props { dialog, urls, scene, send }: &Props) -> Html {
    let element = use_node_ref();
    let (first_urls, problem) = (urls.clone(), &scene.model.problem);
    use_effect_with(element.clone(), move |element| {
        // The fields belong to the browser from here on, so that drawing again loses no typing.
        field::<HtmlInputElement>("url").inspect(|field| field.set_value(&first_urls));
        _ = element.cast::<HtmlDialogElement>().map(|dialog| dialog.show_modal());
    });
    let submit = |event_of: fn() -> AppEvent| {
        send.reform(move |event: SubmitEvent| {
            event.prevent_default();
            event_of()
        })
    };
    let problem = html! {
        if let Some(problem) = problem { <pre id="refusal" class="error" role="alert">{ format!("error: {problem}") }</pre> }
    };
    let close = send.reform(|_| AppEvent::Show(None));
    let (title, body) = match dialog {
        Dialog::Paste => (
            "Paste a document",
            html! {
                <form onsubmit={submit(pasted)}>
                    <textarea id="xml" rows="12" aria-label="XML" spellcheck="false" autofocus=true placeholder="<note>…</note>" />
                    { problem }
                    <footer><span class="hint">{ "It never leaves this browser." }</span><button id="read" class="primary">{ "Open" }</button></footer>
                </form>
            },
        ),
        Dialog::Attach => (
            "Attach to a live cluster",
            html! {
                <form onsubmit={submit(attached)}>
                    <p>
                        { "Give what " }<code>{ "xgrove cluster up" }</code>
                        { " printed: the URL of one HOST, or of several. A cluster lets in the pages that its own HOSTs serve. This page is at " }
                        <code>{ gloo::utils::window().origin() }</code>{ "." }
                    </p>
                    <label>{ "URL" }<input id="url" type="text" required=true autofocus=true spellcheck="false" autocapitalize="off" placeholder="ws://127.0.0.1:7411" /></label>
                    <label>{ "Token, if it has one" }<input id="token" type="password" autocomplete="off" /></label>
                    { problem }
                    <footer><span class="hint">{ "The token is never stored, or put in a link." }</span><button id="attach" class="primary">{ "Attach" }</button></footer>
                </form>
            },
        ),
        Dialog::Lessons => ("Lessons", html! { <>{ super::lesson::list(send) }{ problem }</> }),
        Dialog::Apply => (
            "Apply the plan?",
            html! {
                <form onsubmit={submit(|| AppEvent::Apply)}>
                    <p id="consequences">{ super::tuning::consequences(&scene.model) }</p>
                    <footer>
                        <button type="button" id="cancel" autofocus=true onclick={close.clone()}>{ "Cancel" }</button>
                        <button id="confirm" class="primary">{ "Apply to the cluster" }</button>
                    </footer>
                </form>
            },
        ),
        Dialog::Guide => ("How to read this page", guide()),
    };
    html! {
        <dialog ref={element} aria-label={title} onclose={send.reform(|_| AppEvent::Show(None))}>
            <header><h2>{ title }</h2>{ Icon::Close.button("Close", close) }</header>
            { body }
        </dialog>
    }
}

fn field<T: JsCast>(id: &str) -> Option<T> {
    document().get_element_by_id(id)?.dyn_into().ok()
}

fn pasted() -> AppEvent {
    AppEvent::Paste(
        field::<HtmlTextAreaElement>("xml").map(|field| field.value()).unwrap_or_default(),
    )
}

fn attached() -> AppEvent {
    let [url, token] = ["url", "token"]
        .map(|id| field::<HtmlInputElement>(id).map(|field| field.value()).unwrap_or_default());
    AppEvent::Attach {
        urls: url.trim().into(),
        token: Some(token).filter(|token| !token.is_empty()),
    }
}

const STORY: [(&str, &str); 5] = [
    (
        "Document",
        "XML is a tree of nodes. One too large for a machine is spread over several, each a PE: a processing element.",
    ),
    (
        "1-Index",
        "Nodes with the same path from the root form a class. A node's EID is its class, and its place in that class.",
    ),
    (
        "PEs",
        "A scheme gives each node to a PE. A good one fills the PEs evenly, yet cuts few edges, since a cut edge costs a message.",
    ),
    (
        "Query",
        "The HOST takes an XPath. With walk, each step passes from PE to PE. With direct, the HOST looks in the 1-Index, and asks only for what it lacks.",
    ),
    (
        "Messages",
        "No PE sees the whole walk, so each tells a DETECTOR what it took and sent. When those counts balance, the walk is over. A node's NO history, its place under each ancestor, puts the results in order.",
    ),
];

const KEYS: [(&str, &str); 6] = [
    ("Tab", "go to a view"),
    ("Arrows", "move the selection, or step through the messages"),
    ("Enter", "fold or unfold"),
    ("Space", "play or pause"),
    ("+ − 0", "zoom in, out and back; Shift and an arrow pans"),
    ("Esc", "let go of the selection, or show all views"),
];

fn guide() -> Html {
    html! {
        <>
            <ol class="story">for (title, text) in STORY { <li><b>{ title }</b>{ ". " }{ text }</li> }</ol>
            <p>{ "All of it is the real engine, running in this tab. Select anything, and it lights up in the other views." }</p>
            <dl class="keys">for (key, effect) in KEYS { <dt><kbd>{ key }</kbd></dt><dd>{ effect }</dd> }</dl>
        </>
    }
}
