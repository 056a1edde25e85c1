//! The root of the page. It keeps the model, the worker and the address in step.

mod lessons;
mod opening;

use std::{collections::VecDeque, rc::Rc};

use gloo::{
    events::EventListener,
    timers::callback::Timeout,
    utils::{document_element, history},
};
use js_sys::Date;
use wasm_bindgen::JsValue;
use web_sys::{Blob, File};
use xgrove_core::edit;
use yew::prelude::*;

use self::{lessons::Check, opening::current_address};
use super::{
    Scene, answer, dialogs::Modal, document, focus::Focus, header, labels, lesson, listeners, live,
    messages, notices, pes, remote::Remote, ring, shards, storage::TuningWriter, tuning,
};
use crate::{
    data::{Command, Report},
    state::{Action, Address, Choice, Course, Model, Source, Theme, Tune, View},
};

/// Browsers limit how often the address may change.
const ADDRESS_DELAY_MS: u32 = 120;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Dialog {
    Paste,
    Attach,
    Guide,
    Lessons,
    Apply,
}

#[allow(clippy::large_enum_variant, reason = "an event is handled at once")]
pub(crate) enum Event {
    Act(Action),
    Report(Report),
    /// The time of the next step has come.
    Tick,
    Complete(String),
    /// Edits the selected node. With no action, undoes the last edit.
    Edit(Option<edit::Action>),
    Choose(Source),
    File(File),
    Paste(String),
    Attach {
        urls: String,
        token: Option<String>,
    },
    /// The bytes that an address shows are at hand, or cannot be had.
    Fetched(Box<Address>, Result<Blob, String>),
    /// A file has turned out to be a lesson.
    Lesson {
        file: String,
        text: String,
    },
    Navigated,
    /// Shows a step of a lesson.
    Teach(Course),
    Show(Option<Dialog>),
    /// The user has confirmed that the plan is to go to the cluster.
    Apply,
    LinkCopied,
    Dragging(bool),
    Escape,
    Repaint,
}

pub(crate) struct App {
    model: Rc<Model>,
    remote: Option<Remote>,
    /// The bytes of what is open, and of what is being opened.
    blobs: (Option<Blob>, VecDeque<Option<Blob>>),
    /// The lessons that the worker is running.
    checks: VecDeque<Check>,
    dialog: Option<Dialog>,
    is_dragging: bool,
    /// The cluster that was tried last, and its token.
    cluster: (String, Option<String>),
    tick: Option<Timeout>,
    /// The address that has been written, or is about to be.
    written: (String, Option<Timeout>),
    tuning_writer: TuningWriter,
    focus: Focus,
    _listeners: Vec<EventListener>,
}

impl Component for App {
    type Message = Event;
    type Properties = ();

    fn create(context: &Context<Self>) -> Self {
        let is_still = listeners::prefers(listeners::STILL);
        context.link().send_message(Event::Navigated);
        Self {
            model: Rc::new(Model::new(current_address(), is_still)),
            remote: None,
            blobs: Default::default(),
            checks: VecDeque::new(),
            dialog: None,
            is_dragging: false,
            cluster: (String::new(), None),
            tick: None,
            written: (String::new(), None),
            tuning_writer: TuningWriter::default(),
            focus: Focus::default(),
            _listeners: listeners::listen(&context.link().callback(|event| event)),
        }
    }

    fn update(&mut self, context: &Context<Self>, event: Event) -> bool {
        let now = Date::now();
        if let Event::Dragging(is_dragging) = event {
            return std::mem::replace(&mut self.is_dragging, is_dragging) != is_dragging;
        }
        self.focus.note();
        self.handle(context, event, now);
        let model = Rc::make_mut(&mut self.model);
        self.remote.iter_mut().for_each(|remote| remote.catch_up(model));
        let link = context.link().clone();
        self.tick = model
            .next_tick_at()
            .map(|due| Timeout::new((due - now) as u32, move || link.send_message(Event::Tick)));
        let is_dark = match model.address.theme {
            Theme::System => listeners::prefers(listeners::DARK),
            theme => theme == Theme::Dark,
        };
        _ = document_element().class_list().toggle_with_force("dark", is_dark);
        if model.is_open() {
            self.tuning_writer.catch_up(model);
        }
        let fragment = format!("#{}", model.address.to_text());
        let is_shown = model.is_open() || matches!(model.address.source, Source::File { .. });
        if fragment != self.written.0 && model.openings.is_empty() && is_shown {
            let url = fragment.clone();
            let write =
                move || _ = history().replace_state_with_url(&JsValue::NULL, "", Some(&url));
            self.written = (fragment, Some(Timeout::new(ADDRESS_DELAY_MS, write)));
        }
        true
    }

