//! Queries at the limits of size, and queries that must be refused.

use xgrove_core::query::syntax::MAX_NESTING;

use crate::engine::{Engine, Setup};
use crate::oracle::{Tree, Value};

const DOCUMENT: &str = "<a x='1'><b x='2'>[</b><b x='3'/></a>";

fn engine(setup: Setup) -> Engine {
    let documents = [DOCUMENT.to_owned()];
    Engine::new(&documents, &Tree::parse(&documents).unwrap(), setup).unwrap()
}

fn value(query: &str) -> Result<Value, String> {
    engine(Setup::default()).value(query, &[0], None)
}

/// Test threads have the 2 MB of stack that any other thread has.
#[test]
fn the_deepest_nesting_fits_on_the_stack() {
    for (open, close, at_least) in [
        ("self::*[", "]", 45),
        ("../b[", "][last()]", 45),
        ("//b[", "]", 45),
        ("(.)[", "][1]", 45),
        ("(. | ", ")", 190),
        ("(@y or ", ")", 190),
        ("boolean(concat(@x, ", "))", 95),
        ("boolean(-boolean(", "))", 60),
        ("boolean(id(", ")) or .", 60),
        ("(@y or . and 1 = 0 < @x + @x * boolean(", "))", 25),
        ("self::*[count(../b[", "][position() > 0]) = 2]", 18),
        ("self::*[position() = count(", ")]", 30),
        ("self::*[. = ", "]", 38),
    ] {
        let nested = |times| {
            value(&format!("count(//b[{}@x/..{}])", open.repeat(times), close.repeat(times)))
        };
        let is_refused = |times: &usize| nested(*times).is_err_and(|error| error.contains("nests"));
        let deepest = (at_least..=MAX_NESTING).take_while(|times| !is_refused(times)).last();
        assert_eq!(deepest.map(nested), Some(Ok(Value::Number(2.0))), "{open}");
    }
}

#[test]
fn long_chains_take_no_stack() {
    for link in [" or @x = 9", " and @x", " | @y", " + @x", "/../@x", "[. > 0]", "[1]"] {
        let query = format!("count(//b[boolean(@x{})])", link.repeat(5_000));
        assert_eq!(value(&query), Ok(Value::Number(2.0)), "{link}");
    }
}

#[test]
fn faults_in_a_query_are_named() {
    for (query, says) in [
        ("count(1)", "needs nodes, but this is a number"),
        ("'a'/b", "needs nodes, but this is a string"),
        ("//a | true()", "needs nodes, but this is a boolean"),
        ("$w", "`$w` has no value"),
        ("//none[matches(., '(')]", "unclosed group"),
        ("//b[matches('x', .)]", "unclosed character class"),
    ] {
        let error = value(query).unwrap_err();
        assert!(error.contains(says), "{query}: {error}");
    }
}

#[test]
fn values_on_a_lost_shard_are_not_passed_over() {
    let mut engine = engine(Setup { shards: 2, ..Setup::default() });
    let query = "sum(//@x)";
    assert_eq!(engine.value(query, &[0], None), Ok(Value::Number(6.0)));
    engine.lose_shard();
    assert!(engine.value(query, &[0], None).is_err());
}

#[test]
fn a_branch_that_is_not_taken_raises_nothing() {
    for predicate in [
        "position() = 1 or matches('', .)",
        "not(position() > 1 and not(matches('', .)))",
        "number(@x = 2 or matches('', .)) = 1",
        "not(c[matches('', //b)])",
        "not(c[matches('', concat('(', ''))])",
    ] {
        assert_eq!(
            value(&format!("count(//b[{predicate}])")),
            Ok(Value::Number(2.0)),
            "{predicate}"
        );
    }
}
