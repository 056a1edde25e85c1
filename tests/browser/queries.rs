//! Typing queries, and playing their runs.

use std::io::Result;

use xgrove_chromium::{Value, json};

use crate::{
    harness::{SAMPLE, run},
    visit::visit,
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
            assert_eq!(page.text("#mistake")?, run(&["query", xpath, SAMPLE]).error(2).trim_end());
            assert_eq!(page.text(".underlay mark")?, marked);
            assert_eq!(page.text("#query .summary")?, "5 results");
        }
        page.ask("//boook")?;
        page.wait_for_text(".remark", "did you mean `book`?")
    })
}
