//! Prints on several threads. Each writes parts of the nodes, and the parts go out in order.

use alloc::vec::Vec;
use std::sync::mpsc::SyncSender;

use super::{Format, JobError, Sections, Writer};
use crate::{
    index::{Node, NodeSet},
    navigate::{Navigator, WorkQueue},
    output::{BufferedSink, Closed, Remark, Sink},
};

/// A part has about so many nodes in its subtrees. Each part has to find its way into a segment.
const PART: u64 = 1 << 15;
/// Threads begin at most so many parts each before their turn, which bounds the output in memory.
const PARTS_AHEAD: usize = 2;

/// What a thread sends for a part.
enum PrintedPart {
    Bytes(Vec<u8>),
    /// The end, with the fields that selected several nodes in some row.
    End(Result<Vec<bool>, JobError>),
}

impl Sink for SyncSender<PrintedPart> {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Closed> {
        self.send(PrintedPart::Bytes(bytes.into())).map_err(|_| Closed)
    }

    fn remark(&mut self, _: Remark) {}
}

impl Writer<'_> {
    /// How many of some nodes a part should have, if threads are worth it.
    pub(super) fn part_size(&self, nodes: &NodeSet) -> Option<usize> {
        let navigator = self.navigator;
        navigator.threads()?;
        let part = navigator.scaled(PART);
        let size = match self.prepared.job.format() {
            // A labeller learns as it goes.
            Format::Id => return None,
            _ if !self.prepared.fields.iter().all(|field| field.plan().divides_well()) => {
                return None;
            }
            // Paths are found by counting siblings, which smaller parts would repeat.
            Format::Path | Format::Json | Format::Csv if self.fields.is_empty() => navigator.batch,
            _ => (part.saturating_mul(nodes.count()) / navigator.weight(nodes, u64::MAX).max(1))
                .clamp(1, navigator.batch),
        };
        (nodes.count() > 3 * size).then_some(size as usize)
    }

    /// As [`Self::write`]. Gives nothing if no thread could be started.
    pub(super) fn write_on_threads(
        &mut self,
        (nodes, part_size): (&[Node], usize),
        (before, size): (u64, u64),
        out: &mut BufferedSink<'_>,
    ) -> Option<Result<(), JobError>> {
        let (prepared, past, records) = (self.prepared, self.past, &*self.records);
        let forks: Vec<_> = self.fields.iter().map(|field| field.fork()).collect();
        let parts: Vec<_> = nodes.chunks(part_size).collect();
        let work = |navigator: &Navigator<'_>, queue: &WorkQueue<PrintedPart>| {
            let fields = forks.iter().map(|fork| fork.on(navigator)).collect();
            let (records, selects_several) =
                (&mut records.clone(), &mut alloc::vec![false; forks.len()]);
            let mut writer = Writer {
                prepared,
                navigator,
                past,
                fields,
                records,
                selects_several,
                labeller: None,
            };
            while let Some((part, mut pieces)) = queue.take() {
                let (mut out, places) =
                    (BufferedSink::new(&mut pieces), (before + (part * part_size) as u64, size));
                let sections = &mut Sections::new(Vec::new(), prepared.job);
                let outcome =
                    navigator.finish(writer.write(parts[part], places, sections, &mut out));
                let outcome = outcome.and_then(|()| Ok(out.flush()?));
                _ = pieces
                    .send(PrintedPart::End(outcome.map(|()| writer.selects_several.to_vec())));
            }
        };
        let merge = |piece| match piece {
            PrintedPart::Bytes(bytes) => Ok(out.write(&bytes).and_then(|()| out.spill())?),
            PrintedPart::End(outcome) => outcome.map(|theirs| {
                self.selects_several.iter_mut().zip(theirs).for_each(|(ours, it)| *ours |= it)
            }),
        };
        self.navigator.on_threads(
            (parts.len(), PARTS_AHEAD * self.navigator.threads()?),
            work,
            merge,
        )
    }
}
