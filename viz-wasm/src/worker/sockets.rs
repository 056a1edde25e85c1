//! The browser's WebSockets, as the engine's client of a live cluster uses them.

use std::{cell::Cell, rc::Rc};

use gloo::events::EventListener;
use js_sys::Uint8Array;
use wasm_bindgen::JsCast;
use web_sys::{BinaryType, CloseEvent, MessageEvent, WebSocket};

use super::with_engine;
use crate::engine::{Ending, Socket, SocketId};

/// The code with which a HOST closes when it may serve later.
const TRY_AGAIN: u16 = 1013;

thread_local! {
    static LAST_ID: Cell<SocketId> = const { Cell::new(0) };
}

struct Dialled {
    id: SocketId,
    socket: WebSocket,
    _listeners: [EventListener; 3],
}

pub(super) fn dial(url: &str, hello: Vec<u8>) -> Option<Box<dyn Socket>> {
    // A browser would take anything else for a path on the page's own server.
    let socket = WebSocket::new(Some(url).filter(|url| url.contains("://"))?).ok()?;
    socket.set_binary_type(BinaryType::Arraybuffer);
    let id = LAST_ID.replace(LAST_ID.get() + 1);
    let has_opened = Rc::new(Cell::new(false));
    let (opened, opening) = (socket.clone(), has_opened.clone());
    let listeners = [
        EventListener::new(&socket, "open", move |_| {
            opening.set(true);
            _ = opened.send_with_u8_array(&hello);
        }),
        EventListener::new(&socket, "message", move |event| {
            let bytes = Uint8Array::new(&event.unchecked_ref::<MessageEvent>().data()).to_vec();
            with_engine(|engine| engine.hear(id, Ok(&bytes)));
        }),
        EventListener::new(&socket, "close", move |event| {
            let event = event.unchecked_ref::<CloseEvent>();
            let ending = match event.reason() {
                _ if !has_opened.get() => Ending::Unopened,
                reason if reason.is_empty() => Ending::Broken,
                reason if event.code() == TRY_AGAIN => Ending::Later(reason),
                reason => Ending::Refused(reason),
            };
            with_engine(|engine| engine.hear(id, Err(ending)));
        }),
    ];
    Some(Box::new(Dialled { id, socket, _listeners: listeners }))
}

impl Socket for Dialled {
    fn id(&self) -> SocketId {
        self.id
    }

    fn send(&self, bytes: &[u8]) {
        // A browser complains of what is sent after the other end has closed.
        if self.socket.ready_state() == WebSocket::OPEN {
            _ = self.socket.send_with_u8_array(bytes);
        }
    }
}

impl Drop for Dialled {
    fn drop(&mut self) {
        _ = self.socket.close();
    }
}
