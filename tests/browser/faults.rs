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
