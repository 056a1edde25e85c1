//! Pairs of a query and its tree, or its error.

use super::*;

/// Writes a tree with every abbreviation and every grouping spelled out.
fn spelled(expr: &Expr) -> String {
    let list =
        |exprs: &[Expr], between| exprs.iter().map(spelled).collect::<Vec<_>>().join(between);
    let filters =
        |all: &[Expr]| all.iter().map(|p| format!("[{}]", spelled(p))).collect::<String>();
    match &expr.kind {
        ExprKind::Or(operands) => format!("({})", list(operands, " or ")),
        ExprKind::And(operands) => format!("({})", list(operands, " and ")),
        ExprKind::Union(operands) => format!("({})", list(operands, " | ")),
        ExprKind::Compare(left, how, right) => {
            format!("({} {how} {})", spelled(left), spelled(right))
        }
        ExprKind::Arithmetic(first, rest) => {
            let rest = rest.iter().map(|(operator, next)| format!(" {operator} {}", spelled(next)));
            format!("({}{})", spelled(first), rest.collect::<String>())
        }
        ExprKind::Negate(operand) => format!("-{}", spelled(operand)),
        ExprKind::Path(start, steps) => {
            let start = match start {
                Start::Root => "/".into(),
                Start::Context => String::new(),
                Start::Nodes(nodes) => format!("{{{}}}/", spelled(nodes)),
            };
            let step =
                |step: &Step| format!("{}::{}{}", step.axis, step.test, filters(&step.predicates));
            start + &steps.iter().map(step).collect::<Vec<_>>().join("/")
        }
        ExprKind::Filter(nodes, all) => format!("{{{}}}{}", spelled(nodes), filters(all)),
        ExprKind::Literal(text) => format!("{text:?}"),
        ExprKind::Number(number) => number.to_string(),
        ExprKind::Variable(name) => format!("${name}"),
        ExprKind::Call(function, arguments) => format!("{function}({})", list(arguments, ", ")),
    }
}

#[track_caller]
fn assert_tree(query: &str, tree: &str) {
    assert_eq!(spelled(&parse(query, false).unwrap()), tree);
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
    let expr = parse(" (a)/child::b[1] ", false).unwrap();
    let ExprKind::Path(Start::Nodes(nodes), steps) = &expr.kind else { panic!("{expr:?}") };
    assert_eq!([&expr.span, &nodes.span, &steps[0].span], [&(1..16), &(1..4), &(5..13)]);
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
        ("1e3", "1e3", "--strict"),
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
