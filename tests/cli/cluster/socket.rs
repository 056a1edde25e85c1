//! A client that can say anything, to a node that a test has started.

use std::{net::TcpStream, time::Duration};

use tungstenite::{Message, WebSocket};
use xgrove_core::{
    cluster::{Hello, Purpose, Report, Task, Welcome},
    codec::{decode, encode},
};

pub(super) struct Socket(pub WebSocket<TcpStream>);

impl Socket {
    /// A WebSocket on which nothing has been said.
    pub(super) fn open(url: &str) -> Self {
        let stream = TcpStream::connect(url.strip_prefix("ws://").unwrap()).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        Self(tungstenite::client(format!("{url}/"), stream).unwrap().0)
    }

    pub(super) fn greet(url: &str, purpose: Purpose) -> Self {
        let mut socket = Self::open(url);
        socket.send(Hello { token: None, purpose }.encode());
        decode::<Welcome>(&socket.receive()).unwrap();
        socket
    }

    pub(super) fn send(&mut self, bytes: Vec<u8>) {
        self.0.send(Message::binary(bytes)).unwrap();
    }

    pub(super) fn receive(&mut self) -> Vec<u8> {
        match self.0.read().unwrap() {
            Message::Binary(bytes) => bytes.into(),
            other => panic!("{other:?}"),
        }
    }

    pub(super) fn report(&mut self) -> Report {
        decode(&self.receive()).unwrap()
    }

    pub(super) fn ask(&mut self, task: &Task) -> Report {
        self.send(encode(task));
        self.report()
    }

    /// The code and the reason with which the node closes the connection.
    pub(super) fn close_reason(mut self) -> (u16, String) {
        loop {
            if let Message::Close(frame) = self.0.read().unwrap() {
                let frame = frame.unwrap();
                return (frame.code.into(), frame.reason.to_string());
            }
        }
    }
}
