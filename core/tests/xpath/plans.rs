//! Each rewrite and each choice of the planner shows in the plan, and keeps the answer.

use xgrove_core::{
    navigate::Axis,
    query::{
        Access, Atom, Border, CompiledQuery, Exchange, Items, Locality, Op, Operator, Wanted,
        Window,
    },
    scalar::{Check, Comparison},
};

use crate::case::{Case, Mode};
use crate::engine::{Setup, settings};

const DOCUMENT: &str = "<r xmlns:p='urn:p'><a k='1'><b>1</b><b>2</b></a><a k='2'><b>3</b></a><c>2</c>\
                        <p:c/><q:c xmlns:q='urn:p'/><p:c>[</p:c></r>";

/// A query, after checking its answer against the oracle.
fn compiled(query: &str) -> CompiledQuery {
    let case = Case::new(vec![DOCUMENT.to_owned()], Setup::default(), Mode::Whole).unwrap();
    assert!(case.check(query).unwrap().is_some(), "{query}");
    CompiledQuery::new(query, &settings(false)).unwrap()
}

/// Asserts that a query's plan has these operators and no others, each before its operands.
macro_rules! assert_plan {
    ($query:expr, $($operator:pat),+) => {{
        use Operator::*;
        let query = compiled($query);
        let operators = Vec::from_iter(query.plan().root().descendants().map(Op::kind));
        assert!(matches!(operators[..], [$($operator),+]), "{}: {operators:?}", query.text());
    }};
}

/// How many operators of a query's plan match a pattern.
macro_rules! count {
    ($query:expr, $operator:pat) => {{
        use Operator::*;
        compiled($query)
            .plan()
            .root()
            .descendants()
            .filter(|op| matches!(op.kind(), $operator))
            .count()
    }};
}

fn windows(query: &str) -> Vec<Window> {
    let window =
        |op: Op<'_>| if let Operator::Window(window) = op.kind() { Some(*window) } else { None };
    compiled(query).plan().root().descendants().filter_map(window).collect()
}

#[test]
fn constants_are_folded() {
    assert_plan!("string-length(concat($v, 1 + 2)) = 2", Constant(Atom::Boolean(true)));
    assert_eq!(count!("//b[contains(., concat('2', ''))]", Scan(_)), 1);
}

#[test]
fn a_double_slash_fuses_with_its_step_unless_positions_count() {
    assert_plan!("//b", Path, Root, Step { axis: Axis::Descendant, access: Access::Classes, .. });
    assert_plan!("//@k", Path, Root, Step { axis: Axis::Descendant, .. });
    assert_plan!(
        "//b[1]",
        Path,
        Root,
        Step { axis: Axis::DescendantOrSelf, .. },
        Step { axis: Axis::Child, access: Access::Join, .. },
        Window(_)
    );
}

#[test]
fn paths_are_flat() {
    assert_plan!(
        "((r/.)[a])/c",
        Path,
        Context,
        Step { .. },
        SemiJoin,
        Path,
        Context,
        Step { .. },
        Step { .. }
    );
}

#[test]
fn tests_of_the_position_become_windows() {
    use Border::{End, Start};
    for (predicate, from, to) in [
        ("last()", End(1), End(0)),
        ("last() - 1", End(2), End(1)),
        ("1 + 1", Start(1), Start(2)),
        ("position() < 3", Start(0), Start(2)),
        ("1 < position() and position() <= 3", Start(1), Start(3)),
        ("position() < last()", Start(0), End(1)),
        ("position() != 1", Start(1), End(0)),
        ("position() != last()", Start(0), End(1)),
    ] {
        let query = format!("(//b)[{predicate}]");
        assert_plan!(&query, Path, Root, Step { .. }, Filter, Window(_));
        assert_eq!(windows(&query), [Window(from, to)], "{predicate}");
    }
}

#[test]
fn a_window_is_found_within_a_larger_predicate() {
    assert_plan!(
        "*[@k and position() = 2]",
        Path,
        Context,
        Step { .. },
        Window(_),
        SemiJoin,
        Path,
        Context,
        Step { .. }
    );
    assert_eq!(
        windows("r/*[position() = 1 or position() = 3]"),
        [Window(Border::Start(0), Border::Start(3))]
    );
    assert_eq!(windows("r/*[position() < 3 and last() = 6]"), []);
}

