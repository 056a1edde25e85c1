//! Prints nodes and values in the format that was asked for.

use std::io::{self, BufWriter, Write};

use xgrove_core::{
    index::{Node, NodeSet},
    output::{PathWriter, XmlWriter},
    xpath::{Batches, Cell, DEFAULT_BATCH, Evaluator, Navigator, RowsError, Value},
};

use super::{
    Arguments, Format,
    records::{Datum, Records},
};
use crate::{
    Query,
    cli::{
        failure::{Failure, Outcome, warn},
        output::{self, Gate},
    },
    collection::windows::Window,
};

pub(super) struct Printer<'q> {
    arguments: &'q Arguments,
    fields: &'q [Query],
    /// For each field, whether it was said already that it selects several nodes.
    has_warned: Vec<bool>,
    /// Whether rows of fields begin with their document's name.
    names_documents: bool,
    out: BufWriter<Gate>,
    end: u8,
    records: Option<Records>,
}

impl<'q> Printer<'q> {
    pub(super) fn new(
        arguments: &'q Arguments,
        fields: &'q [Query],
        selects_nodes: bool,
    ) -> io::Result<Self> {
        let (mut out, end) = (output::held_stdout(), if arguments.null { 0 } else { b'\n' });
        let names_documents =
            arguments.each && arguments.fields.iter().all(|(name, _)| name != "document");
        let mut columns = Vec::from_iter(names_documents.then_some("document"));
        match arguments.fields.as_slice() {
            _ if arguments.count => columns.push("count"),
            _ if !selects_nodes => columns.push("value"),
            [] => columns = vec!["document", "path", "value"],
            fields => columns.extend(fields.iter().map(|(name, _)| name.as_str())),
        }
        let records = match arguments.format() {
            // A lone count is for scripts to read as it is.
            _ if arguments.count && !arguments.each => None,
            Format::Json => Some(Records::json(&columns, end)),
            Format::Csv => Some(Records::csv(&columns, end, arguments.raw, &mut out)?),
            _ => None,
        };
        Ok(Self {
            arguments,
            fields,
            has_warned: vec![false; fields.len()],
            names_documents,
            out,
            end,
            records,
        })
    }

    /// Lets the output through from now on.
    pub(super) fn release(&mut self) -> io::Result<()> {
        self.out.get_mut().open()?;
        self.flush()
    }

    pub(super) fn is_released(&self) -> bool {
        self.out.get_ref().is_open()
    }

