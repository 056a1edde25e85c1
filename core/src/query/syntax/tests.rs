//! Pairs of a query and its tree, or its error.

use super::*;
use crate::{query::expr::Expr, value::Atom};

/// Writes a tree with every abbreviation and every grouping spelled out.
fn spelled(expr: Expr<'_>, tests: &[WrittenTest]) -> String {
    let parts: Vec<String> = expr.operands().iter().map(|part| spelled(part, tests)).collect();
    let predicates = || parts.iter().map(|part| format!("[{part}]")).collect::<String>();
    match expr.kind() {
        ExprKind::Or => format!("({})", parts.join(" or ")),
        ExprKind::And => format!("({})", parts.join(" and ")),
        ExprKind::Union => format!("({})", parts.join(" | ")),
        ExprKind::Compare(how) => format!("({})", parts.join(&format!(" {how} "))),
        ExprKind::Arithmetic(operators) => {
            let rest =
                operators.iter().zip(&parts[1..]).map(|(how, part)| format!(" {how} {part}"));
            format!("({}{})", parts[0], rest.collect::<String>())
        }
        ExprKind::Negate => format!("-{}", parts[0]),
        ExprKind::Root => "/".into(),
        ExprKind::Path => match expr.operand(0).kind() {
            ExprKind::Root => format!("/{}", parts[1..].join("/")),
            ExprKind::Context => parts[1..].join("/"),
            _ => format!("{{{}}}/{}", parts[0], parts[1..].join("/")).replace("/[", "["),
        },
        ExprKind::Step(axis, test) => format!("{axis}::{}{}", tests[*test].test, predicates()),
        ExprKind::Filter | ExprKind::Context => predicates(),
        ExprKind::Constant(Atom::String(text)) => format!("{text:?}"),
        ExprKind::Constant(Atom::Number(number)) => number.to_string(),
        ExprKind::Variable(name) => format!("${name}"),
        ExprKind::Call(function) => format!("{function}({})", parts.join(", ")),
        other => panic!("the parser makes no {other:?}"),
    }
}

#[track_caller]
fn assert_tree(query: &str, tree: &str) {
    let syntax = parse(query, false).unwrap();
    assert_eq!(spelled(syntax.tree.root(), &syntax.tests), tree);
}

#[test]
fn abbreviations_are_spelled_out() {
    assert_tree("/", "/");
    assert_tree("//a/@b", "/descendant-or-self::node()/child::a/attribute::b");
    assert_tree("./..//*", "self::node()/parent::node()/descendant-or-self::node()/child::*");
    assert_tree("p:a/p:*/*:é", "child::p:a/child::p:*/child::*:é");
    assert_tree("self :: text ( ) [ 1 ][2]", "self::text()[1][2]");
    assert_tree("processing-instruction('x')", "child::processing-instruction('x')");
    assert_tree("(a)[1]/b", "{{child::a}[1]}/child::b");
    assert_tree("id($p:v)/b", "{id($p:v)}/child::b");
}

#[test]
fn operators_bind_as_specified() {
    assert_tree("1 or 2 and 3 = 4 < 5 + 6 * -7", "(1 or (2 and (3 = (4 < (5 + (6 * -7))))))");
    assert_tree("1 - 2 + 3", "(1 - 2 + 3)");
    assert_tree("1 = 2 != 3", "((1 = 2) != 3)");
    assert_tree("--a|/", "--(child::a | /)");
    assert_tree("1.+.5 div 1e3", "(1 + (0.5 div 1000))");
}

#[test]
fn a_word_means_what_its_place_allows() {
    assert_tree("div div div", "(child::div div child::div)");
    assert_tree("***", "(child::* * child::*)");
    assert_tree("or or(and)", "(child::or or child::and)");
    assert_tree("text/text()/child", "child::text/child::text()/child::child");
    assert_tree("a-b -c", "(child::a-b - child::c)");
    assert_tree("4mod 3", "(4 mod 3)");
}

#[test]
fn spans_cover_their_text() {
    let tree = parse(" (a)/child::b[1] ", false).unwrap().tree;
    let path = tree.root();
    assert_eq!([path, path.operand(0), path.operand(1)].map(Expr::span), [1..16, 1..4, 5..13]);
}

#[test]
fn errors_point_at_the_cause_and_help() {
    for (query, underlined, says) in [
        (" ", "", "empty"),
        ("a[1", "", "`]`"),
        ("a/", "", "a name"),
        ("/ /a", "/", "a name"),
        ("a[b==1]", "==", "single `=`"),
        ("a && b", "&&", "`and`"),
        ("a eq 1", "eq", "write `=`"),
        ("for $x in a return $x", "for", "XPath 2.0"),
        ("if (a) then b else c", "if", "XPath 2.0"),
        ("a[.=“x”]", "“", "straight quotes"),
        ("a[.='x]", "'x]", "never closed"),
        ("a/(b|c)", "(", "a/b | a/c"),
        ("a/string()", "string", "string(path)"),
        ("a/txet()", "txet", "`text`"),
        ("..[a]", "..", "parent::node()"),
        ("cuont(a)", "cuont", "`count`"),
        ("fn:count(a)", "fn:count", "`count`"),
        ("distinct-values(a)", "distinct-values", "XPath 2.0"),
        ("decendant::a", "decendant", "`descendant`"),
        ("1+concat(a)", "concat(a)", "at least 2 arguments, not 1"),
        ("$ a", "$", "name"),
        ("1e3", "1e3", "strict mode"),
    ] {
        let error = parse(query, true).unwrap_err();
        assert_eq!(&query[error.span()], underlined, "{query}");
        assert!(error.render(query).contains(says), "{}", error.render(query));
    }
}

#[test]
fn nesting_is_limited() {
    for (open, close) in [("(", ")"), ("a[", "]"), ("not(", ")"), ("-", ""), ("", "=1")] {
        let nest = |depth| parse(&format!("{}1{}", open.repeat(depth), close.repeat(depth)), true);
        assert!(nest(MAX_NESTING).is_ok());
        assert!(nest(MAX_NESTING + 2).unwrap_err().message().contains("nests"));
    }
    let chains_within_chains = "(".repeat(20) + "1" + &("=1".repeat(20) + ")").repeat(20);
    assert!(parse(&chains_within_chains, true).is_err());
}

#[test]
fn chains_are_not_nesting() {
    for link in [" or a=1", " and a", "|a", "+a", "/a", "[a<1]"] {
        assert!(parse(&format!("a{}", link.repeat(20_000)), true).is_ok(), "{link}");
    }
}
