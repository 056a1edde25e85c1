//! The bar at the top, which chooses the documents and the views.

use gloo::{timers::callback::Timeout, utils::window};
use web_sys::HtmlInputElement;
use yew::prelude::*;

use super::{
    Scene,
    app::{Dialog, Event as AppEvent},
    controls::Menu,
};
use crate::{
    state::{Action, Choice, SAMPLES, Source, View},
    wording::excerpt,
};

pub(super) fn header(scene: &Scene, send: &Callback<AppEvent>) -> Html {
    let address = &scene.model.address;
    let mut options =
        Vec::from_iter(SAMPLES.iter().map(|sample| (sample.name.into(), sample.title.into())));
    let value = match &address.source {
        Source::Sample(sample) => sample.name,
        source => {
            options.insert(0, ("".into(), excerpt(source.name(), 32).into()));
            ""
        }
    };
    let onchoose = send.reform(|name: String| {
        let sample = SAMPLES.iter().find(|sample| sample.name == name).unwrap_or(&SAMPLES[0]);
        AppEvent::Choose(Source::Sample(sample))
    });
    let onchange = picking(send);
    let view = |view: View, label: &'static str| {
        let is_on = address.enlarged == Some(view);
        html! {
            <button type="button" id={format!("show-{}", view.word())} class={classes!(is_on.then_some("on"))} aria-pressed={is_on.to_string()}
                onclick={scene.on_click(Action::Enlarge((!is_on).then_some(view)))}>{ label }</button>
        }
    };
    let show = |dialog| send.reform(move |_| AppEvent::Show(Some(dialog)));
    html! {
        <header class="bar">
            <h1><img src="icon.svg" alt="" width="24" height="24" />{ "xgrove" }</h1>
            <nav aria-label="Documents">
                <Menu id="source" label="Document" {options} {value} {onchoose} />
                <label class="button" title="The file never leaves this browser">
                    { "Open a file" }<input id="file" class="unseen" type="file" {onchange} />
                </label>
                <button type="button" id="paste" onclick={show(Dialog::Paste)}>{ "Paste" }</button>
                <button type="button" id="live" class={classes!(scene.model.is_live().then_some("on"))}
                    onclick={show(Dialog::Attach)}>{ "Live cluster" }</button>
            </nav>
            <nav aria-label="Explore">
                <button type="button" id="lessons" onclick={show(Dialog::Lessons)}>{ "Lessons" }</button>
                { view(View::Shards, "Shards") }
                { view(View::Tuning, "Tuning") }
                { view(View::Ring, "Ring") }
            </nav>
            <nav aria-label="Page">
                <button type="button" id="guide" onclick={show(Dialog::Guide)}>{ "Guide" }</button>
                <CopyLink fragment={address.to_text()} oncopy={send.reform(|()| AppEvent::LinkCopied)} />
                { scene.menu(("theme", "Theme"), address.theme, Action::Paint) }
            </nav>
        </header>
    }
}

/// What a file picker does.
pub(super) fn picking(send: &Callback<AppEvent>) -> Callback<Event> {
    let send = send.clone();
    Callback::from(move |event: Event| {
        let picker: HtmlInputElement = event.target_unchecked_into();
        picker
            .files()
            .and_then(|files| files.get(0))
            .into_iter()
            .for_each(|file| send.emit(AppEvent::File(file)));
        // Otherwise the same file could not be picked again once it is mended.
        picker.set_value("");
    })
}

#[derive(Properties, PartialEq)]
struct CopyLinkProps {
    fragment: String,
    oncopy: Callback<()>,
}

#[component]
fn CopyLink(props: &CopyLinkProps) -> Html {
    let (label, fragment) = (use_state(|| "Copy link"), props.fragment.clone());
    let (shown, oncopy) = (*label, props.oncopy.clone());
    let onclick = move |_| {
        oncopy.emit(());
        let (label, here) = (label.clone(), window().location().href().unwrap_or_default());
        let link = format!("{}#{fragment}", here.split('#').next().unwrap_or_default());
        wasm_bindgen_futures::spawn_local(async move {
            // Only a secure page has a clipboard.
            let is_copied = window().is_secure_context()
                && window().navigator().clipboard().write_text(&link).await.is_ok();
            label.set(if is_copied { "Copied" } else { "Copy the address" });
            Timeout::new(2_000, move || label.set("Copy link")).forget();
        });
    };
    html! { <button type="button" id="copy" aria-live="polite" {onclick}>{ shown }</button> }
}
