//! What edits refuse and say, and what they leave alone.

use std::sync::Arc;

use xgrove_core::{
    edit::{Action, Edit, Place},
    index::{Layer, Packing},
};

use crate::subject::Subject;

fn insert(xml: &str) -> Action {
    Action::Insert(Place::Last, xml.into())
}

#[test]
fn a_refusal_names_its_cause() {
    let name = |name: &str| Action::Rename(name.into());
    let set = |value: &str| Action::Set(value.into());
    let mut subject = Subject::of("<r xmlns:p='urn:p' a='1' b='2'>t<!--c--><?go on?></r>");
    let before = subject.dump();
    for (xpath, action, cause) in [
        ("/r", insert("<a><b></a>"), "the XML is wrong at column 7: "),
        ("/r", insert("<a>\n<b/>"), "inside `<a>`"),
        ("/r", insert("x</a>"), "at column 2: an end tag has no start tag"),
        ("/r", insert("</xgrove-edit><xgrove-edit>"), "the XML is wrong"),
        ("/r", insert("a & b"), "the XML is wrong at column 3"),
        ("/r", insert("<!DOCTYPE a><a/>"), "the XML is wrong"),
        ("/nothing", insert("<a"), "the XML is wrong"),
        ("/r", insert("<q:a/>"), "the prefix `q` is not declared there; bind it with the option"),
        ("/r", insert("<a xmlns:q='urn:p' p:x='' q:x=''/>"), "the attribute `x` twice"),
        ("/", insert("<a/>"), "more than one root element"),
        ("/", insert("text"), "text outside its root element"),
        ("/r", Action::Delete, "no root element"),
        ("/", Action::Delete, "cannot delete a document; `remove` does that"),
        ("/r/namespace::p", Action::Delete, "cannot delete a namespace node"),
        ("/r/text()", insert("<a/>"), "cannot insert into text"),
        ("/r/@a", name("b"), "the attribute `b` twice"),
        ("/r", name("1a"), "\"1a\" is not a name"),
        ("/r", name("a b='c'"), "is not a name"),
        ("/r/@a", name("xmlns"), "would declare a namespace"),
        ("//processing-instruction()", name("XML"), "is not `xml`"),
        ("//comment()", set("a--b"), "cannot hold `--`"),
        ("//processing-instruction()", set("?><a/>"), "cannot hold `?>`"),
        ("/r", set("\u{1}"), "U+0001"),
        ("count(/r)", Action::Delete, "an edit needs nodes"),
    ] {
        let message = subject.edit(&Edit::new(xpath, action)).unwrap_err().to_string();
        assert!(message.contains(cause), "{xpath}: {message}");
    }
    let mut rebinding = Edit::new("/r", name("p:r"));
    rebinding.settings.namespaces.insert("p".into(), "urn:other".into());
    assert!(subject.edit(&rebinding).unwrap_err().to_string().contains("already stands for urn:p"));
    assert_eq!(subject.dump(), before);
}

#[test]
fn the_content_of_a_file_can_be_inserted() {
    let mut subject = Subject::of("<r/>");
    subject.edit(&Edit::new("/r", insert("\u{FEFF}<?xml version='1.0'?>\r\n<a/>\r\n"))).unwrap();
    assert_eq!(subject.dump(), Subject::of("<r><a/></r>").dump());
}

#[test]
fn an_id_stays_one_until_it_is_renamed() {
    let mut subject = Subject::of("<!DOCTYPE r [<!ATTLIST r key ID #IMPLIED>]><r key='a'/>");
    subject.edit(&Edit::new("/r", Action::SetAttribute("key".into(), "b".into()))).unwrap();
    assert_eq!(subject.select("id('b')").len(), 1);
    subject.edit(&Edit::new("//@key", Action::Rename("other".into()))).unwrap();
    assert_eq!(subject.select("id('b')").len(), 0);
}

#[test]
fn only_the_segment_that_is_touched_is_rewritten_and_then_only_a_small_part() {
    let xml = format!("<r>{}</r>", "<a>some text</a>".repeat(40_000));
    let mut subject = Subject::read(&[xml], 200_000, Packing::Compact);
    let (edit, segments) =
        (Edit::new("/r/a[20000]", insert("<b/>")), subject.index.layers().count());
    let mut new_after_edit = || {
        subject.edit(&edit).unwrap();
        let new = |layer| if let Layer::New(segment) = layer { Some(segment) } else { None };
        let new: Vec<_> = subject.index.layers().filter_map(new).collect();
        assert_eq!(subject.index.layers().count() - new.len(), segments - 1);
        new
    };
    let (first, second) = (new_after_edit(), new_after_edit());
    let is_same: Vec<bool> = first.iter().zip(&second).map(|(a, b)| Arc::ptr_eq(a, b)).collect();
    assert_eq!(is_same, [true, false, true]);
    assert!(second[1].node_count() < 2000);
}
