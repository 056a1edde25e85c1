//! Calls and events as JSON messages, which is how both browsers' protocols work.

use std::io::{Error, Result};

use serde_json::{Value, json};

/// Carries the messages to and from a browser.
pub(crate) trait Wire {
    fn send(&mut self, message: String) -> Result<()>;
    fn receive(&mut self) -> Result<Value>;
}

pub(crate) struct Channel {
    wire: Box<dyn Wire>,
    last_id: u64,
    /// The tab that Chromium's calls go to, once there is one.
    pub session: Option<Value>,
    /// What has come that was no answer.
    pub events: Vec<Value>,
}

impl Channel {
    pub(crate) fn new(wire: impl Wire + 'static) -> Self {
        Self { wire: Box::new(wire), last_id: 0, session: None, events: Vec::new() }
    }

    pub(crate) fn call(&mut self, method: &str, parameters: Value) -> Result<Value> {
        self.last_id += 1;
        let mut message = json!({"id": self.last_id, "method": method, "params": parameters});
        if let Some(session) = &self.session {
            message["sessionId"] = session.clone();
        }
        self.wire.send(message.to_string())?;
        loop {
            let silence =
                |cause| Error::other(format!("the browser does not answer {method}: {cause}"));
            let mut reply = self.wire.receive().map_err(silence)?;
            match reply.get("error") {
                _ if reply["id"] != self.last_id => self.events.push(reply),
                Some(_) => return Err(Error::other(format!("{method}: {reply}"))),
                None => return Ok(reply["result"].take()),
            }
        }
    }
}
