//! Editing the tree by clicking.

use std::io::Result;

use crate::visit::visit;

#[test]
fn an_insert_grows_the_array_writes_two_entries_and_changes_no_label() -> Result<()> {
    // The first shelf has seven children: three books, with white space around them.
    visit(&[], "query=count(//book)&node=5", |page| {
        page.click("#edit")?;
        let label = page.text("#label")?;
        page.fill("#edit-text", "<book><title>Persuasion</title></book>")?;
        page.click("#edit-before")?;
        page.settle("edit=5 before")?;
        page.wait_for_text("#order", "8→2")?;
        assert_eq!(page.texts("#order .changed")?, ["1→8␣", "8→2book"]);
        assert!(page.text("#array .changed.own")?.starts_with("8h"));
        // Three books of six nodes and three texts follow on this shelf, and 22 more nodes after it.
        assert_eq!(page.texts("#costs td:nth-child(2)")?, ["2", "21", "43"]);
        assert_eq!(page.text(".value")?, "6");

        page.click("#order button:nth-child(4)")?;
        page.wait_for_text("#label", &label)?;

        page.fill("#edit-text", "<unclosed>")?;
        page.click("#edit-after")?;
        page.wait_for_text("#problem", "unclosed")?;
        page.fill("#edit-text", "p:book")?;
        page.click("#edit-rename")?;
        page.wait_for_text("#problem", "not declared there; insert XML that declares it")?;
        let link = page.fragment()?;
        page.follow(&link)?;
        assert_eq!(page.text(".value")?, "6");
        page.click("#undo")?;
        page.wait_for_text(".value", "5")
    })
}

#[test]
fn only_the_table_that_an_edit_wrote_is_marked() -> Result<()> {
    // The first book gets a note before its title, and then the second does. Nodes 8 and 16 are those titles.
    let edits = "edit=7 before <note/>&edit=15 before <note/>&enlarged=labels";
    visit(&[], &format!("{edits}&node=16"), |page| {
        page.wait_for_text("#order", "4→2")?;
        assert_eq!(page.texts("#order .changed")?, ["1→4@year", "4→2note"]);
        page.follow(&format!("{edits}&node=8"))?;
        page.wait_for_text("#order", "4→2")?;
        assert!(!page.has("#order .changed")?);
        Ok(())
    })
}
