//! The two WebSockets to a live cluster's HOST.

use std::{
    cell::{Cell, RefCell},
    rc::Rc,
};

use gloo::events::EventListener;
use js_sys::Uint8Array;
use wasm_bindgen::JsCast;
use web_sys::{BinaryType, CloseEvent, MessageEvent, WebSocket};

use super::{scope, with_engine};
use crate::engine::{Line, Live};

thread_local! {
    static CONNECTIONS: Cell<u32> = const { Cell::new(0) };
}

struct Socket {
    socket: WebSocket,
    /// What was sent before it opened, until it has.
    waiting: Rc<RefCell<Option<Vec<Vec<u8>>>>>,
    _listeners: [EventListener; 3],
}

pub(super) fn connect(url: String, token: Option<String>) -> Result<Live, String> {
    let connection = CONNECTIONS.replace(CONNECTIONS.get() + 1);
    let open = |line| {
        let socket =
            Some(&url).filter(|url| url.contains("://")).and_then(|url| WebSocket::new(url).ok());
        socket.map(|socket| Socket::new(socket, connection, line)).ok_or_else(|| {
            format!("{url} cannot be opened: give a URL such as ws://127.0.0.1:7411, or one with wss: if this page has https:")
        })
    };
    let sockets = [open(Line::Query)?, open(Line::Manage)?];
    Ok(Live::new(
        connection,
        url,
        token,
        Box::new(move |line, bytes| sockets[line as usize].send(bytes)),
    ))
}

impl Socket {
    fn new(socket: WebSocket, connection: u32, line: Line) -> Self {
        socket.set_binary_type(BinaryType::Arraybuffer);
        let waiting = Rc::new(RefCell::new(Some(Vec::<Vec<u8>>::new())));
        let (opened, held, unsent) = (socket.clone(), waiting.clone(), waiting.clone());
        let listeners = [
            EventListener::new(&socket, "open", move |_| {
                held.take()
                    .into_iter()
                    .flatten()
                    .for_each(|bytes| _ = opened.send_with_u8_array(&bytes));
            }),
            EventListener::new(&socket, "message", move |event| {
                let bytes = Uint8Array::new(&event.unchecked_ref::<MessageEvent>().data()).to_vec();
                with_engine(|engine| engine.hear(connection, line, Ok(&bytes)));
            }),
            EventListener::new(&socket, "close", move |event| {
                let cause = match event.unchecked_ref::<CloseEvent>().reason() {
                    // A browser does not tell a page why it could not connect.
                    _ if unsent.borrow().is_some() => format!(
                        "no HOST answers there, or it refuses this page\n  = help: open the HOST's own address in the browser, or start it with --allow-origin {}",
                        scope().origin()
                    ),
                    reason if reason.is_empty() => "the connection was lost".into(),
                    reason => reason,
                };
                with_engine(|engine| engine.hear(connection, line, Err(cause)));
            }),
        ];
        Self { socket, waiting, _listeners: listeners }
    }

    fn send(&self, bytes: &[u8]) {
        match &mut *self.waiting.borrow_mut() {
            Some(waiting) => waiting.push(bytes.to_vec()),
            None => _ = self.socket.send_with_u8_array(bytes),
        }
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        let socket = self.socket.clone();
        // A browser complains of a socket that is closed while it opens.
        match socket.ready_state() {
            WebSocket::CONNECTING => {
                EventListener::once(&self.socket, "open", move |_| _ = socket.close()).forget()
            }
            _ => _ = socket.close(),
        }
    }
}
