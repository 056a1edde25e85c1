//! The page in a headless Chromium: its download, and how soon and how smoothly it draws XMark.

use std::path::Path;

use anyhow::{Context, Result};
use xgrove_driver::{Server, Tab, json};

use super::report::{Target, figures, table};
use super::{Bench, Factor, xmark};
use crate::packages::{self, CHROMIUM};

const RUNS: usize = 5;
/// Each places XMark otherwise than the one before, and the last is the page's own at first.
const SCHEMES: [&str; 6] = ["hash", "level", "bisim-hash", "level-hash", "subtree", "bisim"];
const PAN_FRAMES: u32 = 120;

/// Sets `window.timing` to the milliseconds from the next `event` until the frame after the PEs' loads
/// have changed. The document is coloured in the same frame as those.
fn time_until_drawn(tab: &mut Tab, event: &str) -> Result<()> {
    let script = format!(
        "window.timing = new Promise(done => addEventListener({}, () => {{
            const start = performance.now(), loads = document.querySelector('#loads');
            new MutationObserver((_, observer) => {{
                if (!loads.querySelector('td')) return;
                observer.disconnect();
                requestAnimationFrame(() => setTimeout(() => done(performance.now() - start)));
            }}).observe(loads, {{subtree: true, childList: true, characterData: true}});
        }}, {{once: true, capture: true}})), 0",
        json!(event)
    );
    Ok(tab.evaluate(&script).map(drop)?)
}

fn timing(tab: &mut Tab) -> Result<f64> {
    let milliseconds = tab.evaluate("timing")?.as_f64().context("the page gave no time")?;
    settle(tab)?;
    Ok(milliseconds)
}

/// Waits for the query's run, and pauses it.
fn settle(tab: &mut Tab) -> Result<()> {
    tab.wait_until("document.querySelector('main[aria-busy=false] #caption').textContent")?;
    Ok(tab.click("[title='To the end']")?)
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The time from a drop on a page that was just loaded.
fn open(tab: &mut Tab, url: &str, document: &Path) -> Result<f64> {
    tab.go(url)?;
    settle(tab)?;
    time_until_drawn(tab, "drop")?;
    tab.drop_file(document)?;
    timing(tab)
}

/// The time of the slowest scheme.
fn change_scheme(tab: &mut Tab) -> Result<f64> {
    let mut times = vec![Vec::new(); SCHEMES.len()];
    for at in (0..SCHEMES.len()).cycle().take(3 * SCHEMES.len()) {
        time_until_drawn(tab, "change")?;
        tab.choose("#scheme", SCHEMES[at])?;
        times[at].push(timing(tab)?);
    }
    Ok(times.into_iter().map(median).fold(0.0, f64::max))
}

/// Frames a second while the enlarged icicle, zoomed in a little, is moved in every frame.
fn pan(tab: &mut Tab) -> Result<f64> {
    tab.click(".tools.document [title=Enlarge]")?;
    tab.with("[data-enlarged] #document-canvas", "it.focus()")?;
    (0..4).try_for_each(|_| tab.press("+"))?;
    let script = format!(
        "new Promise(done => {{
            const start = performance.now(), before = it.toDataURL();
            let frames = 0;
            const frame = () => {{
                it.dispatchEvent(new WheelEvent('wheel', {{deltaX: 7}}));
                if (frames++ < {PAN_FRAMES}) return requestAnimationFrame(frame);
                const rate = {PAN_FRAMES} * 1000 / (performance.now() - start);
                done(it.toDataURL() != before && rate);
            }};
            frame();
        }})"
    );
    tab.with("#document-canvas", &script)?.as_f64().context("the drawing did not move")
}

/// `download` is the size of the site, compressed.
pub(super) fn section(bench: &mut Bench, download: u64) -> Result<()> {
    println!("\n## The page");
    packages::require(&[CHROMIUM])?;
    let server = Server::start(&mut bench.xgrove.viz())?;
    let mut tab = Tab::open(1440, 900)?;
    table(["Document", "drawn, ms", "change of scheme, ms", "panning, frames a second"]);
    let factors = if bench.factor == Factor::Whole {
        vec![Factor::Tenth, Factor::Whole]
    } else {
        vec![bench.factor]
    };
    for factor in factors {
        let document = xmark::document(factor)?;
        let drawn = median(
            (0..RUNS).map(|_| open(&mut tab, &server.url, &document)).collect::<Result<_>>()?,
        );
        let (changed, frames) = (change_scheme(&mut tab)?, pan(&mut tab)?);
        figures(&format!("XMark f={factor}"), &[drawn, changed, frames]);

        let shown = tab.text("#document .summary")?.replace(',', "");
        let shown = shown.split(' ').next().and_then(|digits| digits.parse().ok());
        let nodes = bench.xgrove.count("/ | //node() | //@*", &document)?.count;
        bench.report.check_count(&format!("the page's nodes at f={factor}"), shown, nodes);
        if factor == Factor::Whole {
            bench.report.target(
                "Page: frames a second, panning f=1",
                frames,
                Target::AtLeast(30.0),
            );
        } else {
            bench.report.target(
                &format!("Page: ms to draw f={factor}"),
                drawn,
                Target::AtMost(1000.0),
            );
            bench.report.target(
                &format!("Page: ms to change the scheme at f={factor}"),
                changed,
                Target::AtMost(200.0),
            );
        }
    }
    bench.report.target(
        "Page: compressed download, kB",
        download as f64 / 1e3,
        Target::AtMost(1000.0),
    );
    Ok(())
}
