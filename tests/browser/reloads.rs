//! Work that a reload or a new attachment must not lose, and what a link cannot hold.

use std::{fs, io::Result};

use crate::{
    cluster::with_cluster,
    documents::catalogue,
    harness::SAMPLE,
    tuning::tune,
    visit::{Visit, visit},
};

pub(crate) fn keep_a_lesson(page: &mut Visit) -> Result<()> {
    let file = tempfile::NamedTempFile::new()?;
    fs::write(&file, "title Mine\nload books.xml\nsay One.\nquery //by\nsay Two.\n")?;
    page.pick_file("#file", file.path())?;
    page.wait_for_text("#lesson-text", "One.")?;
    page.click("#lesson-next")?;
    page.settle("query=//by")?;
    page.reload()?;
    assert_eq!(page.texts("#lesson h2, #lesson-text")?, ["Mine", "Two."]);
    page.click("#copy")?;
    page.wait_for_text("#warnings", "does not hold this lesson")?;
    page.click("[title=Dismiss]")?;
    page.click("[title='Leave the lesson']")
}

#[test]
fn a_teachers_lesson_and_a_large_pasted_document_outlast_a_reload() -> Result<()> {
    visit(&[], "step=0", |page| {
        keep_a_lesson(page)?;
        page.click("#paste")?;
        page.fill("#xml", &catalogue())?;
        page.click("#read")?;
        page.settle("file=pasted.xml")?;
        page.ask("count(//price)")?;
        page.reload()?;
        assert_eq!(page.text(".value")?, "3000");
        page.click("#copy")?;
        page.wait_for_text("#warnings", "pasted.xml is too large for a link")?;

        // Another's link to a pasted document does not open this one.
        page.follow("file=pasted.xml&kept=00000000")?;
        page.wait_for_text("#wanted", "pasted.xml")
    })
}

#[test]
fn the_work_on_a_cluster_outlasts_a_reload_and_a_new_attachment() -> Result<()> {
    with_cluster(&["--pes=2"], &[], |cluster, page| {
        cluster.run(&["load", "URL", SAMPLE, "--scheme=hash"]);
        page.follow("enlarged=tuning")?;
        page.fill("#workload", "mine  //book[copies > 1]/title")?;
        page.settle("mine")?;
        page.click("#pin:enabled")?;
        page.choose("#scheme", "level")?;
        tune(page)?;
        let work = |page: &mut Visit| {
            page.wait_for_text("#comparison", "level on 2 PEs")?;
            page.rest()?;
            Result::Ok((
                page.with("#workload", "it.value")?,
                page.texts("#comparison, #ranking, #old-ranking")?,
            ))
        };
        let before = work(page)?;
        assert!(before.1[0].contains("hash on 2 PEs") && before.1.len() == 2, "{before:?}");

        page.click("#live")?;
        page.click("#attach")?;
        page.wait_for_focus("#live")?;
        assert_eq!(work(page)?, before);
        page.reload()?;
        assert_eq!(work(page)?, before);
        page.follow("")?;
        page.click("#show-tuning")?;
        assert_eq!(work(page)?, before);

        page.click("#copy")?;
        page.wait_for_text("#warnings", "does not hold the ranking")?;
        page.click("#discard")?;
        page.wait_for_text("#comparison th:nth-child(2)", "hash on 2 PEs")
    })
}
