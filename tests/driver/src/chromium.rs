//! Chromium, through the DevTools protocol over its pipes: JSON messages, each ended by NUL.

use std::{
    io::{BufRead, BufReader, Error, Result, Write},
    path::Path,
    process::{Child, ChildStdin, Command, Stdio},
    sync::mpsc::{Receiver, channel},
    thread,
};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    Browser, Mouse, PATIENCE,
    channel::{Channel, Wire},
    input::Key,
};

/// It reads from descriptor 3 and writes to 4. It resolves no name, so it stays on this machine, where
/// the tests make their own certificates. As root it starts only without its sandbox.
const START: &str = "exec chromium --headless --remote-debugging-pipe --no-first-run \
    $([ \"$(id -u)\" = 0 ] && echo --no-sandbox) --ignore-certificate-errors \
    --disable-background-networking --disable-component-update --disable-dev-shm-usage --disable-gpu \
    --host-resolver-rules='MAP * ~NOTFOUND, EXCLUDE 127.0.0.1' --user-data-dir=\"$0\" \
    3<&0 4>&1 </dev/null >/dev/null 2>&1";

struct Pipe {
    process: Child,
    input: Option<ChildStdin>,
    output: Receiver<Value>,
    _profile: TempDir,
}

impl Pipe {
    fn start() -> Result<Self> {
        let profile = tempfile::tempdir()?;
        let mut shell = Command::new("sh");
        shell.args(["-c", START]).arg(profile.path()).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut process = shell.spawn()?;
        let (input, stdout) = (process.stdin.take(), process.stdout.take().expect("it is piped"));
        let (sender, output) = channel();
        thread::spawn(move || {
            let mut messages = BufReader::new(stdout).split(0);
            messages
                .try_for_each(|bytes| sender.send(serde_json::from_slice(&bytes.ok()?).ok()?).ok())
        });
        Ok(Self { process, input, output, _profile: profile })
    }
}

impl Wire for Pipe {
    fn send(&mut self, message: String) -> Result<()> {
        self.input.iter_mut().try_for_each(|it| it.write_all(format!("{message}\0").as_bytes()))
    }

    fn receive(&mut self) -> Result<Value> {
        self.output.recv_timeout(PATIENCE).map_err(Error::other)
    }
}

impl Drop for Pipe {
    /// Chromium ends, with all its processes, when its pipe closes.
    fn drop(&mut self) {
        self.input = None;
        while self.output.recv_timeout(PATIENCE).is_ok() {}
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

pub(crate) struct Chromium {
    channel: Channel,
    is_pressed: bool,
}

impl Chromium {
    pub(crate) fn start() -> Result<Self> {
        let mut channel = Channel::new(Pipe::start()?);
        let target = channel.call("Target.createTarget", json!({"url": "about:blank"}))?;
        let attach = json!({"targetId": target["targetId"], "flatten": true});
        channel.session = Some(channel.call("Target.attachToTarget", attach)?["sessionId"].take());
        for domain in ["Runtime", "Log", "Network"] {
            channel.call(&format!("{domain}.enable"), json!({}))?;
        }
        Ok(Self { channel, is_pressed: false })
    }

    fn order(&mut self, method: &str, parameters: Value) -> Result<()> {
        self.channel.call(method, parameters).map(drop)
    }
}

impl Browser for Chromium {
    fn channel(&mut self) -> &mut Channel {
        &mut self.channel
    }

    fn resize(&mut self, width: u32, height: u32) -> Result<()> {
        let size =
            json!({"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false});
        self.order("Emulation.setDeviceMetricsOverride", size)
    }

    fn navigate(&mut self, url: &str) -> Result<()> {
        self.order("Page.navigate", json!({"url": url}))
    }

    fn reload(&mut self) -> Result<()> {
        self.order("Page.reload", json!({}))
    }

    fn evaluate(&mut self, script: &str) -> Result<Value> {
        let request = json!({"expression": script, "returnByValue": true, "awaitPromise": true});
        let mut reply = self.channel.call("Runtime.evaluate", request)?;
        match reply.get("exceptionDetails") {
            Some(details) => Err(Error::other(format!("{script}: {details}"))),
            None => Ok(reply["result"]["value"].take()),
        }
    }

    fn mouse(&mut self, step: Mouse, [x, y]: [f64; 2]) -> Result<()> {
        let (kind, turn) = match step {
            Mouse::Move => ("mouseMoved", 0),
            Mouse::Press => ("mousePressed", 0),
            Mouse::Release => ("mouseReleased", 0),
            Mouse::Wheel(turn) => ("mouseWheel", turn),
        };
        let has_button = self.is_pressed || step == Mouse::Press;
        self.is_pressed = has_button && step != Mouse::Release;
        let event = json!({
            "type": kind, "x": x, "y": y, "deltaX": 0, "deltaY": turn, "clickCount": 1,
            "button": if has_button { "left" } else { "none" },
        });
        self.order("Input.dispatchMouseEvent", event)
    }

    fn press(&mut self, key: Key<'_>) -> Result<()> {
        ["keyDown", "keyUp"].into_iter().try_for_each(|kind| {
            let event = json!({
                "type": kind, "key": key.name, "text": key.text(), "windowsVirtualKeyCode": key.code(),
                "modifiers": if key.has_shift { 8 } else { 0 },
            });
            self.order("Input.dispatchKeyEvent", event)
        })
    }

    fn insert(&mut self, text: &str) -> Result<()> {
        self.order("Input.insertText", json!({"text": text}))
    }

    fn pick(&mut self, element: &str, file: &Path) -> Result<()> {
        let found = self.channel.call("Runtime.evaluate", json!({"expression": element}))?;
        self.order(
            "DOM.setFileInputFiles",
            json!({"objectId": found["result"]["objectId"], "files": [file]}),
        )
    }

    fn screenshot(&mut self) -> Result<Value> {
        self.channel.call("Page.captureScreenshot", json!({}))
    }
}
