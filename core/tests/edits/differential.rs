//! Random edits must do to the index what they do to a naive tree: the same documents, answers and
//! labels, and the same refusals.

use std::{collections::HashMap, env};

use fastrand::Rng;
use xgrove_core::{
    edit::{Action, Cutting, Edit, EditError, Place, Renumbered},
    index::Packing,
    label::{LabelError, Labels, Recorder},
    query,
};

use crate::{
    naive::{Forest, Id},
    oracle::{Kind, NodeId, Oracle, Tree, Value},
    random::{self, pick},
    subject::{Subject, settings},
};

const FRAGMENTS: &[&str] = &[
    "<a/>",
    "<b x='1'>2</b>",
    "<e><f y='&lt;'><g/>h<g/></f><!--c--></e>",
    "t",
    " ",
    "",
    "u<c/>v",
    "<d/>\n<d/><?b 1?>",
    "<!--new-->",
    "<p:a q:x='1' p:x='2'><b/></p:a>",
    "<c xmlns='urn:three' xmlns:p='urn:four'><p:d/><a xmlns=''/></c>",
    "<n:a><n:b xml:id='i1'/></n:a>",
];
const NAMES: &[&str] = &["a", "b", "x", "z", "p:x", "q:x", "n:x", "xml:lang"];
const VALUES: &[&str] = &["", "1", "x y", "<a>&amp;", "é\n\"'"];
const PATHS: &[&str] = &[
    "/",
    "/*",
    "//a",
    "//b",
    "//c/*",
    "//text()",
    "//@x",
    "//@*",
    "//comment()",
    "/*/node()",
    "//*[2]",
];

pub(crate) fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..env::var("XGROVE_SEEDS").map_or(usual, |count| count.parse().expect("a number of seeds"))
}

/// Random documents, without the DTD that an edit does not keep.
pub(crate) fn documents(random: &mut Rng) -> Vec<String> {
    let plain = |xml: String| xml.split_once("IMPLIED>]>").map_or(&*xml, |(_, rest)| rest).into();
    random::collection(random, 25).into_iter().map(plain).collect()
}

/// The oracle's view of a forest.
pub(crate) struct View {
    tree: Tree,
    /// The place in document order of each of the oracle's nodes that is not a namespace node.
    places: HashMap<NodeId, usize>,
}

impl View {
    pub(crate) fn of(forest: &Forest) -> Self {
        let tree = Tree::parse(&forest.documents()).unwrap();
        let stored = (0..tree.nodes.len()).filter(|&id| tree.nodes[id].kind != Kind::Namespace);
        Self { places: stored.zip(0..).collect(), tree }
    }

    fn answer(&self, xpath: &str) -> Option<Value> {
        match Oracle::answer(&self.tree, xpath, &self.tree.roots, false)? {
            Value::Nodes(ids) => ids
                .iter()
                .map(|id| self.places.get(id).copied())
                .collect::<Option<_>>()
                .map(Value::Nodes),
            value => Some(value),
        }
    }

    fn query(&self, random: &mut Rng) -> String {
        random::query(random, &self.tree, &self.tree.roots, 1, false)
    }

    /// An edit, and the nodes that it selects.
    pub(crate) fn edit(&self, random: &mut Rng, forest: &Forest) -> (Edit, Vec<Id>) {
        let (xml, name, value) =
            (pick(random, FRAGMENTS), pick(random, NAMES), pick(random, VALUES));
        let place = pick(random, &[Place::First, Place::Last, Place::Before, Place::After]);
        let action = match random.u8(..9) {
            0..4 => Action::Insert(place, xml.into()),
            4 => Action::Delete,
            5 => Action::Replace(xml.into()),
            6 => Action::Set(value.into()),
            7 => Action::SetAttribute(name.into(), value.into()),
            _ => Action::Rename(name.replace("xml:", "")),
        };
        let visible = forest.visible();
        let mut edit = Edit { settings: settings(), ..Edit::new(".", action) };
        loop {
            let few = if visible.len() > 200 { 0..3 } else { 0..6 };
            edit.xpath = match random.u8(few) {
                0 => {
                    let node = pick(random, &visible);
                    (edit.xpath, edit.node) =
                        (".".into(), Some(forest.label(node).parse().unwrap()));
                    return (edit, vec![node]);
                }
                1 | 2 => format!("(//*)[{}]", random.usize(1..=visible.len().div_ceil(3))),
                3 | 4 => pick(random, PATHS).into(),
                _ => self.query(random),
            };
            if let Some(Value::Nodes(places)) = self.answer(&edit.xpath) {
                return (edit, places.into_iter().map(|place| visible[place]).collect());
            }
        }
    }
}

