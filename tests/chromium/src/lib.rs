//! Drives a tab of a headless Chromium as a user would, with real clicks, keys and drops.

mod pipe;

use std::{
    io::{BufRead, BufReader, Error, Result},
    path::Path,
    process::{Child, Command, Stdio},
    thread::sleep,
    time::{Duration, Instant},
};

pub use serde_json::{Value, json};

use self::pipe::Pipe;

/// Long enough for a machine that is busy with much else.
const PATIENCE: Duration = Duration::from_secs(180);

/// A process that prints its URL on its first line, and is stopped when this is dropped.
pub struct Server {
    process: Child,
    /// That line.
    pub url: String,
}

impl Server {
    /// Starts the process, and waits for the URL.
    pub fn start(command: &mut Command) -> Result<Self> {
        let mut process = command.stdout(Stdio::piped()).spawn()?;
        let line = process.stdout.as_mut().and_then(|output| BufReader::new(output).lines().next());
        let mut server = Self { process, url: String::new() };
        server.url = line.ok_or_else(|| Error::other(format!("{command:?} printed no URL")))??;
        Ok(server)
    }
}

impl Drop for Server {
    /// Asks it to stop, so that it can stop any processes of its own.
    fn drop(&mut self) {
        _ = Command::new("sh").args(["-c", "kill $0", &self.process.id().to_string()]).status();
        _ = self.process.wait();
    }
}

/// The one tab of a browser of its own. Elements are named by CSS selectors.
pub struct Tab(Pipe);

