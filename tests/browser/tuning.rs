//! The tuning view, and the way of a plan from there to a real cluster.

use std::{fs, io::Result};

use xgrove_chromium::{Server, Value};

use crate::{
    harness::{SAMPLE, feed, xgrove},
    visit::{Visit, is_possible, visit},
};

/// The costs in a column of the comparison, where 1 is what is chosen now.
fn costs(page: &mut Visit, column: usize) -> Result<Vec<String>> {
    page.rest()?;
    page.texts(&format!("#comparison td:nth-of-type({column})"))
}

fn plan(page: &mut Visit) -> Result<String> {
    page.rest()?;
    let text = page
        .with("#download[href]", "decodeURIComponent(it.href.slice(it.href.indexOf(',') + 1))")?;
    Ok(text.as_str().unwrap_or_default().into())
}

#[test]
fn costs_follow_the_workload_and_each_move_and_the_tuner_ranks_plans() -> Result<()> {
    visit(&[], "scheme=bisim&pes=3", |page| {
        page.click("#show-tuning")?;
        page.fill("#workload", "fine\t//title\nbad\t//book[")?;
        page.wait_for_text("#tuning-problem", "line 2")?;
        page.fill("#workload", "by  //book[title = 'Emma']/by  3")?;
        page.settle("Emma")?;
        page.click("#pin")?;
        let before = costs(page, 1)?;

        let title = "[title^='/library/shelf/book/title:']";
        let home = page.with(title, "it.closest('.bin').id")?;
        let (bin, key) = if home == "bin0" { ("#bin2", "ArrowUp") } else { ("#bin0", "ArrowDown") };
        page.drag(title, bin)?;
        page.wait_until(&format!("document.querySelector(\"{bin} {title}\")"))?;
        assert_ne!(costs(page, 1)?, before);
        assert_eq!(costs(page, 2)?, before);
        page.with(title, "it.focus()")?;
        page.press(key)?;
        page.wait_until("document.activeElement.matches('#bin1 .piece')")?;
        let json: Value = serde_json::from_str(&plan(page)?)?;
        assert_eq!(json["class_pes"]["/library/shelf/book/title"], 1);

        page.wait_until("document.querySelectorAll('#curve button').length == 5")?;
        page.click("#curve button:nth-child(2)")?;
        page.settle("scheme=bisim-hash&pes=3&threshold=2")?;
        assert_eq!(costs(page, 1)?[0], page.text("#curve [aria-pressed=true] b")?);

        page.click("#tune")?;
        page.wait_until(
            "document.querySelector('#ranking') && !document.querySelector('#tuning progress')",
        )?;
        page.click("#ranking button")?;
        assert_eq!(costs(page, 1)?, page.texts("#ranking tbody tr:first-child td")?);
        Ok(())
    })
}

#[test]
fn a_plan_goes_from_the_page_to_a_real_cluster() -> Result<()> {
    if !is_possible() {
        return Ok(());
    }
    let folder = tempfile::tempdir()?;
    let mut up = xgrove(["cluster", "up", "--pes=3", "--port=0"]);
    let cluster = Server::start(up.arg(folder.path().join("cluster")))?;
    let (url, file) = (&*cluster.url, folder.path().join("plan.json"));
    let ask = |arguments: &[&str]| feed(&mut xgrove(arguments), "").output();
    let nodes_of_pes = || {
        let status: Value = serde_json::from_str(&ask(&["status", url, "--json"])).unwrap();
        let pes = status["nodes"].as_array().unwrap().iter().filter(|node| node["role"] == "pe");
        Vec::from_iter(pes.map(|pe| pe["xml_nodes"].as_u64().unwrap()))
    };
    let predicted = |page: &mut Visit| -> Result<Vec<u64>> {
        page.rest()?;
        (0..3).map(|pe| page.number(&format!("#bin{pe} > div > small"))).collect()
    };
    ask(&["load", url, SAMPLE, "--scheme=hash"]);
    let (hashed, titles) = (nodes_of_pes(), ask(&["query", "//title", url]));

    let mut page = Visit::new(ask(&["viz", url]).trim().into(), None)?;
    page.follow("query=//book[copies > 1]/title&enlarged=tuning")?;
    page.choose("#scheme", "level")?;
    page.wait_for_text("#comparison", "level on 3 PEs")?;
    page.drag("#bin0 .piece", "#bin1")?;
    page.wait_for_text("#comparison", "with moves")?;
    let moved = predicted(&mut page)?;
    assert_ne!(moved, hashed);
    page.click("#apply")?;
    page.wait_for_text("#applied", "has placed")?;
    assert_eq!(nodes_of_pes(), moved);

    // The same by way of a file.
    page.choose("#scheme", "subtree")?;
    page.wait_for_text("#comparison", "subtree")?;
    fs::write(&file, plan(&mut page)?)?;
    ask(&["rebalance", url, "--plan", file.to_str().unwrap()]);
    assert_eq!(nodes_of_pes(), predicted(&mut page)?);
    assert_eq!(ask(&["query", "//title", url]), titles);
    assert_eq!(page.complaints(), [""; 0]);
    Ok(())
}
