//! Edits of a cluster do what they do to a store, and labels go wherever their documents do.

use rustix::process::Signal;
use xgrove::{Client, Edit, Error, Format, Query};

use super::harness::{Cluster, records};

const SCRIPT: &str = "\
insert first /records '<record id=\"new\"><name>first</name></record>'
rename '//record[@id = \"new\" or @id mod 7 = 0]' entry
set-attribute //entry seen yes
delete '//record[position() > 20 and position() < 150]'
";

/// The documents of a store or a cluster, and their labels.
fn contents(cluster: &Cluster, target: &str) -> String {
    let labels = ["query", "//node() | //@*", "--format", "id", target];
    cluster.run(&["export", target]).output() + &cluster.run(&labels).output()
}

#[test]
fn under_every_scheme_and_across_restarts_and_copies() {
    let mut cluster = Cluster::start(3);
    let (file, script) =
        (cluster.file("records.xml", &records(200)), cluster.file("script", SCRIPT));
    let [store, copy] = ["store", "copy"].map(|name| cluster.path(name).display().to_string());
    cluster.run(&["load", &store, &file]).output();
    cluster.run(&["edit", &store, "--script", &script]).output();
    let expected = contents(&cluster, &store);
    for scheme in ["hash", "level", "level-hash", "bisim", "bisim-hash", "subtree"] {
        cluster.load(&[&file, "--scheme", scheme, "--segment-bytes", "2000"]);
        cluster.run(&["edit", "URL", "--script", &script]).output();
        assert_eq!(contents(&cluster, "URL"), expected, "{scheme}");
        cluster.run(&["check", "URL"]).output();
    }
    let other = cluster.file("other.xml", "<other/>");
    cluster.load(&[&other]);
    cluster.run(&["remove", "URL", &other]).output();
    cluster.restart();
    assert_eq!(contents(&cluster, "URL"), expected);
    cluster.run(&["backup", "URL", &copy]).output();
    assert_eq!(contents(&cluster, &copy), expected);
    cluster.load(&[&copy, "--scheme", "hash"]);
    assert_eq!(contents(&cluster, "URL"), expected);
}

#[test]
fn a_refusal_or_a_dead_pe_changes_nothing() {
    let mut cluster = Cluster::start(2);
    cluster.load(&[&cluster.file("records.xml", &records(50)), "--scheme", "hash"]);
    let before = contents(&cluster, "URL");
    let script = cluster.file("script", &format!("{SCRIPT}delete /records\n"));
    let said = cluster.run(&["edit", "URL", "--script", &script]).error(2);
    assert!(said.contains("line 5: the document would have no root element"), "{said}");

    cluster.process("pe1").signal(Signal::KILL);
    assert!(cluster.run(&["edit", "URL", "rename", "/records", "r"]).error(4).contains("pe1"));
    cluster.restart();
    assert_eq!(contents(&cluster, "URL"), before);
}

#[test]
fn a_client_edits_from_a_label() {
    let cluster = Cluster::start(2);
    cluster.load(&[&cluster.file("records.xml", &records(5))]);
    let (client, query) =
        (&mut Client::connect(cluster.url(), None).unwrap(), |it| Query::new(it).unwrap());
    let label = client.query(&query("//record[3]"), Format::Id).unwrap().next().unwrap().unwrap();
    let delete = Edit::delete(&query(". | preceding-sibling::*")).starting_at(&label).unwrap();
    assert_eq!(client.edit(std::slice::from_ref(&delete)).unwrap(), [3]);
    assert!(matches!(client.edit(&[delete]), Err(Error::Label(_))));
}
