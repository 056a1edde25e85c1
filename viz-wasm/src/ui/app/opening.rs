//! Opens what an address, a file or a pasted text names, and hands its bytes to the worker.

use std::rc::Rc;

use gloo::utils::{body, window};
use js_sys::{Array, Uint8Array};
use wasm_bindgen::JsCast;
use web_sys::{Blob, File, Response};
use yew::Context;

use super::{App, Event};
use crate::{
    data::{Command, Format},
    engine::{MAX_BYTES, too_large},
    state::{Address, Kept, Lesson, MAX_HELD, Model, PASTED, SAMPLES, Source, unpack},
    ui::storage,
};

/// The address in the location bar. The server may say what one without a source shows.
pub(super) fn current_address() -> Address {
    let location = window().location();
    let fallback = match body().get_attribute("data-source").as_deref() {
        Some("served") => Source::Served,
        Some("cluster") => {
            Source::Cluster(location.origin().unwrap_or_default().replacen("http", "ws", 1))
        }
        _ => Source::Sample(&SAMPLES[0]),
    };
    let hash = location.hash().unwrap_or_default();
    Address::parse(hash.trim_start_matches('#'), fallback, storage::recall)
}

impl App {
    /// Shows an address, and opens its source only if that is not open as it is.
    pub(super) fn go_to(&mut self, context: &Context<Self>, mut address: Address, now: f64) {
        let current = &self.model.address;
        match self.blobs.0.clone() {
            _ if address.source != current.source || !self.model.is_open() => {
                self.open(context, address)
            }
            // What is being opened would bring its own address.
            Some(blob) if address.changes != current.changes || !self.model.openings.is_empty() => {
                self.read(context, address, blob)
            }
            _ => {
                storage::recall_draft(&mut address);
                self.model().go_to(address, now)
            }
        }
    }

    /// How to show a source: as the address says if that waits for it, or is that of a cluster too,
    /// and otherwise afresh.
    pub(super) fn address_of(&self, source: Source) -> Address {
        let current = &self.model.address;
        let is_awaited = !self.model.is_open() && source.name() == current.source.name();
        if is_awaited || (self.model.is_live() && matches!(source, Source::Cluster(_))) {
            return Address { source, ..current.clone() };
        }
        let fresh = Address::of(source);
        let is_own = matches!(fresh.source, Source::Sample(_)) || self.model.is_live();
        let placing = if is_own { fresh.placing } else { current.placing };
        Address { placing, theme: current.theme, pace: current.pace, ..fresh }
    }

    pub(super) fn open(&mut self, context: &Context<Self>, mut address: Address) {
        let bytes = match address.source.clone() {
            Source::Sample(sample) => Some((sample.xml)().into_bytes()),
            Source::Held { packed, .. } => unpack(&packed, MAX_HELD),
            Source::Kept { packed, .. } => unpack(&packed, MAX_BYTES),
            Source::File { .. } => {
                // Nothing is open while the file is awaited, so no worker may speak of what was.
                (self.remote, self.blobs, self.checks) = Default::default();
                return self.model = Rc::new(Model::new(address, self.model.is_still));
            }
            Source::Served => {
                let fetched = async { Event::Fetched(address.into(), served().await) };
                return context.link().send_future(fetched);
            }
            Source::Cluster(urls) => {
                // A token goes only to the cluster that it was typed for.
                let token = self.cluster.1.take().filter(|_| self.cluster.0 == urls);
                self.cluster = (urls.clone(), token.clone());
                self.send(context, &Command::Attach { urls, token }, None);
                self.blobs.1.push_back(None);
                storage::recall_draft(&mut address);
                return self.model().openings.push_back(address);
            }
        };
        const DAMAGED: &str = "the document in this link is damaged; was the link cut short?";
        match bytes {
            Some(bytes) => self.read(context, address, blob(&bytes)),
            None => self.model().problem = Some(DAMAGED.into()),
        }
    }

    /// Has the worker read the bytes of an address's source.
    pub(super) fn read(&mut self, context: &Context<Self>, address: Address, blob: Blob) {
        let format = if address.source == Source::Served { Format::Segments } else { Format::Xml };
        let (name, changes) = (address.source.name().into(), address.changes.clone());
        self.send(context, &Command::Open { name, format, changes }, Some(&blob));
        self.blobs.1.push_back(Some(blob));
        self.model().openings.push_back(address);
    }

    pub(super) fn open_text(&mut self, context: &Context<Self>, text: String) {
        self.is_dragging = false;
        let is_small = text.len() as u64 <= MAX_HELD;
        if let Some(text) = is_small.then(|| Lesson::text_of(text.as_bytes())).flatten() {
            self.open_lesson(context, "the pasted lesson".into(), text);
        } else if text.len() as u64 > MAX_BYTES {
            self.model().problem = Some(too_large(PASTED));
        } else {
            self.read(context, self.address_of(Source::pasted(&text)), blob(text.as_bytes()));
        }
    }

    pub(super) fn open_file(&mut self, context: &Context<Self>, file: File) {
        self.is_dragging = false;
        let (name, blob) = (file.name(), Blob::from(file));
        let mut address = Box::new(self.address_of(Source::File { name: name.clone() }));
        context.link().send_future(async move {
            let size = blob.size() as u64;
            if size <= MAX_HELD
                && let Ok(buffer) = blob.array_buffer().await
            {
                let bytes = Uint8Array::new(&buffer).to_vec();
                if let Some(text) = Lesson::text_of(&bytes) {
                    return Event::Lesson { file: name, text };
                }
                address.source = Source::of(name.clone(), &bytes);
            }
            Event::Fetched(address, if size > MAX_BYTES { Err(too_large(&name)) } else { Ok(blob) })
        });
    }

    /// The model has taken a source that the worker has opened. An edit opens the same bytes again.
    pub(super) fn note_opened(&mut self, context: &Context<Self>, has_new_bytes: bool) {
        storage::recall_ranking(self.model());
        if has_new_bytes {
            if let Source::Kept { packed, .. } = &self.model.address.source {
                let warning = storage::keep(Kept::Document, packed);
                self.model().warnings.extend(warning);
            }
            self.check_lesson_on_file(context);
        }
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
