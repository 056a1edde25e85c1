//! The page's end of the worker. It asks for whatever the model lacks.

use gloo::events::EventListener;
use js_sys::{Array, Uint8Array};
use wasm_bindgen::{JsCast, JsValue};
use web_sys::{Blob, MessageEvent, Worker, WorkerOptions, WorkerType};
use yew::Callback;

use crate::{
    data::{Asking, Command, Rank, Report, Staging, Ticket, ring::Ringing, tuning::Trial},
    state::Model,
};

/// No more nodes of the tree show their labels.
const MAX_LABELS: usize = 2_000;

/// What the worker was asked last about the open documents.
#[derive(Default)]
struct Asked {
    run: Option<(Option<Staging>, Asking, u32)>,
    is_fetching: bool,
    values: Vec<Rank>,
    node: Option<Rank>,
    labels: (Vec<Rank>, Option<Rank>),
    ring: Option<Ringing>,
    trial: Option<Trial>,
    pins: Vec<Trial>,
    search: Option<Trial>,
}

pub(super) struct Remote {
    worker: Worker,
    /// A worker loses what it is sent before it has started.
    waiting: Option<Vec<Array>>,
    asked: Asked,
    is_applying: bool,
    ticket: Ticket,
    _listeners: [EventListener; 2],
}

impl Remote {
    /// The worker runs the same script as the page.
    pub(super) fn start(take: Callback<Report>) -> Result<Self, JsValue> {
        let options = WorkerOptions::new();
        options.set_type(WorkerType::Module);
        let worker = Worker::new_with_options("xgrove.js", &options)?;
        let fail = take.clone();
        let listeners = [
            EventListener::new(&worker, "message", move |event| {
                let bytes = Uint8Array::new(&event.unchecked_ref::<MessageEvent>().data()).to_vec();
                take.emit(
                    postcard::from_bytes(&bytes)
                        .unwrap_or_else(|error| Report::Crashed(error.to_string())),
                );
            }),
            EventListener::new(&worker, "error", move |_| {
                fail.emit(Report::Crashed(
                    "it could not be loaded, or has run out of memory".into(),
                ));
            }),
        ];
        Ok(Self {
            worker,
            waiting: Some(Vec::new()),
            asked: Asked::default(),
            is_applying: false,
            ticket: 0,
            _listeners: listeners,
        })
    }

    pub(super) fn send(&mut self, command: &Command, blob: Option<&Blob>) {
        let bytes = postcard::to_allocvec(command).expect("a list takes any command");
        let message = Array::of2(&Uint8Array::from(&*bytes), &blob.cloned().into());
        match &mut self.waiting {
            Some(waiting) => waiting.push(message),
            None => _ = self.worker.post_message(&message),
        }
    }

    /// Takes note of a report before the model does.
    pub(super) fn hear(&mut self, report: &Report) {
        match report {
            Report::Ready => {
                self.waiting
                    .take()
                    .into_iter()
                    .flatten()
                    .for_each(|message| _ = self.worker.post_message(&message));
            }
            Report::Opened { .. } | Report::Refetched(_) => self.asked = Asked::default(),
            _ => {}
        }
    }

    pub(super) fn catch_up(&mut self, model: &mut Model) {
        // The worker would answer about the documents that it is opening.
        if !model.is_open() || !model.openings.is_empty() {
            return;
        }
        let was_applying =
            std::mem::replace(&mut self.is_applying, model.tuning.applying().is_some());
        if let Some(plan) = model.tuning.applying().filter(|_| !was_applying) {
            self.send(&Command::Apply(plan.clone()), None);
        }
        if model.live.is_fetching {
            if !std::mem::replace(&mut self.asked.is_fetching, true) {
                self.send(&Command::Refetch, None);
            }
            return;
        }
        let run = (model.staging(), model.asking().clone(), model.query.round);
        if self.asked.run.as_ref() != Some(&run) {
            self.ticket += 1;
            (self.asked.run, model.awaited) = (Some(run.clone()), Some(self.ticket));
            self.send(&Command::Run { ticket: self.ticket, staging: run.0, asking: run.1 }, None);
        }
        if let Some(node) = model.selected_node().filter(|&node| self.asked.node != Some(node)) {
            self.asked.node = Some(node);
            self.send(&Command::Inspect(node), None);
        }
        if model.is_editing() {
            let labels =
                (model.unfolded_document.nodes().take(MAX_LABELS).collect(), model.selected_node());
            if labels != self.asked.labels {
                self.asked.labels = labels.clone();
                self.send(&Command::Label(labels.0, labels.1), None);
            }
        }
        if let Some(ringing) =
            model.wanted_ring().filter(|&it| self.asked.ring.as_ref() != Some(it))
        {
            self.asked.ring = Some(ringing.clone());
            self.send(&Command::Ring(ringing.clone()), None);
        }
        self.catch_up_on_tuning(model);
        let values = model.wanted_values();
        if values != self.asked.values {
            self.send(&Command::Values(values.clone()), None);
            self.asked.values = values;
        }
    }

    fn catch_up_on_tuning(&mut self, model: &Model) {
        if let Some(trial) = model.wanted_trial().filter(|it| self.asked.trial.as_ref() != Some(it))
        {
            self.asked.trial = Some(trial.clone());
            self.send(&Command::Predict(trial), None);
        }
        let pins = model.wanted_pins();
        if pins.iter().any(|pin| !self.asked.pins.contains(pin)) {
            self.send(&Command::Compare(pins.clone()), None);
        }
        self.asked.pins = pins;
        let search = model.tuning.search.as_ref().map(|(trial, _)| trial);
        if search != self.asked.search.as_ref() {
            self.asked.search = search.cloned();
            self.send(&Command::Tune(search.cloned()), None);
        }
    }
}

impl Drop for Remote {
    fn drop(&mut self) {
        self.worker.terminate();
    }
}
