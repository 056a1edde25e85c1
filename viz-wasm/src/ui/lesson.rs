//! The strip in which a lesson speaks, and the list that lessons are chosen from.

use yew::prelude::*;

use super::{Scene, app::Event as AppEvent, controls::Icon, header::picking};
use crate::state::{Action, Course, LESSONS, Lesson};

/// What stands between backticks is code. All of it stays text.
fn prose(text: &str) -> Html {
    let part = |(nth, part): (usize, &str)| match nth % 2 {
        0 => Html::from(part),
        _ => html! { <code>{ part }</code> },
    };
    text.split('`').enumerate().map(part).collect()
}

pub(super) fn strip(scene: &Scene, course: &Course, send: &Callback<AppEvent>) -> Html {
    let (step, steps) = (course.current(), course.lesson.steps.len());
    let go = |course: Option<Course>| {
        course.map(|course| send.reform(move |_| AppEvent::Teach(course.clone())))
    };
    let back = go(course.step.checked_sub(1).and_then(|step| course.at(step)));
    let (next, is_asking) = (go(course.at(course.step + 1)), !step.choices.is_empty());
    let label = match next {
        None => "Finish",
        Some(_) if is_asking => "Try it",
        Some(_) => "Next",
    };
    html! {
        <section id="lesson" class="lesson" aria-label="Lesson">
            <header>
                <h2>{ &course.lesson.title }</h2>
                <small id="lesson-step">{ format!("Step {} of {steps}", course.step + 1) }</small>
            </header>
            <div class="words" aria-live="polite">
                <p id="lesson-text">
                    if is_asking { <b>{ "Predict: " }</b> }
                    if let Some((choice, is_right)) = course.verdict() {
                        <b id="verdict">{ if *is_right { "Right: " } else { "You predicted otherwise: " } }{ prose(choice) }{ ". " }</b>
                    }
                    { prose(&step.text) }
                </p>
                if is_asking {
                    <div id="choices" class="edits" role="group" aria-label="Your prediction">
                        for (nth, (choice, _)) in step.choices.iter().enumerate() {
                            <button type="button" class={classes!((course.guess == Some(nth)).then_some("on"))}
                                aria-pressed={(course.guess == Some(nth)).to_string()} onclick={scene.on_click(Action::Guess(nth))}>{ prose(choice) }</button>
                        }
                    </div>
                }
            </div>
            <nav aria-label="Steps">
                <button type="button" id="lesson-back" disabled={back.is_none()} onclick={back}>{ "Back" }</button>
                <button type="button" id="lesson-next" class="primary" disabled={is_asking && course.guess.is_none()}
                    onclick={next.unwrap_or_else(|| scene.on_click(Action::LeaveLesson))}>{ label }</button>
                { Icon::Close.button("Leave the lesson", scene.on_click(Action::LeaveLesson)) }
            </nav>
        </section>
    }
}

pub(super) fn list(send: &Callback<AppEvent>) -> Html {
    let entry = |lesson: Lesson| {
        let (course, id) = (Course::begin(lesson), |name| format!("lesson-{name}"));
        let lesson = course.lesson.clone();
        html! {
            <li><button type="button" id={lesson.name.map(id)} onclick={send.reform(move |_| AppEvent::Teach(course.clone()))}>
                { &lesson.title }<small>{ format!("{} steps", lesson.steps.len()) }</small>
            </button></li>
        }
    };
    html! {
        <>
            <ol class="syllabus">{ for LESSONS.iter().filter_map(|(name, _)| Lesson::named(name)).map(entry) }</ol>
            <footer>
                <span class="hint">{ "A lesson is a text file. Drop your own on the page." }</span>
                <label class="button">{ "Open a lesson" }<input id="lesson-file" class="unseen" type="file" onchange={picking(send)} /></label>
            </footer>
        </>
    }
}
