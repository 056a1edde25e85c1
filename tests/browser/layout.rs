//! What must be seen whole, on a desktop and on a phone.

use std::{fs, io::Result};

use crate::visit::{DESKTOP, PHONE, Visit, visit};

/// The texts of the elements that a selector matches, and that are too narrow for them.
fn cut(page: &mut Visit, selector: &str) -> Result<Vec<String>> {
    page.rest()?;
    let all = format!("[...document.querySelectorAll('{selector}')]");
    let cut = page.evaluate(&format!(
        "{all}.filter(it => it.scrollWidth > it.clientWidth).map(it => it.textContent)"
    ))?;
    Ok(serde_json::from_value(cut)?)
}

#[test]
fn errors_wrap_and_the_request_for_a_file_comes_first_on_a_phone() -> Result<()> {
    visit(&[], "step=0", |page| {
        page.resize(PHONE)?;
        page.fill("#xpath", "/library/shelf/book/title/unknown-prefix:a-rather-long-name")?;
        page.press("Enter")?;
        page.wait_for_text("#mistake", "prefix")?;
        page.drop_file(&crate::harness::repository("tests/cases/truncated.xml"))?;
        page.wait_for_text("#problem", "truncated.xml")?;
        assert_eq!(cut(page, "html, #mistake, #problem")?, [""; 0]);
        page.follow("file=large.xml")?;
        assert!(page.is_in_view("#wanted")?);
        Ok(())
    })
}

#[test]
fn sixteen_pes_narrow_tiles_and_summaries_keep_their_figures() -> Result<()> {
    let query = "query=count(/numbers/number[position() < 200][sum(factor) > 50])&strategy=direct";
    visit(
        &[],
        &format!("sample=numbers.xml&pes=16&fragments=128&faults=on&{query}&step=0"),
        |page| {
            for size in [PHONE, [820, 700], DESKTOP] {
                page.resize(size)?;
                assert_eq!(cut(page, "html, .summary")?, [""; 0], "{size:?}");
                // Below these heights for a row, a drawing leaves its numbers out.
                for (canvas, least) in
                    [("#pes-canvas", 24 + 16 * 9), ("#timeline-canvas", 22 + 18 * 9)]
                {
                    let height = page.with(canvas, "it.clientHeight")?;
                    assert!(height.as_u64() >= Some(least), "{canvas} at {size:?}: {height}");
                }
                page.click("#show-shards")?;
                page.wait_until(
                    "document.querySelector('.tile') && !document.getAnimations().length",
                )?;
                assert_eq!(cut(page, "html, .summary, .tile")?, [""; 0], "{size:?}");
                page.click("#show-shards")?;
            }
            Ok(())
        },
    )
}

#[test]
fn the_workload_keeps_its_room_above_many_classes() -> Result<()> {
    let file = tempfile::NamedTempFile::new()?;
    let classes =
        String::from_iter((0..130).map(|nth| format!("<a-class-with-a-long-name-{nth}/>")));
    fs::write(&file, format!("<r>{classes}</r>"))?;
    visit(&[file.path().to_str().unwrap()], "scheme=bisim&enlarged=tuning", |page| {
        page.with("#piece119", "true")?;
        assert!(page.with("#workload", "it.clientHeight")?.as_u64() > Some(80));
        assert!(page.is_in_view("#bin1")?, "a class can be dragged to the next PE");
        Ok(())
    })
}
