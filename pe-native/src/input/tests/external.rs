//! Which DTDs and entities are read from other files, and which are not.

use super::{assert_fails, folder_with, read_in};
use crate::input::ReadOptions;

const DTD: &[u8] = b"<!ENTITY own 'text'>";

fn using(system_id: &str) -> Vec<u8> {
    format!("<!DOCTYPE a SYSTEM '{system_id}'><a>&own;</a>").into()
}

#[test]
fn a_dtd_and_its_modules_are_read_from_the_documents_folder() {
    let folder = folder_with(&[
        ("a.xml", &using("my%20dtd/main.dtd")),
        (
            "my dtd/main.dtd",
            b"<!ENTITY % m SYSTEM '../m.ent'>%m;<![%on;[<!ATTLIST a b CDATA '1'>]]>",
        ),
        ("m.ent", b"<?xml encoding='latin1'?><!ENTITY % on 'INCLUDE'><!ENTITY own '\xE9'>"),
    ]);
    assert_eq!(read_in(&folder, "a.xml", &ReadOptions::new()).unwrap(), r#"a.xml(a(@b="1" "é"))"#);
}

#[test]
fn a_dtd_elsewhere_needs_permission() {
    let folder = folder_with(&[("out.dtd", DTD), ("in/up.xml", &using("../out.dtd"))]);
    let outside = folder.path().join("out.dtd");
    let write = |name: &str, id: &str| std::fs::write(folder.path().join(name), using(id)).unwrap();
    write("in/url.xml", &format!("file://{}", outside.display()));
    let mut names = vec!["in/up.xml", "in/url.xml"];
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(&outside, folder.path().join("in/link.dtd")).unwrap();
        write("in/link.xml", "link.dtd");
        names.push("in/link.xml");
    }
    for name in names {
        assert_fails(
            read_in(&folder, name, &ReadOptions::new()),
            &["outside", "`external_entities`"],
        );
        for options in
            [ReadOptions::new().external_entities(true), ReadOptions::new().dtd(&outside)]
        {
            assert_eq!(read_in(&folder, name, &options).unwrap(), format!(r#"{name}(a("text"))"#));
        }
    }
}

#[test]
fn a_dtd_that_is_not_read_matters_only_when_it_is_needed() {
    for id in ["https://example.invalid/a.dtd", "gone.dtd", "."] {
        let unneeded = format!("<!DOCTYPE a SYSTEM '{id}'><a/>");
        let folder = folder_with(&[("a.xml", unneeded.as_bytes()), ("b.xml", &using(id))]);
        let options = ReadOptions::new().strict(true).external_entities(true);
        assert_eq!(read_in(&folder, "a.xml", &options).unwrap(), "a.xml(a())");
        assert_fails(read_in(&folder, "b.xml", &options), &["&own;", id, "`dtd`"]);
    }
}

#[test]
fn the_given_dtd_serves_documents_without_a_doctype() {
    let folder = folder_with(&[("own.dtd", DTD), ("a.xml", b"<a>&own;</a>")]);
    let given = |name: &str| ReadOptions::new().dtd(folder.path().join(name));
    assert_eq!(read_in(&folder, "a.xml", &given("own.dtd")).unwrap(), r#"a.xml(a("text"))"#);
    assert_fails(read_in(&folder, "a.xml", &given("gone.dtd")), &["gone.dtd", "`dtd`"]);
}

#[test]
fn external_general_entities_need_permission_even_in_the_folder() {
    let xml = b"<!DOCTYPE a [<!ENTITY e SYSTEM 'e.txt'><!ENTITY unused SYSTEM 'gone'>]><a>&e;</a>";
    let folder = folder_with(&[("a.xml", xml), ("e.txt", b"1\r\n<b/>")]);
    assert_fails(read_in(&folder, "a.xml", &ReadOptions::new()), &["e.txt", "`external_entities`"]);
    let allowed = ReadOptions::new().external_entities(true);
    assert_eq!(read_in(&folder, "a.xml", &allowed).unwrap(), r#"a.xml(a("1\n" b()))"#);
}

#[test]
fn a_broken_external_dtd_counts_up_to_the_break() {
    let folder =
        folder_with(&[("a.xml", &using("a.dtd")), ("a.dtd", b"<!ENTITY own 'text'>\n<html>")]);
    assert_eq!(read_in(&folder, "a.xml", &ReadOptions::new()).unwrap(), r#"a.xml(a("text"))"#);
    assert_fails(read_in(&folder, "a.xml", &ReadOptions::new().strict(true)), &["--> a.dtd:2:1"]);
}

#[test]
fn documents_share_a_dtd_only_when_it_means_the_same() {
    let folder = folder_with(&[
        ("1/a.dtd", DTD),
        ("1/a.xml", &using("a.dtd")),
        ("1/b.xml", b"<!DOCTYPE a SYSTEM 'a.dtd' [<!ENTITY own 'mine'>]><a>&own;</a>"),
        ("1/c.xml", b"<!DOCTYPE a SYSTEM 'a.dtd' [ ]><a>&own;</a>"),
        ("2/a.dtd", b"<!ENTITY own 'other'>"),
        ("2/a.xml", &using("a.dtd")),
    ]);
    let tree = r#"1/a.xml(a("text")) 1/b.xml(a("mine")) 1/c.xml(a("text")) 2/a.xml(a("other"))"#;
    assert_eq!(read_in(&folder, "", &ReadOptions::new()).unwrap(), tree);
}
