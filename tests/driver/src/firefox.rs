//! Debian's Firefox, through WebDriver BiDi over a WebSocket.

use std::{
    fs,
    io::{BufRead, BufReader, Error, Result},
    net::TcpStream,
    path::Path,
    process::{Child, Command, Stdio},
    thread,
};

use serde_json::{Value, json};
use tempfile::TempDir;
use tungstenite::{Message, WebSocket};

use crate::{
    Browser, Mouse, PATIENCE,
    channel::{Channel, Wire},
    input::Key,
};

/// It resolves no name and uses no proxy, so it stays on this machine.
const PREFERENCES: &str = r#"
user_pref("network.dns.disabled", true);
user_pref("network.proxy.type", 0);
"#;

/// Its other processes end with it.
struct Process(Child, #[expect(dead_code, reason = "it is removed when dropped")] TempDir);

impl Drop for Process {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

impl Wire for WebSocket<TcpStream> {
    fn send(&mut self, message: String) -> Result<()> {
        WebSocket::send(self, Message::text(message)).map_err(Error::other)
    }

    fn receive(&mut self) -> Result<Value> {
        Ok(serde_json::from_slice(&self.read().map_err(Error::other)?.into_data())?)
    }
}

pub(crate) struct Firefox {
    channel: Channel,
    /// The tab.
    context: Value,
    _process: Process,
}

impl Firefox {
    pub(crate) fn start() -> Result<Self> {
        let profile = tempfile::tempdir()?;
        fs::write(profile.path().join("user.js"), PREFERENCES)?;
        let mut command = Command::new("firefox-esr");
        command.args(["--headless", "--no-remote", "--remote-debugging-port=0", "--profile"]);
        command.arg(profile.path()).env("HOME", profile.path());
        let mut process =
            Process(command.stdout(Stdio::null()).stderr(Stdio::piped()).spawn()?, profile);
        let mut lines = BufReader::new(process.0.stderr.take().expect("it is piped")).lines();
        let address = lines
            .find_map(|line| Some(line.ok()?.split_once("listening on ws://")?.1.to_owned()))
            .ok_or_else(|| Error::other("Firefox has ended without listening"))?;
        thread::spawn(move || lines.count());

        let stream = TcpStream::connect(&address)?;
        stream.set_read_timeout(Some(PATIENCE))?;
        let (socket, _) = tungstenite::client(format!("ws://{address}/session"), stream)
            .map_err(|error| Error::other(error.to_string()))?;
        let mut channel = Channel::new(socket);
        channel.call("session.new", json!({"capabilities": {}}))?;
        channel.call("session.subscribe", json!({"events": ["log.entryAdded"]}))?;
        let context =
            channel.call("browsingContext.create", json!({"type": "tab"}))?["context"].take();
        Ok(Self { channel, context, _process: process })
    }

    /// A call about the tab.
    fn order(&mut self, method: &str, mut parameters: Value) -> Result<()> {
        parameters["context"] = self.context.clone();
        self.channel.call(method, parameters).map(drop)
    }

    fn act(&mut self, device: &str, actions: Value) -> Result<()> {
        let source = json!({"type": device, "id": device, "actions": actions});
        self.order("input.performActions", json!({"actions": [source]}))
    }

    fn run(&mut self, script: &str) -> Result<Value> {
        let request = json!({"expression": script, "target": {"context": self.context}, "awaitPromise": true});
        let mut reply = self.channel.call("script.evaluate", request)?;
        match reply.get("exceptionDetails") {
            Some(details) => Err(Error::other(format!("{script}: {}", details["text"]))),
            None => Ok(reply["result"].take()),
        }
    }
}

fn stroke(key: String) -> [Value; 2] {
    ["keyDown", "keyUp"].map(|kind| json!({"type": kind, "value": key}))
}

impl Browser for Firefox {
    fn channel(&mut self) -> &mut Channel {
        &mut self.channel
    }

    fn resize(&mut self, width: u32, height: u32) -> Result<()> {
        self.order(
            "browsingContext.setViewport",
            json!({"viewport": {"width": width, "height": height}}),
        )
    }

    fn navigate(&mut self, url: &str) -> Result<()> {
        self.order("browsingContext.navigate", json!({"url": url, "wait": "interactive"}))
    }

    fn reload(&mut self) -> Result<()> {
        self.order("browsingContext.reload", json!({"wait": "interactive"}))
    }

    fn evaluate(&mut self, script: &str) -> Result<Value> {
        let text = self
            .run(&format!("Promise.resolve(({script})).then(it => JSON.stringify(it ?? null))"))?;
        Ok(serde_json::from_str(text["value"].as_str().unwrap_or("null"))?)
    }

    fn mouse(&mut self, step: Mouse, place: [f64; 2]) -> Result<()> {
        let [x, y] = place.map(|it| it.round() as i64);
        let (device, action) = match step {
            Mouse::Move => ("pointer", json!({"type": "pointerMove", "x": x, "y": y})),
            Mouse::Press => ("pointer", json!({"type": "pointerDown", "button": 0})),
            Mouse::Release => ("pointer", json!({"type": "pointerUp", "button": 0})),
            Mouse::Wheel(turn) => {
                ("wheel", json!({"type": "scroll", "x": x, "y": y, "deltaX": 0, "deltaY": turn}))
            }
        };
        self.act(device, json!([action]))
    }

    fn press(&mut self, key: Key<'_>) -> Result<()> {
        let mut actions = Vec::from(stroke(key.in_webdriver()));
        if key.has_shift {
            let [down, up] = stroke(Key::new("Shift").in_webdriver());
            actions = [vec![down], actions, vec![up]].concat();
        }
        self.act("key", actions.into())
    }

    fn insert(&mut self, text: &str) -> Result<()> {
        self.act("key", text.chars().flat_map(|letter| stroke(letter.into())).collect())
    }

    fn pick(&mut self, element: &str, file: &Path) -> Result<()> {
        let found = self.run(element)?;
        self.order(
            "input.setFiles",
            json!({"element": {"sharedId": found["sharedId"]}, "files": [file]}),
        )
    }

    fn screenshot(&mut self) -> Result<Value> {
        self.channel.call("browsingContext.captureScreenshot", json!({"context": self.context}))
    }
}
