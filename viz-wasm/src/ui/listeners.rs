//! What happens to the window as a whole: drops, pastes, a new address, and a change of theme.

use gloo::{
    events::{EventListener, EventListenerOptions},
    utils::window,
};
use wasm_bindgen::JsCast;
use web_sys::{
    ClipboardEvent, DataTransfer, DragEvent, Element, EventTarget, KeyboardEvent, MediaQueryList,
};
use yew::Callback;

use super::app::Event;

pub(super) const DARK: &str = "(prefers-color-scheme: dark)";
pub(super) const STILL: &str = "(prefers-reduced-motion: reduce)";

fn media(query: &str) -> Option<MediaQueryList> {
    window().match_media(query).ok().flatten()
}

pub(super) fn prefers(query: &str) -> bool {
    media(query).is_some_and(|list| list.matches())
}

pub(super) fn listen(send: &Callback<Event>) -> Vec<EventListener> {
    let on =
        |target: &EventTarget, name: &'static str, handle: fn(&web_sys::Event) -> Option<Event>| {
            let send = send.clone();
            let options = EventListenerOptions::enable_prevent_default();
            EventListener::new_with_options(target, name, options, move |event| {
                handle(event).into_iter().for_each(|event| send.emit(event));
            })
        };
    let mut listeners = vec![
        on(&window(), "hashchange", |_| Some(Event::Navigated)),
        on(&window(), "dragover", |event| {
            // What is dragged within the page is no document.
            let kinds = event.unchecked_ref::<DragEvent>().data_transfer()?.types();
            event.prevent_default();
            ["Files", "text/plain"]
                .iter()
                .any(|&kind| kinds.includes(&kind.into(), 0))
                .then_some(Event::Dragging(true))
        }),
        on(&window(), "dragleave", |event| {
            event
                .unchecked_ref::<DragEvent>()
                .related_target()
                .is_none()
                .then_some(Event::Dragging(false))
        }),
        on(&window(), "drop", |event| {
            event.prevent_default();
            Some(
                event
                    .unchecked_ref::<DragEvent>()
                    .data_transfer()
                    .and_then(carried)
                    .unwrap_or(Event::Dragging(false)),
            )
        }),
        on(&window(), "paste", |event| {
            let target = event.target().and_then(|target| target.dyn_into::<Element>().ok());
            let is_in_field = target.is_some_and(|target| {
                target.matches("input[type=text], input[type=password], textarea") == Ok(true)
            });
            carried(
                event
                    .unchecked_ref::<ClipboardEvent>()
                    .clipboard_data()
                    .filter(|_| !is_in_field)?,
            )
        }),
        on(&window(), "keydown", |event| {
            let key = event.dyn_ref::<KeyboardEvent>()?.key();
            (key == "Escape" && !event.default_prevented()).then_some(Event::Escape)
        }),
    ];
    listeners.extend(media(DARK).map(|dark| on(&dark, "change", |_| Some(Event::Repaint))));
    listeners
}

/// The file or the text that is dropped or pasted.
fn carried(transfer: DataTransfer) -> Option<Event> {
    let file = transfer.files().and_then(|files| files.get(0));
    let text = || transfer.get_data("text/plain").ok().filter(|text| !text.is_empty());
    file.map(Event::File).or_else(|| text().map(Event::Paste))
}
