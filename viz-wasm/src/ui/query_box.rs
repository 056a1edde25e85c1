//! The box that a query is typed into, with completion, and with any mistake underlined.

use std::ops::Range;

use gloo::utils::document;
use web_sys::{HtmlElement, HtmlInputElement, ScrollIntoViewOptions, ScrollLogicalPosition};
use yew::prelude::*;

use super::Scene;
use crate::state::Action;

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
    /// The text before the caret, while completions are wanted.
    start: Option<String>,
    highlighted: Option<usize>,
}

impl Component for QueryBox {
    type Message = Input;
    type Properties = Props;

    fn create(_: &Context<Self>) -> Self {
        Self::default()
    }

    fn update(&mut self, context: &Context<Self>, input: Input) -> bool {
        let (Props { scene, complete }, words) = (context.props(), self.words(context).len());
        let Some(field) = self.field.cast::<HtmlInputElement>() else { return false };
        match input {
            Input::Typed => {
                let text = field.value();
                let start = text[..caret(&field, &text)].to_owned();
                scene.act.emit(Action::Type(text));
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
                scene.act.emit(Action::AskTyped);
            }
            Input::Scrolled => {}
            Input::Blurred => self.start = None,
        }
        true
    }

    fn view(&self, context: &Context<Self>) -> Html {
        let (link, words) = (context.link(), self.words(context));
        let model = &context.props().scene.model;
        let text = model.typed_asking().query;
        let mistake = model.mistake.as_ref().filter(|mistake| mistake.query == text);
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
                    <div class="underlay" ref={&self.underlay} aria-hidden="true">{ span.clone().and_then(|span| underlined(&text, span)) }</div>
                    <input ref={&self.field} id="xpath" type="text" value={text.clone()} aria-label="XPath"
                        spellcheck="false" autocomplete="off" autocapitalize="off" enterkeyhint="go"
                        role="combobox" aria-controls="words" aria-autocomplete="list"
                        aria-expanded={(!words.is_empty()).to_string()} aria-invalid={span.is_some().to_string()}
                        aria-activedescendant={self.highlighted.map(|at| format!("word-{at}"))}
                        oninput={link.callback(|_| Input::Typed)} onkeydown={link.callback(Input::Key)}
                        onscroll={link.callback(|_| Input::Scrolled)} onblur={link.callback(|_| Input::Blurred)} />
                    <ul id="words" role="listbox" tabindex="-1" hidden={words.is_empty()} onmousedown={|event: MouseEvent| event.prevent_default()}>{ for words.iter().enumerate().map(word) }</ul>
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
        if let Some(word) =
            self.highlighted.and_then(|at| document().get_element_by_id(&format!("word-{at}")))
        {
            let options = ScrollIntoViewOptions::new();
            options.set_block(ScrollLogicalPosition::Nearest);
            word.scroll_into_view_with_scroll_into_view_options(&options);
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
        let (start, text) = (&completions.start, field.value());
        let Some(rest) = text.strip_prefix(start) else { return };
        let start = [&start[..start.len() - completions.replaced], word].concat();
        let (text, caret) =
            ([&start, after_word(rest, word)].concat(), start.encode_utf16().count() as u32);
        field.set_value(&text);
        _ = field.set_selection_range(caret, caret);
        (self.start, self.highlighted) = (None, None);
        context.props().scene.act.emit(Action::Type(text));
        if word.ends_with([':', '(']) {
            context.link().send_message(Input::Typed);
        }
    }
}

/// What follows the caret, less the rest of the word that `completion` takes the place of.
fn after_word<'t>(rest: &'t str, completion: &str) -> &'t str {
    let is_letter = |letter: char| letter.is_alphanumeric() || "-_.".contains(letter);
    let mut rest = rest.trim_start_matches(is_letter);
    if let Some(local) = rest.strip_prefix(':').filter(|local| !local.starts_with(':')) {
        rest = local.trim_start_matches(is_letter);
    }
    let ending = ["::", "()", "("].into_iter().find(|ending| completion.ends_with(ending));
    ending.and_then(|ending| rest.strip_prefix(ending)).unwrap_or(rest)
}

/// A copy of the text, of which only the line under the span is seen.
fn underlined(text: &str, span: Range<usize>) -> Option<Html> {
    let (before, rest) = text.split_at_checked(span.start)?;
    let (marked, after) = rest.split_at_checked(span.len()).unwrap_or((rest, ""));
    Some(
        html! { <>{ before }<mark>{ if marked.is_empty() { " " } else { marked } }</mark>{ after }</> },
    )
}
