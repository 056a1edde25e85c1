//! libxml2's XPath cases, on the evaluator and on the oracle. The context is the root element.
//!
//! Where libxml2 departs from the specification, or makes another choice that it leaves open,
//! `libxml2-exceptions.tsv` gives our answer and the reason. A listed case that starts to agree
//! with libxml2 fails, so the list only shrinks.

use std::path::{Path, PathBuf};
use std::{env, fs};

use xgrove_core::navigate::Axis;

use crate::engine::{Engine, Setup};
use crate::oracle::{Kind, NodeId, Oracle, Tree, Value};

const EXCEPTIONS: &str = include_str!("libxml2-exceptions.tsv");

struct Case {
    document: String,
    query: String,
    /// libxml2's result, in the form that [`describe`] gives.
    result: String,
}

#[test]
fn evaluator_and_oracle_give_libxml2s_results() {
    let Some(data) = env::var_os("XGROVE_TEST_DATA") else {
        println!("skipped: libxml2's XPath cases need XGROVE_TEST_DATA");
        return;
    };
    let cases = cases(&PathBuf::from(data).join("xpath-libxml2"));
    assert_eq!(cases.len(), 327);

    let exceptions = EXCEPTIONS.lines().skip(1).map(|line| line.split('\t').collect::<Vec<_>>());
    let mut exceptions: Vec<[&str; 3]> = exceptions.map(|row| row.try_into().unwrap()).collect();
    let mut faults = Vec::new();
    for Case { document, query, result } in cases {
        let listed = exceptions.iter().position(|[listed, ..]| *listed == query);
        let right = listed.map(|at| exceptions.remove(at)[1]);
        assert_ne!(right, Some(result.as_str()), "{query} is no exception");
        let right = right.unwrap_or(&result);

        let documents = [document];
        let tree = Tree::parse(&documents).unwrap();
        let element = tree.nodes.iter().position(|node| node.kind == Kind::Element).unwrap();
        let engine = Engine::new(&documents, &tree, Setup::default()).unwrap();
        for (who, value) in [
            ("evaluator", engine.value(&query, &[element], None).ok()),
            ("oracle", Oracle::answer(&tree, &query, &[element], false)),
        ] {
            let found = describe(&tree, value);
            if found != right {
                faults.push(format!("{query}\n  expected: {right}\n  {who}: {found}"));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(exceptions.is_empty(), "no such cases: {exceptions:?}");
}

fn cases(suite: &Path) -> Vec<Case> {
    let files =
        |folder| fs::read_dir(suite.join(folder)).unwrap().map(|entry| entry.unwrap().path());
    let name = |path: &Path| path.file_name().unwrap().to_str().unwrap().to_owned();
    let mut cases = Vec::new();
    for results in files("result/XPath/expr").chain(files("result/XPath/tests")) {
        // The name of a file of cases begins with that of its document, if it needs one.
        let document =
            files("test/XPath/docs").find(|document| name(&results).starts_with(&name(document)));
        let document = document.map_or("<none/>".into(), |path| fs::read_to_string(path).unwrap());
        for case in fs::read_to_string(&results).unwrap().split("\nExpression: ").skip(1) {
            let (query, dump) = case.split_once('\n').unwrap();
            cases.push(Case {
                document: document.clone(),
                query: query.into(),
                result: read_dump(dump),
            });
        }
    }
    cases
}

/// Reads libxml2's dump of a value, less what is no part of XPath's data model: the namespaces
/// that an element declares, and whether text was a CDATA section.
fn read_dump(dump: &str) -> String {
    let mut lines = dump.lines().take_while(|line| !line.is_empty());
    let (kind, value) = lines.next().unwrap().split_once(" :").unwrap_or_default();
    let value = value.strip_prefix(' ').unwrap_or(value);
    match kind.trim_start_matches("Object is a ") {
        "Boolean" => value.into(),
        "number" => six_digits(value.parse().unwrap()),
        "string" => format!("{value:?}"),
        "Node Set" => {
            let lines = lines.skip(1).filter(|line| !line.starts_with("    namespace "));
            let parts = lines.map(|line| line.trim_start_matches(char::is_numeric).trim_start());
            parts.collect::<Vec<_>>().join(" ").replace("CDATA_SECTION", "TEXT")
        }
        _ => "error".into(),
    }
}

fn describe(tree: &Tree, value: Option<Value>) -> String {
    match value {
        Some(Value::Boolean(boolean)) => boolean.to_string(),
        Some(Value::Number(number)) => six_digits(number),
        Some(Value::String(string)) => format!("{string:?}"),
        Some(Value::Nodes(nodes)) => {
            nodes.iter().map(|&node| describe_node(tree, node)).collect::<Vec<_>>().join(" ")
        }
        None => "error".into(),
    }
}

fn describe_node(tree: &Tree, id: NodeId) -> String {
    let (name, value) = (abridged(&tree.nodes[id].local), tree.string_value(id));
    let content = abridged(&value);
    match tree.nodes[id].kind {
        Kind::Root => "/".into(),
        Kind::Element => {
            let attributes = tree.axis(id, Axis::Attribute);
            let attributes = attributes.iter().map(|&at| format!(" {}", describe_node(tree, at)));
            format!("ELEMENT {name}{}", attributes.collect::<String>())
        }
        Kind::Namespace => format!("namespace {name} href={value}"),
        Kind::Attribute => format!("ATTRIBUTE {name} TEXT content={content}"),
        Kind::Text => format!("TEXT content={content}"),
        Kind::Comment => format!("COMMENT content={content}"),
        Kind::Instruction => format!("PI {name} content={content}"),
    }
}

/// A string as libxml2's dumps show it.
fn abridged(text: &str) -> String {
    let shown = |byte: u8| match byte {
        b'\t' | b'\r' | b'\n' => " ".into(),
        0x80.. => format!("#{byte:X}"),
        _ => char::from(byte).to_string(),
    };
    text.bytes().take(40).map(shown).collect::<String>() + if text.len() >= 40 { "..." } else { "" }
}

/// The dumps keep only six digits of a number, and no sign on zero.
fn six_digits(number: f64) -> String {
    format!("{:.5e}", number + 0.0)
}
