//! Plays each file in `lessons/` to its end, and checks what it says to expect.

use std::{fs, io::Result, path::Path};

use xgrove_core::simulator::{Cue, Instruction, Scenario};
use xgrove_driver::json;

use crate::{
    harness::repository,
    visit::{IS_IN_VIEW, PHONE, Visit, visit},
};

/// The lesson has just been opened. Each question is answered rightly.
fn play(page: &mut Visit, text: &str) -> Result<()> {
    let (mut steps, mut choices, mut is_asked) = (0, 0, false);
    for (line, instruction) in text.parse::<Scenario>().unwrap().instructions {
        let Instruction::Teach(cue, text) = instruction else { continue };
        match cue {
            Cue::Say | Cue::Predict => {
                if steps > 0 {
                    page.click("#lesson-next")?;
                }
                steps += 1;
                page.wait_for_text("#lesson-step", &format!("Step {steps} of"))?;
                page.wait_for_text("#lesson-text", &text.replace('`', ""))?;
                page.rest()?;
                assert_eq!(page.texts(".error")?, [""; 0], "line {line}");
                assert_eq!(page.text("#lesson-text")?.starts_with("Right: "), is_asked);
                (choices, is_asked) = (0, cue == Cue::Predict);
            }
            Cue::Wrong => choices += 1,
            Cue::Right => page.click(&format!("#choices button:nth-child({})", choices + 1))?,
            // Some element that says it must be in view, and no part of that element says it alone.
            Cue::Expect => page.wait_until(&format!(
                "(says => [...document.querySelectorAll('main *')].filter(says)
                    .some(it => ![...it.children].some(says) && {IS_IN_VIEW}))(it => it.textContent.includes({}))",
                json!(text)
            ))?,
            Cue::Title | Cue::Show => {}
        }
    }
    assert_eq!(page.text("#lesson-next")?, "Finish");
    page.click("#lesson-next")?;
    page.wait_until("!document.querySelector('#lesson')")
}

/// Plays one of the page's own lessons.
pub(crate) fn play_brought(page: &mut Visit, file: &Path) -> Result<()> {
    page.click("#lessons")?;
    page.click(&format!("#lesson-{}", file.file_stem().unwrap().display()))?;
    play(page, &fs::read_to_string(file)?)
}

#[test]
fn every_lesson_plays_to_its_end() -> Result<()> {
    visit(&[], "", |page| {
        let files = fs::read_dir(repository("lessons"))?.collect::<Result<Vec<_>>>()?;
        files.iter().try_for_each(|file| play_brought(page, &file.path()))?;
        page.resize(PHONE)?;
        play_brought(page, &repository("lessons/6-positions.txt"))?;
        page.follow("lesson=9-ring.3")?;
        page.wait_for_text("#ring .summary", "31 peers")
    })
}

#[test]
fn a_teachers_file_plays_on_her_own_document_and_a_wrong_one_is_refused() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let (lesson, document) = (folder.path().join("mine.txt"), folder.path().join("zoo.xml"));
    let text = "title <i>Zoo</i>\nload zoo.xml pes=2 scheme=hash\nsay Open <b>zoo.xml</b>.\n\
                predict How many?\nwrong 1\nright 2\nquery //emu\nsay Two.\nexpect 2 results\n";
    fs::write(&document, "<zoo><emu/><emu/></zoo>")?;
    visit(&[], "", |page| {
        fs::write(&lesson, text.replace("right 2", "rihgt 2"))?;
        page.drop_file(&lesson)?;
        page.wait_for_text("#problem", "mine.txt: line 6: expected")?;

        fs::write(&lesson, text)?;
        page.drop_file(&lesson)?;
        page.wait_for_text("#wanted", "zoo.xml")?;
        assert_eq!(page.text("#lesson h2")?, "<i>Zoo</i>");
        page.drop_file(&document)?;
        page.wait_for_text("#document .summary", "4 nodes")?;
        page.click("#lesson-next")?;
        assert_eq!(page.with("#choices", "document.querySelector('#lesson-next').disabled")?, true);
        page.click("#choices button")?;
        page.click("#lesson-next")?;
        page.wait_for_text("#verdict", "You predicted otherwise: 1. The right choice is: 2.")?;

        page.drop_file(&lesson)?;
        page.wait_for_text("#lesson-step", "Step 1")?;
        play(page, text)
    })
}

#[test]
fn a_lesson_is_run_before_it_begins_and_each_wrong_line_is_named() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let (lesson, document) = (folder.path().join("mine.txt"), folder.path().join("zoo.xml"));
    visit(&[], "step=0", |page| {
        for (line, cause) in [
            ("query //book[", "//book["),
            ("query //x:book", "the prefix `x` is not bound"),
            ("query //book stratgy=walk", "`query` has no option stratgy="),
            ("load books.xml pe=3", "`load` has no option pe="),
            ("stop pe9", "pe9 is no PE or DETECTOR"),
            ("lose pe1:99", "PE 1 sends no message 99"),
            ("show node=999", "there is no node 999"),
            ("show class=999", "there is no class 999"),
            ("show pe=3", "pe3 is no PE"),
            ("show edit=999 delete", "there is no node 999 to edit"),
            ("show edit=5 before <open>", "open"),
            ("show ring.name=emu", "no element named emu"),
        ] {
            fs::write(&lesson, format!("load books.xml pes=3\nsay One.\n{line}\nsay Two.\n"))?;
            page.drop_file(&lesson)?;
            page.wait_for_text("#problem", cause)?;
            assert!(page.text("#problem")?.starts_with("error: mine.txt: line 3: "), "{line}");
            assert!(!page.has("#lesson")?, "{line}");
            page.click("[title=Dismiss]")?;
        }

        // A teacher's document can be checked only when it has come. The student is not trapped.
        fs::write(&lesson, "load zoo.xml\nsay One.\nshow edit=9 delete\nsay Two.\n")?;
        fs::write(&document, "<zoo/>")?;
        page.drop_file(&lesson)?;
        page.wait_for_text("#wanted", "zoo.xml")?;
        page.pick_file("#wanted input", &document)?;
        page.wait_for_text("#problem", "line 3: there is no node 9 to edit")?;
        page.click("[title=Dismiss]")?;
        page.click("#lesson-next")?;
        page.wait_for_text("#lesson-next", "Finish")
    })
}

#[test]
fn a_lesson_may_come_from_windows_and_the_address_and_each_question_gets_its_verdict() -> Result<()>
{
    let lesson = tempfile::NamedTempFile::new()?;
    let text = "title Café\r\nload books.xml\r\nshow edit=5 delete\r\nshow query=count%28%2F%2Fbook%29\r\n\
                predict One?\r\nright a\r\nwrong b\r\npredict Two?\r\nwrong c\r\nright d\r\n";
    let in_1252 = Vec::from_iter(text.chars().map(|letter| letter as u8));
    let in_utf16 = format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    visit(&[], "step=0", |page| {
        for bytes in [in_1252, in_utf16] {
            fs::write(&lesson, bytes)?;
            page.drop_file(lesson.path())?;
            page.wait_for_text("#lesson h2", "Café")?;
            page.wait_for_text(".value", "4")?;
            for verdict in
                ["Right: a. Predict: Two?", "You predicted otherwise: c. The right choice is: d."]
            {
                page.click("#choices button")?;
                page.click("#lesson-next:enabled")?;
                page.wait_for_text("#lesson-text", verdict)?;
            }
            page.click("#lesson-next")?;
        }
        Ok(())
    })
}
