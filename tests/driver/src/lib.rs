//! Drives a tab of a headless Chromium or Firefox as a user would, with a real pointer and real keys.

mod channel;
mod chromium;
mod firefox;
mod input;

use std::{
    io::{BufRead, BufReader, Error, Result},
    path::Path,
    process::{Child, Command, Stdio},
    thread::sleep,
    time::{Duration, Instant},
};

use base64::{Engine, prelude::BASE64_STANDARD};
pub use serde_json::{Value, json};

pub use self::input::Mouse;
use self::{channel::Channel, chromium::Chromium, firefox::Firefox, input::Key};

/// Long enough for a machine that is busy with much else.
const PATIENCE: Duration = Duration::from_secs(40);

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

/// What each browser does in its own protocol.
trait Browser {
    fn channel(&mut self) -> &mut Channel;
    fn resize(&mut self, width: u32, height: u32) -> Result<()>;
    fn navigate(&mut self, url: &str) -> Result<()>;
    fn reload(&mut self) -> Result<()>;
    fn evaluate(&mut self, script: &str) -> Result<Value>;
    fn mouse(&mut self, step: Mouse, place: [f64; 2]) -> Result<()>;
    fn press(&mut self, key: Key<'_>) -> Result<()>;
    fn insert(&mut self, text: &str) -> Result<()>;
    /// Gives a file to the picker that the script `element` finds.
    fn pick(&mut self, element: &str, file: &Path) -> Result<()>;
    /// Its `data` is a PNG in Base64.
    fn screenshot(&mut self) -> Result<Value>;
}

fn element(selector: &str) -> String {
    format!("document.querySelector({})", json!(selector))
}

/// The one tab of a browser of its own. Elements are named by CSS selectors.
pub struct Tab(Box<dyn Browser>);

impl Tab {
    /// An empty tab of Chromium, of some size.
    pub fn open(width: u32, height: u32) -> Result<Self> {
        Self(Box::new(Chromium::start()?)).sized(width, height)
    }

    /// The same of Firefox, in which nothing can be dropped.
    pub fn open_firefox(width: u32, height: u32) -> Result<Self> {
        Self(Box::new(Firefox::start()?)).sized(width, height)
    }

    fn sized(mut self, width: u32, height: u32) -> Result<Self> {
        self.0.resize(width, height).map(|()| self)
    }

    /// Gives the window another size, and lets the page adapt.
    pub fn resize(&mut self, width: u32, height: u32) -> Result<()> {
        self.0.resize(width, height)?;
        self.wait_until(&format!("innerWidth == {width}"))?;
        self.next_frame()
    }

    /// Any method of the browser's own protocol.
    pub fn call(&mut self, method: &str, parameters: Value) -> Result<Value> {
        self.0.channel().call(method, parameters)
    }

    /// Loads a page afresh, even if only the fragment of its URL is new.
    pub fn go(&mut self, url: &str) -> Result<()> {
        ["about:blank", url].into_iter().try_for_each(|url| self.0.navigate(url))
    }

    /// Reloads the page, and waits until the old one is gone.
    pub fn reload(&mut self) -> Result<()> {
        self.evaluate("window.isOld = true")?;
        self.0.reload()?;
        self.wait_until("!window.isOld")
    }

    /// The value of an expression of JavaScript, or of the promise that it gives.
    pub fn evaluate(&mut self, script: &str) -> Result<Value> {
        self.0.evaluate(script)
    }

    /// Waits until all that has been done so far is drawn.
    pub fn next_frame(&mut self) -> Result<()> {
        self.evaluate(
            "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))",
        )
        .map(drop)
    }

