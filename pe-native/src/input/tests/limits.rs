//! Large but honest input is read, and runaway input is refused.

use std::io::{self, Read};

use super::{assert_fails, index, index_bytes};
use crate::input::{ErrorKind, ReadOptions, Source};

fn node_count(xml: &str) -> u64 {
    let outcome = index_bytes(xml, &ReadOptions::new()).unwrap();
    let classes = outcome.index.directory().classes();
    classes.all().map(|class| classes.count(class)).sum()
}

/// Entities `e0` to `e{levels}`, of which each refers `width` times to the one before.
fn tower(first: &str, levels: usize, width: usize) -> String {
    let level = |n| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n - 1).repeat(width));
    format!("<!ENTITY e0 '{first}'>{}", (1..=levels).map(level).collect::<String>())
}

#[test]
fn depth_costs_no_stack() {
    let nested = |depth| "<a>".repeat(depth) + &"</a>".repeat(depth);
    assert_eq!(node_count(&nested(100_000)), 100_001);
    let too_deep = index_bytes(nested(100_001), &ReadOptions::new());
    assert_fails(too_deep, &["f:1:300001", "`max_depth`"]);
    assert!(index_bytes(nested(3), &ReadOptions::new().max_depth(3)).is_ok());
    assert_fails(index_bytes(nested(4), &ReadOptions::new().max_depth(3)), &["deeper than 3"]);

    let (open, close) = ("(".repeat(100_000), ")".repeat(100_000));
    let dtd = format!("<!ELEMENT a {open}b{close}>{}", tower("x", 50_000, 1));
    assert_eq!(node_count(&format!("<!DOCTYPE a [{dtd}]><a b='&e50000;'>&e50000;</a>")), 4);
}

#[test]
fn names_and_attributes_may_be_many() {
    let repeat = |each: fn(usize) -> String| (0..50_000).map(each).collect::<String>();
    assert_eq!(node_count(&format!("<a>{}</a>", repeat(|n| format!("<n{n}/>")))), 50_002);
    let attributes = repeat(|n| format!(" xmlns:p{n}='u{n}' p{n}:a=''"));
    assert_eq!(node_count(&format!("<a{attributes}/>")), 100_002);
}

#[test]
fn bombs_are_refused() {
    let wide = format!("<!ENTITY e '{}'>", "x".repeat(100_000));
    let parameters = (1..30).map(|n| format!("<!ENTITY % p{n} '&#37;p{0};&#37;p{0};'>", n - 1));
    let bombs = [
        (tower("lol", 30, 10), "<a>&e30;</a>".to_owned()),
        (tower("", 30, 10), "<a b='&e30;'/>".to_owned()),
        (tower("lol", 30, 10) + "<!ATTLIST a b CDATA '&e30;'>", "<a/>".to_owned()),
        (wide.clone(), format!("<a>{}</a>", "&e;".repeat(10_000))),
        (wide + "<!ATTLIST b c CDATA '&e;'>", format!("<a>{}</a>", "<b/>".repeat(10_000))),
        (format!("<!ENTITY % p0 ''>{}%p29;", parameters.collect::<String>()), "<a/>".to_owned()),
    ];
    for (dtd, root) in bombs {
        let outcome = index_bytes(format!("<!DOCTYPE a [{dtd}]>{root}"), &ReadOptions::new());
        assert_eq!(outcome.as_ref().err().map(|error| error.kind()), Some(ErrorKind::Limit));
        assert_fails(outcome, &["`max_expansion`"]);
    }
}

#[test]
fn a_bomb_that_is_never_used_is_harmless() {
    assert_eq!(node_count(&format!("<!DOCTYPE a [{}]><a>&e1;</a>", tower("lol", 30, 10))), 3);
}

#[test]
fn the_default_budget_grows_with_the_input() {
    let (value, uses) = ("x".repeat(100), "<b>&e;</b>".repeat(200_000));
    assert_eq!(node_count(&format!("<!DOCTYPE a [<!ENTITY e '{value}'>]><a>{uses}</a>")), 400_002);
}

#[test]
fn a_given_budget_is_exact_and_spans_segments() {
    let xml = "<!DOCTYPE a [<!ENTITY e '12345'>]><a>\n<b>&e;</b>\n<b>&e;</b>\n<b>&e;</b></a>";
    for options in [ReadOptions::new(), ReadOptions::new().segment_bytes(1)] {
        assert!(index_bytes(xml, &options.clone().max_expansion(15)).is_ok());
        assert_fails(index_bytes(xml, &options.max_expansion(14)), &["f:4:4", "past 14 bytes"]);
    }
}

#[test]
fn endless_input_ends_at_its_first_error() {
    assert_fails(index([Source::reader("f", io::repeat(b'x'))], &ReadOptions::new()), &["f:1:1"]);
    let endless = b"<a>".chain(io::repeat(b'<'));
    assert_fails(index([Source::reader("f", endless)], &ReadOptions::new()), &["f:1:5"]);
}
