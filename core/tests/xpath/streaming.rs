//! A query that is answered window by window must give what it gives on the whole index, and what
//! is printed for a node must lead back to it.

use std::fmt::Write;

use fastrand::Rng;
use xgrove_core::index::{Index, IndexBuilder, Node, NodeSet, OrderKey, SegmentId};
use xgrove_core::output::{Paths, xml_of};
use xgrove_core::stream::EarlierWindows;
use xgrove_core::{
    navigate::Navigator,
    query::{Cell, CompiledQuery, Evaluator, Locality, Settings, Value, Wanted},
};

use crate::differential::seeds;
use crate::engine::{Setup, read, settings};
use crate::oracle::Tree;
use crate::random::{self, pick};

/// All that could be printed of an answer.
#[derive(Debug, Default, PartialEq)]
struct Printed {
    nodes: Vec<String>,
    /// Kept as text, since NaN is not equal to itself.
    value: String,
}

struct Asking<'a> {
    plan: &'a CompiledQuery,
    field: &'a CompiledQuery,
    settings: &'a Settings,
    wants_subtrees: bool,
    value: Option<Value>,
    nodes: Vec<String>,
}

fn xml(index: &Index, node: Node) -> String {
    let navigator = Navigator::new(index);
    let mut bytes =
        navigator.finish(navigator.string_values_of(&[node])).unwrap().bytes(0).to_vec();
    bytes.extend(navigator.finish(xml_of(&navigator, node)).unwrap());
    String::from_utf8(bytes).unwrap()
}

impl Asking<'_> {
    /// Gives nothing if the query fails, as it may on a pattern that it computes.
    fn add(&mut self, index: &Index, past: &EarlierWindows, until: OrderKey) -> Option<()> {
        let navigator = Navigator::new(index);
        let evaluator = self.plan.evaluator(&navigator);
        let value = navigator
            .finish(evaluator.partial_value(past.first_key..until, self.value.take(), u64::MAX))
            .ok()?;
        let Some(Value::Nodes(nodes)) = value else {
            self.value = value;
            return Some(());
        };
        let nodes = navigator.finish(navigator.in_order(&nodes)).unwrap();
        let mut paths =
            navigator.finish(Paths::of(&navigator, &nodes, self.settings, past)).unwrap();
        for (at, &node) in nodes.iter().enumerate() {
            let mut line = format!("{:?}", paths.locate(at));
            if self.wants_subtrees {
                let fields = [self.field.evaluator(&navigator)];
                let take =
                    async |_, cells: &[Cell<'_>]| write!(line, " {cells:?} {}", xml(index, node));
                navigator.finish(Evaluator::rows(&fields, &[node], (0, 1), take)).ok()?;
            }
            self.nodes.push(line);
        }
        Some(())
    }

    fn printed(&mut self) -> Printed {
        Printed {
            nodes: std::mem::take(&mut self.nodes),
            value: format!("{:?}", self.value.take()),
        }
    }

    /// Gives how many windows settled something.
    fn stream(&mut self, whole: &Index, locality: &Locality<'_>, random: &mut Rng) -> usize {
        let (mut held, mut past, mut windows) = (Vec::new(), EarlierWindows::default(), 0);
        let count = whole.directory().segment_count() as u32;
        for id in 0..count {
            held.push(whole.segment(SegmentId(id)).unwrap().into_owned());
            if id + 1 < count && random.bool() {
                continue;
            }
            let mut builder = IndexBuilder::default();
            held.drain(..).for_each(|segment| builder.push(segment).unwrap());
            let index = builder.finish();
            let placed = past.of(&index);
            let until = if id + 1 < count {
                locality.settled(&index).unwrap().max(placed.first_key)
            } else {
                index.directory().end_key()
            };
            self.add(&index, &placed, until).expect("it did not fail on the whole");
            windows += usize::from(placed.first_key < until);
            (held, past) = placed.advance(&index, until).unwrap();
        }
        windows
    }
}

#[test]
fn windows_give_the_answer_of_the_whole() {
    let (mut asked, mut streamed) = (0, 0);
    for seed in seeds(80) {
        let random = &mut Rng::with_seed(9 << 32 | seed);
        let documents = random::collection(random, 25);
        let tree = Tree::parse(&documents).unwrap();
        let setup = Setup { segment_bytes: pick(random, &[1, 20, 80]), ..Setup::default() };
        let (whole, settings) = (read(&documents, setup).unwrap(), &settings(false));
        for _ in 0..40 {
            let depth = random.u8(0..3);
            let (query, field) = (
                random::query(random, &tree, &tree.roots, depth, false),
                pick(
                    random,
                    &[
                        "@*",
                        "../@*",
                        "name(..)",
                        "..",
                        "count(*)",
                        "following-sibling::*",
                        "lang('en')",
                    ],
                ),
            );
            let (plan, field_plan) = (
                &CompiledQuery::new(&query, settings).unwrap(),
                &CompiledQuery::for_rows(field, settings).unwrap(),
            );
            let (wants_subtrees, fields) = (random.bool(), std::slice::from_ref(field_plan));
            let Some(locality) = Locality::new(
                plan,
                if wants_subtrees { Wanted::Subtrees(fields) } else { Wanted::Identities },
            ) else {
                continue;
            };
            let mut asking = Asking {
                plan,
                field: field_plan,
                settings,
                wants_subtrees,
                value: None,
                nodes: Vec::new(),
            };
            if asking.add(&whole, &EarlierWindows::default(), whole.directory().end_key()).is_none()
            {
                continue;
            }
            let expected = asking.printed();
            streamed += usize::from(asking.stream(&whole, &locality, random) > documents.len());
            asked += 1;
            assert_eq!(
                asking.printed(),
                expected,
                "seed {seed}: {query} with {field} on {documents:?}"
            );
        }
    }
    assert!(
        5 * streamed > asked || asked < 100,
        "only {streamed} of {asked} were cut within a document"
    );
}

#[test]
fn a_path_selects_its_node_and_no_other() {
    for seed in seeds(60) {
        let random = &mut Rng::with_seed(10 << 32 | seed);
        let documents = random::collection(random, 20);
        let (index, settings, past) = (
            read(&documents, Setup::default()).unwrap(),
            settings(random.bool()),
            EarlierWindows::default(),
        );
        let navigator = Navigator::new(&index);
        let select = |query: &str, from| {
            let plan = CompiledQuery::new(query, &settings).unwrap();
            navigator.finish(plan.evaluator(&navigator).value(NodeSet::of(from))).unwrap()
        };
        for document in index.directory().classes().documents().nodes() {
            let Value::Nodes(all) = select("/ | //node() | //@* | //namespace::*", document) else {
                panic!("not nodes")
            };
            let share = random.u8(1..=4);
            let nodes: Vec<Node> = all.nodes().filter(|_| random.u8(..4) < share).collect();
            let mut paths =
                navigator.finish(Paths::of(&navigator, &nodes, &settings, &past)).unwrap();
            for (at, &node) in nodes.iter().enumerate() {
                let path = paths.locate(at).1;
                assert_eq!(
                    select(path, document),
                    Value::Nodes(NodeSet::of(node)),
                    "seed {seed}: {path} on {documents:?}"
                );
            }
        }
    }
}
