//! Prints nodes and values in the format that was asked for.

use alloc::{collections::VecDeque, format, string::String, vec, vec::Vec};

use super::{Format, JobError, Prepared, line_end};
use crate::{
    index::{Node, NodeSet},
    label::Labeller,
    output::{Datum, Out, Paths, Records, Remark, write_xml},
    stream::Past,
    xpath::{Batches, Cell, Evaluator, Navigator, RowsError, Value},
};

/// With `--each`: a document, and how many of the nodes are its own.
pub(super) struct Section<'n> {
    pub document: &'n str,
    pub nodes: u64,
}

/// Ends results, and keeps track of whose they are.
struct Sections<'n> {
    left: VecDeque<Section<'n>>,
    end: u8,
}

impl<'n> Sections<'n> {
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

pub(super) struct Printer<'p> {
    prepared: &'p Prepared<'p>,
    /// For each field, whether it was said already that it selects several nodes.
    has_warned: Vec<bool>,
    /// Whether rows of fields begin with their document's name.
    names_documents: bool,
    has_begun: bool,
    records: Option<Records>,
}

impl<'p> Printer<'p> {
    pub(super) fn new(prepared: &'p Prepared<'p>) -> Self {
        let job = prepared.job;
        Self {
            prepared,
            has_warned: vec![false; job.fields.len()],
            names_documents: job.each && job.fields.iter().all(|(name, _)| name != "document"),
            has_begun: false,
            records: None,
        }
    }

    /// Prints the header, if there is one and that is not done yet.
    pub(super) fn begin(&mut self, out: &mut Vec<u8>) {
        if core::mem::replace(&mut self.has_begun, true) {
            return;
        }
        let job = self.prepared.job;
        let mut columns = Vec::from_iter(self.names_documents.then_some("document"));
        match job.fields.as_slice() {
            _ if job.count => columns = vec!["document", "count"],
            _ if !self.prepared.plan().selects_nodes() => columns.push("value"),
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

    pub(super) fn value(&mut self, document: Option<&str>, value: &Value, out: &mut Vec<u8>) {
        self.begin(out);
        let datum = match value {
            Value::Nodes(_) => unreachable!("nodes are printed one by one"),
            Value::Truth(truth) => Datum::Truth(*truth),
            Value::Number(number) => Datum::Number(*number),
            Value::Text(text) => Datum::Text(text),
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

    /// Prints nodes in document order. With `--each`, the sections say whose they are.
    pub(super) async fn nodes(
        &mut self,
        navigator: &Navigator<'_>,
        nodes: NodeSet,
        sections: Vec<Section<'_>>,
        past: &Past,
        out: &mut Out<'_>,
    ) -> Result<(), JobError> {
        self.begin(&mut out.buffer);
        let (job, classes) = (self.prepared.job, navigator.classes);
        let sections = &mut Sections { left: sections.into(), end: line_end(job.null) };
        if self.records.is_none() {
            sections.heading(&mut out.buffer);
        }
        let fields =
            self.prepared.fields.iter().map(|field| Evaluator::new(navigator, &field.plan));
        let fields: Vec<_> = fields.collect();
        let are_values =
            nodes.classes().all(|class| classes.name_of_any(class).kind.prints_as_value());
        let (size, mut before, mut batches) = (nodes.count(), 0, Batches::new(nodes, false));
        let mut labeller =
            (job.format() == Format::Id).then(|| Labeller::new(navigator)).transpose()?;
        while let Some(nodes) = &batches.next(navigator, navigator.batch).await? {
            match job.format() {
                Format::Xml if !are_values => {
                    write_xml::<JobError>(navigator, nodes, out, |out| sections.end_line(out))
                        .await?
                }
                Format::Xml | Format::Text => texts(navigator, nodes, sections, out).await?,
                Format::Path => {
                    let mut paths = Paths::of(navigator, nodes, &job.settings, past).await?;
                    for at in 0..nodes.len() {
                        out.write(paths.locate(at).1.as_bytes())?;
                        sections.end_line(&mut out.buffer);
                        out.give_way().await?;
                    }
                }
                Format::Id => {
                    let labeller = labeller.as_mut().expect("the format has a labeller");
                    for label in labeller.labels(nodes).await? {
                        out.write(String::from(label).as_bytes())?;
                        sections.end_line(&mut out.buffer);
                        out.give_way().await?;
                    }
                }
                Format::Json | Format::Csv if fields.is_empty() => {
                    let paths = Paths::of(navigator, nodes, &job.settings, past).await?;
                    self.plain_rows(navigator, nodes, paths, out).await?
                }
                Format::Json | Format::Csv => {
                    self.rows_of_fields(&fields, nodes, (before, size), sections, out).await?
                }
            }
            before += nodes.len() as u64;
        }
        Ok(())
    }

    async fn plain_rows(
        &mut self,
        navigator: &Navigator<'_>,
        nodes: &[Node],
        mut paths: Paths<'_>,
        out: &mut Out<'_>,
    ) -> Result<(), JobError> {
        let records = self.records.as_mut().expect("the format has records");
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
        navigator.each_string_value(nodes, write).await
    }

    async fn rows_of_fields(
        &mut self,
        fields: &[Evaluator<'_>],
        nodes: &[Node],
        places: (u64, u64),
        sections: &mut Sections<'_>,
        out: &mut Out<'_>,
    ) -> Result<(), JobError> {
        let records = self.records.as_mut().expect("the format has records");
        let write = async |_, cells: &[Cell<'_>]| {
            if let Some(document) = sections.document().filter(|_| self.names_documents) {
                records.piece(document, true, &mut out.buffer);
            }
            sections.pass();
            for (at, &cell) in cells.iter().enumerate() {
                if matches!(cell, Cell::Nodes(2.., _))
                    && !core::mem::replace(&mut self.has_warned[at], true)
                {
                    let (name, xpath) = &self.prepared.job.fields[at];
                    out.sink.remark(Remark::Warning(format!(
                        "the field {name:?} selects several nodes in some rows, and shows the first; write string({xpath}) to say so"
                    )));
                }
                records.cell(cell.into(), &mut out.buffer);
            }
            out.give_way().await
        };
        Evaluator::rows(fields, nodes, places, write).await.map_err(|error| match error {
            RowsError::Failed(at, failure) => self.prepared.fields[at].failed(failure),
            RowsError::Refused(closed) => closed.into(),
        })
    }
}

async fn texts(
    navigator: &Navigator<'_>,
    nodes: &[Node],
    sections: &mut Sections<'_>,
    out: &mut Out<'_>,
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
