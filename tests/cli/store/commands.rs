//! What each command prints, and how it ends.

use super::*;

#[test]
fn documents_are_loaded_queried_replaced_and_removed() {
    let sandbox = Sandbox::new();
    let output = sandbox.command("load s a.xml b.xml").output().unwrap();
    assert_ends(&output, 0, "loaded 2 documents (38 B of XML)");
    assert!(
        output.stdout.is_empty() && output.stderr.iter().filter(|&&it| it == b'\n').count() == 1
    );
    assert_eq!(sandbox.ok("list s"), "a.xml\nb.xml\n");
    assert_eq!(sandbox.ok("query //x/text() s"), "1\n2\n3\n");
    assert_eq!(sandbox.ok("outline s"), sandbox.ok("outline a.xml b.xml"));

    sandbox.write("a.xml", "<a>new</a>");
    sandbox.ends("load s a.xml", 0, "replacing 1 document;");
    assert_eq!(sandbox.ok("list s -0"), "b.xml\0a.xml\0");
    assert_eq!(sandbox.ok("export s a.xml"), format!("{DECLARATION}<a>new</a>\n"));
    assert_eq!(
        sandbox.ok("export s"),
        sandbox.ok("export s b.xml") + &sandbox.ok("export s a.xml")
    );

    sandbox.ends("remove s b.xml", 0, "the store has 1 document, 3 nodes");
    assert!(sandbox.ok("check s").starts_with("ok: 1 document, 3 nodes"));
    sandbox.ok("remove s a.xml");
    assert_eq!(
        [sandbox.ok("list s"), sandbox.ok("export s"), sandbox.ok("query count(//*) s")],
        ["", "", "0\n"]
    );
}

#[test]
fn a_backup_is_a_store_of_its_own() {
    let sandbox = Sandbox::new();
    sandbox.ok("load s a.xml b.xml");
    sandbox.ends("backup s copy", 0, "copied 2 documents");
    sandbox.ok("remove s a.xml");
    assert_eq!(sandbox.ok("list copy"), "a.xml\nb.xml\n");
    sandbox.ends("backup s copy", 4, "already holds a store");
    sandbox.ends("backup s .", 4, "it holds other files");
}

#[test]
fn mistakes_have_their_statuses_and_leave_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("bad.xml", "<a><b></a>");
    sandbox.ends("load s a.xml bad.xml b.xml", 3, "bad.xml");
    sandbox.ends("load s missing.xml", 3, "missing.xml");
    sandbox.ends("load a.xml b.xml", 4, "is not a store: it is not a folder");
    sandbox.ends("load 127.0.0.1:1 a.xml", 2, "write ws://127.0.0.1:1 for a cluster");
    sandbox.ends("checkpoint ws://127.0.0.1:1", 2, "checkpoint is for stores");
    sandbox.ends("load ftp://127.0.0.1 a.xml", 2, "neither a folder nor a cluster's URL");
    for command in ["list s", "export s", "check s", "remove s a.xml", "backup s copy"] {
        sandbox.ends(command, 4, "is not a store: there is no such folder");
    }
    assert_eq!(sandbox.files("."), ["a.xml", "b.xml", "bad.xml"]);

    sandbox.ok("load s a.xml");
    sandbox.ends("export s c.xml", 2, "no document named \"c.xml\"");
    sandbox.ends("remove s a.xml c.xml", 2, "no document named \"c.xml\"");
    assert_eq!(sandbox.ok("list s"), "a.xml\n");
}

#[test]
fn damage_is_named_by_every_command_that_meets_it() {
    let sandbox = Sandbox::new();
    sandbox.ok("load s a.xml");
    let pack = sandbox.0.path().join("s/xgrove.000000.pack");
    let mut bytes = fs::read(&pack).unwrap();
    bytes[80] ^= 4;
    fs::write(&pack, bytes).unwrap();
    for command in ["check s", "list s", "export s", "query //x s", "backup s copy", "load s b.xml"]
    {
        sandbox.ends(command, 4, "xgrove.000000.pack is damaged");
    }
}

#[test]
fn export_ends_quietly_when_its_pipe_closes() {
    let sandbox = Sandbox::new();
    sandbox.write("big.xml", &items(0, 20_000));
    sandbox.ok("load s big.xml");
    let mut export = sandbox.command("export s").spawn().unwrap();
    drop(export.stdout.take());
    let output = export.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}
