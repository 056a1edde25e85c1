//! `xgrove edit`, `--format id` and `--node`, on files and stores.

use std::fs;

use crate::harness::{Ran, feed, xgrove};

const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";
const LIST: &str = "<list><a n='1'>x</a>y<b/>z</list>";

/// A folder with `list.xml`, and `store` that holds it.
struct Sandbox(tempfile::TempDir);

impl Sandbox {
    fn new() -> Self {
        let sandbox = Self(tempfile::tempdir().unwrap());
        sandbox.write("list.xml", LIST);
        sandbox.run("load store list.xml").output();
        sandbox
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
        let sandbox = Sandbox::new();
        let printed = sandbox.run(&format!("edit list.xml {edit}")).output();
        assert_eq!(printed, format!("{DECLARATION}{}\n", result.replace('\'', "\"")));
        assert_eq!(sandbox.feed(&format!("edit - {edit}"), LIST).output(), printed);
        assert_eq!(sandbox.run(&format!("edit store {edit}")).output(), "");
        assert_eq!((sandbox.stored().as_str(), sandbox.read("list.xml").as_str()), (result, LIST));
    }
}

#[test]
fn a_label_stays_in_a_store_and_is_never_given_again() {
    let sandbox = Sandbox::new();
    let label = sandbox.run("query //b --format id store").output();
    assert_eq!(
        (&*label, &sandbox.run("query //b --format id list.xml").output()),
        ("list.xml#e6.1\n", &label)
    );
    sandbox.run("edit store insert first /list '<b/><b/>'").output();
    sandbox.run(&format!("edit store rename . c --node {label}")).output();
    sandbox.run("checkpoint store").output();
    sandbox.run("backup store copy").output();
    assert_eq!(sandbox.run("query //c --format id copy").output(), label);
    assert_eq!(
        sandbox.run(&format!("query 'count(preceding::*)' copy --node {label}")).output(),
        "3\n"
    );
    assert_eq!(sandbox.run(&format!("query '../*' --count copy --node {label}")).output(), "4\n");

    sandbox.run("edit store replace //c '<c/>'").output();
    assert!(
        sandbox.run(&format!("query . store --node {label}")).error(2).contains("it was deleted")
    );
    assert!(sandbox.run("query . store --node 6.1").error(2).contains("is not a label"));
}

#[test]
fn a_script_is_all_or_none_unless_each_line_commits() {
    let sandbox = Sandbox::new();
    let script =
        "# tidy up\r\n\r\nset //a 'one two' # why not\r\n--node list.xml#e6.1 delete .\r\n";
    sandbox.write("bad", format!("{script}delete /list\r\n"));
    let said = sandbox.run("edit store --script bad").error(2);
    assert!(said.contains("bad, line 5: the document would have no root element"), "{said}");
    assert_eq!(sandbox.stored(), LIST);

    sandbox.write(
        "good",
        format!("\u{FEFF}{script}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
    );
    let result = "<list><a n='1'>one two</a>yz</list>";
    assert!(sandbox.run("edit list.xml --script good").output().replace('"', "'").contains(result));
    sandbox.run("edit store --script bad --commit-each").error(2);
    assert_eq!(sandbox.stored(), result);
}

#[test]
fn what_is_wrong_is_said_and_changes_nothing() {
    let sandbox = Sandbox::new();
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
            let said = sandbox.feed(&format!("edit {target} {edit}"), "set //a 'x").error(2);
            assert!(said.contains(cause), "{edit}: {said}");
        }
    }
    let ran = sandbox.run("edit list.xml delete //nothing --in-place");
    assert!(ran.status == Some(0) && ran.stderr.contains("//nothing selects no node"), "{ran:?}");
    sandbox.run("edit store delete //nothing --exit-status").error(1);
    assert!(
        sandbox.run("edit missing.xml delete //a").error(3).contains("cannot read missing.xml")
    );
    assert!(sandbox.run("edit missing delete //a").error(4).contains("no such folder"));
    assert_eq!((sandbox.stored().as_str(), sandbox.read("list.xml").as_str()), (LIST, LIST));
}

#[cfg(unix)]
#[test]
fn in_place_keeps_the_doctype_the_permissions_and_a_link() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let (sandbox, doctype) = (Sandbox::new(), "<!DOCTYPE r [\n<!ENTITY e 'é'>]>");
    let [file, link] = ["r.xml", "link.xml"].map(|name| sandbox.0.path().join(name));
    sandbox.write("r.xml", format!("<?xml version='1.0'?>{doctype}<r>&e;</r>"));
    fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
    symlink(&file, &link).unwrap();
    assert_eq!(sandbox.run("edit link.xml --in-place set-attribute /r a 1").output(), "");
    assert_eq!(sandbox.read("r.xml"), format!("{DECLARATION}{doctype}\n<r a=\"1\">é</r>\n"));
    assert!(link.is_symlink() && file.metadata().unwrap().permissions().mode() & 0o777 == 0o640);

    sandbox.write(
        "packed.xml",
        fs::read(crate::harness::repository("tests/cases/multimember.xml.gz")).unwrap(),
    );
    assert!(sandbox.run("edit packed.xml -i set /* 1").error(2).contains("it is compressed"));
    assert_eq!(fs::read_dir(&sandbox.0).unwrap().count(), 5);
}
