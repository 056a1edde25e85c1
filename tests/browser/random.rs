//! A seeded random user, who clicks, drags, types, resizes and reloads.

use std::io::{Error, Result};

use fastrand::Rng;
use xgrove_driver::{Mouse, json};

use crate::visit::{DESKTOP, PHONE, Visit, visit};

/// All that a user can reach, but for what opens a window of the system's.
const CONTROLS: &str = "button:enabled, select, input:not([type=file]), textarea, [tabindex='0']";
const KEYS: [&str; 14] = [
    "ArrowLeft",
    "ArrowRight",
    "ArrowUp",
    "ArrowDown",
    "ArrowDown",
    "Enter",
    " ",
    "Escape",
    "+",
    "-",
    "0",
    "Shift+ArrowDown",
    "Home",
    "Backspace",
];
const TEXTS: [&str; 8] =
    ["//title", "//b", "count(//*)", "//x:y", "(//*)[2]/..", "//[", "<a>H<b>2</b>O</a>", "q  //by"];

/// Marks one of the elements in sight that a selector matches, and says which it is. A dialog hides the rest.
fn choose(page: &mut Visit, random: &mut Rng, selector: &str) -> Result<Option<String>> {
    let script = format!(
        "(all => {{
            document.querySelector('[data-chosen]')?.removeAttribute('data-chosen');
            // First a part of the page, so that a long list is not all that is ever chosen.
            const part = it => it.closest('ol, .board, .tiles, svg, dd') ?? it, parts = [...new Set(all.map(part))];
            const within = all.filter(it => part(it) == parts[{} % parts.length]), it = within[{} % within.length];
            it?.setAttribute('data-chosen', '');
            return it && `${{it.localName}}#${{it.id}} ${{it.title ?? ''}}`;
        }})([...(document.querySelector('dialog') ?? document).querySelectorAll({})].filter(it => it.getBoundingClientRect().width))",
        random.u16(..),
        random.u16(..),
        json!(selector)
    );
    Ok(page.evaluate(&script)?.as_str().map(Into::into))
}

/// The place at some parts of the chosen element, unless that has gone or is out of reach.
fn place(page: &mut Visit, [across, down]: [f64; 2]) -> Result<Option<[f64; 2]>> {
    let place = page.evaluate(&format!(
        "(it => {{
            it?.scrollIntoView({{block: 'center', inline: 'center'}});
            const area = it?.getBoundingClientRect(), place = area && [area.x + {across} * area.width, area.y + {down} * area.height];
            return it?.contains(document.elementFromPoint(...place)) ? place : null;
        }})(document.querySelector('[data-chosen]'))"
    ))?;
    Ok(serde_json::from_value(place)?)
}

/// Does one thing, and says what.
fn act(page: &mut Visit, random: &mut Rng) -> Result<String> {
    let (kind, key, text) =
        (random.u8(..100), KEYS[random.usize(..KEYS.len())], TEXTS[random.usize(..TEXTS.len())]);
    let [from, to] = [(); 2].map(|()| [(); 2].map(|()| 0.05 + 0.9 * random.f64()));
    let selector = match kind {
        0..2 => return page.reload().map(|()| "reload".into()),
        2..5 => {
            let size = [DESKTOP, DESKTOP, PHONE, [820, 700]][random.usize(..4)];
            return page.resize(size).map(|()| format!("resize to {size:?}"));
        }
        5..25 => {
            // These keys would open a menu's list, which is a window of the system's.
            let is_in_menu = page.evaluate("document.activeElement.matches('select')")? == true;
            let key = if is_in_menu && matches!(key, "Enter" | " ") { "ArrowUp" } else { key };
            return page.press(key).map(|()| format!("press {key}"));
        }
        25..35 => "input[type=text], textarea",
        35..60 => "canvas",
        _ => CONTROLS,
    };
    let Some(name) = choose(page, random, selector)? else { return Ok("nothing".into()) };
    let is_canvas = name.starts_with("canvas");
    let to = place(page, to)?;
    let Some(at) =
        place(page, if is_canvas || name.starts_with("input") { from } else { [0.5; 2] })?
    else {
        return Ok(format!("{name} is out of reach"));
    };
    match (kind, to) {
        _ if name.starts_with("select") => {
            page.evaluate("document.querySelector('[data-chosen]')?.focus()")?;
            page.press(if random.bool() { "ArrowDown" } else { "ArrowUp" })?;
        }
        (25..35, _) => {
            page.click_place(at)?;
            page.evaluate("document.activeElement.select?.()")?;
            page.type_in(text)?;
            page.press("Enter")?;
        }
        (35..42, Some(to)) => page.sweep(at, to)?,
        (42..48, _) => page.mouse(Mouse::Wheel(random.i32(-400..200)), at)?,
        (48..53, _) => page.mouse(Mouse::Move, at)?,
        _ => page.click_place(at)?,
    }
    Ok(format!("{kind} on {name} ({text})"))
}

fn fault(page: &mut Visit, had_focus: bool) -> Result<Option<String>> {
    page.rest()?;
    let (blank, complaints) = (page.blank_drawings()?, page.complaints());
    let text = page.evaluate("document.body.innerText")?.to_string();
    let faults = [
        (!blank.is_empty(), format!("{blank:?} are blank")),
        (!complaints.is_empty(), format!("the console says {complaints:?}")),
        (text.contains("engine has stopped"), text),
        (had_focus && !has_focus(page)?, "the focus is lost".into()),
        (
            page.evaluate("document.documentElement.scrollWidth > innerWidth")? == true,
            "the page is too wide".into(),
        ),
    ];
    Ok(faults.into_iter().find_map(|(is_so, fault)| is_so.then_some(fault)))
}

fn has_focus(page: &mut Visit) -> Result<bool> {
    Ok(page.evaluate("document.activeElement != document.body")? == true)
}

pub(crate) fn wander(page: &mut Visit, seed: u64, steps: usize) -> Result<()> {
    let (mut random, mut done) = (Rng::with_seed(seed), Vec::new());
    for step in 0..steps {
        let had_focus = has_focus(page)?;
        let fault = act(page, &mut random).and_then(|what| {
            let had_focus = had_focus && what != "reload";
            done.push(what);
            fault(page, had_focus)
        });
        if let Some(fault) = fault.unwrap_or_else(|error| Some(error.to_string())) {
            let (last, link) = (&done[done.len().saturating_sub(6)..], page.fragment()?);
            return Err(Error::other(format!(
                "seed {seed}, step {step}: {fault}, after {last:?}, at #{link}"
            )));
        }
    }
    Ok(())
}

/// `XGROVE_SEEDS` sets the number of users.
#[test]
fn a_random_user_meets_no_error_no_blank_drawing_and_no_lost_focus() -> Result<()> {
    let seeds = std::env::var("XGROVE_SEEDS").map_or(2, |seeds| seeds.parse().unwrap());
    visit(&[], "", |page| {
        (1..=seeds).try_for_each(|seed| {
            page.resize(DESKTOP)?;
            page.follow("step=0")?;
            wander(page, seed, 200)
        })
    })
}