fn renumbered(before: &Forest, after: &Forest) -> Renumbered {
    let numbers = |forest: &Forest| -> HashMap<Id, (Vec<usize>, usize)> {
        let (all, mut first) = (forest.all(), 0);
        let number = |(at, &id): (usize, &Id)| {
            first = if forest.roots.contains(&id) { at } else { first };
            (id, (forest.path(id).iter().map(|&it| forest.position(it)).collect(), at - first))
        };
        all.iter().enumerate().map(number).collect()
    };
    let (old, mut count) = (numbers(before), Renumbered::default());
    for (old, new) in numbers(after).iter().filter_map(|(id, new)| Some((old.get(id)?, new))) {
        count.dewey += u64::from(old.0 != new.0);
        count.preorder += u64::from(old.1 != new.1);
    }
    count
}

fn assert_same(subject: &Subject, forest: &Forest, view: &View, random: &mut Rng) {
    assert_eq!(subject.dump(), Subject::read(&forest.documents(), 1 << 12, Packing::Fast).dump());
    let nodes = subject.visible();
    let labels: Vec<String> = forest.visible().into_iter().map(|id| forest.label(id)).collect();
    assert_eq!(subject.labels(&nodes, pick(random, &[3, 1000])), labels);
    let sample: Vec<usize> = (0..5).map(|_| random.usize(..nodes.len())).collect();
    let found: Vec<_> = sample.iter().map(|&at| subject.find(&labels[at]).unwrap()).collect();
    assert_eq!(found, sample.iter().map(|&at| nodes[at]).collect::<Vec<_>>());
    assert_eq!(
        subject.labels(&found, 5),
        sample.iter().map(|&at| &*labels[at]).collect::<Vec<_>>()
    );

    for query in (0..3).map(|_| view.query(random)) {
        let Some(expected) = view.answer(&query) else { continue };
        let place = |node| nodes.iter().position(|it| *it == node).unwrap();
        let answer = match subject.value(&query) {
            query::Value::Nodes(set) => {
                Value::Nodes(subject.in_order(&set).into_iter().map(place).collect())
            }
            query::Value::Boolean(truth) => Value::Boolean(truth),
            query::Value::Number(number) => Value::Number(number),
            query::Value::String(text) => Value::String(text),
        };
        assert_eq!(answer, expected, "{query}");
    }
}

#[test]
fn in_memory() {
    let (mut made, mut refused) = (0, 0);
    for seed in seeds(40) {
        let random = &mut Rng::with_seed(seed);
        let (documents, bytes) = (documents(random), pick(random, &[1, 30, 200, 1 << 12]));
        let mut subject =
            Subject::read(&documents, bytes, pick(random, &[Packing::Fast, Packing::Compact]));
        let most = pick(random, &[1, 100, 1 << 20]);
        subject.cutting =
            Cutting { margin: pick(random, &[0, 100]), least: pick(random, &[0, 40, 400]), most };
        if random.bool() {
            *subject.index.attachment_mut() = Recorder::complete(&subject.index).unwrap().into();
        }
        let mut forest = Forest::of(&subject.index);
        let mut view = View::of(&forest);
        for _ in 0..25 {
            let (edit, targets) = view.edit(random, &forest);
            println!("seed {seed}: {edit:?} on {:?}", forest.documents());
            match (subject.edit(&edit), forest.edited(&targets, &edit.action)) {
                (Ok(change), Some(next)) => {
                    assert_eq!(change.selected(), targets.len() as u64);
                    assert_eq!(change.renumbered(), renumbered(&forest, &next));
                    let kept = next.visible();
                    for gone in forest.visible().into_iter().filter(|id| !kept.contains(id)).take(5)
                    {
                        assert!(matches!(
                            subject.find(&forest.label(gone)),
                            Err(LabelError::NoSuchNode(_))
                        ));
                    }
                    made += usize::from(!change.is_empty());
                    (view, forest) = (View::of(&next), next);
                }
                (Err(EditError::Refused(_)), None) => refused += 1,
                (outcome, naive) => panic!("{outcome:?}, not {:?}", naive.map(|it| it.documents())),
            }
            assert_same(&subject, &forest, &view, random);
            let rebuilt = subject.rebuilt();
            if random.u8(..8) == 0 {
                let stored = postcard::to_allocvec(Labels::of(subject.index.directory()).unwrap());
                subject.index = rebuilt;
                *subject.index.attachment_mut() =
                    postcard::from_bytes::<Labels>(&stored.unwrap()).unwrap().into();
            }
        }
    }
    assert!(made > refused && refused > 0, "{made} edits were made and {refused} refused");
}
