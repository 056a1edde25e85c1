//! A collection in memory that is edited, and what the tests ask of it.

use std::io::Cursor;

use xgrove_core::{
    edit::{Change, Cutting, Edit, EditError},
    index::{
        Fault, Index, IndexBuilder, Kind, Node, NodeSet, Packing, SegmentId, Verifier, WalkEvent,
        Walker,
    },
    label::{LabelError, Labeller},
    navigate::Navigator,
    query::{CompiledQuery, Settings, Value},
    reader::{Input, Options, read_inputs},
};

use crate::oracle::{BOUND_PREFIX, VARIABLE};

pub(crate) fn settings() -> Settings {
    Settings {
        strict: false,
        namespaces: [(BOUND_PREFIX.0.into(), BOUND_PREFIX.1.into())].into(),
        variables: [(VARIABLE.0.into(), VARIABLE.1.into())].into(),
    }
}

pub(crate) struct Subject {
    pub(crate) index: Index,
    pub(crate) cutting: Cutting,
}

impl Subject {
    /// The documents are named `0`, `1` and so on.
    pub(crate) fn read(documents: &[String], segment_bytes: usize, packing: Packing) -> Self {
        let inputs = documents.iter().enumerate().map(|(number, text)| {
            let reader = Box::new(Cursor::new(text.clone()));
            Input { name: number.to_string(), folder: None, reader }
        });
        let options = Options { segment_bytes, ..Options::default() };
        let (index, _) = read_inputs(inputs, &options, packing).unwrap();
        Self { index, cutting: Cutting::default() }
    }

    pub(crate) fn of(xml: &str) -> Self {
        Self::read(&[xml.into()], 1 << 16, Packing::Fast)
    }

    pub(crate) fn edit(&mut self, edit: &Edit) -> Result<Change, EditError> {
        edit.apply(&mut self.index, self.cutting)
    }

    pub(crate) fn value(&self, xpath: &str) -> Value {
        let (navigator, plan) =
            (Navigator::new(&self.index), CompiledQuery::new(xpath, &settings()).unwrap());
        let documents = self.index.directory().classes().documents();
        navigator.finish(plan.evaluator(&navigator).value(documents)).unwrap()
    }

    pub(crate) fn in_order(&self, nodes: &NodeSet) -> Vec<Node> {
        let navigator = Navigator::new(&self.index);
        navigator.finish(navigator.in_order(nodes)).unwrap()
    }

    pub(crate) fn select(&self, xpath: &str) -> Vec<Node> {
        let Value::Nodes(nodes) = self.value(xpath) else { panic!("{xpath} gives no nodes") };
        self.in_order(&nodes)
    }

    /// Every node but declarations, in document order.
    pub(crate) fn visible(&self) -> Vec<Node> {
        let classes = self.index.directory().classes();
        let shown = classes.all().filter(|&class| classes.kind(class) != Kind::Declaration);
        self.in_order(&NodeSet::from_runs(shown.map(|class| classes.extent(class)).collect()))
    }

    pub(crate) fn labels(&self, nodes: &[Node], batch: usize) -> Vec<String> {
        let navigator = Navigator::new(&self.index).with_batch(batch as u64);
        let mut labeller = Labeller::new(&navigator).unwrap();
        let labels =
            nodes.chunks(batch).flat_map(|it| navigator.finish(labeller.labels(it)).unwrap());
        labels.map(String::from).collect()
    }

    pub(crate) fn find(&self, label: &str) -> Result<Node, LabelError> {
        let navigator = Navigator::new(&self.index);
        navigator.finish(Labeller::new(&navigator).unwrap().find(&label.parse()?)).unwrap()
    }

    /// Every node with its name, namespace and value, and the classes with their sizes.
    pub(crate) fn dump(&self) -> Vec<String> {
        let (directory, mut lines) = (self.index.directory(), Vec::new());
        for document in directory.classes().documents().nodes() {
            let walked = Walker::new(&self.index).walk(document, |event| {
                lines.push(match event {
                    WalkEvent::Open(it) | WalkEvent::Leaf(it) => {
                        let value = String::from_utf8_lossy(it.value);
                        format!(
                            "{:?}",
                            (it.kind, it.namespace, it.prefix, it.local, value, it.is_id)
                        )
                    }
                    WalkEvent::Close => "end".into(),
                });
                Ok::<(), Fault>(())
            });
            walked.unwrap();
        }
        let classes = directory.classes();
        let class = |it| format!("{:?}", (classes.parent(it), classes.name(it), classes.count(it)));
        lines.extend(classes.all().map(class));
        lines.push(format!("{:?}", directory.bindings()));
        lines
    }

    /// Verifies the segments, and gives them a directory that is built from them alone.
    pub(crate) fn rebuilt(&self) -> Index {
        let (mut builder, mut verifier) = (IndexBuilder::default(), Verifier::default());
        for id in (0..self.index.directory().segment_count() as u32).map(SegmentId) {
            let segment = self.index.segment(id).unwrap().into_owned();
            verifier.segment(&segment).unwrap();
            builder.push(segment).unwrap();
        }
        let index = builder.finish();
        verifier.finish(index.directory()).unwrap();
        index
    }
}
