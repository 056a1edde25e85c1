//! Runs the real reader, index and evaluator, and gives their answers in the oracle's terms.

use std::collections::HashMap;
use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};

use xgrove_core::index::{self, Index, Node, NodeSet, Packing, Projection, Run};
use xgrove_core::reader::{Input, Options, read_inputs};
use xgrove_core::{
    navigate::{Batches, DEFAULT_BATCH, Failure, Navigator},
    query::{self, Cell, CompiledQuery, Evaluator, RowsError, Settings},
};

use crate::oracle::{BOUND_PREFIX, Kind, NodeId, Tree, VARIABLE, Value};
use crate::spread::Spread;

/// How the index is built and asked. Only `strict` may change an answer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Setup {
    pub(crate) strict: bool,
    pub(crate) segment_bytes: usize,
    pub(crate) packing: Packing,
    pub(crate) batch: u64,
    pub(crate) threads: usize,
    /// With none, the evaluator has the whole index at hand.
    pub(crate) shards: usize,
}

impl Default for Setup {
    fn default() -> Self {
        let Options { strict, segment_bytes, .. } = Options::default();
        Self {
            strict,
            segment_bytes,
            packing: Packing::Fast,
            batch: DEFAULT_BATCH,
            threads: 1,
            shards: 0,
        }
    }
}

pub(crate) struct Engine {
    setup: Setup,
    index: Index,
    spread: Option<Spread>,
    /// The oracle's id of each node of the index, and the other way round.
    ids: HashMap<Node, NodeId>,
    nodes: HashMap<NodeId, Node>,
}

impl Engine {
    /// Indexes the `documents`, which the oracle holds as `tree`.
    pub(crate) fn new(documents: &[String], tree: &Tree, setup: Setup) -> Result<Self, String> {
        let index = read(documents, setup)?;
        let classes = index.directory().classes();
        let stored = NodeSet::from_runs(classes.all().map(|class| classes.extent(class)).collect());

        let spread = (setup.shards > 0).then(|| Spread::at_random(&index, setup));

        let visible = stored.of_classes(|class| classes.kind(class) != index::Kind::Declaration);
        let mut in_order: Vec<_> =
            index.keys(&visible).unwrap().into_iter().zip(visible.nodes()).collect();
        in_order.sort_unstable();
        let places = (0..tree.nodes.len()).filter(|&id| tree.nodes[id].kind != Kind::Namespace);
        if places.clone().count() != in_order.len() {
            return Err(format!("the index has {} nodes, not {}", in_order.len(), places.count()));
        }
        let nodes: HashMap<_, _> = places.zip(in_order.into_iter().map(|(_, node)| node)).collect();
        let mut engine = Self { setup, index, spread, ids: HashMap::new(), nodes };
        engine.add_namespace_nodes(tree);
        engine.ids = engine.nodes.iter().map(|(&id, &node)| (node, id)).collect();
        Ok(engine)
    }

    fn add_namespace_nodes(&mut self, tree: &Tree) {
        let classes = self.index.directory().classes();
        for (id, node) in
            tree.nodes.iter().enumerate().filter(|(_, node)| node.kind == Kind::Namespace)
        {
            let element = self.nodes[&node.parent.unwrap()];
            let prefix = classes.names_like(index::Kind::Declaration, &node.local).start;
            let class = classes.namespace_class(element.class(), prefix).unwrap();
            self.nodes.insert(id, Node::new(class, element.instance()));
        }
    }

    /// Loses the nodes of one shard.
    pub(crate) fn lose_shard(&mut self) {
        self.spread.as_mut().unwrap().shards.pop();
    }

    /// The value of a query from all of `context` together, with only so many nodes if `limit`ed.
    pub(crate) fn value(
        &self,
        query: &str,
        context: &[NodeId],
        limit: Option<u64>,
    ) -> Result<Value, String> {
        let context =
            NodeSet::from_runs(context.iter().map(|id| Run::of(self.nodes[id])).collect());
        self.run(query, false, async |navigator, evaluator| {
            let value = match limit {
                Some(limit) => evaluator.limited_value(context, limit).await?,
                None => evaluator.value(context).await?,
            };
            self.convert(navigator, value).await
        })
    }

