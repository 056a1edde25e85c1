//! Stopping nodes, losing messages and moving fragments in a simulated cluster.

use std::io::Result;

use crate::visit::{Visit, visit};

const TITLES: [&str; 5] = ["Emma", "Frankenstein", "Dracula", "Opticks", "The Beagle"];

#[test]
fn a_query_outlives_a_lost_message_and_a_stopped_pe_if_there_is_a_copy() -> Result<()> {
    visit(&[], "scheme=hash&pes=3&query=/library/shelf/book/title&step=1", |page| {
        page.click("#faults")?;
        page.settle("replicas=2")?;
        let calm = page.number("#messages .summary")?;
        page.choose("#seek", "1")?;
        page.click("#lose")?;
        page.settle("fault=host:1")?;
        assert_eq!(page.text(".legend .lost")?, "lost");
        assert!(page.number("#messages .summary")? > calm);
        assert_eq!(page.texts(".rows span")?, TITLES);

        page.click(".mishap")?;
        page.wait_until("!location.hash.includes('fault=')")?;
        page.rest()?;
        assert_eq!(page.number("#messages .summary")?, calm);
        page.choose("#seek", "1")?;
        page.choose("#stop", "pe1")?;
        page.settle("fault=pe1@")?;
        page.choose("#seek", "1")?;
        page.wait_for_text("#caption", "PE 1 stops")?;
        assert_eq!(page.texts(".rows span")?, TITLES);

        page.choose("#copies", "0")?;
        page.wait_for_text("#failure", "pe1")?;
        assert_eq!(page.texts(".rows span")?, [""; 0]);
        Ok(())
    })
}

fn captions(page: &mut Visit) -> Result<Vec<String>> {
    page.click("[title='To the start']")?;
    page.with("#messages-canvas", "it.focus()")?;
    let last = page.with("#seek", "Number(it.max)")?.as_u64().unwrap_or(0);
    let caption = |step| {
        page.press("ArrowRight")?;
        page.wait_for_text("#step", &format!("{step} /"))?;
        page.text("#caption")
    };
    (1..=last).map(caption).collect()
}

#[test]
fn the_counts_and_the_captions_tell_of_a_walk_that_is_started_again() -> Result<()> {
    let faults = "scheme=hash&pes=3&replicas=2&faults=on&step=end";
    let guessing = "query=(/library/shelf/book)[2]/title&position=speculate";
    visit(&[], "", |page| {
        for fault in ["pe2:2", "pe0:1", "pe1@pe0:1", "detector0@pe0:1"] {
            page.follow(&format!("{faults}&{guessing}&fault={fault}"))?;
            let (guesses, captions) = (page.text("#guesses")?, captions(page)?);
            assert!(guesses.starts_with("PEs ran ahead from 5 candidates."), "{fault}: {guesses}");
            assert_eq!(page.number("#messages .summary")?, captions.len() as u64 - 1, "{fault}");
            let restarts = captions.iter().filter(|it| it.contains("starts the walk again"));
            assert_eq!(restarts.count(), 1, "{fault}: {captions:#?}");
            assert_eq!(page.text("#balance")?, "Every batch that was sent is done.", "{fault}");
        }
        page.follow(&format!("{faults}&fault=pe2:2"))?;
        assert_eq!(page.number("#messages .summary")?, 32);

        // The second stop is tied to a message that only the walk's second attempt has.
        page.follow(&format!("{faults}&fault=pe2:2&fault=pe1@pe2:7"))?;
        assert_eq!(page.texts(".mishap")?.len(), 2);
        page.click(".mishap")?;
        page.wait_for_text("#warnings", "“stop PE 1” is taken back")?;
        assert!(!page.has(".mishap")?);

        page.follow("scheme=hash&pes=3&faults=on&fault=pe1@host:1&enlarged=messages")?;
        page.wait_for_text("#run-failure", "pe1 cannot be reached")?;
        assert!(page.is_in_view("#run-failure")?);
        Ok(())
    })
}

/// The busiest PE's work over the mean.
fn peak(page: &mut Visit) -> Result<f64> {
    let summary = page.text("#shards .summary")?;
    Ok(summary.split([' ', '×']).nth(1).and_then(|it| it.parse().ok()).expect(&summary))
}

#[test]
fn fragments_move_until_the_work_is_even_and_the_answer_stays() -> Result<()> {
    let query = "query=count(/numbers/number[position() < 700][sum(factor) > 50])&strategy=direct";
    visit(&[], &format!("sample=numbers.xml&pes=4&fragments=16&{query}&step=0"), |page| {
        page.click("#show-shards")?;
        let (before, answer) = (peak(page)?, page.text(".value")?);
        page.click("#relocate")?;
        page.settle("homes=")?;
        assert!(peak(page)? < before);
        page.click("#relocating")?;
        page.wait_for_text("#next-move", "No move")?;
        assert!(peak(page)? < before / 2.0);
        page.click("#relocating")?;

        let is_on =
            |pe| format!("document.querySelector('#shard15').title.includes('15 on PE {pe}')");
        page.wait_until("!document.getAnimations().length")?;
        page.drag("#shard15", "#rack1")?;
        page.wait_until(&is_on(1))?;
        page.with("#shard15", "it.focus()")?;
        page.press("ArrowDown")?;
        page.wait_until(&is_on(2))?;
        page.rest()?;
        assert_eq!(page.text(".value")?, answer);
        Ok(())
    })
}
