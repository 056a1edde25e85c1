//! One run of a query: on a whole collection at once, or on a stream, window by window.

use alloc::{boxed::Box, collections::BTreeSet, string::String, vec::Vec};
use core::ops::Range;

use futures_util::future::LocalBoxFuture;

use super::{Batch, BatchSink, DocumentSpan, JobError, Prepared, Remark, Session, Sink};
use crate::{
    index::{ClassId, Directory, Fault, Node, NodeSet, OrderKey, Run},
    label::Labeller,
    navigate::Failure,
    query::{CompiledQuery, DeadEnds, RowsError, Value},
    stream::EarlierWindows,
};

/// A query under way. Each window is observed and then added.
pub struct Execution<'p> {
    prepared: &'p Prepared<'p>,
    dead_ends: DeadEnds<'p>,
    declared_prefixes: BTreeSet<String>,
    /// How many nodes there have been, or else the value so far.
    nodes: u64,
    value: Option<Value>,
    has_found: bool,
}

impl<'p> Execution<'p> {
    /// Has seen no window.
    pub fn new(prepared: &'p Prepared<'p>) -> Self {
        // A count evaluates no field, and the index may lack what a field would look at.
        let evaluated = prepared.queries().take(if prepared.job.count { 1 } else { usize::MAX });
        Self {
            prepared,
            dead_ends: DeadEnds::new(evaluated.map(CompiledQuery::plan)),
            declared_prefixes: BTreeSet::new(),
            nodes: 0,
            value: None,
            has_found: false,
        }
    }

    fn limit(&self) -> u64 {
        self.prepared.job.limit.unwrap_or(u64::MAX)
    }

    /// Whether the limit is reached, so that no more input can change the answer.
    pub fn is_complete(&self) -> bool {
        self.prepared.query.selects_nodes() && !self.prepared.job.each && self.nodes >= self.limit()
    }

    /// Takes note of a window's names. At the last, fails if no window has bound some prefix.
    pub fn observe(&mut self, directory: &Directory, is_last: bool) -> Result<(), JobError> {
        self.declared_prefixes
            .extend(directory.bindings().iter().map(|binding| binding.prefix.clone()));
        self.dead_ends.observe(directory);
        let declared = self.declared_prefixes.iter().map(String::as_str);
        self.prepared.queries().filter(|_| is_last).try_for_each(|query| {
            query
                .check_prefixes_among(declared.clone())
                .map_err(|it| JobError::of(query, Failure::Query(it)))
        })
    }

