//! A real pointer, wheel and keys on each drawing, and its pixels afterwards.

use std::io::Result;

use xgrove_driver::Mouse;

use crate::visit::{DESKTOP, PIXELS, Visit, visit};

/// The place in the window of the first patch of a PE's colour, which is always something to click.
fn coloured_place(page: &mut Visit, canvas: &str) -> Result<[f64; 2]> {
    let find = format!(
        "(bytes => {{
            const pixels = new Uint32Array(bytes.buffer), area = it.getBoundingClientRect();
            const isHue = at => Math.max(...bytes.slice(4 * at, 4 * at + 3)) - Math.min(...bytes.slice(4 * at, 4 * at + 3)) > 80;
            const isPatch = (pixel, at) => pixel != pixels[0] && pixel == pixels[at + 4] && pixel == pixels[at + 2 * it.width];
            const at = pixels.findIndex((pixel, at) => isPatch(pixel, at) && bytes[4 * at] != 255 && isHue(at));
            return [area.x + at % it.width + 3, area.y + Math.floor(at / it.width) + 2];
        }})({PIXELS})"
    );
    Ok(serde_json::from_value(page.with(canvas, &find)?)?)
}

/// Does something, and waits until that has changed a drawing and left none blank.
fn changes(page: &mut Visit, view: &str, act: impl FnOnce(&mut Visit) -> Result<()>) -> Result<()> {
    let before = page.picture(view)?;
    act(page)?;
    page.wait_while(|tab| {
        tab.with(&format!("#{view}-canvas"), "it.toDataURL()").is_ok_and(|it| it == before)
    })?;
    assert_eq!(page.blank_drawings()?, [""; 0], "{view}");
    Ok(())
}

fn handle(page: &mut Visit, view: &str) -> Result<()> {
    let canvas = &*format!("#{view}-canvas");
    let middle = page.place(canvas, [0.5; 2])?;
    let (before, target) = (page.picture(view)?, coloured_place(page, canvas)?);
    page.with(canvas, "window.canvas = it, 0")?;
    page.mouse(Mouse::Move, target)?;
    page.wait_for_text(".tip", "PE")?;
    page.mouse(Mouse::Move, [2.0; 2])?;
    page.wait_until("!document.querySelector('.tip')")?;
    assert!(page.picture(view)? == before, "{view} is as it was");

    changes(page, view, |page| page.click_place(target))?;
    page.wait_for_focus(canvas)?;
    let key = if matches!(view, "messages" | "timeline") { "ArrowLeft" } else { "ArrowDown" };
    changes(page, view, |page| page.press(key))?;
    let beside = [middle[0] - 50.0, middle[1] - 30.0];
    if matches!(view, "pes" | "messages") {
        page.sweep(middle, beside)?;
        page.mouse(Mouse::Wheel(-300), middle)?;
    } else {
        changes(page, view, |page| page.mouse(Mouse::Wheel(-400), middle))?;
        page.settle(&format!("{view}.at="))?;
        changes(page, view, |page| page.sweep(middle, beside))?;
        changes(page, view, |page| page.press("Shift+ArrowLeft"))?;
        changes(page, view, |page| page.press("0"))?;
    }
    changes(page, view, |page| page.resize([1400, 860]))?;
    page.resize(DESKTOP)?;
    assert_eq!(
        page.with(canvas, "it == window.canvas && it == document.activeElement")?,
        true,
        "{view}"
    );
    page.press("Escape")
}

/// For a tab that shows the first sample.
pub(crate) fn handle_each(page: &mut Visit) -> Result<()> {
    page.click("[title='To the end']")?;
    page.rest()?;
    for view in ["document", "index", "pes", "messages", "timeline"] {
        handle(page, view)?;
        page.click("[title='To the end']")?;
    }
    page.click("#show-icicle")?;
    handle(page, "document")
}

#[test]
fn each_drawing_outlasts_a_pointer_a_wheel_a_drag_keys_and_a_resize() -> Result<()> {
    visit(&[], "step=end", handle_each)
}

/// The corners of the dark ring around the selected node, as parts of the canvas.
fn selection(page: &mut Visit) -> Result<[f64; 4]> {
    let find = format!(
        "(pixels => {{
            const isInk = (x, y) => pixels[y * it.width + x] == 0xFF30221B, rows = [];
            for (let y = 0; y < it.height; y++) for (let x = 0, run = 0; x < it.width; x++)
                if ((run = isInk(x, y) ? run + 1 : 0) >= 14) rows.push([x - run + 1, x, y]);
            const all = part => rows.map(row => row[part]);
            return [Math.min(...all(0)) / it.width, Math.min(...all(2)) / it.height, Math.max(...all(1)) / it.width, Math.max(...all(2)) / it.height];
        }})(new Uint32Array({PIXELS}.buffer))"
    );
    page.rest()?;
    Ok(serde_json::from_value(page.with("#document-canvas", &find)?)?)
}

#[test]
fn the_view_follows_a_selection_that_keys_move() -> Result<()> {
    visit(&[], "sample=numbers.xml&query=1&drawing=tree&node=1&theme=light", |page| {
        page.with("#document-canvas", "it.focus()")?;
        page.type_in("+")?;
        page.settle("document.at=")?;
        for key in ["ArrowRight"].into_iter().chain(["ArrowDown"; 9]).chain(["ArrowRight"; 2]) {
            page.press(key)?;
            let [left, top, right, bottom] = selection(page)?;
            let is_whole =
                left > 0.0 && top > 0.0 && right < 0.99 && bottom < 0.99 && bottom - top > 0.02;
            assert!(is_whole, "after {key}: {:?}", [left, top, right, bottom]);
        }
        // Among 30,000 nodes, one is far less than a pixel wide.
        page.click("#show-icicle")?;
        page.with("#document-canvas", "it.focus()")?;
        page.press("ArrowUp")?;
        let [left, _, right, _] = selection(page)?;
        assert!(left > 0.0 && right > left + 0.04 && right < 0.99, "{left} to {right}");
        Ok(())
    })
}

#[test]
fn a_long_wait_leaves_the_timeline_its_messages() -> Result<()> {
    visit(
        &[],
        "scheme=hash&pes=3&replicas=2&faults=on&fault=pe2:2&step=end&enlarged=timeline",
        |page| {
            // The parts of the width, in twentieths, that have a message's mark.
            let marked = format!(
            "(pixels => new Set([...pixels.keys()].filter(at => pixels[at] == 0xFF30221B && at % it.width > 100)
                .map(at => Math.floor(at % it.width * 20 / it.width))).size)(new Uint32Array({PIXELS}.buffer))"
        );
            page.rest()?;
            let marked = page.with("#timeline-canvas", &marked)?;
            assert!(marked.as_u64() >= Some(8), "{marked}");
            Ok(())
        },
    )
}
