//! `xgrove load`: index documents into a store, with a progress bar on a terminal.

use std::{path::PathBuf, time::Instant};

use clap::Args;
use indicatif::{DecimalBytes, ProgressBar, ProgressFinish, ProgressStyle};

use super::{
    failure::{Outcome, tell, warn},
    reading::{Reading, sources},
    target::{WrittenTarget, counted, describe},
};
use crate::{LoadEvent, Progress};

const WITH_TOTAL: &str =
    "{wide_bar} {decimal_bytes} of {decimal_total_bytes}, {decimal_bytes_per_sec}, {eta} left";
const WITHOUT_TOTAL: &str = "{decimal_bytes}, {decimal_bytes_per_sec}";

#[derive(Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    target: WrittenTarget,
    /// XML files, folders of them, other stores, or - for standard input
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    #[command(flatten)]
    reading: Reading,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let start = Instant::now();
        let loaded = self.target.change(|store| {
            // It draws nothing unless standard error is a terminal.
            let bar = ProgressBar::no_length().with_finish(ProgressFinish::AndClear);
            bar.set_style(style(WITHOUT_TOTAL));
            store.load_with(sources(&self.sources), &self.reading.options(), |event| match event {
                LoadEvent::Progress(progress) => show(&bar, progress),
                LoadEvent::Warning(warning) => bar.suspend(|| warn(warning)),
            })
        })?;
        let mut done = format!("loaded {}", counted(loaded.documents, "document"));
        if loaded.xml_bytes > 0 {
            done += &format!(" ({} of XML)", DecimalBytes(loaded.xml_bytes));
        }
        done += &format!(" in {:.2} s", start.elapsed().as_secs_f64());
        if loaded.replaced > 0 {
            done += &format!(", replacing {}", counted(loaded.replaced, "document"));
        }
        tell(format_args!("{done}; the store has {}", describe(loaded.store)));
        Ok(())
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
