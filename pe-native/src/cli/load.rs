//! `xgrove load`: index documents into a store or a cluster, with a progress bar on a terminal.

use std::{path::PathBuf, time::Instant};

use clap::Args;
use indicatif::{DecimalBytes, ProgressBar, ProgressFinish, ProgressStyle};
use xgrove_core::{
    cluster::Role,
    index::{Index, Packing, Segment, SegmentId},
    label::Labels,
    protocol::Address,
};

use super::{
    failure::{Failure, Outcome, tell, warn},
    placing::PlacementFlags,
    reading::ReadFlags,
    target::{WrittenTarget, counted, describe, summary_of},
};
use crate::{
    ClusterError, Error, LoadEvent, Loaded, Progress,
    client::Cluster,
    store::{TemporaryStore, read_parts},
};

const WITH_TOTAL: &str =
    "{wide_bar} {decimal_bytes} of {decimal_total_bytes}, {decimal_bytes_per_sec}, {eta} left";
const WITHOUT_TOTAL: &str = "{decimal_bytes}, {decimal_bytes_per_sec}";
const DISTRIBUTING: &str = "{wide_bar} {percent}% sent to the PEs, {eta} left";

#[derive(Args)]
pub(super) struct LoadArguments {
    #[command(flatten)]
    target: WrittenTarget,
    /// XML files, folders of them, stores, clusters, or - for standard input
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    #[command(flatten)]
    placing: PlacementFlags,
    #[command(flatten)]
    reading: ReadFlags,
}

impl LoadArguments {
    pub(super) fn run(self) -> Outcome {
        let start = Instant::now();
        let (holder, loaded) = match self.target.cluster(&self.reading.access)? {
            Some(cluster) => ("cluster", self.load_cluster(&cluster)?),
            None => ("store", self.load_store()?),
        };
        let mut done = format!("loaded {}", counted(loaded.documents, "document"));
        if loaded.xml_bytes > 0 {
            done += &format!(" ({} of XML)", DecimalBytes(loaded.xml_bytes));
        }
        done += &format!(" in {:.2} s", start.elapsed().as_secs_f64());
        if loaded.replaced > 0 {
            done += &format!(", replacing {}", counted(loaded.replaced, "document"));
        }
        tell(format_args!("{done}; the {holder} has {}", describe(loaded.store)));
        Ok(())
    }

    fn load_store(&self) -> Outcome<Loaded> {
        if self.placing.is_given() {
            return Err(Failure::Usage(
                "placement options need a cluster's URL as the target".into(),
            ));
        }
        // A load that is locked out takes none of them.
        let (mut parts, options) =
            (self.reading.parts(&self.sources)?.into_iter(), self.reading.options());
        self.target.change(|store| {
            let bar = bar(WITHOUT_TOTAL);
            store.load_parts(&mut parts, &options, |event| observe(&bar, event))
        })
    }

    /// The files are read here, and the HOST gets their segments.
    fn load_cluster(&self, cluster: &Cluster) -> Outcome<Loaded> {
        let status = cluster.status()?;
        let plan = self.placing.plan_for(&status)?;
        // Without another copy to write to, the load would fail only after all has been read.
        let is_needed = |node: Address| status.placeable.iter().any(|&pe| Address::Pe(pe) == node);
        let down = status.nodes.iter().find(|node| !node.up && is_needed(node.address));
        if let Some(pe) = down.filter(|_| status.policy.replicas == 1) {
            let node = format!("{} at {}", pe.address, pe.url);
            return Err(ClusterError::Unreachable { node, cause: "it is down".into() }.into());
        }
        // What can be read only once is kept, if there is another HOST that may need it.
        let has_other_hosts = status.nodes.iter().filter(|it| it.role == Role::Host).count() > 1;
        let reads_pipe = self.reads_pipe();
        let kept = (has_other_hosts && reads_pipe).then(|| self.keep()).transpose()?;
        cluster.on_leader(|leader| {
            leader.may_repeat = kept.is_some() || !reads_pipe;
            leader.begin_load(plan.clone(), self.placing.replicas.map(u16::from))?;
            let (loaded, labels) = match &kept {
                Some((index, read)) => {
                    for id in (0..index.directory().segment_count() as u32).map(SegmentId) {
                        let segment = index.segment(id)?;
                        leader.upload::<Error>(&segment)?;
                    }
                    read.clone()
                }
                None => self.read(|segment| leader.upload(segment))?,
            };
            let distributing = bar(DISTRIBUTING);
            let done = leader.commit(labels, |distributed, segments| {
                distributing.set_length(segments);
                distributing.set_position(distributed);
            })?;
            Ok(Loaded { replaced: done.removed, store: summary_of(done.holdings), ..loaded })
        })
    }

    fn reads_pipe(&self) -> bool {
        let is_pipe = |path: &PathBuf| {
            path.as_os_str() == "-" || path.metadata().is_ok_and(|it| !it.is_file() && !it.is_dir())
        };
        self.sources.is_empty() || self.sources.iter().any(is_pipe)
    }

    fn read(&self, take: impl FnMut(&Segment) -> Result<(), Error>) -> Outcome<(Loaded, Labels)> {
        let (parts, options) = (self.reading.parts(&self.sources)?, self.reading.options());
        let bar = bar(WITHOUT_TOTAL);
        Ok(read_parts(parts, &options, Packing::Fast, |event| observe(&bar, event), take)?)
    }

    /// Reads the sources into a temporary file.
    fn keep(&self) -> Outcome<(Index, (Loaded, Labels))> {
        let mut kept = TemporaryStore::new()?;
        let read = self.read(|segment| Ok(kept.push(segment)?))?;
        Ok((kept.finish()?, read))
    }
}

/// It draws nothing unless standard error is a terminal.
fn bar(template: &str) -> ProgressBar {
    ProgressBar::no_length().with_finish(ProgressFinish::AndClear).with_style(style(template))
}

fn observe(bar: &ProgressBar, event: LoadEvent<'_>) {
    match event {
        LoadEvent::Progress(progress) => show(bar, progress),
        LoadEvent::Warning(warning) => bar.suspend(|| warn(warning)),
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the templates are well-formed")
}

fn show(bar: &ProgressBar, progress: Progress) {
    if let Some(total) = progress.total_source_bytes.filter(|&total| bar.length() != Some(total)) {
        bar.set_style(style(WITH_TOTAL));
        bar.set_length(total);
    }
    bar.set_position(progress.source_bytes);
}
