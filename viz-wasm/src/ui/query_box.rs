//! The box that a query is typed into, with completion, and with any mistake underlined.

use std::ops::Range;

use web_sys::{HtmlElement, HtmlInputElement};
use yew::prelude::*;

use super::Scene;
use crate::{data::Asking, state::Action};

#[derive(Properties, PartialEq)]
pub(super) struct Props {
    pub scene: Scene,
    /// Asks for the completions of the text before the caret.
    pub complete: Callback<String>,
}

pub(super) enum Input {
    Typed,
    Key(KeyboardEvent),
    Accept(usize),
    Submit,
    Scrolled,
    Blurred,
}

#[derive(Default)]
pub(super) struct QueryBox {
    field: NodeRef,
    underlay: NodeRef,
    text: String,
    /// The text before the caret, while completions are wanted.
    start: Option<String>,
    highlighted: Option<usize>,
}

impl Component for QueryBox {
    type Message = Input;
    type Properties = Props;

    fn create(context: &Context<Self>) -> Self {
        Self { text: context.props().scene.model.address.asking.query.clone(), ..Self::default() }
    }

    fn changed(&mut self, context: &Context<Self>, old: &Props) -> bool {
        let query = &context.props().scene.model.address.asking.query;
        if *query != old.scene.model.address.asking.query {
            (self.text, self.start) = (query.clone(), None);
        }
        true
    }

    fn update(&mut self, context: &Context<Self>, input: Input) -> bool {
        let (Props { scene, complete }, words) = (context.props(), self.words(context).len());
        let Some(field) = self.field.cast::<HtmlInputElement>() else { return false };
        match input {
            Input::Typed => {
                self.text = field.value();
                let start = self.text[..caret(&field, &self.text)].to_owned();
                (self.start, self.highlighted) = (Some(start.clone()), None);
                complete.emit(start);
            }
            Input::Key(event) if words > 0 => {
                match (event.key().as_str(), self.highlighted) {
                    ("ArrowDown", at) => {
                        self.highlighted = Some(at.map_or(0, |at| (at + 1) % words))
                    }
                    ("ArrowUp", at) => {
                        self.highlighted = Some((at.unwrap_or(0) + words - 1) % words)
                    }
                    ("Tab", at) if !event.shift_key() => {
                        self.accept(context, &field, at.unwrap_or(0))
                    }
                    ("Enter", Some(at)) => self.accept(context, &field, at),
                    ("Escape", _) => self.start = None,
                    _ => return false,
                }
                event.prevent_default();
            }
            Input::Key(_) => return false,
            Input::Accept(at) => self.accept(context, &field, at),
            Input::Submit => {
                self.start = None;
                let asking =
                    Asking { query: self.text.clone(), ..scene.model.address.asking.clone() };
                scene.act.emit(Action::Ask(asking));
            }
            Input::Scrolled => {}
            Input::Blurred => self.start = None,
        }
        true
    }

    fn view(&self, context: &Context<Self>) -> Html {
        let (link, words) = (context.link(), self.words(context));
        let mistake = context
            .props()
            .scene
            .model
            .mistake
            .as_ref()
            .filter(|mistake| mistake.query == self.text);
        let span = mistake.and_then(|mistake| mistake.span.clone());
        let onsubmit = link.callback(|event: SubmitEvent| {
            event.prevent_default();
            Input::Submit
        });
        let word = |(at, (word, hint)): (usize, &(String, String))| {
            // A click would first take the focus from the field, and close the list.
            let onmousedown = link.callback(move |event: MouseEvent| {
                event.prevent_default();
                Input::Accept(at)
            });
            html! {
                <li role="option" id={format!("word-{at}")} aria-selected={(self.highlighted == Some(at)).to_string()} {onmousedown}>
                    <code>{ word }</code><small>{ hint }</small>
                </li>
            }
        };
        html! {
            <form class="ask" {onsubmit}>
                <div class="field">
                    <div class="underlay" ref={&self.underlay} aria-hidden="true">{ span.clone().and_then(|span| self.underlined(span)) }</div>
                    <input ref={&self.field} id="xpath" type="text" value={self.text.clone()} aria-label="XPath"
                        spellcheck="false" autocomplete="off" autocapitalize="off" enterkeyhint="go"
                        role="combobox" aria-controls="words" aria-autocomplete="list"
                        aria-expanded={(!words.is_empty()).to_string()} aria-invalid={span.is_some().to_string()}
                        aria-activedescendant={self.highlighted.map(|at| format!("word-{at}"))}
                        oninput={link.callback(|_| Input::Typed)} onkeydown={link.callback(Input::Key)}
                        onscroll={link.callback(|_| Input::Scrolled)} onblur={link.callback(|_| Input::Blurred)} />
                    <ul id="words" role="listbox" hidden={words.is_empty()}>{ for words.iter().enumerate().map(word) }</ul>
                </div>
                <button id="run" class="primary">{ "Run" }</button>
            </form>
        }
    }

    fn rendered(&mut self, _: &Context<Self>, _: bool) {
        if let (Some(field), Some(underlay)) =
            (self.field.cast::<HtmlElement>(), self.underlay.cast::<HtmlElement>())
        {
            underlay.set_scroll_left(field.scroll_left());
        }
    }
}

/// The caret's place in bytes. The browser counts UTF-16 units.
fn caret(field: &HtmlInputElement, text: &str) -> usize {
    let mut units =
        field.selection_start().ok().flatten().map_or(usize::MAX, |units| units as usize);
    let mut characters = text.char_indices();
    let after = characters.find(|(_, character)| {
        units.checked_sub(character.len_utf16()).map(|rest| units = rest).is_none()
    });
    after.map_or(text.len(), |(at, _)| at)
}

impl QueryBox {
    fn words<'a>(&self, context: &'a Context<Self>) -> &'a [(String, String)] {
        let completions = &context.props().scene.model.completions;
        if self.start.as_ref() == Some(&completions.start) { &completions.words } else { &[] }
    }

    fn accept(&mut self, context: &Context<Self>, field: &HtmlInputElement, at: usize) {
        let (completions, Some((word, _))) =
            (&context.props().scene.model.completions, self.words(context).get(at))
        else {
            return;
        };
        let end = completions.start.len();
        self.text.replace_range(end - completions.replaced..end, word);
        let start = &self.text[..end - completions.replaced + word.len()];
        let caret = start.encode_utf16().count() as u32;
        field.set_value(&self.text);
        _ = field.set_selection_range(caret, caret);
        (self.start, self.highlighted) = (None, None);
        if word.ends_with([':', '(']) {
            context.link().send_message(Input::Typed);
        }
    }

    /// A copy of the text, of which only the line under the span is seen.
    fn underlined(&self, span: Range<usize>) -> Option<Html> {
        let (before, rest) = self.text.split_at_checked(span.start)?;
        let (marked, after) = rest.split_at_checked(span.len()).unwrap_or((rest, ""));
        Some(
            html! { <>{ before }<mark>{ if marked.is_empty() { " " } else { marked } }</mark>{ after }</> },
        )
    }
}
