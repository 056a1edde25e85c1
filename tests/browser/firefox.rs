//! The main flows once more, in Firefox.

use std::io::Result;

use xgrove_driver::Tab;

use crate::{
    cluster::Cluster,
    drawings, forms,
    harness::{SAMPLE, repository},
    lessons, live, queries, random, reloads, tuning,
    visit::{Visit, is_possible_in},
};

#[test]
fn the_main_flows_pass() -> Result<()> {
    if !is_possible_in("firefox-esr") {
        return Ok(());
    }
    let mut visit = Visit::serving(&[], Tab::open_firefox)?;
    let page = &mut visit;
    page.follow("step=0")?;
    drawings::handle_each(page)?;
    forms::keep_text_and_focus(page)?;
    queries::answer_what_is_asked(page)?;
    lessons::play_brought(page, &repository("lessons/7-labels.txt"))?;
    reloads::keep_a_lesson(page)?;

    page.pick_file("#file", &repository(SAMPLE))?;
    page.settle("file=library.xml")?;
    page.click("#show-tuning")?;
    tuning::tune(page)?;
    page.click("#show-ring")?;
    page.wait_for_text("#ring .summary", "32 peers")?;
    page.follow("step=0")?;
    random::wander(page, 0, 60)?;

    let cluster = Cluster::start(&["--pes=2", "--hosts=3"], &[live::TOKEN])?;
    page.url = cluster.page();
    live::outlive_the_leader(&cluster, page)?;
    visit.leave();
    Ok(())
}
