//! Opening documents, placing them, selecting in them, and links to them.

use std::{fs, io::Result, path::Path};

use xgrove_driver::json;

use crate::{
    harness::{SAMPLE, feed, repository, xgrove},
    visit::visit,
};

/// A document is named by its path on the command line, and by its file's name on the page. The
/// name begins each node's hash, so the command line is run in the file's folder.
fn plan_in(folder: &Path, arguments: &[&str]) -> Vec<String> {
    let plan = feed(xgrove(["plan", "--json"]).args(arguments).current_dir(folder), "").output();
    let plan: serde_json::Value = serde_json::from_str(&plan).unwrap();
    let shares = plan["pes"].as_array().unwrap().iter();
    shares.flat_map(|pe| [pe["nodes"].to_string(), pe["cut_edges"].to_string()]).collect()
}

/// Too large for a link, whatever the compression.
pub(crate) fn catalogue() -> String {
    let mut random = fastrand::Rng::with_seed(5);
    let item = |_| format!("<item id='{}'><price>{}</price></item>", random.u64(..), random.u8(..));
    format!("<shop>{}</shop>", String::from_iter((0..3_000).map(item)))
}

#[test]
fn a_dropped_file_is_placed_as_the_command_line_places_it() -> Result<()> {
    visit(&[], "", |page| {
        page.drop_file(&repository(SAMPLE))?;
        page.settle("file=library.xml")?;
        page.choose("#pe-count", "4")?;
        for scheme in ["hash", "level", "level-hash", "bisim", "subtree", "bisim-hash"] {
            let before = page.picture("document")?;
            page.choose("#scheme", scheme)?;
            page.settle(&format!("scheme={scheme}&pes=5"))?;
            let plan =
                plan_in(&repository("samples"), &["library.xml", "--pes=5", "--scheme", scheme]);
            assert_eq!(page.texts("#loads td")?, plan, "{scheme}");
            assert!(scheme == "level-hash" || page.picture("document")? != before, "{scheme}");
        }
        page.choose("#threshold", "1")?;
        page.settle("threshold=2")?;
        let arguments = ["library.xml", "--pes=5", "--scheme=bisim-hash", "--threshold=2"];
        assert_eq!(page.texts("#loads td")?, plan_in(&repository("samples"), &arguments));
        Ok(())
    })
}

#[test]
fn viz_shows_the_sources_that_it_is_given() -> Result<()> {
    let sources = [SAMPLE, "tests/cases/export.zip", "tests/cases/external-dtd.xml"];
    visit(&sources, "scheme=hash&pes=3", |page| {
        let plan =
            plan_in(&repository(""), &[&sources[..], &["--scheme=hash", "--pes=3"]].concat());
        assert_eq!(page.texts("#loads td")?, plan);
        Ok(())
    })
}

#[test]
fn bad_input_gets_the_command_lines_message_and_changes_nothing() -> Result<()> {
    visit(&[], "step=2", |page| {
        let (loads, folder) = (page.texts("#loads td")?, repository("tests/cases"));
        for name in ["truncated.xml", "cases.tsv"] {
            page.drop_file(&folder.join(name))?;
            page.wait_for_text("#problem", name)?;
            let expected = feed(xgrove(["query", "/", name]).current_dir(&folder), "").error(3);
            assert_eq!(page.text("#problem")?, expected.trim_end());
        }
        for name in ["export.zip", "multistream.xml.bz2"] {
            page.drop_file(&folder.join(name))?;
            page.wait_for_text("#problem", &format!("run `xgrove viz {name}`"))?;
        }
        let scratch = tempfile::tempdir()?;
        fs::write(scratch.path().join("entity.xml"), "<a>&unknown;</a>")?;
        page.drop_file(&scratch.path().join("entity.xml"))?;
        page.wait_for_text("#problem", "help: run `xgrove viz entity.xml` in a terminal")?;
        fs::File::create(scratch.path().join("vast.xml"))?.set_len(251_000_000)?;
        page.drop_file(&scratch.path().join("vast.xml"))?;
        page.wait_for_text("#problem", "vast.xml is too large for a tab: the limit is 250 MB")?;
        assert!(page.text("#problem")?.contains("live mode"));
        assert_eq!(page.texts("#loads td")?, loads);
        page.ask("count(//book)")?;
        assert_eq!(page.text(".value")?, "5");

        page.follow("file=cut.xml&xml=s0m0s9FPtA")?;
        page.wait_for_text("#problem", "link")
    })
}

