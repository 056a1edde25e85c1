//! The small parts that the panels are made of.

use gloo::utils::document;
use wasm_bindgen::JsCast;
use web_sys::{HtmlAnchorElement, HtmlCanvasElement, HtmlInputElement, HtmlSelectElement};
use yew::prelude::*;

use super::Scene;
use crate::state::{Action, Choice, Selection, View};

#[derive(Clone, Copy)]
pub(super) enum Icon {
    Back,
    Close,
    Enlarge,
    First,
    Forward,
    Last,
    Minus,
    Pause,
    Play,
    Plus,
    Save,
    Shrink,
}

impl Icon {
    /// A button that shows only the icon.
    pub(super) fn button(self, label: &'static str, onclick: Callback<MouseEvent>) -> Html {
        let path = match self {
            Self::Back => "M10 3 5 8l5 5",
            Self::Close => "m4 4 8 8m0-8-8 8",
            Self::Enlarge => "M9.5 2.5h4v4m0-4L9 7m-2.5 6.5h-4v-4m0 4L7 9",
            Self::First => "M12 3 7 8l5 5M4 3v10",
            Self::Forward => "m6 3 5 5-5 5",
            Self::Last => "m4 3 5 5-5 5m8-10v10",
            Self::Minus => "M3.5 8h9",
            Self::Pause => "M4.5 3h1.5v10H4.5zM10 3h1.5v10H10z",
            Self::Play => "M5 3v10l8-5z",
            Self::Plus => "M3.5 8h9M8 3.5v9",
            Self::Save => "M8 2v8M4.5 7 8 10.5 11.5 7M3 13.5h10",
            Self::Shrink => "M13 7H9V3m0 4 4.5-4.5M3 9h4v4m0-4-4.5 4.5",
        };
        html! {
            <button type="button" class="icon" title={label} aria-label={label} {onclick}>
                <svg viewBox="0 0 16 16" aria-hidden="true"><path d={path} /></svg>
            </button>
        }
    }
}

/// A drop-down list of values, each with its label.
#[derive(Properties, PartialEq)]
pub(super) struct MenuProps {
    pub id: &'static str,
    pub label: &'static str,
    pub options: Vec<(AttrValue, AttrValue)>,
    pub value: AttrValue,
    pub onchoose: Callback<String>,
}

#[component]
pub(super) fn Menu(MenuProps { id, label, options, value, onchoose }: &MenuProps) -> Html {
    let element = use_node_ref();
    // Once the user has chosen, the browser ignores which option is marked as selected.
    let (shown, wanted) = (element.clone(), value.clone());
    use_effect(move || {
        let menu = shown.cast::<HtmlSelectElement>().filter(|menu| menu.value() != *wanted);
        menu.iter().for_each(|menu| menu.set_value(&wanted))
    });
    let onchange =
        onchoose.reform(|event: Event| event.target_unchecked_into::<HtmlSelectElement>().value());
    html! {
        <select ref={element} id={*id} aria-label={*label} title={*label} {onchange}>
            for (value, label) in options { <option key={&**value} {value}>{ label }</option> }
        </select>
    }
}

impl Scene {
    /// A click that does `action`.
    pub(super) fn on_click(&self, action: Action) -> Callback<MouseEvent> {
        self.act.reform(move |_| action.clone())
    }

    /// An event that may lead to an action.
    pub(super) fn maybe<E: 'static>(
        &self,
        action: impl Fn(E) -> Option<Action> + 'static,
    ) -> Callback<E> {
        let act = self.act.clone();
        Callback::from(move |event| action(event).into_iter().for_each(|action| act.emit(action)))
    }

    pub(super) fn menu<T: Choice>(
        &self,
        (id, label): (&'static str, &'static str),
        chosen: T,
        action: impl Fn(T) -> Action + 'static,
    ) -> Html {
        let options =
            Vec::from_iter(T::ALL.iter().map(|&(_, word, label)| (word.into(), label.into())));
        let onchoose =
            self.act.reform(move |word: String| action(T::from_word(&word).unwrap_or(chosen)));
        html! { <Menu {id} {label} {options} value={chosen.word()} {onchoose} /> }
    }

    /// Buttons side by side, of which one is pressed.
    pub(super) fn switch<T: Choice>(
        &self,
        label: &'static str,
        chosen: T,
        action: fn(T) -> Action,
    ) -> Html {
        html! {
            <div class="switch" role="group" aria-label={label}>
                for &(choice, word, label) in T::ALL {
                    <button type="button" id={format!("show-{word}")} aria-pressed={(choice == chosen).to_string()}
                        onclick={self.on_click(action(choice))}>{ label }</button>
                }
            </div>
        }
    }

    /// A slider over `0..=last`.
    pub(super) fn slider(
        &self,
        (id, label): (&'static str, &'static str),
        (value, last): (usize, usize),
        spoken: String,
        action: impl Fn(usize) -> Action + 'static,
    ) -> Html {
        let oninput = self.act.reform(move |event: InputEvent| {
            action(event.target_unchecked_into::<HtmlInputElement>().value_as_number() as usize)
        });
        html! {
            <input type="range" {id} aria-label={label} aria-valuetext={spoken} min="0" max={last.to_string()}
                value={value.to_string()} {oninput} />
        }
    }

    /// A row of a `settings` grid: a slider between its label and its value.
    pub(super) fn setting(
        &self,
        names: (&'static str, &'static str),
        stops: (usize, usize),
        shown: String,
        action: impl Fn(usize) -> Action + 'static,
    ) -> Html {
        html! {
            <>
                <label for={names.0}>{ names.1 }</label>
                { self.slider(names, stops, shown.clone(), action) }
                <output>{ shown }</output>
            </>
        }
    }

    /// A PE's number on its colour. A click selects it.
    pub(super) fn pe_chip(&self, pe: u16) -> Html {
        let onclick = self.on_click(Action::Select(Some(Selection::Pe(pe))));
        html! { <button type="button" class={classes!("chip", super::pe_class(pe))} {onclick}>{ format!("PE {pe}") }</button> }
    }

    /// The buttons that save a view as an image, and enlarge it.
    pub(super) fn view_tools(&self, view: View) -> Html {
        let save = Callback::from(move |_| _ = save_image(view));
        html! {
            <div class={classes!("tools", view.word())}>
                if !matches!(view, View::Query | View::Shards | View::Ring | View::Tuning) { { Icon::Save.button("Save as an image", save) } }
                if self.model.address.enlarged == Some(view) {
                    { Icon::Shrink.button("Show all views", self.on_click(Action::Enlarge(None))) }
                } else {
                    { Icon::Enlarge.button("Enlarge", self.on_click(Action::Enlarge(Some(view)))) }
                }
            </div>
        }
    }
}

fn save_image(view: View) -> Option<()> {
    let canvas = document().get_element_by_id(&format!("{}-canvas", view.word()))?;
    let link: HtmlAnchorElement = document().create_element("a").ok()?.unchecked_into();
    link.set_href(&canvas.unchecked_into::<HtmlCanvasElement>().to_data_url().ok()?);
    link.set_download(&format!("xgrove-{}.png", view.word()));
    link.click();
    Some(())
}

/// One of the page's numbered cards.
pub(super) fn panel(
    id: &'static str,
    title: &'static str,
    summary: String,
    tools: Html,
    body: Html,
) -> Html {
    html! {
        <section class="panel" {id} aria-label={title} tabindex="-1">
            <header>
                <h2>{ title }</h2>
                <span class="summary">{ summary }</span>
                { tools }
            </header>
            { body }
        </section>
    }
}