#[test]
fn the_count_of_parts_that_never_meet_is_a_sum() {
    assert_eq!(count!("//b[count(preceding::* | ancestor::*) = 3]", Count), 2);
    assert_eq!(count!("//c[count(preceding-sibling::a | preceding::b) = 5]", Count), 2);
    assert_eq!(count!("//c[count(preceding-sibling::a | preceding::*) = 5]", Arithmetic(_)), 0);
}

#[test]
fn comparisons_with_constants_become_scans() {
    assert_plan!(
        "//a[2 < b]",
        Path,
        Root,
        Step { .. },
        SemiJoin,
        Path,
        Context,
        Step { .. },
        Exchange(_),
        Scan(_)
    );
    assert_plan!(
        "//b[. = '2']",
        Path,
        Root,
        Step { .. },
        SemiJoin,
        Path,
        Context,
        Filter,
        Exchange(_),
        Scan(_)
    );
    assert_plan!("//b[contains(., '2')]", Path, Root, Step { .. }, Exchange(_), Scan(_));
    assert_plan!(
        "//a[starts-with(@k, '2')]",
        Path,
        Root,
        Step { .. },
        SemiJoin,
        Path,
        Context,
        Step { axis: Axis::Attribute, .. },
        Exchange(_),
        Scan(_)
    );
    let query = compiled("//a[2 < b]");
    let Operator::Scan(check) = query.plan().root().descendants().last().unwrap().kind() else {
        panic!()
    };
    assert!(matches!(**check, Check::Number { comparison: Comparison::Greater, with: 2.0, .. }));
}

#[test]
fn what_depends_only_on_the_document_runs_once() {
    assert_plan!(
        "//a[b = //c]",
        Path,
        Root,
        Step { .. },
        Exchange(_),
        Compare(Comparison::Equal),
        Values(Items::Strings),
        Path,
        Context,
        Step { .. },
        Once,
        Root,
        Values(Items::Strings),
        Path,
        Root,
        Step { .. }
    );
    assert_eq!(count!("count(//a) + count(//b)", Once), 0);
}

#[test]
fn what_depends_only_on_an_ancestor_runs_once_for_each() {
    assert_plan!(
        "//b[string-length(..) > 1]",
        Path,
        Root,
        Step { .. },
        Exchange(_),
        Once,
        Path,
        Context,
        Step { axis: Axis::Parent, .. },
        Compare(_),
        Length,
        Context,
        Constant(_)
    );
    for query in [
        "//b[. < ../b]",
        "//b[contains(ancestor::r, .)]",
        "//*[concat(../@k, name(..)) = '']",
        "//*[count(ancestor::*[2]/*) > position()]",
        "//*[string(../../@k) != .]",
    ] {
        assert_eq!(count!(query, Once), 1, "{query}");
    }
    assert_eq!(count!("//b[../@k = 1]", Once), 0);
}

#[test]
fn membership_in_a_shared_set_is_a_hash_join() {
    assert_eq!(count!("//*[count(. | //a[b > 2]) = count(//a[b > 2])]", CountUnion), 1);
    assert_eq!(count!("//*[count(../a | .) = count(../a)]", CountUnion), 1);
    assert_eq!(count!("//*[count(a | b) = 2]", CountUnion), 0);
}

#[test]
fn names_are_tested_on_the_classes() {
    assert_eq!(
        count!("//*[name() = 'p:c' or local-name(.) = 'b']", OnClasses { uses_prefix: true }),
        1
    );
    assert_eq!(count!("//*[namespace-uri() = 'urn:p' or @k]", OnClasses { uses_prefix: false }), 1);
    assert_eq!(count!("//*[name() = .]", OnClasses { .. }), 0);
}

#[test]
fn only_what_reads_or_computes_is_divided_among_threads() {
    assert_eq!(
        count!("//a[b or contains(., '1') or count(b) > 1]", Exchange(self::Exchange::Threads)),
        2
    );
    assert_eq!(count!("//a[count(preceding::b) > 1]", Exchange(_)), 0);
}

#[test]
fn anchors_lie_as_deep_as_the_query_allows() {
    let when = |query, wanted| {
        Locality::new(&CompiledQuery::new(query, &settings(false)).unwrap(), wanted)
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
