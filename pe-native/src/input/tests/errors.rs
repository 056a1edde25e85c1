//! Bad input is reported with its place, its cause and what helps.

use super::{assert_fails, index_bytes};
use crate::input::ReadOptions;

fn report(xml: impl AsRef<[u8]>) -> String {
    index_bytes(xml, &ReadOptions::new()).err().unwrap().to_string()
}

#[test]
fn each_error_has_its_place_and_cause() {
    let cases: &[(&[u8], &str, &str)] = &[
        (b"", "1:1", "before any root element"),
        (b"{\"a\": 1}", "1:1", "is this file XML?"),
        (b"<a/>\n x", "2:2", "text follows the end of the root"),
        (b"<a/> &amp;", "1:6", "text follows the end of the root"),
        (b"<a/><![CDATA[]]>", "1:5", "text follows the end of the root"),
        (b"<a/></a>", "1:5", "`</a>` has no start tag"),
        (b"<a>\n <b>\n</a>", "3:1", "does not match `<b>`, which began at line 2, column 2"),
        (b"<a>\n <b>text", "2:9", "ends inside `<b>`, which began at line 2, column 2"),
        (b"<a>\n<?xml version='1.0'?><a/>", "2:1", "another document begins inside `<a>`"),
        (b"<a b='1", "1:8", "truncated"),
        (b"<a>1 < 2</a>", "1:7", "&lt;"),
        (b"<a b='<c>'/>", "1:7", "may not contain `<`"),
        (b"<a b='x&y'/>", "1:8", "&amp;"),
        (b"<a b=1/>", "1:6", "expected a quote"),
        (b"<a b='1'c='2'/>", "1:9", "expected a space"),
        (b"<a b='' b=''/>", "1:9", "`b` is given twice"),
        (b"<a xmlns:p='u' xmlns:q='u' p:b='' q:b=''/>", "1:1", "are the same attribute"),
        (b"<a>]]></a>", "1:4", "]]&gt;"),
        (b"<a><!-- a -- b --></a>", "1:11", "`--`"),
        (b"<a><!-- </a>", "1:4", "never closed with `-->`"),
        (b"<a>&#xD800;</a>", "1:4", "is not a character"),
        (b"<a>&own;</a>", "1:4", "`dtd`"),
        (b"<a>\xC3\xA9\xFC</a>", "1:5", "`encoding`"),
        (b"<?xml version='1.0' encoding='sjis'?><a>\x96</a>", "1:41", "not valid Shift_JIS"),
        (b"<?xml version='1.0' encoding='x-own'?><a/>", "1:31", "`x-own` is not known"),
        (b"<!DOCTYPE a [\n<!ENTITY e>]><a/>", "2:11", "expected a space in the DTD"),
        (b"<!DOCTYPE a [<!ENTITY e '<b>'>]><a>&e;</b></a>", "1:36", "does not close it"),
        (
            b"<!DOCTYPE a [<!ENTITY e '&f;'><!ENTITY f '&e;'>]><a>&e;</a>",
            "1:53",
            "refers to itself",
        ),
    ];
    for (xml, place, cause) in cases {
        for options in [ReadOptions::new(), ReadOptions::new().segment_bytes(1)] {
            assert_fails(index_bytes(xml, &options), &[&format!("--> f:{place}\n"), cause]);
        }
    }
}

#[test]
fn the_report_reads_like_a_compilers() {
    let expected = "\
this `&` does not begin a reference such as `&name;` or `&#38;`
 --> f:2:9
  |
2 | <b>salt & pepper</b>
  |         ^
  = help: write a plain ampersand as `&amp;`";
    assert_eq!(report("<a>\n<b>salt & pepper</b>\n</a>"), expected);
}

#[test]
fn the_snippet_is_short_safe_and_lined_up() {
    let long = report(format!("<a>{}&{}</a>", "x".repeat(10_000), " ".repeat(10_000)));
    let snippet = format!("1 | …{}&{}…\n  | {}^", "x".repeat(50), " ".repeat(39), " ".repeat(51));
    assert!(long.contains("f:1:10004") && long.contains(&snippet), "{long}");

    let wide = report("<a>日本\t\x1B[2J\u{202E}& </a>");
    assert!(wide.contains("1 | <a>日本 ␛[2J\u{FFFD}& </a>\n  |              ^"), "{wide}");
}

#[test]
fn an_unknown_encoding_in_the_options_is_named() {
    assert_fails(
        index_bytes("<a/>", &ReadOptions::new().encoding("klingon")),
        &["`klingon`", "`encoding`"],
    );
}
