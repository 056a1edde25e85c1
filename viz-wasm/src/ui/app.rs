//! The root of the page. It keeps the model, the worker and the address in step.

use std::{collections::VecDeque, rc::Rc};

use gloo::{
    events::EventListener,
    timers::callback::Timeout,
    utils::{body, document_element, history, window},
};
use js_sys::{Array, Date, Uint8Array};
use wasm_bindgen::{JsCast, JsValue};
use web_sys::{Blob, File, Response};
use xgrove_core::edit;
use yew::prelude::*;

use super::{
    Scene, answer, dialogs::Modal, document, header, labels, lesson, listeners, messages, pes,
    remote::Remote, ring, shards, tuning,
};
use crate::{
    data::{Command, Format, Report},
    engine::{MAX_BYTES, too_large},
    state::{
        Action, Address, Choice, Course, Lesson, MAX_HELD, Model, SAMPLES, Source, Theme, View,
        unpack,
    },
};

/// Browsers limit how often the address may change.
const ADDRESS_DELAY_MS: u32 = 120;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Dialog {
    Paste,
    Attach,
    Guide,
    Lessons,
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
        url: String,
        token: Option<String>,
    },
    /// The bytes that an address shows are at hand, or cannot be had.
    Fetched(Box<Address>, Result<Blob, String>),
    Navigated,
    /// Shows a step of a lesson.
    Teach(Course),
    Show(Option<Dialog>),
    Dragging(bool),
    Escape,
    Repaint,
}

pub(crate) struct App {
    model: Rc<Model>,
    remote: Option<Remote>,
    /// The bytes of what is open, and of what is being opened.
    blobs: (Option<Blob>, VecDeque<Option<Blob>>),
    dialog: Option<Dialog>,
    is_dragging: bool,
    /// The cluster that was tried last, and its token.
    cluster: (String, Option<String>),
    tick: Option<Timeout>,
    /// The address that has been written, or is about to be.
    written: (String, Option<Timeout>),
    _listeners: Vec<EventListener>,
}

/// The address in the location bar. The server may say what one without a source shows.
fn current_address() -> Address {
    let location = window().location();
    let fallback = match body().get_attribute("data-source").as_deref() {
        Some("served") => Source::Served,
        Some("cluster") => {
            Source::Cluster(location.origin().unwrap_or_default().replacen("http", "ws", 1))
        }
        _ => Source::Sample(&SAMPLES[0]),
    };
    Address::parse(location.hash().unwrap_or_default().trim_start_matches('#'), fallback)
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
            dialog: None,
            is_dragging: false,
            cluster: (String::new(), None),
            tick: None,
            written: (String::new(), None),
            _listeners: listeners::listen(&context.link().callback(|event| event)),
        }
    }

    fn update(&mut self, context: &Context<Self>, event: Event) -> bool {
        let now = Date::now();
        if let Event::Dragging(is_dragging) = event {
            return std::mem::replace(&mut self.is_dragging, is_dragging) != is_dragging;
        }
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
        let fragment = format!("#{}", model.address.to_text());
        if fragment != self.written.0 && model.openings.is_empty() && model.is_open() {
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

        html! {
            <>
                { header::header(&scene, &send) }
                if self.dialog.is_none() { { header::notices(&scene) } }
                if let Some(course) = &model.address.course { { lesson::strip(&scene, course, &send) } }
                <main data-enlarged={model.address.enlarged.map(Choice::word)} aria-busy={model.is_busy().to_string()}>
                    { document::document(&scene) }
                    { document::index(&scene) }
                    { pes::pes(&scene) }
                    { answer::query(&scene, link.callback(Event::Complete)) }
                    { messages::messages(&scene) }
                    if model.address.enlarged == Some(View::Shards) { { shards::shards(&scene) } }
                    if model.address.enlarged == Some(View::Ring) { { ring::ring(&scene) } }
                    if model.address.enlarged == Some(View::Tuning) { { tuning::tuning(&scene) } }
                    if model.is_editing() { { labels::labels(&scene, &send) } }
                </main>
                if let Some(dialog) = self.dialog {
                    <Modal {dialog} url={self.cluster.0.clone()} problem={model.problem.clone()} {send} />
                }
                if self.is_dragging { <div class="drop">{ "Drop an XML file. It never leaves this browser." }</div> }
            </>
        }
    }
}

