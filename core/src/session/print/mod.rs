//! The sink that prints nodes and values in the format that was asked for.

#[cfg(feature = "std")]
mod threads;

use alloc::{boxed::Box, collections::VecDeque, format, string::String, vec, vec::Vec};

use futures_util::future::LocalBoxFuture;

use super::{
    Batch, BatchSink, DocumentSpan, Format, JobError, Prepared, QueryJob, Session, line_end,
};
use crate::{
    index::{Node, NodeSet},
    label::Labeller,
    navigate::{Batches, Navigator},
    output::{BufferedSink, Datum, Paths, Records, Remark, Sink, write_xml},
    query::{Cell, Evaluator, RowsError, Value},
    stream::EarlierWindows,
};

/// With threads, so many times the usual batch are put in order at once.
const BATCHES_FOR_THREADS: u64 = 16;

/// Ends results, and keeps track of whose they are.
struct Sections<'n> {
    left: VecDeque<DocumentSpan<'n>>,
    end: u8,
}

impl<'n> Sections<'n> {
    fn new(sections: Vec<DocumentSpan<'n>>, job: &QueryJob) -> Self {
        Self { left: sections.into(), end: line_end(job.null) }
    }

    fn document(&self) -> Option<&'n str> {
        self.left.front().map(|section| section.document)
    }

    /// Counts a result, and says whether it was the last of its document.
    #[inline]
    fn pass(&mut self) -> bool {
        let Some(section) = self.left.front_mut() else { return false };
        section.nodes -= 1;
        section.nodes == 0 && self.left.pop_front().is_some()
    }

    /// Names the document that the next results are from.
    fn heading(&self, out: &mut Vec<u8>) {
        out.extend(self.document().iter().flat_map(|name| name.bytes().chain([self.end])));
    }

    #[inline]
    fn end_line(&mut self, out: &mut Vec<u8>) {
        out.push(self.end);
        if self.pass() {
            self.heading(out);
        }
    }
}

/// Prints the results of one query, which may come from several indexes in turn.
pub struct Printer<'p> {
    prepared: &'p Prepared<'p>,
    /// For each field, whether it has selected several nodes in some row.
    selects_several: Vec<bool>,
    has_begun: bool,
    records: Option<Records>,
}

/// A printer, and where its bytes go for now.
struct Printing<'a, 'p> {
    printer: &'a mut Printer<'p>,
    out: BufferedSink<'a>,
}

impl<'p> Printer<'p> {
    /// Has printed nothing.
    pub fn new(prepared: &'p Prepared<'p>) -> Self {
        let selects_several = vec![false; prepared.fields.len()];
        Self { prepared, selects_several, has_begun: false, records: None }
    }

