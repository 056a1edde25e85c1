//! A Chromium process, and the DevTools protocol over its pipes: JSON messages, each ended by NUL.

use std::{
    io::{BufRead, BufReader, Error, Result, Write},
    process::{Child, ChildStdin, Command, Stdio},
    sync::mpsc::{Receiver, channel},
    thread,
};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::PATIENCE;

/// Chromium reads from descriptor 3 and writes to 4. It resolves no name, so it stays on this machine.
const START: &str = "exec chromium --headless --no-sandbox --remote-debugging-pipe --no-first-run \
    --disable-background-networking --disable-component-update --disable-dev-shm-usage --disable-gpu \
    --host-resolver-rules='MAP * ~NOTFOUND, EXCLUDE 127.0.0.1' --user-data-dir=\"$0\" \
    3<&0 4>&1 </dev/null >/dev/null 2>&1";

pub(crate) struct Pipe {
    process: Child,
    input: Option<ChildStdin>,
    output: Receiver<Value>,
    last_id: u64,
    /// The tab that calls go to, once there is one.
    pub session: Option<Value>,
    /// What has come that was no answer.
    pub events: Vec<Value>,
    _profile: TempDir,
}

impl Pipe {
    pub(crate) fn start() -> Result<Self> {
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
        Ok(Self {
            process,
            input,
            output,
            last_id: 0,
            session: None,
            events: Vec::new(),
            _profile: profile,
        })
    }

    pub(crate) fn call(&mut self, method: &str, parameters: Value) -> Result<Value> {
        self.last_id += 1;
        let mut message = json!({"id": self.last_id, "method": method, "params": parameters});
        if let Some(session) = &self.session {
            message["sessionId"] = session.clone();
        }
        self.input
            .iter_mut()
            .try_for_each(|input| input.write_all(format!("{message}\0").as_bytes()))?;
        loop {
            let silence =
                |cause| Error::other(format!("Chromium does not answer {method}: {cause}"));
            let mut reply = self.output.recv_timeout(PATIENCE).map_err(silence)?;
            match reply.get("error") {
                _ if reply["id"] != self.last_id => self.events.push(reply),
                Some(error) => return Err(Error::other(format!("{method}: {error}"))),
                None => return Ok(reply["result"].take()),
            }
        }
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
