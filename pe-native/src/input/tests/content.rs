//! What well-formed documents come to.

use super::{index_bytes, utf16};
use crate::input::ReadOptions;

#[track_caller]
fn reads(xml: impl AsRef<[u8]>, tree: &str) {
    let strict = ReadOptions::new().strict(true);
    for options in [ReadOptions::new(), strict.clone(), strict.segment_bytes(1)] {
        let outcome = index_bytes(&xml, &options).unwrap();
        assert_eq!(outcome.tree(), format!("f({tree})"));
        assert_eq!(outcome.warnings, []);
    }
}

#[test]
fn adjacent_text_is_one_node() {
    reads("<p>a &amp; <![CDATA[<b>]]> c&#33;<i/> </p>", r#"p("a & <b> c!" i() " ")"#);
    reads("<p><![CDATA[]]></p>", "p()");
    reads("<p>a<!--c-->b<?t  v ?>\u{FEFF}</p>", r#"p("a" !"c" "b" ?t="v " "\u{feff}")"#);
    let entities = "<!DOCTYPE p [<!ENTITY n ''><!ENTITY e '&#xFEFF;1<i>&n;</i>2'>]><p>0&e;3&e;</p>";
    reads(entities, r#"p("0\u{feff}1" i() "23\u{feff}1" i() "2")"#);
}

#[test]
fn comments_and_instructions_belong_to_the_document_but_not_those_of_the_dtd() {
    let xml = "<?xml version='1.0'?><!--1--><!DOCTYPE a [<!--it's ]--><?no ]>?>]><?p?><a/><!--2-->";
    reads(xml, r#"!"1" ?p="" a() !"2""#);
}

#[test]
fn line_ends_and_attribute_values_are_normalised() {
    reads("<a b='1\r\n2\t&#10;&#13;'>x\r\ny\rz&#13;</a>\r\n", r#"a(@b="1 2 \n\r" "x\ny\nz\r")"#);
    let typed =
        "<!DOCTYPE a [<!ATTLIST a i ID #IMPLIED t NMTOKENS ' x  y ' c CDATA ' x '>]><a i=' k '/>";
    reads(typed, r#"a(#i="k" @t="x y" @c=" x ")"#);
    reads("<a xml:id='k'/>", r#"a(#{http://www.w3.org/XML/1998/namespace}xml:id="k")"#);
}

#[test]
fn namespaces_follow_their_scopes() {
    let xml = "<a p:x='1' xmlns='d' xmlns:p='u'><p:b xmlns:p='v'><p:b/></p:b><p:b y=''/><a xmlns=''><a/></a><a/></a>";
    let tree = r#"{d}a(xmlns:="d" xmlns:p="u" @{u}p:x="1" {v}p:b(xmlns:p="v" {v}p:b()) {u}p:b(@y="") a(xmlns:="" a()) {d}a())"#;
    reads(xml, tree);
    let defaulted = "<!DOCTYPE a [<!ATTLIST a xmlns CDATA #FIXED 'u'>]><a><b/></a>";
    reads(defaulted, r#"{u}a(xmlns:="u" {u}b())"#);
}

#[test]
fn names_of_every_length_are_told_apart() {
    for length in 1..40 {
        let name = "n".repeat(length);
        let xml = format!("<{name} {name}='' {name}é=''><{name}x/><{name}></{name} ></{name}>");
        reads(xml, &format!(r#"{name}(@{name}="" @{name}é="" {name}x() {name}())"#));
    }
}

#[test]
fn encodings() {
    let declared = |name: &str, text: &[u8]| {
        [format!("<?xml version='1.0' encoding='{name}'?>\r\n<a>").as_bytes(), text, b"</a>"]
            .concat()
    };
    reads(declared("ISO-8859-1", b"\x80\xE9"), r#"a("\u{80}é")"#);
    reads(declared("windows-1252", b"\x80\xE9"), r#"a("€é")"#);
    reads(declared("EUC-JP", b"\xCB\xDC"), r#"a("本")"#);
    reads(declared("ISO-2022-JP", b"\x1B$BK\\\x1B(B"), r#"a("本")"#);
    reads(utf16("\u{FEFF}<a>😀\r\n</a>", u16::to_be_bytes), r#"a("😀\n")"#);
    reads(utf16("<?xml version='1.0' encoding='UTF-16LE'?><a/>", u16::to_le_bytes), "a()");
    let utf32: Vec<u8> =
        "\u{FEFF}<a>😀</a>".chars().flat_map(|c| u32::from(c).to_le_bytes()).collect();
    reads(utf32, r#"a("😀")"#);
}

#[test]
fn the_callers_encoding_overrides_a_declaration_but_not_a_byte_order_mark() {
    let latin1 = ReadOptions::new().encoding("latin1");
    for xml in
        [&b"<?xml version='1.0' encoding='UTF-8'?><a>\xFC</a>"[..], "\u{FEFF}<a>ü</a>".as_bytes()]
    {
        assert_eq!(index_bytes(xml, &latin1).unwrap().tree(), r#"f(a("ü"))"#);
    }
}