    pub(super) fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }

    fn line(&mut self, text: &[u8]) -> io::Result<()> {
        self.out.write_all(text)?;
        self.out.write_all(&[self.end])
    }

    /// Names the document that the next results are from. Records name it themselves.
    pub(super) fn heading(&mut self, document: &str) -> io::Result<()> {
        if self.records.is_none() { self.line(document.as_bytes()) } else { Ok(()) }
    }

    pub(super) fn value(&mut self, document: Option<&str>, value: Value) -> io::Result<()> {
        let datum = match &value {
            Value::Nodes(_) => unreachable!("nodes are printed one by one"),
            Value::Truth(truth) => Datum::Truth(*truth),
            Value::Number(number) => Datum::Number(*number),
            Value::Text(text) => Datum::Text(text),
        };
        match &mut self.records {
            Some(records) => {
                records.write(document.map(Datum::Text).into_iter().chain([datum]), &mut self.out)
            }
            None => document
                .into_iter()
                .chain([&*datum.text()])
                .try_for_each(|line| self.line(line.as_bytes())),
        }
    }

    pub(super) fn nodes(
        &mut self,
        window: &Window,
        navigator: &Navigator<'_>,
        query: &Query,
        nodes: NodeSet,
    ) -> Outcome {
        let mut paths = PathWriter::new(&window.index, query.settings(), &window.past);
        let mut xml = XmlWriter::new(&window.index);
        let fields: Vec<_> =
            self.fields.iter().map(|field| Evaluator::new(navigator, field.plan())).collect();
        let (size, mut before, mut batches) = (nodes.count(), 0, Batches::new(nodes, false));
        while let Some(nodes) = navigator.finish(batches.next(navigator, DEFAULT_BATCH))? {
            match self.arguments.format() {
                Format::Xml => self.xml(window, navigator, &mut xml, &nodes)?,
                Format::Text => self.text(navigator, &nodes)?,
                Format::Path => nodes.iter().try_for_each(|&node| {
                    Outcome::Ok(self.line(paths.locate(node)?.1.as_bytes())?)
                })?,
                Format::Json | Format::Csv if fields.is_empty() => {
                    let mut value = Vec::new();
                    navigator.finish(navigator.each_string_value(
                        &nodes,
                        |node, piece, is_last| {
                            value.extend_from_slice(piece);
                            if is_last {
                                let (document, path) = paths.locate(node)?;
                                self.record(
                                    [document, path, &String::from_utf8_lossy(&value)]
                                        .map(Datum::Text),
                                )?;
                                value.clear();
                            }
                            Outcome::Ok(())
                        },
                    ))?;
                }
                Format::Json | Format::Csv => {
                    let rows = Evaluator::rows(&fields, &nodes, (before, size), |node, cells| {
                        self.row(&mut paths, node, cells)
                    });
                    navigator
                        .finish(rows)
                        .map_err(|error| blame(error, |field| &self.fields[field]))?;
                }
            }
            before += nodes.len() as u64;
        }
        Ok(())
    }

    fn record<'d>(&mut self, data: impl IntoIterator<Item = Datum<'d>>) -> Outcome {
        Ok(self.records.as_mut().expect("the format has records").write(data, &mut self.out)?)
    }

    fn xml(
        &mut self,
        window: &Window,
        navigator: &Navigator<'_>,
        xml: &mut XmlWriter<'_>,
        nodes: &[Node],
    ) -> Outcome {
        let classes = window.index.directory().classes();
        let is_value = |node: &Node| classes.name_of_any(node.class()).kind.prints_as_value();
        for alike in nodes.chunk_by(|a, b| is_value(a) == is_value(b)) {
            if is_value(&alike[0]) {
                self.text(navigator, alike)?;
                continue;
            }
            for &node in alike {
                xml.write(node, |piece| self.out.write_all(piece).map_err(Failure::from))?;
                self.line(b"")?;
            }
        }
        Ok(())
    }

    fn text(&mut self, navigator: &Navigator<'_>, nodes: &[Node]) -> Outcome {
        let write = |_, piece: &[u8], is_last| {
            Ok(if is_last { self.line(piece) } else { self.out.write_all(piece) }?)
        };
        navigator.finish(navigator.each_string_value(nodes, write))
    }

    fn row(&mut self, paths: &mut PathWriter<'_>, node: Node, cells: &[Cell<'_>]) -> Outcome {
        for ((cell, has_warned), (name, xpath)) in
            cells.iter().zip(&mut self.has_warned).zip(&self.arguments.fields)
        {
            if matches!(cell, Cell::Nodes(2.., _)) && !std::mem::replace(has_warned, true) {
                warn(format!(
                    "the field {name:?} selects several nodes in some rows, and shows the first; write string({xpath}) to say so"
                ));
            }
        }
        let document =
            if self.names_documents { Some(Datum::Text(paths.locate(node)?.0)) } else { None };
        self.record(document.into_iter().chain(cells.iter().copied().map(Datum::from)))
    }
}

/// The failure behind an error of rows, given the query at each place.
pub(super) fn blame<'q>(
    error: RowsError<Failure>,
    query_at: impl FnOnce(usize) -> &'q Query,
) -> Failure {
    match error {
        RowsError::Failed(place, failure) => query_at(place).failed(failure).into(),
        RowsError::Refused(failure) => failure,
    }
}