    /// What a query comes to from each of some nodes, as for `--field`.
    pub(crate) fn cells(
        &self,
        query: &str,
        from: &[NodeId],
        convert: impl Fn(Cell<'_>) -> Value,
    ) -> Result<Vec<Value>, String> {
        self.run(query, true, async |_, evaluator| {
            // The oracle gives every context the position 1, as a row has only when it is alone.
            let (from, mut cells) = (self.addresses(from), Vec::new());
            let together =
                if query.contains("position") || query.contains("last") { 1 } else { from.len() };
            for nodes in from.chunks(together.max(1)) {
                let take = async |_, row: &[Cell<'_>]| {
                    cells.push(convert(row[0]));
                    Ok(())
                };
                Evaluator::rows(std::slice::from_ref(evaluator), nodes, (0, 1), take)
                    .await
                    .map_err(failure)?;
            }
            Ok(cells)
        })
    }

    /// What a query comes to from each of some nodes, as for `--each`.
    pub(crate) fn each_value(&self, query: &str, from: &[NodeId]) -> Result<Vec<Value>, String> {
        self.run(query, true, async |navigator, evaluator| {
            let (mut found, mut values) = (Vec::new(), Vec::new());
            let take = async |_, value| {
                found.push(value);
                Ok(())
            };
            evaluator.each_value(&self.addresses(from), u64::MAX, take).await.map_err(failure)?;
            for value in found {
                values.push(self.convert(navigator, value).await?);
            }
            Ok(values)
        })
    }

    fn addresses(&self, ids: &[NodeId]) -> Vec<Node> {
        ids.iter().map(|id| self.nodes[id]).collect()
    }

    async fn convert(
        &self,
        navigator: &Navigator<'_>,
        value: query::Value,
    ) -> Result<Value, Failure> {
        Ok(match value {
            query::Value::Nodes(nodes) => Value::Nodes(self.list(navigator, nodes).await?),
            query::Value::Boolean(boolean) => Value::Boolean(boolean),
            query::Value::Number(number) => Value::Number(number),
            query::Value::String(string) => Value::String(string),
        })
    }

    async fn list(
        &self,
        navigator: &Navigator<'_>,
        nodes: NodeSet,
    ) -> Result<Vec<NodeId>, Failure> {
        let (mut batches, mut listed) = (Batches::new(nodes, false), Vec::new());
        while let Some(batch) = batches.next(navigator, self.setup.batch).await? {
            listed
                .extend(batch.iter().map(|node| *self.ids.get(node).expect("a node of the tree")));
        }
        Ok(listed)
    }

    /// Plans a query and drives some work on it to the end. A panic is one more wrong answer.
    fn run<T>(
        &self,
        query: &str,
        has_rows: bool,
        work: impl AsyncFnOnce(&Navigator<'_>, &Evaluator<'_>) -> Result<T, Failure>,
    ) -> Result<T, String> {
        let compile = if has_rows { CompiledQuery::for_rows } else { CompiledQuery::new };
        let query =
            compile(query, &settings(self.setup.strict)).map_err(|error| error.to_string())?;
        let navigator = match &self.spread {
            None => Navigator::new(&self.index),
            Some(spread) => Navigator::remote(self.index.directory(), spread),
        };
        let navigator = navigator.with_batch(self.setup.batch).with_threads(self.setup.threads);
        let finish = || navigator.finish(work(&navigator, &query.evaluator(&navigator)));
        let outcome = catch_unwind(AssertUnwindSafe(finish)).map_err(|_| "a panic")?;
        outcome.map_err(|failure| failure.to_string())
    }
}

fn failure(error: RowsError<std::convert::Infallible>) -> Failure {
    let RowsError::Failed(_, failure) = error;
    failure
}

pub(crate) fn settings(strict: bool) -> Settings {
    Settings {
        strict,
        namespaces: [(BOUND_PREFIX.0.into(), BOUND_PREFIX.1.into())].into(),
        variables: [(VARIABLE.0.into(), VARIABLE.1.into())].into(),
    }
}

pub(crate) fn read(documents: &[String], setup: Setup) -> Result<Index, String> {
    read_projected(documents, setup, None)
}

pub(crate) fn read_projected(
    documents: &[String],
    setup: Setup,
    projection: Option<Projection>,
) -> Result<Index, String> {
    let Setup { strict, segment_bytes, .. } = setup;
    let options = &Options { strict, segment_bytes, projection, ..Options::default() };
    let inputs = documents.iter().enumerate().map(|(number, text)| {
        let reader = Box::new(Cursor::new(text.clone()));
        Input { name: format!("{number}.xml"), folder: None, reader }
    });
    let read = read_inputs(inputs, options, setup.packing);
    read.map(|(index, _)| index).map_err(|error| error.to_string())
}
