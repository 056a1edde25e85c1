//! A visit to the page, and what the tests read from it.

use std::{
    io::Result,
    ops::{Deref, DerefMut},
    process::Command,
};

use xgrove_chromium::{Server, Tab, Value, json};

use crate::harness::{repository, xgrove};

pub(crate) struct Visit {
    tab: Tab,
    /// Where the page is.
    pub url: String,
    _server: Option<Server>,
}

/// Whether the tests can run. If not, this says why.
pub(crate) fn is_possible() -> bool {
    let has_chromium = Command::new("chromium").arg("--version").output().is_ok();
    let has_page = repository("www/dist/index.html").exists();
    if !has_chromium || !has_page {
        println!("skipped: the page's tests need `chromium`, and `cargo xtask page`");
    }
    has_chromium && has_page
}

/// Runs a test on the page of `xgrove viz` with some sources, once that has settled.
pub(crate) fn visit(
    sources: &[&str],
    fragment: &str,
    test: impl FnOnce(&mut Visit) -> Result<()>,
) -> Result<()> {
    if !is_possible() {
        return Ok(());
    }
    let server = Server::start(xgrove(["viz", "--port", "0"]).args(sources))?;
    let mut visit = Visit::new(server.url.clone(), Some(server))?;
    visit.follow(fragment)?;
    test(&mut visit)?;
    visit.leave();
    Ok(())
}

impl Visit {
    pub(crate) fn new(url: String, server: Option<Server>) -> Result<Self> {
        Ok(Self { tab: Tab::open(1440, 900)?, url, _server: server })
    }

    /// Follows a link to the page.
    pub(crate) fn follow(&mut self, fragment: &str) -> Result<()> {
        self.tab.go(&format!("{}#{fragment}", self.url))?;
        self.wait_until("document.querySelector('#caption').textContent || document.querySelector('.error, #wanted')")
    }

    /// The console has no errors, and nothing has come from elsewhere.
    pub(crate) fn leave(self) {
        assert_eq!(self.complaints(), [""; 0]);
        let origin = self.url.splitn(4, '/').take(3).collect::<Vec<_>>().join("/");
        let is_own = |url: &&str| url.starts_with(&origin) || url.starts_with("data:");
        assert!(self.requests().iter().all(is_own), "{:?}", self.requests());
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
