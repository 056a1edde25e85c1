//! Keeps the keyboard's focus when drawing the page removes, hides or disables the element that has it.

use std::iter::successors;

use gloo::utils::{body, document};
use wasm_bindgen::JsCast;
use web_sys::{Element, FocusOptions, HtmlElement};

#[derive(Default)]
pub(super) struct Focus {
    /// The element that had the focus, and then those that may stand in for it: its panel, or for one
    /// in a dialog, whatever had the focus before the dialog.
    candidates: Vec<Element>,
    /// The one that stands in. It gives the focus back when a better one returns.
    stand_in: Option<Element>,
    /// Yew pauses in a slow drawing, so an event may come after a removal and before [`Self::restore`].
    is_drawing: bool,
}

fn active() -> Option<Element> {
    document().active_element().filter(|element| *element != *body())
}

fn is_in_dialog(element: &Element) -> bool {
    element.closest("dialog").is_ok_and(|dialog| dialog.is_some())
}

fn is_usable(element: &Element) -> bool {
    element.get_bounding_client_rect().width() > 0.0 && element.matches(":disabled") == Ok(false)
}

impl Focus {
    /// To be called before the page is drawn.
    pub(super) fn note(&mut self) {
        let active = active();
        let was_drawing = std::mem::replace(&mut self.is_drawing, true);
        let is_taken = was_drawing && !active.as_ref().is_some_and(is_usable);
        if is_taken || (active.is_some() && active == self.stand_in) {
            return;
        }
        // The browser closes a dialog before the page hears of it.
        let has_dialog = active.as_ref().or(self.candidates.first()).is_some_and(is_in_dialog);
        let openers = self.candidates.iter().filter(|it| has_dialog && !is_in_dialog(it)).cloned();
        let main = document().query_selector("main").ok().flatten();
        let last = main.filter(|_| active.is_some() || has_dialog);
        let lineage = successors(active, |element| {
            element.parent_element()?.closest("[tabindex]").ok().flatten()
        });
        let mut candidates = Vec::from_iter(lineage.chain(openers).chain(last));
        candidates.dedup();
        (self.candidates, self.stand_in) = (candidates, None);
    }

    /// To be called after it has been drawn.
    pub(super) fn restore(&mut self) {
        self.is_drawing = false;
        if active().is_some_and(|active| is_usable(&active) && self.stand_in != Some(active)) {
            return;
        }
        // An element that has moved to another parent is a new one, with the same id.
        let current = |old: &Element| {
            let new = || document().get_element_by_id(&old.get_attribute("id")?).filter(is_usable);
            Some(old.clone()).filter(is_usable).or_else(new)
        };
        let best = self.candidates.iter().enumerate().find_map(|(at, it)| Some((at, current(it)?)));
        if let Some((at, element)) = best {
            let options = FocusOptions::new();
            options.set_prevent_scroll(at > 0);
            _ = element.unchecked_ref::<HtmlElement>().focus_with_options(&options);
            self.stand_in = Some(element).filter(|_| at > 0);
        }
    }
}
