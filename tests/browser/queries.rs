//! Typing queries, and playing their runs.

use std::io::Result;

use xgrove_driver::{Value, json};

use crate::{
    harness::{SAMPLE, run},
    visit::{Visit, visit},
};

#[test]
fn it_opens_with_a_query_playing_unless_motion_is_unwanted() -> Result<()> {
    visit(&[], "", |page| {
        page.wait_until("document.querySelector('#seek').value >= 2")?;
        assert_eq!(
            page.texts(".rows span")?,
            ["Emma", "Frankenstein", "Dracula", "Opticks", "The Beagle"]
        );

        let features = json!([{"name": "prefers-reduced-motion", "value": "reduce"}]);
        page.call("Emulation.setEmulatedMedia", json!({"features": features}))?;
        page.follow("")?;
        page.settle("step=0")?;
        assert_eq!(page.with(".play button", "it.title")?, "Play");
        Ok(())
    })
}

#[test]
fn the_counts_are_the_command_lines() -> Result<()> {
    visit(&[SAMPLE], "scheme=hash&pes=3", |page| {
        for (xpath, strategy) in [
            ("//book[copies > 2]/title", "direct"),
            ("/library/shelf/book/@id", "walk"),
            ("//em/ancestor::*", "walk"),
        ] {
            page.choose("#strategy", strategy)?;
            page.ask(xpath)?;
            let options =
                ["query", xpath, SAMPLE, "--scheme=hash", "--pes=3", "--strategy", strategy];
            let count = run(&[&options[..], &["--count"]].concat()).output();
            assert_eq!(page.number("#query .summary")?.to_string(), count.trim(), "{xpath}");
            page.click("#show-plan")?;
            assert_eq!(page.text("#plan")?, run(&[&options[..], &["--explain"]].concat()).output());

            // Printing nodes takes messages of its own, so those are compared on a number.
            let counting = format!("count({xpath})");
            page.ask(&counting)?;
            let ran = run(&[&["query", &counting, "--stats"], &options[2..]].concat());
            let stats: Value = serde_json::from_str(&ran.stderr)?;
            assert_eq!(page.number("#messages .summary")?, stats["messages"], "{xpath}");
        }
        Ok(())
    })
}

#[test]
fn a_walk_is_stepped_through_and_the_detector_counts_to_its_end() -> Result<()> {
    visit(&[], "step=0", |page| {
        let last: u64 = page.with("#seek", "Number(it.max)")?.as_u64().unwrap_or(0);
        let (mut captions, mut was_open) = (Vec::new(), false);
        for step in 1..=last {
            page.click("[title='Step forward']")?;
            page.wait_until(&format!("document.querySelector('#seek').value == {step}"))?;
            let caption = page.text("#caption")?;
            let is_balanced = page.text("#balance")? == "Every batch that was sent is done.";
            assert!(is_balanced || !caption.starts_with("Every batch"), "{step}: {caption}");
            was_open |= !is_balanced;
            if caption.contains("results with their NO histories") {
                assert_eq!(page.texts(".histories code")?[0], "title 1.1.2.2.2");
            }
            captions.push(caption);
        }
        assert!(
            was_open && captions.iter().any(|caption| caption.contains("NO histories")),
            "{captions:#?}"
        );
        assert!(captions[last as usize - 1].starts_with("The HOST has 5 results"));

        page.choose("#seek", "3")?;
        page.wait_for_text("#caption", &captions[2])?;
        page.with("#timeline-canvas", "it.focus()")?;
        page.press("ArrowLeft")?;
        page.settle("step=2")?;
        assert_eq!(page.text("#caption")?, captions[1]);
        Ok(())
    })
}

#[test]
fn guesses_are_kept_or_discarded() -> Result<()> {
    let link = "scheme=hash&query=(/library/shelf/book)[2]/title&position=speculate&step=999";
    visit(&[], link, |page| {
        assert_eq!(page.texts(".rows span")?, ["Frankenstein"]);
        assert_eq!(page.text("#guesses")?, "PEs ran ahead from 5 candidates. 1 kept, 4 discarded.");
        Ok(())
    })
}

