//! The worker: it hands the engine the page's commands, its files, its sockets and its time.

mod sockets;

use std::{
    cell::RefCell,
    io::{self, Read},
};

use gloo::{
    events::EventListener,
    timers::callback::{Interval, Timeout},
};
use js_sys::{Array, Date, Uint8Array};
use wasm_bindgen::JsCast;
use web_sys::{Blob, DedicatedWorkerGlobalScope, FileReaderSync, MessageEvent};

use crate::{
    data::{Command, Report},
    engine::{Engine, Next, TICK_MS},
};

/// For so long the engine works before it looks for new commands.
const SLICE_MS: f64 = 40.0;

thread_local! {
    static ENGINE: RefCell<Engine> = RefCell::new(Engine::new(tell));
    static ALARM: RefCell<Option<Timeout>> = const { RefCell::new(None) };
}

fn scope() -> DedicatedWorkerGlobalScope {
    js_sys::global().unchecked_into()
}

pub(crate) fn start() {
    std::panic::set_hook(Box::new(|panic| tell(&Report::Crashed(panic.to_string()))));
    let listener = EventListener::new(&scope(), "message", |event| {
        let parts: Array = event.unchecked_ref::<MessageEvent>().data().unchecked_into();
        let command = postcard::from_bytes(&Uint8Array::new(&parts.get(0)).to_vec());
        with_engine(|engine| {
            obey(engine, command.expect("the page wrote it"), parts.get(1).unchecked_into())
        });
    });
    listener.forget();
    Interval::new(TICK_MS, || with_engine(Engine::tick)).forget();
    tell(&Report::Ready);
}

fn obey(engine: &mut Engine, command: Command, blob: Blob) {
    match command {
        Command::Open { name, format, changes } => {
            engine.open(&name, format, BlobReader { blob, offset: 0.0 }, &changes)
        }
        Command::Attach { urls, token } => engine.attach(&urls, token, sockets::dial),
        Command::Refetch => engine.refetch(),
        Command::Run { ticket, staging, asking } => engine.run(ticket, staging, asking),
        Command::Values(ranks) => engine.values(&ranks),
        Command::Inspect(rank) => engine.inspect(rank),
        Command::Label(ranks, selected) => engine.label(&ranks, selected),
        Command::Complete(start) => engine.complete(start),
        Command::Ring(ringing) => engine.ring(ringing),
        Command::Predict(trial) => engine.predict(trial),
        Command::Compare(trials) => engine.compare(trials),
        Command::Tune(trial) => engine.tune(trial),
        Command::Apply(plan) => engine.apply(plan),
        Command::Check(script) => {
            engine.check(&script, || BlobReader { blob: blob.clone(), offset: 0.0 })
        }
    }
}

/// Lets the engine work afterwards, once it has had all else that is waiting.
fn with_engine(change: impl FnOnce(&mut Engine)) {
    ENGINE.with_borrow_mut(change);
    if ALARM.with_borrow(Option::is_none) {
        work_after(0);
    }
}

fn work_after(milliseconds: u32) {
    ALARM.set(Some(Timeout::new(milliseconds, || {
        let (start, mut next) = (Date::now(), Next::Now);
        while next == Next::Now && Date::now() < start + SLICE_MS {
            next = ENGINE.with_borrow_mut(|engine| engine.work(Date::now()));
        }
        match next {
            Next::Now => work_after(0),
            Next::After(milliseconds) => work_after(milliseconds),
            Next::Wait => ALARM.set(None),
        }
    })));
}

fn tell(report: &Report) {
    let bytes = Uint8Array::from(&*postcard::to_allocvec(report).expect("a list takes any report"));
    _ = scope().post_message_with_transfer(&bytes.buffer(), &Array::of1(&bytes.buffer()));
}

/// Reads a file a slice at a time, and tells the page how far it is.
struct BlobReader {
    blob: Blob,
    offset: f64,
}

impl Read for BlobReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let slice =
            self.blob.slice_with_f64_and_f64(self.offset, self.offset + buffer.len() as f64);
        let read = slice.and_then(|slice| FileReaderSync::new()?.read_as_array_buffer(&slice));
        let bytes = Uint8Array::new(
            &read
                .map_err(|_| {
                    io::Error::other("the browser cannot read it; `xgrove viz` opens folders too")
                })?
                .into(),
        );
        let length = bytes.length() as usize;
        bytes.copy_to(&mut buffer[..length]);
        self.offset += length as f64;
        tell(&Report::Progress((self.offset / self.blob.size().max(1.0)) as f32));
        Ok(length)
    }
}