impl Tab {
    /// An empty tab of some size.
    pub fn open(width: u32, height: u32) -> Result<Self> {
        let mut pipe = Pipe::start()?;
        let target = pipe.call("Target.createTarget", json!({"url": "about:blank"}))?;
        let attach = json!({"targetId": target["targetId"], "flatten": true});
        pipe.session = Some(pipe.call("Target.attachToTarget", attach)?["sessionId"].take());
        for domain in ["Runtime", "Log", "Network"] {
            pipe.call(&format!("{domain}.enable"), json!({}))?;
        }
        let size =
            json!({"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false});
        pipe.call("Emulation.setDeviceMetricsOverride", size)?;
        Ok(Self(pipe))
    }

    /// Any method of the DevTools protocol.
    pub fn call(&mut self, method: &str, parameters: Value) -> Result<Value> {
        self.0.call(method, parameters)
    }

    /// Loads a page afresh, even if only the fragment of its URL is new.
    pub fn go(&mut self, url: &str) -> Result<()> {
        for url in ["about:blank", url] {
            self.call("Page.navigate", json!({"url": url}))?;
        }
        Ok(())
    }

    /// The value of an expression of JavaScript, or of the promise that it gives.
    pub fn evaluate(&mut self, script: &str) -> Result<Value> {
        let request = json!({"expression": script, "returnByValue": true, "awaitPromise": true});
        let mut reply = self.call("Runtime.evaluate", request)?;
        match reply.get("exceptionDetails") {
            Some(details) => Err(Error::other(format!("{script}: {details}"))),
            None => Ok(reply["result"]["value"].take()),
        }
    }

    /// Waits for as long as something holds. If that is too long, the error quotes the page.
    pub fn wait_while(&mut self, mut holds: impl FnMut(&mut Self) -> bool) -> Result<()> {
        let start = Instant::now();
        while holds(self) {
            if start.elapsed() > PATIENCE {
                let text = self.evaluate("location.hash + document.body.innerText")?;
                return Err(Error::other(format!("waited in vain; the page says {text}")));
            }
            sleep(Duration::from_millis(20));
        }
        Ok(())
    }

    /// Waits until an expression is true. One that throws is not true yet.
    pub fn wait_until(&mut self, script: &str) -> Result<()> {
        let truth = format!("Boolean({script})");
        let waited = self.wait_while(|tab| !tab.evaluate(&truth).is_ok_and(|value| value == true));
        waited.map_err(|cause| Error::other(format!("{script}: {cause}")))
    }

    /// Waits for an element, and gives the value of `script`, in which the element is `it`.
    pub fn with(&mut self, selector: &str, script: &str) -> Result<Value> {
        let element = format!("document.querySelector({})", json!(selector));
        self.wait_until(&element)?;
        self.evaluate(&format!("(it => ({script}))({element})"))
    }

    /// Waits for an element, and gives its text.
    pub fn text(&mut self, selector: &str) -> Result<String> {
        Ok(self.with(selector, "it.textContent")?.as_str().unwrap_or_default().into())
    }

    /// Waits until an element's text holds `part`.
    pub fn wait_for_text(&mut self, selector: &str, part: &str) -> Result<()> {
        let (selector, part) = (json!(selector), json!(part));
        self.wait_until(&format!("document.querySelector({selector}).textContent.includes({part})"))
    }

    /// The place that lies at some parts of an element's width and height, once that is in sight.
    pub fn place(&mut self, selector: &str, [across, down]: [f64; 2]) -> Result<[f64; 2]> {
        let area = "(it.scrollIntoView({block: 'nearest'}), it.getBoundingClientRect().toJSON())";
        let area = self.with(selector, area)?;
        let get = |key: &str| area[key].as_f64().unwrap_or_default();
        Ok([get("x") + across * get("width"), get("y") + down * get("height")])
    }

    /// An event of the mouse with its left button: `mousePressed`, `mouseMoved` or `mouseReleased`.
    pub fn mouse(&mut self, kind: &str, [x, y]: [f64; 2]) -> Result<()> {
        let event = json!({"type": kind, "x": x, "y": y, "button": "left", "clickCount": 1});
        self.call("Input.dispatchMouseEvent", event).map(drop)
    }

    /// Clicks at some parts of an element's width and height.
    pub fn click_at(&mut self, selector: &str, parts: [f64; 2]) -> Result<()> {
        let place = self.place(selector, parts)?;
        ["mousePressed", "mouseReleased"].into_iter().try_for_each(|kind| self.mouse(kind, place))
    }

    /// Clicks the middle of an element.
    pub fn click(&mut self, selector: &str) -> Result<()> {
        self.click_at(selector, [0.5; 2])
    }

    /// Presses a key with a name, such as `Enter` or `ArrowLeft`.
    pub fn press(&mut self, key: &str) -> Result<()> {
        let text = if key == "Enter" { "\r" } else { "" };
        for kind in ["keyDown", "keyUp"] {
            self.call("Input.dispatchKeyEvent", json!({"type": kind, "key": key, "text": text}))?;
        }
        Ok(())
    }

    /// Types over all that a field holds.
    pub fn fill(&mut self, selector: &str, text: &str) -> Result<()> {
        self.with(selector, "it.focus(), it.select()")?;
        self.call("Input.insertText", json!({"text": text})).map(drop)
    }

    /// Sets a menu or a slider.
    pub fn choose(&mut self, selector: &str, value: &str) -> Result<()> {
        let events =
            "['input', 'change'].map(name => it.dispatchEvent(new Event(name, {bubbles: true})))";
        self.with(selector, &format!("it.value = {}, {events}", json!(value))).map(drop)
    }

    /// Drags a file from the desktop, and drops it on the page.
    pub fn drop_file(&mut self, file: &Path) -> Result<()> {
        let data = json!({"items": [], "files": [file.canonicalize()?], "dragOperationsMask": 1});
        for kind in ["dragEnter", "dragOver", "drop"] {
            self.call(
                "Input.dispatchDragEvent",
                json!({"type": kind, "x": 99, "y": 99, "data": data}),
            )?;
        }
        Ok(())
    }

    /// Drags one element onto another, with the mouse.
    pub fn drag(&mut self, selector: &str, target: &str) -> Result<()> {
        let (from, [x, y]) = (self.place(selector, [0.5; 2])?, self.place(target, [0.5; 2])?);
        // Left to itself, a busy browser may see the button released before the drag has begun.
        self.call("Input.setInterceptDrags", json!({"enabled": true}))?;
        let (earlier, mut data) = (self.0.events.len(), None);
        self.mouse("mousePressed", from)?;
        self.wait_while(|tab| {
            _ = [from.map(|it| it + 6.0), [x, y]].map(|place| tab.mouse("mouseMoved", place));
            let begun =
                tab.0.events[earlier..].iter().find(|it| it["method"] == "Input.dragIntercepted");
            data = begun.map(|event| event["params"]["data"].clone());
            data.is_none()
        })?;
        for kind in ["dragEnter", "dragOver", "drop"] {
            self.call(
                "Input.dispatchDragEvent",
                json!({"type": kind, "x": x, "y": y, "data": data}),
            )?;
        }
        self.mouse("mouseReleased", [x, y])
    }

    /// Each exception, and each warning or error on the console, so far.
    pub fn complaints(&self) -> Vec<String> {
        let is_complaint = |event: &&Value| {
            let levels = [&event["params"]["type"], &event["params"]["entry"]["level"]];
            event["method"] == "Runtime.exceptionThrown"
                || levels.iter().any(|&level| level == "error" || level == "warning")
        };
        self.0.events.iter().filter(is_complaint).map(Value::to_string).collect()
    }

    /// The URL of each request so far.
    pub fn requests(&self) -> Vec<&str> {
        self.0
            .events
            .iter()
            .filter_map(|event| event["params"]["request"]["url"].as_str())
            .collect()
    }
}