    /// Prints the batches that it is given to a sink.
    pub fn to<'a>(&'a mut self, sink: &'a mut dyn Sink) -> impl BatchSink + use<'a, 'p> {
        Printing { printer: self, out: BufferedSink::new(sink) }
    }

    /// Prints the header, if there is one and that is not done yet.
    fn begin(&mut self, out: &mut Vec<u8>) {
        if core::mem::replace(&mut self.has_begun, true) {
            return;
        }
        let job = self.prepared.job;
        let mut columns = Vec::from_iter(names_documents(job).then_some("document"));
        match job.fields.as_slice() {
            _ if job.count => columns = vec!["document", "count"],
            _ if !self.prepared.query.selects_nodes() => columns.push("value"),
            [] => columns = vec!["document", "path", "value"],
            fields => columns.extend(fields.iter().map(|(name, _)| name.as_str())),
        }
        self.records = match job.format() {
            // A lone count is for scripts to read as it is.
            _ if job.count && !job.each => None,
            Format::Json => Some(Records::json(&columns, line_end(job.null))),
            Format::Csv => Some(Records::csv(&columns, line_end(job.null), job.raw, out)),
            _ => None,
        };
    }

    fn value(&mut self, document: Option<&str>, value: &Value, out: &mut Vec<u8>) {
        let datum = match value {
            Value::Nodes(_) => unreachable!("nodes come in a batch of their own kind"),
            Value::Boolean(holds) => Datum::Boolean(*holds),
            Value::Number(number) => Datum::Number(*number),
            Value::String(text) => Datum::Text(text),
        };
        for datum in document.map(Datum::Text).into_iter().chain([datum]) {
            match &mut self.records {
                Some(records) => records.cell(datum, out),
                None => {
                    out.extend_from_slice(datum.text().as_bytes());
                    out.push(line_end(self.prepared.job.null));
                }
            }
        }
    }

    /// Prints nodes in document order.
    async fn nodes(
        &mut self,
        session: &Session<'_>,
        nodes: NodeSet,
        mut sections: Sections<'_>,
        past: &EarlierWindows,
        out: &mut BufferedSink<'_>,
    ) -> Result<(), JobError> {
        let (prepared, navigator) = (self.prepared, session.navigator());
        if self.records.is_none() {
            sections.heading(&mut out.buffer);
        }
        let mut writer = Writer {
            prepared,
            navigator,
            past,
            fields: prepared.fields.iter().map(|field| session.evaluator(field)).collect(),
            records: &mut self.records,
            selects_several: &mut self.selects_several,
            labeller: None,
        };
        let part_size = None::<usize>;
        #[cfg(feature = "std")]
        let part_size =
            part_size.or_else(|| writer.part_size(&nodes).filter(|_| !prepared.job.each));
        let (size, mut before, mut batches) = (nodes.count(), 0, Batches::new(nodes, false));
        loop {
            // The first part is written here, so that the threads share what the fields hoist.
            let part_size = part_size.map(|part| (part, before > 0 || writer.fields.is_empty()));
            let wanted = match part_size {
                Some((_, true)) => navigator.batch.saturating_mul(BATCHES_FOR_THREADS),
                Some((part, false)) => part as u64,
                None => navigator.batch_size(),
            };
            let Some(nodes) = batches.next(navigator, wanted).await? else { return Ok(()) };
            let (places, had_several) = ((before, size), writer.selects_several.to_vec());
            let outcome = match part_size {
                #[cfg(feature = "std")]
                Some((part, true)) => writer.write_on_threads((&nodes, part), places, out),
                _ => None,
            };
            let outcome = match outcome {
                Some(outcome) => outcome,
                None => writer.write(&nodes, places, &mut sections, out).await,
            };
            let is_news =
                had_several.iter().zip(&*writer.selects_several).map(|(had, has)| had != has);
            for ((name, xpath), _) in prepared.job.fields.iter().zip(is_news).filter(|(_, is)| *is)
            {
                out.sink.remark(Remark::Warning(format!(
                    "the field {name:?} selects several nodes in some rows, and shows the first; write string({xpath}) to say so"
                )));
            }
            outcome?;
            before += nodes.len() as u64;
        }
    }
}

impl BatchSink for Printing<'_, '_> {
    fn take<'w>(
        &'w mut self,
        session: &'w Session<'w>,
        batch: Batch<'w>,
    ) -> LocalBoxFuture<'w, Result<(), JobError>> {
        let Self { printer, out } = self;
        printer.begin(&mut out.buffer);
        let sections = Sections::new(batch.sections, printer.prepared.job);
        Box::pin(printer.nodes(session, batch.nodes, sections, batch.past, out))
    }

    fn take_value(&mut self, document: Option<&str>, value: Value) -> Result<(), JobError> {
        self.printer.begin(&mut self.out.buffer);
        self.printer.value(document, &value, &mut self.out.buffer);
        Ok(self.out.spill()?)
    }

    fn flush(&mut self) -> Result<(), JobError> {
        self.printer.begin(&mut self.out.buffer);
        Ok(self.out.flush()?)
    }
}

/// Whether rows of fields begin with their document's name.
fn names_documents(job: &QueryJob) -> bool {
    job.each && job.fields.iter().all(|(name, _)| name != "document")
}

/// Writes lists of the nodes of one index, on one thread.
struct Writer<'w> {
    prepared: &'w Prepared<'w>,
    navigator: &'w Navigator<'w>,
    past: &'w EarlierWindows,
    fields: Vec<Evaluator<'w>>,
    records: &'w mut Option<Records>,
    selects_several: &'w mut [bool],
    labeller: Option<Labeller<'w>>,
}

