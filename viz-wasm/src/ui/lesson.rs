//! The strip in which a lesson speaks, and the list that lessons are chosen from.

use std::{cell::RefCell, iter::successors};

use gloo::utils::document;
use web_sys::{Element, ScrollIntoViewOptions, ScrollLogicalPosition};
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

/// Scrolls to the first place where the views show a text, unless that is in sight. False if none does.
fn reveal(text: &str) -> bool {
    let shows = |it: &Element| {
        it.text_content().is_some_and(|own| own.contains(text))
            && it.get_bounding_client_rect().width() > 1.0
    };
    let within = |it: &Element| {
        successors(it.first_element_child(), Element::next_element_sibling).find(shows)
    };
    let main = document().query_selector("main").ok().flatten();
    let Some(element) = successors(main.as_ref().and_then(within), within).last() else {
        return false;
    };
    let area = element.get_bounding_client_rect();
    let is_seen = |y: f64| {
        let hit = document().element_from_point((area.x() + area.width() / 2.0) as f32, y as f32);
        hit.is_some_and(|hit| element.contains(Some(&hit)) || hit.contains(Some(&element)))
    };
    if !is_seen(area.top() + 2.0) || !is_seen(area.bottom() - 2.0) {
        let options = ScrollIntoViewOptions::new();
        options.set_block(ScrollLogicalPosition::Center);
        element.scroll_into_view_with_scroll_into_view_options(&options);
    }
    true
}

#[derive(Properties, PartialEq)]
pub(super) struct Props {
    pub scene: Scene,
    pub course: Course,
    pub send: Callback<AppEvent>,
}

fn verdict(course: &Course) -> Html {
    let Some(verdict) = course.verdict() else { return Html::default() };
    let instead = verdict.instead.join(", or ");
    html! {
        <b id="verdict">
            { if instead.is_empty() { "Right: " } else { "You predicted otherwise: " } }{ prose(verdict.choice) }{ ". " }
            if !instead.is_empty() { { "The right choice is: " }{ prose(&instead) }{ ". " } }
        </b>
    }
}

#[component]
pub(super) fn Strip(Props { scene, course, send }: &Props) -> Html {
    let (step, steps) = (course.current(), course.lesson.steps.len());
    // What a step talks about is brought into view once, as soon as it is there.
    let unseen = use_memo((course.lesson.name.clone(), course.step), |_| {
        RefCell::new(step.expected.clone())
    });
    let is_settled = !scene.model.is_busy();
    use_effect(move || unseen.borrow_mut().retain(|text| !is_settled || !reveal(text)));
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
        <section id="lesson" class="lesson" aria-label="Lesson" tabindex="-1">
            <header>
                <h2>{ &course.lesson.title }</h2>
                <small id="lesson-step">{ format!("Step {} of {steps}", course.step + 1) }</small>
            </header>
            <div class="words" aria-live="polite">
                <p id="lesson-text">
                    { verdict(course) }
                    if is_asking { <b>{ "Predict: " }</b> }
                    if step.text.is_empty() { { "That is the end of this lesson." } }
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
        let course = Course::begin(lesson.into());
        let lesson = course.lesson.clone();
        html! {
            <li><button type="button" id={format!("lesson-{}", lesson.name)} onclick={send.reform(move |_| AppEvent::Teach(course.clone()))}>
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