    /// Answers for the nodes of a window that have some keys, and gives the sink what is final.
    pub fn add<'w>(
        &'w mut self,
        session: &'w Session<'_>,
        keys: Range<OrderKey>,
        past: &'w EarlierWindows,
        sink: &'w mut dyn BatchSink,
    ) -> LocalBoxFuture<'w, Result<(), JobError>> {
        Box::pin(async move {
            if self.is_complete() {
                return Ok(());
            }
            let (job, query, navigator) =
                (self.prepared.job, &self.prepared.query, session.navigator());
            if job.each {
                let documents = navigator.within(&[keys], &[ClassId::DOCUMENT]).await;
                self.add_each(session, documents.map_err(Fault::from)?, past, sink).await?;
                return sink.flush();
            }
            let (evaluator, limit) = (session.evaluator(query), self.limit() - self.nodes);
            let value = match &job.node {
                Some(label) => {
                    let node = Labeller::new(navigator)?.find(label).await??;
                    evaluator.limited_value(NodeSet::of(node), limit).await.map(Some)
                }
                None if job.count
                    && keys == (OrderKey::default()..navigator.directory.end_key()) =>
                {
                    let count = evaluator.count(navigator.classes.documents(), limit).await;
                    count.map(|count| self.nodes += count).map(|()| None)
                }
                None => evaluator.partial_value(keys, self.value.take(), limit).await,
            };
            match value.map_err(|failure| JobError::of(query, failure))? {
                Some(Value::Nodes(nodes)) if job.count => self.nodes += nodes.count(),
                Some(Value::Nodes(nodes)) => {
                    self.nodes += nodes.count();
                    sink.take(session, Batch { nodes, sections: Vec::new(), past }).await?;
                    sink.flush()?
                }
                value => self.value = value,
            }
            Ok(())
        })
    }

    async fn add_each(
        &mut self,
        session: &Session<'_>,
        all: NodeSet,
        past: &EarlierWindows,
        sink: &mut dyn BatchSink,
    ) -> Result<(), JobError> {
        let (prepared, limit, mut next) = (self.prepared, self.limit(), Node::FIRST);
        let (navigator, evaluator) = (session.navigator(), session.evaluator(&prepared.query));
        // The nodes of many documents make one batch, unless a field counts them.
        let counts_rows = prepared.fields.iter().any(CompiledQuery::uses_place);
        let enough = if counts_rows { 1 } else { navigator.batch as usize };
        while let Some(documents) = all.take(&mut next, navigator.batch) {
            let names = navigator.values(&documents).await.map_err(Fault::from)?;
            let mut names = (0..names.len()).map(|at| names.text(at));
            let (mut runs, mut sections) = (Vec::<Run>::new(), Vec::new());
            let take = async |_, value: Value| {
                let document = names.next().ok_or(Fault::MalformedAnswer)?;
                self.has_found |= value.is_true();
                match value {
                    Value::Nodes(nodes) if prepared.job.count => {
                        let value = Value::Number(nodes.count() as f64);
                        sink.take_value(Some(document), value)?
                    }
                    Value::Nodes(nodes) if nodes.is_empty() => {}
                    Value::Nodes(nodes) => {
                        runs.extend_from_slice(nodes.runs());
                        sections.push(DocumentSpan { document, nodes: nodes.count() });
                    }
                    value => sink.take_value(Some(document), value)?,
                }
                if runs.len() >= enough || names.len() == 0 {
                    let nodes = NodeSet::from_runs(core::mem::take(&mut runs));
                    sink.take(
                        session,
                        Batch { nodes, sections: core::mem::take(&mut sections), past },
                    )
                    .await?;
                }
                Ok(())
            };
            match evaluator.each_value(&documents.to_vec(), limit, take).await {
                Ok(()) => {}
                Err(RowsError::Failed(_, failure)) => {
                    return Err(JobError::of(&prepared.query, failure));
                }
                Err(RowsError::Refused(error)) => return Err(error),
            }
        }
        Ok(())
    }

    /// Gives the sink what had to wait for the end. Says whether anything was
    /// found: not so if there are no nodes, or the value is false.
    pub fn finish(&mut self, sink: &mut dyn BatchSink) -> Result<bool, JobError> {
        let value = match self.value.take() {
            _ if self.prepared.job.each => None,
            _ if self.prepared.job.count => Some(Value::Number(self.nodes as f64)),
            _ if self.prepared.query.selects_nodes() => None,
            value => Some(value.unwrap_or(Value::String(String::new()))),
        };
        let has_found =
            self.has_found || self.nodes > 0 || value.as_ref().is_some_and(Value::is_true);
        if let Some(value) = value {
            sink.take_value(None, value)?;
        }
        sink.flush().map(|()| has_found)
    }

    /// Remarks on each step that no class has matched.
    pub fn remark(&self, sink: &mut dyn Sink) {
        // When the reading stopped early, a class may lie in what was not read. The notes take a
        // relative path to start at the documents.
        if !self.is_complete() && self.prepared.job.node.is_none() {
            for (query, notes) in self.prepared.queries().zip(self.dead_ends.notes()) {
                notes.for_each(|note| {
                    sink.remark(Remark::Note(note.worded(sink.wording()).render(query.text())))
                });
            }
        }
    }
}
