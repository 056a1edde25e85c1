//! The tuning view, and the way of a plan from there to a real cluster.

use std::{fs, io::Result};

use xgrove_driver::Value;

use crate::{
    cluster::with_cluster,
    harness::SAMPLE,
    visit::{Visit, visit},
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

pub(crate) fn apply(page: &mut Visit) -> Result<()> {
    page.click("#apply:enabled")?;
    page.click("#confirm")
}

pub(crate) fn tune(page: &mut Visit) -> Result<()> {
    page.click("#tune")?;
    page.wait_until(
        "document.querySelector('#ranking') && !document.querySelector('#tuning progress')",
    )
}

#[test]
fn costs_follow_the_workload_and_each_move_and_the_tuner_ranks_plans() -> Result<()> {
    visit(&[], "scheme=bisim&pes=3", |page| {
        page.click("#show-tuning")?;
        page.fill("#workload", "all\t/library/shelf")?;
        page.wait_for_text("#costless", "placement does not matter")?;
        page.fill("#workload", "fine\t//title\nbad\t//book[")?;
        page.wait_for_text("#tuning-problem", "line 2")?;
        page.fill("#workload", "by  //book[title = 'Emma']/by  3")?;
        page.settle("Emma")?;
        page.click("#pin:enabled")?;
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

        tune(page)?;
        page.click("#ranking button")?;
        assert_eq!(costs(page, 1)?, page.texts("#ranking tbody tr:first-child td")?);
        assert!(!page.text("#ranking")?.contains("--"));

        // A blank line changes nothing. Under another workload, a pin has that one's costs.
        page.fill("#workload", "\nby  //book[title = 'Emma']/by  3\n\n")?;
        assert_eq!(costs(page, 2)?, before);
        assert!(page.has("#ranking")? && !page.has("#old-ranking")?);
        page.fill("#workload", "all  //title/text()[. != '']")?;
        page.wait_for_text("#old-ranking", "earlier workload")?;
        page.click("#comparison th:nth-child(3) button")?;
        assert_ne!(costs(page, 2)?, before);
        assert_eq!(costs(page, 1)?, costs(page, 2)?);
        Ok(())
    })
}

#[test]
fn a_plan_goes_from_the_page_to_a_real_cluster() -> Result<()> {
    with_cluster(&["--pes=3"], &[], |cluster, page| {
        let file = cluster.folder.path().join("plan.json");
        let predicted = |page: &mut Visit| -> Result<Vec<String>> {
            page.rest()?;
            (0..3)
                .map(|pe| Ok(page.number(&format!("#bin{pe} > div > small"))?.to_string()))
                .collect()
        };
        cluster.run(&["load", "URL", SAMPLE, "--scheme=hash"]);
        let (hashed, titles) = (cluster.nodes_of_pes(), cluster.run(&["query", "//title", "URL"]));

        page.follow("query=//book[copies > 1]/title&enlarged=tuning")?;
        page.wait_for_text("#comparison", "hash on 3 PEs")?;
        assert_eq!(predicted(page)?, hashed);
        page.choose("#scheme", "level")?;
        page.wait_for_text("#comparison", "level on 3 PEs")?;
        page.drag("#bin0 .piece", "#bin1")?;
        page.wait_for_text("#comparison", "with moves")?;
        let moved = predicted(page)?;
        assert_ne!(moved, hashed);
        page.click("#apply")?;
        page.wait_for_text("#consequences", "level on 3 PEs, with moves")?;
        page.press("Enter")?;
        page.wait_for_focus("#apply")?;
        assert_eq!(cluster.nodes_of_pes(), hashed, "Enter cancels");
        apply(page)?;
        page.wait_for_text("#applied", "has placed")?;
        assert_eq!(cluster.nodes_of_pes(), moved);
        page.rest()?;
        assert!(page.has("#applied")? && !page.has("#outdated")?);

        // The same by way of a file.
        page.choose("#scheme", "subtree")?;
        page.wait_for_text("#comparison", "subtree")?;
        assert!(!page.has("#applied")?);
        fs::write(&file, plan(page)?)?;
        cluster.run(&["rebalance", "URL", "--plan", file.to_str().unwrap()]);
        assert_eq!(cluster.nodes_of_pes(), predicted(page)?);
        assert_eq!(cluster.run(&["query", "//title", "URL"]), titles);
        Ok(())
    })
}
