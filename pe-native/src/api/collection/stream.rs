//! Answers a query while its input is read, in memory that does not grow with the input.

use std::{
    ops::ControlFlow,
    panic::resume_unwind,
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
        mpsc::{Receiver, SyncSender, sync_channel},
    },
    thread::{self, JoinHandle},
};

use xgrove_core::{
    index::{NodeSet, Packing},
    query::Value,
    session::{Batch, BatchSink, Execution, JobError, QueryJob, Session},
};

use super::{
    Collection, SharedNode, SharedNodes,
    windows::{Window, WindowEvent, Windows},
};
use crate::{Error, Query, QueryError, ReadOptions, Source, Warning, store::DocumentSource};

/// One result of a query.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Item {
    /// A node.
    Node(SharedNode),
    /// A boolean.
    Boolean(bool),
    /// A number.
    Number(f64),
    /// A string.
    String(String),
}

impl Item {
    /// The node, if it is one.
    pub fn into_node(self) -> Option<SharedNode> {
        if let Self::Node(node) = self { Some(node) } else { None }
    }
}

/// The results of [`Query::stream`]. It ends after an error, and dropping it stops the reading.
pub struct Stream {
    messages: Receiver<StreamEvent>,
    reader: Option<JoinHandle<Result<(), Error>>>,
    is_dropped: Arc<AtomicBool>,
    nodes: Option<SharedNodes>,
    warnings: Vec<Warning>,
}

enum StreamEvent {
    Warning(Warning),
    Nodes(SharedNodes),
    Value(Item),
}

impl Query {
    /// Evaluates the query while a file, a folder or a store is read, with the default options.
    ///
    /// If the query stays within subtrees, as `//page[ns = 0]` does, each result comes as soon as it
    /// is final, and what has been read is let go. Otherwise the input is indexed first, on disk if
    /// it is large. So results may come before a fault in the input is found, which is then the last.
    ///
    /// A node that a stream gives has only its own subtree and its path. It has no label, and a
    /// query from it must stay inside it.
    ///
    /// ```
    /// use xgrove::{Query, Source};
    ///
    /// let log = Source::bytes("log", "<log><entry level='3'><text>disk full</text></entry></log>");
    /// let text = Query::new("text")?;
    /// for entry in Query::new("//entry[@level > 2]")?.stream(log) {
    ///     let entry = entry?.into_node().unwrap();
    ///     assert_eq!(entry.get().evaluate(&text)?.text()?, "disk full");
    /// }
    /// # Ok::<(), xgrove::Error>(())
    /// ```
    pub fn stream(&self, source: impl Into<Source>) -> Stream {
        self.stream_with([source], &ReadOptions::new())
    }

    /// The same for several sources, which are one collection.
    pub fn stream_with(
        &self,
        sources: impl IntoIterator<Item = impl Into<Source>>,
        options: &ReadOptions,
    ) -> Stream {
        self.stream_parts(
            sources.into_iter().map(|source| DocumentSource::from(source.into())).collect(),
            options.clone(),
        )
    }

    fn stream_parts(&self, parts: Vec<DocumentSource>, options: ReadOptions) -> Stream {
        let job = QueryJob {
            xpath: self.as_str().into(),
            settings: self.settings().clone(),
            ..QueryJob::default()
        };
        let ((sender, messages), is_dropped) = (sync_channel(1), Arc::new(AtomicBool::new(false)));
        let is_unwanted = is_dropped.clone();
        let reader = thread::spawn(move || read(&job, parts, options, &sender, &is_unwanted));
        Stream { messages, reader: Some(reader), is_dropped, nodes: None, warnings: Vec::new() }
    }
}

impl Stream {
    /// The first deviation of each kind that has been let pass so far.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}

impl Iterator for Stream {
    type Item = Result<Item, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.reader.is_some() {
            if let Some(node) = self.nodes.as_mut().and_then(Iterator::next) {
                self.reader.take_if(|_| node.is_err());
                return Some(node.map(Item::Node));
            }
            self.nodes = None;
            match self.messages.recv() {
                Ok(StreamEvent::Warning(warning)) => self.warnings.push(warning),
                Ok(StreamEvent::Nodes(nodes)) => self.nodes = Some(nodes),
                Ok(StreamEvent::Value(value)) => return Some(Ok(value)),
                Err(_) => {
                    return self
                        .reader
                        .take()?
                        .join()
                        .unwrap_or_else(|it| resume_unwind(it))
                        .err()
                        .map(Err);
                }
            }
        }
        None
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.is_dropped.store(true, Ordering::Relaxed);
    }
}

/// Keeps what one window has given.
#[derive(Default)]
struct Collector {
    nodes: Option<NodeSet>,
    value: Option<Item>,
}

impl BatchSink for Collector {
    fn take<'w>(
        &'w mut self,
        _: &'w Session<'w>,
        batch: Batch<'w>,
    ) -> Pin<Box<dyn Future<Output = Result<(), JobError>> + 'w>> {
        self.nodes = Some(batch.nodes);
        Box::pin(async { Ok(()) })
    }

    fn take_value(&mut self, _: Option<&str>, value: Value) -> Result<(), JobError> {
        self.value = match value {
            Value::Nodes(_) => None,
            Value::Boolean(holds) => Some(Item::Boolean(holds)),
            Value::Number(number) => Some(Item::Number(number)),
            Value::String(text) => Some(Item::String(text)),
        };
        Ok(())
    }
}