    /// What the window shows, as a PNG.
    pub fn screenshot(&mut self) -> Result<Vec<u8>> {
        BASE64_STANDARD
            .decode(self.0.screenshot()?["data"].as_str().unwrap_or_default())
            .map_err(Error::other)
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
        let element = element(selector);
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

    /// A step of the mouse, at a place in the window.
    pub fn mouse(&mut self, step: Mouse, place: [f64; 2]) -> Result<()> {
        self.0.mouse(step, place)
    }

    /// Moves the pointer to a place in the window, and clicks there.
    pub fn click_place(&mut self, place: [f64; 2]) -> Result<()> {
        [Mouse::Move, Mouse::Press, Mouse::Release]
            .into_iter()
            .try_for_each(|it| self.mouse(it, place))
    }

    /// Moves the pointer from one place to another, with its button held.
    pub fn sweep(&mut self, from: [f64; 2], to: [f64; 2]) -> Result<()> {
        let middle = [0, 1].map(|axis| f64::midpoint(from[axis], to[axis]));
        let steps = [Mouse::Move, Mouse::Press, Mouse::Move, Mouse::Move, Mouse::Release];
        steps
            .into_iter()
            .zip([from, from, middle, to, to])
            .try_for_each(|(it, at)| self.mouse(it, at))
    }

    /// Clicks at some parts of an element's width and height.
    pub fn click_at(&mut self, selector: &str, parts: [f64; 2]) -> Result<()> {
        let place = self.place(selector, parts)?;
        self.click_place(place)
    }

    /// Clicks the middle of an element.
    pub fn click(&mut self, selector: &str) -> Result<()> {
        self.click_at(selector, [0.5; 2])
    }

    /// Presses a key, such as `Enter`, `+` or `Shift+ArrowLeft`.
    pub fn press(&mut self, key: &str) -> Result<()> {
        self.0.press(Key::new(key))
    }

    /// Types a text key by key, wherever the focus is.
    pub fn type_in(&mut self, text: &str) -> Result<()> {
        text.chars().try_for_each(|letter| self.press(&letter.to_string()))
    }

    /// Replaces all that a field holds.
    pub fn fill(&mut self, selector: &str, text: &str) -> Result<()> {
        // A field that is still hidden does not take the focus.
        let takes_focus = "it => (it?.focus(), it?.select(), document.activeElement === it)";
        self.wait_until(&format!("({takes_focus})({})", element(selector)))?;
        self.0.insert(text)
    }

    /// Chooses a file in a picker.
    pub fn pick_file(&mut self, selector: &str, file: &Path) -> Result<()> {
        self.0.pick(&element(selector), &file.canonicalize()?)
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
        let (earlier, mut data) = (self.0.channel().events.len(), None);
        self.mouse(Mouse::Press, from)?;
        self.wait_while(|tab| {
            _ = [from.map(|it| it + 6.0), [x, y]].map(|place| tab.mouse(Mouse::Move, place));
            let begun = tab.0.channel().events[earlier..]
                .iter()
                .find(|it| it["method"] == "Input.dragIntercepted");
            data = begun.map(|event| event["params"]["data"].clone());
            data.is_none()
        })?;
        for kind in ["dragEnter", "dragOver", "drop"] {
            self.call(
                "Input.dispatchDragEvent",
                json!({"type": kind, "x": x, "y": y, "data": data}),
            )?;
        }
        self.mouse(Mouse::Release, [x, y])
    }

    /// Each exception, and each warning or error on the console, so far.
    pub fn complaints(&mut self) -> Vec<String> {
        let is_complaint = |event: &&Value| {
            let about = &event["params"];
            let levels = [&about["type"], &about["level"], &about["entry"]["level"]];
            event["method"] == "Runtime.exceptionThrown"
                || levels
                    .iter()
                    .any(|&level| level == "error" || level == "warning" || level == "warn")
        };
        self.0.channel().events.iter().filter(is_complaint).map(Value::to_string).collect()
    }

    /// The URL of each of Chromium's requests so far.
    pub fn requests(&mut self) -> Vec<String> {
        let events = self.0.channel().events.iter();
        events
            .filter_map(|event| Some(event["params"]["request"]["url"].as_str()?.into()))
            .collect()
    }
}