#[test]
fn the_box_completes_names_and_underlines_mistakes() -> Result<()> {
    visit(&[SAMPLE], "query=//book&step=1", |page| {
        page.fill("#xpath", "//shelf[book/@")?;
        page.wait_for_text("#words", "@year")?;
        assert_eq!(page.texts("#words code")?, ["@id", "@year"]);
        ["ArrowUp", "Enter"].into_iter().try_for_each(|key| page.press(key))?;
        assert_eq!(page.with("#xpath", "it.value")?, "//shelf[book/@year");

        for (xpath, marked) in [("//book[é == 1]", "=="), ("//x:book", "x:book")] {
            page.fill("#xpath", xpath)?;
            page.press("Enter")?;
            page.wait_for_text("#mistake", xpath)?;
            let expected = run(&["query", xpath, SAMPLE]).error(2);
            assert!(
                page.text("#mistake")?.lines().take(3).eq(expected.lines().take(3)),
                "{expected}"
            );
            assert_eq!(page.text(".underlay mark")?, marked);
        }
        page.ask("//boook")?;
        page.wait_for_text(".remark", "did you mean `book`?")
    })
}

/// For a tab that shows the first sample.
pub(crate) fn answer_what_is_asked(page: &mut Visit) -> Result<()> {
    page.ask("//title")?;
    page.fill("#xpath", "//by")?;
    page.wait_for_text("#answered", "the answer to //title")?;
    page.with("#strategy", "it.focus()")?;
    page.press("ArrowDown")?;
    page.settle("query=//by&strategy=direct")?;
    assert_eq!(page.text(".rows span")?, "Austen");

    // The first is wrong anywhere, and the second only in this document.
    for wrong in ["//by[", "//x:by"] {
        page.fill("#xpath", wrong)?;
        page.press("Enter")?;
        page.wait_for_text("#mistake", wrong)?;
        page.choose("#scheme", if wrong == "//by[" { "hash" } else { "level" })?;
        page.rest()?;
        assert_eq!(page.texts(".rows button, #answered")?, [""; 0]);
        assert_eq!(page.texts("#query .summary, #messages > header .summary, #caption")?, [""; 3]);
    }
    page.settle("scheme=level&pes=4&query=//by&")?;
    page.reload()?;
    page.wait_for_text(".rows span", "Austen")
}

#[test]
fn results_stand_only_under_the_query_that_they_answer() -> Result<()> {
    visit(&[], "step=0", answer_what_is_asked)
}

#[test]
fn completion_lists_every_name_finds_local_parts_and_replaces_a_whole_word() -> Result<()> {
    let file = tempfile::NamedTempFile::new()?;
    let items = String::from_iter((0..30).map(|nth| format!("<item{nth}/>")));
    std::fs::write(
        &file,
        format!("<r xmlns:us-gaap='urn:g'><us-gaap:Revenues/><item/>{items}</r>"),
    )?;
    visit(&[file.path().to_str().unwrap()], "step=0", |page| {
        page.fill("#xpath", "/r/item")?;
        page.wait_for_text("#words", "item9")?;
        let words = page.texts("#words code")?;
        assert_eq!((words.len(), &*words[0]), (31, "item"));
        page.press("ArrowUp")?;
        page.next_frame()?;
        assert!(page.is_in_view("#word-30")?);

        page.fill("#xpath", "/r/tail[1]")?;
        (0..7).try_for_each(|_| page.press("ArrowLeft"))?;
        page.type_in("Revenue")?;
        page.wait_until(
            "document.querySelector('#words').textContent == 'us-gaap:Revenues1 node'",
        )?;
        page.press("Tab")?;
        assert_eq!(page.with("#xpath", "it.value")?, "/r/us-gaap:Revenues[1]");
        Ok(())
    })
}
