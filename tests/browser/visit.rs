//! A visit to the page, and what the tests read from it.

use std::{
    io::Result,
    ops::{Deref, DerefMut},
    process::Command,
};

use xgrove_driver::{Server, Tab, Value, json};

use crate::harness::{repository, xgrove};

/// The bytes of the canvas `it`. They are read from a copy, since a browser warns of reading one twice.
pub(crate) const PIXELS: &str = "(copy => (copy.drawImage(it, 0, 0), copy.getImageData(0, 0, it.width, it.height).data))\
    (new OffscreenCanvas(it.width, it.height).getContext('2d'))";

/// Whether the element `it` is what lies at its top, its bottom and its right end.
pub(crate) const IS_IN_VIEW: &str = "(({left, right, top, bottom}) => \
    [[(left + right) / 2, top + 2], [(left + right) / 2, bottom - 2], [right - 3, (top + bottom) / 2]] \
    .every(place => it.contains(document.elementFromPoint(...place))))(it.getBoundingClientRect())";

pub(crate) struct Visit {
    tab: Tab,
    /// Where the page is.
    pub url: String,
    _server: Option<Server>,
}

/// Whether the tests can run in a browser. If not, this says why.
pub(crate) fn is_possible_in(browser: &str) -> bool {
    let has_browser = Command::new(browser).arg("--version").output().is_ok();
    let has_page = repository("www/dist/index.html").exists();
    if !has_browser || !has_page {
        println!("skipped: the page's tests need `{browser}`, and `cargo xtask page`");
    }
    has_browser && has_page
}

/// Runs a test on the page of `xgrove viz` with some sources, once that has settled.
pub(crate) fn visit(
    sources: &[&str],
    fragment: &str,
    test: impl FnOnce(&mut Visit) -> Result<()>,
) -> Result<()> {
    if !is_possible_in("chromium") {
        return Ok(());
    }
    let mut visit = Visit::serving(sources, Tab::open)?;
    visit.follow(fragment)?;
    test(&mut visit)?;
    visit.leave();
    Ok(())
}

pub(crate) const DESKTOP: [u32; 2] = [1280, 800];
pub(crate) const PHONE: [u32; 2] = [390, 800];

/// What opens a tab of some browser.
pub(crate) type Opener = fn(u32, u32) -> Result<Tab>;

impl Visit {
    pub(crate) fn new(url: String, open: Opener) -> Result<Self> {
        Ok(Self { tab: open(DESKTOP[0], DESKTOP[1])?, url, _server: None })
    }

    pub(crate) fn serving(sources: &[&str], open: Opener) -> Result<Self> {
        let server = Server::start(xgrove(["viz", "--port", "0"]).args(sources))?;
        Ok(Self {
            tab: open(DESKTOP[0], DESKTOP[1])?,
            url: server.url.clone(),
            _server: Some(server),
        })
    }

    /// Follows a link to the page.
    pub(crate) fn follow(&mut self, fragment: &str) -> Result<()> {
        self.tab.go(&format!("{}#{fragment}", self.url))?;
        self.wait_for_start()
    }

    pub(crate) fn reload(&mut self) -> Result<()> {
        self.tab.reload()?;
        self.wait_for_start()
    }

    fn wait_for_start(&mut self) -> Result<()> {
        self.wait_until("document.querySelector('#caption').textContent || document.querySelector('.error, #wanted')")
    }

    pub(crate) fn resize(&mut self, [width, height]: [u32; 2]) -> Result<()> {
        self.tab.resize(width, height)
    }

    /// The console has no errors, and nothing has come from elsewhere. A browser reports each socket
    /// that does not open, and a page cannot keep it from that.
    pub(crate) fn leave(mut self) {
        let mut complaints = self.complaints();
        complaints
            .retain(|it| !it.contains("WebSocket connection to") && !it.contains("server at ws"));
        assert_eq!(complaints, [""; 0]);
        let (origin, requests) =
            (Vec::from_iter(self.url.splitn(4, '/').take(3)).join("/"), self.requests());
        let is_own = |url: &String| url.starts_with(&origin) || url.starts_with("data:");
        assert!(requests.iter().all(is_own), "{requests:?}");
    }

    pub(crate) fn has(&mut self, selector: &str) -> Result<bool> {
        Ok(!self.texts(selector)?.is_empty())
    }

    /// Waits until an element has the keyboard's focus.
    pub(crate) fn wait_for_focus(&mut self, selector: &str) -> Result<()> {
        self.wait_until(&format!("document.activeElement.matches({})", json!(selector)))
    }

    /// Whether all of an element is in the window, and nothing covers or cuts it.
    pub(crate) fn is_in_view(&mut self, selector: &str) -> Result<bool> {
        Ok(self.with(selector, IS_IN_VIEW)? == true)
    }

    /// The names of the drawings that are shown but blank, or stretched from another size.
    pub(crate) fn blank_drawings(&mut self) -> Result<Vec<String>> {
        self.next_frame()?;
        let blank = self.evaluate(&format!(
            "[...document.querySelectorAll('canvas')].filter(it => it.clientHeight).filter(it => {{
                const pixels = new Uint32Array({PIXELS}.buffer);
                return it.width != it.clientWidth || it.height != it.clientHeight || pixels.every(pixel => pixel == pixels[0]);
            }}).map(it => it.id)"
        ))?;
        Ok(serde_json::from_value(blank)?)
    }

    /// Waits until the address has `part`, and the worker has done all that follows from it.
    pub(crate) fn settle(&mut self, part: &str) -> Result<()> {
        let has_part = format!(
            "decodeURIComponent(location.hash.replaceAll('+', ' ')).includes({})",
            json!(part)
        );
        self.wait_until(&format!("{has_part} && document.querySelector('main[aria-busy=false]')"))
    }

    /// Waits until the worker has done all that follows from the last action.
    pub(crate) fn rest(&mut self) -> Result<()> {
        self.next_frame()?;
        self.settle("")
    }

    pub(crate) fn ask(&mut self, xpath: &str) -> Result<()> {
        self.fill("#xpath", xpath)?;
        self.press("Enter")?;
        self.settle(&format!("query={xpath}&"))
    }

    pub(crate) fn fragment(&mut self) -> Result<String> {
        Ok(self.evaluate("location.hash.slice(1)")?.as_str().unwrap_or_default().into())
    }

    /// The text of each element that a selector matches.
    pub(crate) fn texts(&mut self, selector: &str) -> Result<Vec<String>> {
        let texts = self.evaluate(&format!(
            "[...document.querySelectorAll({})].map(it => it.textContent)",
            json!(selector)
        ))?;
        Ok(serde_json::from_value(texts)?)
    }

    /// The number that an element's text begins with.
    pub(crate) fn number(&mut self, selector: &str) -> Result<u64> {
        let text = self.text(selector)?.replace(',', "");
        Ok(text
            .split(' ')
            .next()
            .and_then(|digits| digits.parse().ok())
            .unwrap_or_else(|| panic!("{text:?}")))
    }

    /// A view's canvas, as a PNG in a URL.
    pub(crate) fn picture(&mut self, view: &str) -> Result<Value> {
        self.next_frame()?;
        self.with(&format!("#{view}-canvas"), "it.toDataURL()")
    }
}

impl Deref for Visit {
    type Target = Tab;

    fn deref(&self) -> &Tab {
        &self.tab
    }
}

impl DerefMut for Visit {
    fn deref_mut(&mut self) -> &mut Tab {
        &mut self.tab
    }
}
