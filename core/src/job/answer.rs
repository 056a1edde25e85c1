//! Builds a query's answer up: from a whole collection at once, or window by window.

use alloc::{collections::BTreeSet, string::String, vec::Vec};
use core::ops::Range;

use super::{
    JobError, Prepared,
    print::{Printer, Section},
};
use crate::{
    index::{ClassId, Directory, Fault, Node, NodeSet, OrderKey, Run},
    label::Labeller,
    output::{Out, Remark, Sink},
    stream::Past,
    xpath::{DeadEnds, Evaluator, Navigator, RowsError, Value},
};

/// The answer to a query so far. Each window is observed and then added.
pub struct Answer<'p> {
    prepared: &'p Prepared<'p>,
    printer: Printer<'p>,
    dead_ends: DeadEnds<'p>,
    declared_prefixes: BTreeSet<String>,
    /// How many nodes there have been, or else the value so far.
    nodes: u64,
    value: Option<Value>,
    has_found: bool,
}

impl<'p> Answer<'p> {
    /// Has seen no window.
    pub fn new(prepared: &'p Prepared<'p>) -> Self {
        Self {
            prepared,
            printer: Printer::new(prepared),
            dead_ends: DeadEnds::new(
                prepared.plan(),
                prepared.fields.iter().map(|field| &field.plan),
            ),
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
        self.prepared.plan().selects_nodes()
            && !self.prepared.job.each
            && self.nodes >= self.limit()
    }

    /// Takes note of a window's names. At the last, fails if no window has bound some prefix.
    pub fn observe(&mut self, directory: &Directory, is_last: bool) -> Result<(), JobError> {
        self.declared_prefixes
            .extend(directory.bindings().iter().map(|binding| binding.prefix.clone()));
        self.dead_ends.observe(directory);
        let declared = self.declared_prefixes.iter().map(String::as_str);
        self.prepared
            .queries()
            .filter(|_| is_last)
            .try_for_each(|query| query.check_prefixes(declared.clone()))
    }

    /// Answers for the nodes of a window that have some keys, and prints what is final.
    pub async fn add(
        &mut self,
        navigator: &Navigator<'_>,
        keys: Range<OrderKey>,
        past: &Past,
        sink: &mut dyn Sink,
    ) -> Result<(), JobError> {
        if self.is_complete() {
            return Ok(());
        }
        let (job, query) = (self.prepared.job, &self.prepared.query);
        let (evaluator, out) = (Evaluator::new(navigator, &query.plan), &mut Out::new(sink));
        let limit = self.limit() - self.nodes;
        if job.each {
            let documents = navigator.within(&[keys], &[ClassId::DOCUMENT]).await;
            self.add_each(navigator, &evaluator, documents.map_err(Fault::from)?, past, out)
                .await?;
        } else if job.count
            && job.node.is_none()
            && keys == (OrderKey::default()..navigator.directory.end_key())
        {
            let count = evaluator.count(navigator.classes.documents(), limit).await;
            self.nodes += count.map_err(|failure| query.failed(failure))?;
        } else {
            let value = match &job.node {
                Some(label) => {
                    let node = Labeller::new(navigator)?.find(label).await??;
                    evaluator.limited_value(NodeSet::of(node), limit).await.map(Some)
                }
                None => evaluator.partial_value(keys, self.value.take(), limit).await,
            };
            match value.map_err(|failure| query.failed(failure))? {
                Some(Value::Nodes(nodes)) => {
                    self.nodes += nodes.count();
                    if !job.count {
                        self.printer.nodes(navigator, nodes, Vec::new(), past, out).await?;
                    }
                }
                value => self.value = value,
            }
        }
        Ok(out.flush()?)
    }

    async fn add_each(
        &mut self,
        navigator: &Navigator<'_>,
        evaluator: &Evaluator<'_>,
        all: NodeSet,
        past: &Past,
        out: &mut Out<'_>,
    ) -> Result<(), JobError> {
        let (prepared, limit, mut next) = (self.prepared, self.limit(), Node::FIRST);
        // The nodes of many documents are printed together, unless a field counts them.
        let counts_rows = prepared.fields.iter().any(|field| field.plan.uses_place);
        let enough = if counts_rows { 1 } else { navigator.batch as usize };
        while let Some(documents) = all.take(&mut next, navigator.batch) {
            let names = navigator.values(&documents).await.map_err(Fault::from)?;
            let mut names = (0..names.len()).map(|at| names.text(at));
            let (mut runs, mut sections) = (Vec::<Run>::new(), Vec::new());
            let take = async |_, value| {
                let document = names.next().ok_or(Fault::Incomplete)?;
                match value {
                    Value::Nodes(nodes) if prepared.job.count => {
                        self.print_value(Some(document), Value::Number(nodes.count() as f64), out)
                    }
                    Value::Nodes(nodes) if nodes.is_empty() => {}
                    Value::Nodes(nodes) => {
                        self.has_found = true;
                        runs.extend_from_slice(nodes.runs());
                        sections.push(Section { document, nodes: nodes.count() });
                    }
                    value => self.print_value(Some(document), value, out),
                }
                if runs.len() >= enough || names.len() == 0 {
                    let nodes = NodeSet::from_runs(core::mem::take(&mut runs));
                    self.printer
                        .nodes(navigator, nodes, core::mem::take(&mut sections), past, out)
                        .await?;
                }
                Ok(out.give_way().await?)
            };
            match evaluator.each_value(&documents.to_vec(), limit, take).await {
                Ok(()) => {}
                Err(RowsError::Failed(_, failure)) => return Err(prepared.query.failed(failure)),
                Err(RowsError::Refused(error)) => return Err(error),
            }
        }
        Ok(())
    }

    fn print_value(&mut self, document: Option<&str>, value: Value, out: &mut Out<'_>) {
        self.has_found |= value.is_true();
        self.printer.value(document, &value, &mut out.buffer);
    }

    /// Prints what had to wait for the end. Says whether anything was found: not so if there are no
    /// nodes, or the value is false.
    pub fn finish(mut self, sink: &mut dyn Sink) -> Result<bool, JobError> {
        let (job, out) = (self.prepared.job, &mut Out::new(sink));
        self.printer.begin(&mut out.buffer);
        match self.value.take() {
            _ if job.each => {}
            _ if job.count => self.print_value(None, Value::Number(self.nodes as f64), out),
            _ if self.prepared.plan().selects_nodes() => self.has_found = self.nodes > 0,
            value => self.print_value(None, value.unwrap_or(Value::Text(String::new())), out),
        }
        out.flush()?;
        // When the reading stopped early, a class may lie in what was not read. The notes take a
        // relative path to start at the documents.
        if !self.is_complete() && job.node.is_none() {
            for (query, notes) in self.prepared.queries().zip(self.dead_ends.notes()) {
                notes.for_each(|note| sink.remark(Remark::Note(note.render(query.text))));
            }
        }
        Ok(self.has_found)
    }
}