    fn view(&self, context: &Context<Self>) -> Html {
        let (link, model) = (context.link(), &self.model);
        let (scene, send) = (
            Scene { model: model.clone(), act: link.callback(Event::Act) },
            link.callback(|event| event),
        );
        let is_busy = model.is_busy() || !self.checks.is_empty();
        html! {
            <>
                { header::header(&scene, &send) }
                if self.dialog.is_none() { { notices::notices(&scene) } }
                { live::banner(&scene) }
                if let Some(course) = &model.address.course {
                    <lesson::Strip scene={scene.clone()} course={course.clone()} send={send.clone()} />
                }
                { notices::wanted_file(&scene, &send) }
                <main tabindex="-1" data-enlarged={model.address.enlarged.map(Choice::word)} aria-busy={is_busy.to_string()}
                    style={format!("--pes: {}", model.pes().len().min(32))}>
                    { document::document(&scene) }
                    { document::index(&scene) }
                    { pes::pes(&scene) }
                    { answer::query(&scene, link.callback(Event::Complete)) }
                    { messages::messages(&scene) }
                    if model.address.enlarged == Some(View::Shards) { { shards::shards(&scene) } }
                    if model.address.enlarged == Some(View::Ring) { { ring::ring(&scene) } }
                    if model.address.enlarged == Some(View::Tuning) { { tuning::tuning(&scene, &send) } }
                    if model.is_editing() { { labels::labels(&scene, &send) } }
                </main>
                if let Some(dialog) = self.dialog {
                    <Modal key={dialog as u8} {dialog} urls={self.cluster.0.clone()} {scene} {send} />
                }
                if self.is_dragging { <div class="drop">{ "Drop an XML file. It never leaves this browser." }</div> }
            </>
        }
    }

    fn rendered(&mut self, _: &Context<Self>, _: bool) {
        self.focus.restore();
    }
}

impl App {
    fn model(&mut self) -> &mut Model {
        Rc::make_mut(&mut self.model)
    }

    fn handle(&mut self, context: &Context<Self>, event: Event, now: f64) {
        match event {
            Event::Act(action) => self.model().act(action, now),
            Event::Report(report) => self.take(context, report, now),
            Event::Tick => self.model().tick(now),
            Event::Complete(start) => self.send(context, &Command::Complete(start), None),
            Event::Edit(action) => {
                let address =
                    action.map_or_else(|| self.model.undone(), |action| self.model.edited(action));
                if let Some((address, blob)) = address.zip(self.blobs.0.clone()) {
                    self.read(context, address, blob);
                }
            }
            Event::Choose(source) => self.open(context, self.address_of(source)),
            Event::File(file) => self.open_file(context, file),
            Event::Paste(text) => self.open_text(context, text),
            Event::Attach { urls, token } => {
                // Attaching again needs no typing again.
                let token = token.or(self.cluster.1.take().filter(|_| self.cluster.0 == urls));
                self.cluster = (urls.clone(), token);
                self.open(context, self.address_of(Source::Cluster(urls)));
            }
            Event::Fetched(address, Ok(blob)) => self.read(context, *address, blob),
            Event::Fetched(_, Err(problem)) => self.model().problem = Some(problem),
            Event::Lesson { file, text } => self.open_lesson(context, file, text),
            Event::Navigated => {
                self.written = (String::new(), None);
                self.go_to(context, current_address(), now);
            }
            Event::Teach(course) => self.teach(context, course, now),
            Event::Show(dialog) => (self.dialog, self.model().problem) = (dialog, None),
            Event::Apply => {
                self.dialog = None;
                self.model().act(Action::Tune(Tune::Apply), now);
            }
            Event::LinkCopied => self.model().warn_of_link(),
            Event::Escape if self.dialog.is_none() => {
                let has_selection = self.model.address.selection.is_some();
                if has_selection || self.model.address.enlarged.is_some() {
                    self.model().act(
                        if has_selection { Action::Select(None) } else { Action::Enlarge(None) },
                        now,
                    );
                }
            }
            Event::Escape | Event::Dragging(_) | Event::Repaint => {}
        }
    }

    fn take(&mut self, context: &Context<Self>, report: Report, now: f64) {
        self.remote.iter_mut().for_each(|remote| remote.hear(&report));
        let openings = &self.model.openings;
        let is_attaching =
            matches!(openings.front(), Some(Address { source: Source::Cluster(_), .. }));
        match report {
            Report::Opened { .. } => {
                let before = self.blobs.0.clone();
                self.blobs.0 = self.blobs.1.pop_front().flatten();
                self.dialog =
                    self.dialog.filter(|&it| matches!(it, Dialog::Guide | Dialog::Lessons));
                self.model().take(report, now);
                return self.note_opened(context, before != self.blobs.0);
            }
            Report::Refused(_) => {
                self.blobs.1.pop_front();
                if is_attaching && openings.len() == 1 {
                    self.dialog = Some(Dialog::Attach);
                }
            }
            Report::Checked(outcome) => return self.take_check(context, outcome, now),
            Report::Crashed(_) => (self.blobs, self.checks, self.remote) = Default::default(),
            _ => {}
        }
        self.model().take(report, now);
    }

    /// Starts a worker if there is none.
    fn send(&mut self, context: &Context<Self>, command: &Command, blob: Option<&Blob>) {
        self.remote = self
            .remote
            .take()
            .or_else(|| Remote::start(context.link().callback(Event::Report)).ok());
        match &mut self.remote {
            Some(remote) => remote.send(command, blob),
            None => context
                .link()
                .send_message(Event::Report(Report::Crashed("no worker can start here".into()))),
        }
    }
}