impl Writer<'_> {
    /// The nodes are those after the first `places.0` of `places.1`.
    async fn write(
        &mut self,
        nodes: &[Node],
        places: (u64, u64),
        sections: &mut Sections<'_>,
        out: &mut BufferedSink<'_>,
    ) -> Result<(), JobError> {
        let (job, navigator) = (self.prepared.job, self.navigator);
        let is_value =
            |node: &Node| navigator.classes.name_of_any(node.class()).kind.prints_as_value();
        match job.format() {
            Format::Xml if !nodes.iter().all(is_value) => {
                write_xml::<JobError>(navigator, nodes, out, |out| sections.end_line(out)).await?
            }
            Format::Xml | Format::Text => texts(navigator, nodes, sections, out).await?,
            Format::Path => {
                let mut paths = Paths::of(navigator, nodes, &job.settings, self.past).await?;
                for at in 0..nodes.len() {
                    out.write(paths.locate(at).1.as_bytes())?;
                    sections.end_line(&mut out.buffer);
                    out.give_way().await?;
                }
            }
            Format::Id => {
                let labeller = self.labeller.take().map_or_else(|| Labeller::new(navigator), Ok)?;
                for label in self.labeller.insert(labeller).labels(nodes).await? {
                    out.write(String::from(label).as_bytes())?;
                    sections.end_line(&mut out.buffer);
                    out.give_way().await?;
                }
            }
            Format::Json | Format::Csv if self.fields.is_empty() => {
                self.plain_rows(nodes, out).await?
            }
            Format::Json | Format::Csv => self.rows_of_fields(nodes, places, sections, out).await?,
        }
        Ok(())
    }

    async fn plain_rows(
        &mut self,
        nodes: &[Node],
        out: &mut BufferedSink<'_>,
    ) -> Result<(), JobError> {
        let records = self.records.as_mut().expect("the format has records");
        let mut paths =
            Paths::of(self.navigator, nodes, &self.prepared.job.settings, self.past).await?;
        let (mut at, mut is_first) = (0, true);
        let write = async |_, piece: &[u8], is_last| {
            if core::mem::replace(&mut is_first, is_last) {
                let (document, path) = paths.locate(at);
                records.piece(document, true, &mut out.buffer);
                records.piece(path, true, &mut out.buffer);
                at += 1;
            }
            let text = core::str::from_utf8(piece)
                .map_or_else(|_| String::from_utf8_lossy(piece), Into::into);
            records.piece(&text, is_last, &mut out.buffer);
            Ok(out.give_way().await?)
        };
        self.navigator.each_string_value(nodes, write).await
    }

    async fn rows_of_fields(
        &mut self,
        nodes: &[Node],
        places: (u64, u64),
        sections: &mut Sections<'_>,
        out: &mut BufferedSink<'_>,
    ) -> Result<(), JobError> {
        let records = self.records.as_mut().expect("the format has records");
        let names_documents = names_documents(self.prepared.job);
        let write = async |_, cells: &[Cell<'_>]| {
            if let Some(document) = sections.document().filter(|_| names_documents) {
                records.piece(document, true, &mut out.buffer);
            }
            sections.pass();
            for (&cell, selects_several) in cells.iter().zip(&mut *self.selects_several) {
                *selects_several |= matches!(cell, Cell::Nodes(2.., _));
                records.cell(cell.into(), &mut out.buffer);
            }
            out.give_way().await
        };
        Evaluator::rows(&self.fields, nodes, places, write).await.map_err(|error| match error {
            RowsError::Failed(at, failure) => JobError::of(&self.prepared.fields[at], failure),
            RowsError::Refused(closed) => closed.into(),
        })
    }
}

async fn texts(
    navigator: &Navigator<'_>,
    nodes: &[Node],
    sections: &mut Sections<'_>,
    out: &mut BufferedSink<'_>,
) -> Result<(), JobError> {
    let write = async |_, piece: &[u8], is_last| {
        out.write(piece)?;
        if is_last {
            sections.end_line(&mut out.buffer);
        }
        Ok(out.give_way().await?)
    };
    navigator.each_string_value(nodes, write).await
}
