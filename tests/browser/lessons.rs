//! Plays each file in `lessons/` to its end, and checks what it says to expect.

use std::{fs, io::Result};

use xgrove_chromium::json;
use xgrove_core::simulator::{Cue, Instruction, Scenario};

use crate::{
    harness::repository,
    visit::{Visit, visit},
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
            Cue::Expect => page.wait_until(&format!(
                "document.querySelector('main').innerText.includes({})",
                json!(text)
            ))?,
            Cue::Title | Cue::Show => {}
        }
    }
    assert_eq!(page.text("#lesson-next")?, "Finish");
    page.click("#lesson-next")?;
    page.wait_until("!document.querySelector('#lesson')")
}

#[test]
fn every_lesson_plays_to_its_end() -> Result<()> {
    visit(&[], "", |page| {
        let files = fs::read_dir(repository("lessons"))?.collect::<Result<Vec<_>>>()?;
        for file in files.iter().map(fs::DirEntry::path) {
            page.click("#lessons")?;
            page.click(&format!("#lesson-{}", file.file_stem().unwrap().display()))?;
            play(page, &fs::read_to_string(file)?)?;
        }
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
        page.wait_for_text("#verdict", "You predicted otherwise: 1")?;

        page.drop_file(&lesson)?;
        page.wait_for_text("#lesson-step", "Step 1")?;
        play(page, text)
    })
}