impl App {
    fn model(&mut self) -> &mut Model {
        Rc::make_mut(&mut self.model)
    }

    fn handle(&mut self, context: &Context<Self>, event: Event, now: f64) {
        match event {
            Event::Act(action) => {
                // A live cluster is asked again, and so is a query that has failed.
                let is_asked = matches!(action, Action::Ask(_));
                self.model().act(action, now);
                if is_asked && self.model.mistake.is_none() {
                    self.remote.iter_mut().for_each(Remote::forget_run);
                    if self.model.is_outdated {
                        let Address { source, asking, enlarged, tab, .. } =
                            self.model.address.clone();
                        self.open(
                            context,
                            Address { asking, enlarged, tab, ..self.address_of(source) },
                        );
                    }
                }
            }
            Event::Report(report) => self.take(report, now),
            Event::Tick => self.model().tick(now),
            Event::Complete(start) => self.send(context, &Command::Complete(start), None),
            Event::Edit(action) => {
                let address =
                    action.map_or_else(|| self.model.undone(), |action| self.model.edited(action));
                if let Some((address, blob)) = address.zip(self.blobs.0.clone()) {
                    self.handle(context, Event::Fetched(address.into(), Ok(blob)), now);
                }
            }
            Event::Choose(source) => self.open(context, self.address_of(source)),
            Event::File(file) => self.open_blob(context, file.name(), file.into()),
            Event::Paste(text) => {
                self.open_blob(context, "pasted.xml".into(), blob(text.as_bytes()))
            }
            Event::Attach { url, token } => {
                self.cluster = (url.clone(), token);
                self.open(context, self.address_of(Source::Cluster(url)));
            }
            Event::Fetched(address, Ok(blob)) => {
                let format =
                    if address.source == Source::Served { Format::Segments } else { Format::Xml };
                let (name, changes) = (address.source.name().into(), address.changes.clone());
                self.send(context, &Command::Open { name, format, changes }, Some(&blob));
                self.blobs.1.push_back(Some(blob));
                self.model().openings.push_back(*address);
            }
            Event::Fetched(_, Err(problem)) => self.model().problem = Some(problem),
            Event::Navigated => {
                self.written = (String::new(), None);
                self.go_to(context, current_address(), now);
            }
            Event::Teach(course) => {
                let (mut address, current) = (course.address(), &self.model.address);
                address.theme = current.theme;
                // A lesson knows a file of the user's only by its name.
                if matches!(address.source, Source::File { .. })
                    && address.source.name() == current.source.name()
                {
                    address.source = current.source.clone();
                }
                (self.dialog, self.model().problem) = (None, None);
                self.go_to(context, address, now);
            }
            Event::Show(dialog) => (self.dialog, self.model().problem) = (dialog, None),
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

    fn take(&mut self, report: Report, now: f64) {
        self.remote.iter_mut().for_each(|remote| remote.hear(&report));
        let is_attaching =
            matches!(self.model.openings.front(), Some(Address { source: Source::Cluster(_), .. }));
        match report {
            Report::Opened { .. } => self.blobs.0 = self.blobs.1.pop_front().flatten(),
            Report::Refused(_) => _ = self.blobs.1.pop_front(),
            Report::Crashed(_) => self.blobs = Default::default(),
            _ => {}
        }
        match report {
            Report::Opened { .. } => {
                self.dialog = self.dialog.filter(|&dialog| dialog == Dialog::Guide)
            }
            Report::Refused(_) if is_attaching && self.model.openings.len() == 1 => {
                self.dialog = Some(Dialog::Attach)
            }
            Report::Crashed(_) => self.remote = None,
            _ => {}
        }
        self.model().take(report, now);
    }

    /// Shows an address, and opens its source only if that is not open as it is.
    fn go_to(&mut self, context: &Context<Self>, address: Address, now: f64) {
        let current = &self.model.address;
        match self.blobs.0.clone() {
            _ if address.source != current.source || !self.model.is_open() => {
                self.open(context, address)
            }
            // What is being opened would bring its own address.
            Some(blob) if address.changes != current.changes || !self.model.openings.is_empty() => {
                self.handle(context, Event::Fetched(address.into(), Ok(blob)), now)
            }
            _ => self.model().go_to(address, now),
        }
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

    /// How to show a source: as the link says if that waits for it, and otherwise afresh.
    fn address_of(&self, source: Source) -> Address {
        let current = &self.model.address;
        if !self.model.is_open() && source.name() == current.source.name() {
            return Address { source, ..current.clone() };
        }
        let fresh = Address::of(source);
        let placing =
            if matches!(fresh.source, Source::Sample(_)) { fresh.placing } else { current.placing };
        Address { placing, theme: current.theme, pace: current.pace, ..fresh }
    }

    fn open(&mut self, context: &Context<Self>, address: Address) {
        let bytes = match address.source.clone() {
            Source::Sample(sample) => Ok((sample.xml)().into_bytes()),
            Source::Held { packed, .. } => unpack(&packed)
                .ok_or("the document in this link is damaged; was the link cut short?"),
            Source::File { .. } => {
                return self.model = Rc::new(Model::new(address, self.model.is_still));
            }
            Source::Served => {
                return context
                    .link()
                    .send_future(async { Event::Fetched(address.into(), served().await) });
            }
            Source::Cluster(url) => {
                // A token goes only to the cluster that it was typed for.
                let token = self.cluster.1.take().filter(|_| self.cluster.0 == url);
                self.cluster = (url.clone(), token.clone());
                self.send(context, &Command::Attach { url, token }, None);
                self.blobs.1.push_back(None);
                return self.model().openings.push_back(address);
            }
        };
        let fetched =
            Event::Fetched(address.into(), bytes.map(|bytes| blob(&bytes)).map_err(Into::into));
        self.handle(context, fetched, Date::now());
    }

    fn open_blob(&mut self, context: &Context<Self>, name: String, blob: Blob) {
        self.is_dragging = false;
        let mut address = Box::new(self.address_of(Source::File { name: name.clone() }));
        context.link().send_future(async move {
            let size = blob.size() as u64;
            if size <= MAX_HELD
                && let Ok(buffer) = blob.array_buffer().await
            {
                let bytes = Uint8Array::new(&buffer).to_vec();
                if let Some(text) =
                    str::from_utf8(&bytes).ok().filter(|text| Lesson::is_meant(text))
                {
                    return match Lesson::read(text) {
                        Ok(lesson) => Event::Teach(Course::begin(lesson)),
                        Err(error) => Event::Fetched(address, Err(format!("{name}: {error}"))),
                    };
                }
                address.source = Source::of(name.clone(), &bytes);
            }
            Event::Fetched(address, if size > MAX_BYTES { Err(too_large(&name)) } else { Ok(blob) })
        });
    }
}

fn blob(bytes: &[u8]) -> Blob {
    Blob::new_with_u8_array_sequence(&Array::of1(&Uint8Array::from(bytes)))
        .expect("any bytes make a blob")
}

/// The index that `xgrove viz SOURCE` has read.
async fn served() -> Result<Blob, String> {
    let fetch = async {
        let response: Response = window().fetch_with_str("source").await.ok()?.unchecked_into();
        response.blob().ok().filter(|_| response.ok())?.await.ok()
    };
    fetch
        .await
        .map(JsCast::unchecked_into)
        .ok_or_else(|| "`xgrove viz` does not answer; is it still running?".into())
}
