//! Fields, menus and dialogs keep their text and the focus, whatever appears beside them.

use std::io::Result;

use crate::visit::{Visit, visit};

fn value(page: &mut Visit, field: &str) -> Result<String> {
    Ok(page.with(field, "it.value")?.as_str().unwrap_or_default().into())
}

pub(crate) fn keep_text_and_focus(page: &mut Visit) -> Result<()> {
    page.click("#paste")?;
    page.wait_for_focus("#xml")?;
    page.type_in("<a><b></a>")?;
    page.click("#read")?;
    page.wait_for_text("#refusal", "pasted.xml")?;
    assert_eq!(value(page, "#xml")?, "<a><b></a>");
    page.click("dialog [title=Close]")?;
    page.wait_for_focus("#paste")?;

    // This page's own server is no HOST.
    let url = page.url.replace("http", "ws");
    page.click("#live")?;
    page.fill("#url", &url)?;
    page.press("Tab")?;
    page.type_in("secret")?;
    page.press("Enter")?;
    page.wait_for_text("#refusal", "not a node of a cluster")?;
    assert_eq!([value(page, "#url")?, value(page, "#token")?], [&url, "secret"]);
    page.wait_for_focus("#token")?;
    page.press("Escape")?;
    page.wait_for_focus("#live")?;

    // Some schemes bring a slider, and others take it away.
    page.with("#scheme", "it.focus()")?;
    page.press("Home")?;
    for scheme in ["level", "level-hash", "bisim", "bisim-hash", "subtree"] {
        page.press("ArrowDown")?;
        page.settle(&format!("scheme={scheme}&"))?;
        page.wait_for_focus("#scheme")?;
    }
    page.with("#examples", "it.focus()")?;
    for query in ["//book[@year > 1830]/by", "(/library/shelf/book)[2]/title"] {
        page.press("ArrowDown")?;
        page.settle(&format!("query={query}&"))?;
    }

    // A button that goes away leaves the focus to its panel, and gets it back.
    page.click("#edit")?;
    page.wait_for_focus("#document")?;
    page.press("Escape")?;
    page.wait_for_focus("#edit")
}

#[test]
fn text_and_focus_stay_when_an_error_or_a_control_appears() -> Result<()> {
    visit(&[], "step=0", keep_text_and_focus)
}
