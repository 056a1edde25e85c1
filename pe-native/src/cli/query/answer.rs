//! Builds a query's answer up, window by window.

use std::collections::BTreeSet;

use xgrove_core::{
    index::{ClassId, NodeSet},
    xpath::{DeadEnds, Evaluator, Navigator, Value},
};

use super::{
    Arguments,
    print::{Printer, blame},
};
use crate::{
    Query,
    cli::failure::{Outcome, note},
    collection::windows::Window,
};

pub(super) struct Answer<'q> {
    arguments: &'q Arguments,
    query: &'q Query,
    pub printer: Printer<'q>,
    /// The query, then each field.
    queries: Vec<&'q Query>,
    dead_ends: DeadEnds<'q>,
    declared_prefixes: BTreeSet<String>,
    /// How many nodes there have been, or else the value so far.
    nodes: u64,
    value: Option<Value>,
    pub has_found: bool,
    pub lookups: u64,
}

impl<'q> Answer<'q> {
    pub(super) fn new(
        arguments: &'q Arguments,
        query: &'q Query,
        fields: &'q [Query],
        printer: Printer<'q>,
    ) -> Self {
        Self {
            arguments,
            query,
            printer,
            queries: [query].into_iter().chain(fields).collect(),
            dead_ends: DeadEnds::new(query.plan(), fields.iter().map(Query::plan)),
            declared_prefixes: BTreeSet::new(),
            nodes: 0,
            value: None,
            has_found: false,
            lookups: 0,
        }
    }

    fn limit(&self) -> u64 {
        self.arguments.limit.unwrap_or(u64::MAX)
    }

    /// Whether the limit is reached, so that no more input can change the answer.
    pub(super) fn is_complete(&self) -> bool {
        self.query.selects_nodes() && !self.arguments.each && self.nodes >= self.limit()
    }

    pub(super) fn add(&mut self, window: &Window, is_last: bool) -> Outcome {
        let directory = window.index.directory();
        self.declared_prefixes
            .extend(directory.bindings().iter().map(|binding| binding.prefix.clone()));
        self.dead_ends.observe(directory);
        if is_last {
            let declared = self.declared_prefixes.iter().map(String::as_str);
            for query in &self.queries {
                query
                    .plan()
                    .check_prefixes(declared.clone())
                    .map_err(|cause| query.blame(cause))?;
            }
            self.printer.release()?;
        }
        if self.is_complete() {
            return Ok(());
        }
        let navigator = Navigator::new(&window.index);
        let evaluator = Evaluator::new(&navigator, self.query.plan());
        if self.arguments.each {
            self.add_each(window, &navigator, &evaluator)?
        } else {
            self.add_together(window, &navigator, &evaluator)?
        }
        self.lookups += navigator.lookups();
        Ok(self.printer.flush()?)
    }

    fn add_together(
        &mut self,
        window: &Window,
        navigator: &Navigator<'_>,
        evaluator: &Evaluator<'_>,
    ) -> Outcome {
        let work = evaluator.partial_value(
            window.keys.clone(),
            self.value.take(),
            self.limit() - self.nodes,
        );
        match navigator.finish(work).map_err(|failure| self.query.failed(failure))? {
            Some(Value::Nodes(nodes)) => {
                self.nodes += nodes.count();
                if !self.arguments.count {
                    self.printer.nodes(window, navigator, self.query, nodes)?;
                }
            }
            value => self.value = value,
        }
        Ok(())
    }

    fn add_each(
        &mut self,
        window: &Window,
        navigator: &Navigator<'_>,
        evaluator: &Evaluator<'_>,
    ) -> Outcome {
        let documents =
            window.index.within(std::slice::from_ref(&window.keys), &[ClassId::DOCUMENT])?;
        let (query, limit) = (self.query, self.limit());
        let print = |document, value| {
            let names = window.index.values(&NodeSet::of(document))?;
            match value {
                Value::Nodes(nodes) if self.arguments.count => {
                    self.print_value(Some(names.text(0)), Value::Number(nodes.count() as f64))
                }
                Value::Nodes(nodes) if nodes.is_empty() => Ok(()),
                Value::Nodes(nodes) => {
                    self.has_found = true;
                    self.printer.heading(names.text(0))?;
                    self.printer.nodes(window, navigator, query, nodes)
                }
                value => self.print_value(Some(names.text(0)), value),
            }
        };
        navigator
            .finish(evaluator.each_value(&documents.to_vec(), limit, print))
            .map_err(|error| blame(error, |_| query))
    }

    fn print_value(&mut self, document: Option<&str>, value: Value) -> Outcome {
        self.has_found |= value.is_true();
        Ok(self.printer.value(document, value)?)
    }

    /// Prints what had to wait for the end.
    pub(super) fn finish(&mut self) -> Outcome {
        match self.value.take() {
            _ if self.arguments.each => {}
            _ if self.arguments.count => {
                self.print_value(None, Value::Number(self.nodes as f64))?
            }
            _ if self.query.selects_nodes() => self.has_found = self.nodes > 0,
            value => self.print_value(None, value.unwrap_or(Value::Text(String::new())))?,
        }
        self.printer.release()?;
        // When the reading stopped early, a class may lie in what was not read.
        if !self.is_complete() {
            for (query, notes) in self.queries.iter().zip(self.dead_ends.notes()) {
                notes.for_each(|dead_end| note(query.blame(dead_end)));
            }
        }
        Ok(())
    }
}
