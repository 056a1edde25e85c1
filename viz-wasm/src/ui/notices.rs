//! What the page says above its views: progress, errors, warnings, and the file that a link needs.

use yew::prelude::*;

use super::{Scene, app::Event as AppEvent, controls::Icon, header::picking};
use crate::{
    state::{Action, Source},
    wording::excerpt,
};

pub(super) fn notices(scene: &Scene) -> Html {
    let model = &scene.model;
    let dismiss = || Icon::Close.button("Dismiss", scene.on_click(Action::Dismiss));
    let warnings =
        Vec::from_iter(model.warnings.iter().map(|warning| format!("warning: {warning}")));
    html! {
        <div class="notices">
            if let Some(opening) = model.openings.front() {
                <div class="notice" id="progress" role="status">
                    <span>{ format!("Opening {}", excerpt(opening.source.name(), 40)) }</span>
                    <progress value={model.progress.to_string()} />
                </div>
            }
            if let Some(problem) = &model.problem {
                <div class="notice error" role="alert"><pre id="problem">{ format!("error: {problem}") }</pre>{ dismiss() }</div>
            } else if !warnings.is_empty() {
                <div class="notice" role="status"><pre id="warnings">{ warnings.join("\n") }</pre>{ dismiss() }</div>
            }
        </div>
    }
}

/// Nothing can be shown until the user has opened the file, so the request stands above all views.
pub(super) fn wanted_file(Scene { model, .. }: &Scene, send: &Callback<AppEvent>) -> Html {
    let is_waiting = !model.is_open() && model.openings.is_empty();
    let (Source::File { name }, true) = (&model.address.source, is_waiting) else {
        return Html::default();
    };
    let (before, after) = match model.address.course {
        Some(_) => ("This lesson needs ", ". Drop that file here, or open it."),
        None => (
            "This link shows ",
            ", which is too large to travel in a link. Drop that file here, or open it, and the rest of the link applies.",
        ),
    };
    html! {
        <section id="wanted" class="banner" role="status">
            <p>{ before }<b>{ name }</b>{ after }</p>
            <label class="button">{ "Open it" }<input class="unseen" type="file" onchange={picking(send)} /></label>
        </section>
    }
}
