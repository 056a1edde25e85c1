//! Each rewrite of the planner fires, and keeps the answer.

use xgrove_core::xpath::{Locality, Plan, Wanted};

use crate::case::{Case, Mode};
use crate::engine::{Setup, read, settings};

const DOCUMENT: &str = "<r><a k='1'><b>1</b><b>2</b></a><a k='2'><b>3</b></a><c>2</c></r>";

/// The plan's operators on one line, after checking its answer against the oracle.
fn plan(query: &str) -> String {
    let documents = vec![DOCUMENT.to_owned()];
    let index = read(&documents, Setup::default()).unwrap();
    assert!(
        Case::new(documents, Setup::default(), Mode::Whole)
            .unwrap()
            .check(query)
            .unwrap()
            .is_some()
    );
    let text = Plan::new(query, &settings(false)).unwrap().explain(index.directory());
    text.lines().map(|line| line.trim().split("  ").next().unwrap()).collect::<Vec<_>>().join(", ")
}

#[test]
fn a_double_slash_fuses_with_its_step_unless_positions_count() {
    assert_eq!(plan("//b"), "root, descendant::b");
    assert_eq!(plan("//@k"), "root, descendant::@k");
    assert_eq!(plan("//b[1]"), "root, descendant-or-self::node(), child::b, window: position 1");
}

#[test]
fn tests_of_the_position_become_windows() {
    for (predicate, window) in [
        ("last()", "position last"),
        ("last() - 1", "position last-1"),
        ("1 + 1", "position 2"),
        ("position() < 3", "positions 1 to 2"),
        ("1 < position() and position() <= 3", "positions 2 to 3"),
        ("position() < last()", "positions 1 to last-1"),
        ("position() != 1", "positions 2 to last"),
        ("position() != last()", "positions 1 to last-1"),
    ] {
        assert_eq!(
            plan(&format!("(//b)[{predicate}]")),
            format!("filter, root, descendant::b, window: {window}")
        );
    }
}

#[test]
fn a_window_is_found_within_a_larger_predicate() {
    assert_eq!(
        plan("r/*[@k and position() = 2]"),
        "child::r, child::*, window: position 2, exists: semi-join, attribute::@k"
    );
    assert!(
        plan("r/*[position() = 1 or position() = 3]")
            .contains("window: positions 1 to 3, test each position")
    );
    assert!(!plan("r/*[position() < 3 and last() = 3]").contains("window"));
}

#[test]
fn the_count_of_parts_that_never_meet_is_a_sum() {
    assert!(plan("//b[count(preceding::* | ancestor::*) = 3]").contains("arithmetic: + +"));
    assert!(
        plan("//c[count(preceding-sibling::a | preceding::b) = 5]").contains("arithmetic: + +")
    );
    assert!(plan("//c[count(preceding-sibling::a | preceding::*) = 5]").contains("union"));
}

#[test]
fn comparisons_with_constants_become_scans() {
    assert_eq!(
        plan("//a[2 < b]"),
        "root, descendant::a, exists: semi-join, child::b, scan: value > 2"
    );
    assert_eq!(
        plan("//b[. = '2']"),
        "root, descendant::b, exists: semi-join, filter, scan: value = \"2\""
    );
    assert_eq!(plan("//b[contains(., '2')]"), "root, descendant::b, scan: value contains \"2\"");
    assert_eq!(
        plan("//a[starts-with(@k, '2')]"),
        "root, descendant::a, exists: semi-join, attribute::@k, scan: value starts with \"2\""
    );
}

#[test]
fn what_depends_only_on_the_document_runs_once_and_is_joined_by_hash() {
    let expected = "root, descendant::a, hash join: strings =, values, child::b, once for each document, values, root, descendant::c";
    assert_eq!(plan("//a[b = //c]"), expected);
}

#[test]
fn anchors_lie_as_deep_as_the_query_allows() {
    let when = |query, wanted| {
        Locality::new(&Plan::new(query, &settings(false)).unwrap(), wanted)
            .map(|locality| locality.describe())
    };
    for (query, anchor) in [
        ("/r/a/b", "`b`"),
        ("//a[b = 1]/@k", "`a`"),
        ("//a/b[. = 1]/..", "`a`"),
        ("//a/b[last()]", "`a`"),
        ("//b[../@k = 1]", "`b`"),
        ("sum(//b)", "`b`"),
        ("//b/..", "document"),
        ("//a[b = //c]", "document"),
    ] {
        assert_eq!(
            when(query, Wanted::Subtrees(&[])),
            Some(format!("each time that a {anchor} ends")),
            "{query}"
        );
    }
    assert_eq!(when("count(//*)", Wanted::Identities).unwrap(), "node by node");
    assert_eq!(when("(//a)[2]", Wanted::Identities), None);
}
