//! The one way to run a query. The command, the library, the HOST and the page all go through a
//! [`Session`], so they give the same answers, whether it has the whole index or asks PEs.

mod batch;
mod documents;
mod execution;
mod job;
mod node_list;
mod prepare;
mod print;

use alloc::boxed::Box;

use futures_util::future::LocalBoxFuture;

pub use self::{
    batch::{Batch, BatchSink, DocumentSpan},
    execution::Execution,
    job::{Job, JobError, MalformedAnswer, decode_outline},
    node_list::decode_nodes,
    prepare::{Format, Prepared, QueryJob},
    print::Printer,
};
pub use crate::output::{Closed, Remark, Sink};
use crate::{
    index::{Index, NodeSet},
    navigate::{Failure, Navigator},
    query::{
        Clock, CompiledQuery, Evaluator, Scope, Settings, Target, Value, dispatch::Dispatcher,
    },
};

/// Runs queries and other jobs on one version of a collection.
pub struct Session<'a> {
    navigator: Navigator<'a>,
    cluster: Option<&'a Dispatcher>,
    clock: Option<Clock>,
}

impl<'a> From<Navigator<'a>> for Session<'a> {
    fn from(navigator: Navigator<'a>) -> Self {
        Self { navigator, cluster: None, clock: None }
    }
}

impl<'a> Session<'a> {
    /// A session on an index that is at hand, with one thread.
    pub fn new(index: &'a Index) -> Self {
        Navigator::new(index).into()
    }

    /// A HOST's session.
    pub(crate) fn on_cluster(cluster: &'a Dispatcher) -> Self {
        let navigator = Navigator::remote(cluster.layout.directory(), cluster);
        Self { cluster: Some(cluster), ..navigator.into() }
    }

    /// The same, with so many threads to share its larger pieces of work.
    #[must_use]
    pub fn with_threads(self, threads: usize) -> Self {
        Self { navigator: self.navigator.with_threads(threads), ..self }
    }

    /// The same, with a clock to time a plan's operators by. Without one, they take no time.
    #[must_use]
    pub fn with_clock(self, clock: Clock) -> Self {
        Self { clock: Some(clock), ..self }
    }

    /// What it reads its index through.
    pub fn navigator(&self) -> &Navigator<'a> {
        &self.navigator
    }

    /// Does some of its work to the end. Nothing that it needs may wait for a message.
    pub fn finish<T>(&self, work: impl Future<Output = T>) -> T {
        self.navigator.finish(work)
    }

    /// Evaluates a query once. Relative paths start from all of `context`, and `/` is the roots of
    /// their documents.
    pub fn evaluate<'w>(
        &'w self,
        query: &'w CompiledQuery,
        context: NodeSet,
    ) -> LocalBoxFuture<'w, Result<Value, Failure>> {
        Box::pin(async move {
            query.check_prefixes(self.navigator.directory).map_err(Failure::Query)?;
            self.evaluator(query).value(context).await
        })
    }

    fn target(&self) -> Target {
        self.cluster.map_or(Target::Threads, Dispatcher::target)
    }

    fn evaluator<'e>(&'e self, query: &'e CompiledQuery) -> Evaluator<'e> {
        query.evaluator_on(&self.navigator, self.cluster)
    }
}

fn compile(
    text: &str,
    settings: &Settings,
    scope: Scope,
    target: Target,
) -> Result<CompiledQuery, JobError> {
    CompiledQuery::compile(text, settings, scope, target)
        .map_err(|error| JobError::Query { query: text.into(), error })
}

fn line_end(null: bool) -> u8 {
    if null { 0 } else { b'\n' }
}