fn read(
    job: &QueryJob,
    parts: Vec<DocumentSource>,
    options: ReadOptions,
    sender: &SyncSender<StreamEvent>,
    is_dropped: &AtomicBool,
) -> Result<(), Error> {
    let prepared = job.prepare().map_err(error_of)?;
    let (mut execution, mut collector) = (Execution::new(&prepared), Collector::default());
    let (options, locality) = (options.projected(prepared.projection()), prepared.locality());
    let threads = options.thread_count();
    // If nobody takes a message, the stream was dropped, and the reading stops below.
    let send = |message| drop(sender.send(message));
    let mut add = |Window { index, past, keys }: Window, is_last: bool| {
        execution.observe(index.directory(), is_last)?;
        let session = Session::new(&index).with_threads(threads);
        session.finish(execution.add(&session, keys, &past, &mut collector))?;
        if let Some(nodes) = collector.nodes.take() {
            let window = Collection { index, threads, past: Some(past), warnings: Vec::new() };
            send(StreamEvent::Nodes(SharedNodes::new(Arc::new(window), nodes)));
        }
        Ok(())
    };
    let last =
        Windows::new(locality.as_ref()).read(parts, &options, Packing::Fast, |happening| {
            match happening {
                WindowEvent::Warning(warning) => send(StreamEvent::Warning(warning)),
                WindowEvent::Progress(_) => {}
                WindowEvent::Window(window) => add(*window, false).map_err(error_of)?,
            }
            let is_done = is_dropped.load(Ordering::Relaxed);
            Ok::<_, Error>(if is_done { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
    last.map_or(Ok(()), |window| add(window, true)).map_err(error_of)?;
    execution.finish(&mut collector).map_err(error_of)?;
    collector.value.into_iter().map(StreamEvent::Value).for_each(send);
    Ok(())
}

fn error_of(error: JobError) -> Error {
    match error {
        JobError::Query { query, error } => QueryError::new(query, error).into(),
        JobError::Index(fault) => fault.into(),
        other => unreachable!("a query without options, whose sink takes all, failed with {other}"),
    }
}

#[cfg(test)]
mod tests {
    use std::io::{self, Read};

    use super::*;

    fn small() -> ReadOptions {
        ReadOptions::new().segment_bytes(64)
    }

    fn log(entries: usize) -> String {
        let entry = |at| format!("<e k='{}'><t>{at}</t></e>", at % 3);
        format!("<log>{}</log>", (0..entries).map(entry).collect::<String>())
    }

    fn stream(xpath: &str, xml: &str) -> Stream {
        Query::new(xpath).unwrap().stream_with([Source::bytes("log", xml)], &small())
    }

    #[test]
    fn a_stream_gives_what_a_collection_gives() {
        let (xml, text) = (log(500), Query::new("string(t)").unwrap());
        let whole = Collection::open(Source::bytes("log", xml.clone())).unwrap();
        let shown = |node: crate::Node<'_>| {
            let text = node.evaluate(&text).unwrap().text().unwrap();
            [node.document_name().unwrap(), node.path().unwrap(), node.xml().unwrap(), text]
        };
        for xpath in ["//e[@k = 1]", "//@k", "(//e)[last()]", "//e[t = following::e/@k]"] {
            let expected = whole.select(&Query::new(xpath).unwrap()).unwrap().to_vec().unwrap();
            let found: Vec<_> =
                stream(xpath, &xml).map(|it| it.unwrap().into_node().unwrap()).collect();
            let found: Vec<_> = found.iter().map(|node| shown(node.get())).collect();
            assert!(
                !found.is_empty() && found == Vec::from_iter(expected.into_iter().map(shown)),
                "{xpath}"
            );
        }
        let total: Vec<_> = stream("sum(//t)", &xml).collect();
        assert!(matches!(total[..], [Ok(Item::Number(124_750.0))]), "{total:?}");
    }

    #[test]
    fn results_come_from_an_input_that_never_ends() {
        struct Endless;
        impl Read for Endless {
            fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
                b"<e>1</e>".as_slice().read(buffer)
            }
        }
        let source = Source::reader("log", b"<log>".chain(io::BufReader::new(Endless)));
        let first = Query::new("//e").unwrap().stream_with([source], &small()).nth(999).unwrap();
        assert_eq!(first.unwrap().into_node().unwrap().get().path().unwrap(), "/log[1]/e[1000]");
    }

    #[test]
    fn a_fault_in_the_input_is_the_last_item() {
        let items: Vec<_> = stream("//e", &log(500).replace("</log>", "</bog>")).collect();
        assert!(matches!(items[..], [Ok(_), .., Err(Error::Read(_))]), "{:?}", items.last());
    }

    #[test]
    fn a_streamed_node_refuses_what_lies_outside_it() {
        let node = stream("//t", &log(500)).nth(300).unwrap().unwrap().into_node().unwrap();
        for xpath in ["../@k", "/log", "count(preceding::t)"] {
            let error = node.get().evaluate(&Query::new(xpath).unwrap()).unwrap_err();
            assert!(error.to_string().contains("looks outside"), "{error}");
        }
        assert!(node.get().label().unwrap_err().to_string().contains("no label"));
    }
}
