//! `xgrove edit`, `--format id` and `--node`, on files and stores.

use std::fs;

use crate::harness::{Ran, feed, xgrove};

const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";
const LIST: &str = "<list><a n='1'>x</a>y<b/>z</list>";

/// A folder with `list.xml`, and `store` that holds it.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("list.xml", LIST);
        desk.run("load store list.xml").output();
        desk
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), bytes).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn feed(&self, line: &str, input: &str) -> Ran {
        feed(xgrove(shlex::split(line).unwrap()).current_dir(&self.0), input)
    }

    fn run(&self, line: &str) -> Ran {
        self.feed(line, "")
    }

    fn stored(&self) -> String {
        self.run("query /* store").output().trim_end().replace('"', "'")
    }
}

#[test]
fn every_operation_does_the_same_to_a_file_and_a_store() {
    for (edit, result) in [
        ("insert first /list '<c/>'", "<list><c/><a n='1'>x</a>y<b/>z</list>"),
        ("insert last //a 'w<c/>'", "<list><a n='1'>xw<c/></a>y<b/>z</list>"),
        ("insert before //b '<!--c-->'", "<list><a n='1'>x</a>y<!--c--><b/>z</list>"),
        ("insert after '/list/*' -", "<list><a n='1'>x</a>-y<b/>-z</list>"),
        ("delete '//b | //@n'", "<list><a>x</a>yz</list>"),
        ("replace //a '<c/><d/>'", "<list><c/><d/>y<b/>z</list>"),
        ("set //b '<c/> & $(d)'", "<list><a n='1'>x</a>y<b>&lt;c/&gt; &amp; $(d)</b>z</list>"),
        ("set '//*[@n = $n]' -5 --var n=1", "<list><a n='1'>-5</a>y<b/>z</list>"),
        ("set-attribute '/list/*' n 2", "<list><a n='2'>x</a>y<b n='2'/>z</list>"),
        ("rename //b p:c -N p=urn:p", "<list><a n='1'>x</a>y<p:c xmlns:p='urn:p'/>z</list>"),
    ] {
        let desk = Desk::new();
        let printed = desk.run(&format!("edit list.xml {edit}")).output();
        assert_eq!(printed, format!("{DECLARATION}{}\n", result.replace('\'', "\"")));
        assert_eq!(desk.feed(&format!("edit - {edit}"), LIST).output(), printed);
        assert_eq!(desk.run(&format!("edit store {edit}")).output(), "");
        assert_eq!((desk.stored().as_str(), desk.read("list.xml").as_str()), (result, LIST));
    }
}

#[test]
fn a_label_stays_in_a_store_and_is_never_given_again() {
    let desk = Desk::new();
    let label = desk.run("query //b --format id store").output();
    assert_eq!(
        (&*label, &desk.run("query //b --format id list.xml").output()),
        ("list.xml#e6.1\n", &label)
    );
    desk.run("edit store insert first /list '<b/><b/>'").output();
    desk.run(&format!("edit store rename . c --node {label}")).output();
    desk.run("checkpoint store").output();
    desk.run("backup store copy").output();
    assert_eq!(desk.run("query //c --format id copy").output(), label);
    assert_eq!(
        desk.run(&format!("query 'count(preceding::*)' copy --node {label}")).output(),
        "3\n"
    );
    assert_eq!(desk.run(&format!("query '../*' --count copy --node {label}")).output(), "4\n");

    desk.run("edit store replace //c '<c/>'").output();
    assert!(desk.run(&format!("query . store --node {label}")).error(2).contains("it was deleted"));
    assert!(desk.run("query . store --node 6.1").error(2).contains("is not a label"));
}

#[test]
fn a_script_is_all_or_none_unless_each_line_commits() {
    let desk = Desk::new();
    let script =
        "# tidy up\r\n\r\nset //a 'one two' # why not\r\n--node list.xml#e6.1 delete .\r\n";
    desk.write("bad", format!("{script}delete /list\r\n"));
    let said = desk.run("edit store --script bad").error(2);
    assert!(said.contains("bad, line 5: the document would have no root element"), "{said}");
    assert_eq!(desk.stored(), LIST);

    desk.write(
        "good",
        format!("\u{FEFF}{script}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    let result = "<list><a n='1'>one two</a>yz</list>";
    assert!(desk.run("edit list.xml --script good").output().replace('"', "'").contains(result));
    desk.run("edit store --script bad --commit-each").error(2);
    assert_eq!(desk.stored(), result);
}

#[test]
fn what_is_wrong_is_said_and_changes_nothing() {
    let desk = Desk::new();
    for (edit, cause) in [
        ("insert last /list '<a>'", "the XML is wrong"),
        ("insert /list '<a/>'", "write `insert first|last|before|after XPATH XML`"),
        ("delte //a", "did you mean `delete`"),
        ("delete '//a['", "//a["),
        ("rename //a 'b c'", "is not a name"),
        ("delete . --node other.xml#e1.0", "a document named \"other.xml\""),
        ("--script -", "-, line 1: a quote is not closed"),
    ] {
        for target in ["store", "list.xml --in-place"] {
            let said = desk.feed(&format!("edit {target} {edit}"), "set //a 'x").error(2);
            assert!(said.contains(cause), "{edit}: {said}");
        }
    }
    let ran = desk.run("edit list.xml delete //nothing --in-place");
    assert!(ran.status == Some(0) && ran.stderr.contains("//nothing selects no node"), "{ran:?}");
    desk.run("edit store delete //nothing --exit-status").error(1);
    assert!(desk.run("edit missing.xml delete //a").error(3).contains("cannot read missing.xml"));
    assert!(desk.run("edit missing delete //a").error(4).contains("no such folder"));
    assert_eq!((desk.stored().as_str(), desk.read("list.xml").as_str()), (LIST, LIST));
}

#[cfg(unix)]
#[test]
fn in_place_keeps_the_doctype_the_permissions_and_a_link() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let (desk, doctype) = (Desk::new(), "<!DOCTYPE r [\n<!ENTITY e 'é'>]>");
    let [file, link] = ["r.xml", "link.xml"].map(|name| desk.0.path().join(name));
    desk.write("r.xml", format!("<?xml version='1.0'?>{doctype}<r>&e;</r>"));
    fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
    symlink(&file, &link).unwrap();
    assert_eq!(desk.run("edit link.xml --in-place set-attribute /r a 1").output(), "");
    assert_eq!(desk.read("r.xml"), format!("{DECLARATION}{doctype}\n<r a=\"1\">é</r>\n"));
    assert!(link.is_symlink() && file.metadata().unwrap().permissions().mode() & 0o777 == 0o640);

    desk.write(
        "packed.xml",
        fs::read(crate::harness::repository("tests/cases/multimember.xml.gz")).unwrap(),
    );
    assert!(desk.run("edit packed.xml -i set /* 1").error(2).contains("it is compressed"));
    assert_eq!(fs::read_dir(&desk.0).unwrap().count(), 5);
}