#[test]
fn a_documents_text_stays_text() -> Result<()> {
    let markup = "<img src=x onerror=console.error(1)>";
    visit(&[], "", |page| {
        page.click("#paste")?;
        page.fill("#xml", &format!("<script><![CDATA[{markup}]]></script>"))?;
        page.click("#read")?;
        page.settle("file=pasted.xml")?;
        page.ask("//text()")?;
        page.click(".rows button")?;
        page.wait_for_text("#value", markup)?;
        assert_eq!(page.text(".rows span")?, markup);
        assert_eq!(page.texts("main img, main script")?, [""; 0]);

        page.click("#paste")?;
        page.fill("#xml", "<p>Drink\n  H<sub>2</sub>O <b>now</b></p>")?;
        page.click("#read")?;
        page.wait_for_focus("#paste")?;
        page.ask("/p")?;
        assert_eq!(page.text(".rows span")?, "Drink H2O now");
        Ok(())
    })
}

#[test]
fn a_node_shows_its_entries_and_lights_up_the_other_views() -> Result<()> {
    visit(&[], "step=0", |page| {
        let before = [page.picture("index")?, page.picture("pes")?];
        page.with("#document-canvas", "it.focus()")?;
        for key in ["ArrowRight", "ArrowRight", "ArrowRight", "ArrowRight", "ArrowDown"] {
            page.press(key)?;
        }
        // The second book: class 3, after the document, the library and the shelves.
        page.wait_for_text("#eid", "3.1")?;
        assert_eq!(page.text("#node .link")?, "/library/shelf/book");
        assert_eq!(
            page.texts("#node .entry")?,
            ["#4 shelf 2.0", "#2 title 6.1", "#3 by 4.1", "#1 @year 8.1"]
        );
        assert!(page.picture("index")? != before[0] && page.picture("pes")? != before[1]);

        let before = page.picture("document")?;
        page.click_at("#pes-canvas", [0.2, 0.15])?;
        page.settle("pe=0")?;
        assert_ne!(page.picture("document")?, before);
        Ok(())
    })
}

#[test]
fn a_link_restores_the_document_and_all_that_was_chosen() -> Result<()> {
    visit(&[], "", |page| {
        page.drop_file(&repository(SAMPLE))?;
        page.settle("file=library.xml")?;
        page.choose("#scheme", "hash")?;
        page.ask("//book[copies > 2]/title")?;
        page.choose("#theme", "dark")?;
        page.choose("#seek", "5")?;
        page.click(".rows li:nth-child(2) button")?;
        page.with("#document-canvas", "it.focus()")?;
        ["Enter", "+"].into_iter().try_for_each(|key| page.press(key))?;
        page.settle("document.at=")?;
        page.with("#document-canvas", "it.blur()")?;
        let state = |page: &mut crate::visit::Visit| {
            page.wait_for_text("#node", "PBT")?;
            let parts = page.texts("#caption, #step, #node, .answer, #loads, .ledger")?;
            Result::Ok((parts, page.picture("index")?, page.fragment()?))
        };
        let before = state(page)?;
        assert!(before.2.contains("document.folds="), "{}", before.2);
        page.follow(&before.2)?;
        assert_eq!(state(page)?, before);
        Ok(())
    })
}

#[test]
fn a_link_to_a_large_file_asks_for_it() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let file = scratch.path().join("shop.xml");
    fs::write(&file, catalogue())?;
    visit(&[], "file=shop.xml&scheme=hash&pes=7&query=//price&step=3&node=6", |page| {
        page.wait_for_text("#wanted", "shop.xml")?;
        page.drop_file(&file)?;
        page.wait_for_text("#query .summary", "3,000 results")?;
        assert_eq!(
            page.texts("#loads td")?,
            plan_in(scratch.path(), &["shop.xml", "--scheme=hash", "--pes=7"])
        );
        assert_eq!((page.number("#step")?, page.text("#node .link")?), (3, "/shop/item".into()));
        assert_eq!(page.with("#show-icicle", "it.ariaPressed")?, "true");
        assert!(!page.fragment()?.contains("xml="));
        Ok(())
    })
}

#[test]
fn a_view_is_saved_as_an_image() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    visit(&[], "step=1", |page| {
        page.call(
            "Page.setDownloadBehavior",
            json!({"behavior": "allow", "downloadPath": scratch.path()}),
        )?;
        page.click_at("#document-canvas", [0.5, 0.5])?;
        page.click(".tools.document [title^=Save]")?;
        let image = scratch.path().join("xgrove-document.png");
        page.wait_while(|_| !image.exists())?;
        let bytes = fs::read(image)?;
        assert!(bytes.starts_with(b"\x89PNG") && bytes.len() > 10_000, "{} bytes", bytes.len());
        Ok(())
    })
}
