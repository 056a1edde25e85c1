//! `xgrove tune`: rank placements for a workload, and write the best as a plan.

use std::{fs, io::Write, num::NonZeroU16, path::PathBuf};

use clap::Args;
use indicatif::{DecimalBytes, HumanCount, ProgressBar, ProgressFinish, ProgressStyle};
use serde_json::{Value, json};
use xgrove_core::{
    simulator::Setup,
    tuning::{BALANCE, Candidate, Tuner, TuningError, Workload},
};

use super::{
    failure::{Failure, Outcome, note, warn},
    output,
    placing::name_of,
    reading::{Names, ReadFlags},
    text_file::text_of,
};

const STEPS: f32 = 1000.0;

#[derive(Args)]
pub(super) struct TuneArguments {
    /// A line for each query or edit: an id, the XPath and perhaps a weight, with tabs between
    #[arg(value_name = "WORKLOAD.tsv")]
    workload: PathBuf,
    /// XML files, folders of them, stores, clusters, or - for standard input
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// How many PEs share the documents
    #[arg(long, value_name = "N")]
    pes: NonZeroU16,
    /// All nodes run on one machine with this many cores [default: each has a machine, on a gigabit network]
    #[arg(long, value_name = "N")]
    cores: Option<NonZeroU16>,
    /// Write the best plan here, for --plan
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    names: Names,
    #[command(flatten)]
    reading: ReadFlags,
}

impl TuneArguments {
    fn blame(&self, error: TuningError) -> Failure {
        match error {
            TuningError::Index(fault) => fault.into(),
            TuningError::Line { .. } => {
                Failure::Usage(format!("{}, {error}", self.workload.display()))
            }
            TuningError::Empty => Failure::Usage(format!("{}: {error}", self.workload.display())),
        }
    }

    pub(super) fn run(self) -> Outcome {
        let settings = self.names.options(&self.reading).into_settings();
        let workload =
            Workload::new(&text_of(&self.workload)?, &settings).map_err(|it| self.blame(it))?;
        let setup =
            self.cores.map_or(Setup::new(self.pes), |cores| Setup::on_one_machine(self.pes, cores));
        let (index, mut tuner) =
            (self.reading.open(&self.sources)?.index, Tuner::new(&workload, setup));
        for line in workload.lines_without_matches(index.directory()) {
            let file = self.workload.display();
            warn(format_args!(
                "{file}, line {line}: the input has no such path; `xgrove query` says why"
            ));
        }
        let style =
            ProgressStyle::with_template("{wide_bar} {percent}% of the plans tried, {eta} left")
                .expect("it is well-formed");
        let bar =
            ProgressBar::new(STEPS as u64).with_style(style).with_finish(ProgressFinish::AndClear);
        while tuner.step(&index).map_err(|it| self.blame(it))? {
            bar.set_position((STEPS * tuner.progress()) as u64);
        }
        drop(bar);

        let (ranking, mut out) = (tuner.ranking(), output::stdout());
        let plan = ranking[0].plan.to_json(self.pes);
        if let Some(file) = &self.output {
            fs::write(file, &plan).map_err(|cause| {
                Failure::Input(format!("cannot write {}: {cause}", file.display()))
            })?;
        }
        if self.json {
            let (candidates, plan) = (
                Vec::from_iter(ranking.iter().map(to_json)),
                plan.parse::<Value>().expect("it is JSON"),
            );
            writeln!(
                out,
                "{}",
                json!({"sampled_nodes": tuner.sampled_nodes(), "candidates": candidates, "plan": plan})
            )?;
        } else {
            write_table(&ranking, &mut out)?;
        }
        out.flush()?;
        if let Some(nodes) = tuner.sampled_nodes() {
            note(format_args!(
                "costs are scaled up from a sample of {} nodes; the balance is exact",
                HumanCount(nodes)
            ));
        }
        if ranking[0].prediction.balance > BALANCE {
            warn(format_args!("no plan keeps the fullest PE within {BALANCE} times the mean"));
        }
        if self.output.is_none() && !self.json {
            note("pass -o FILE to write the first plan, which --plan takes");
        }
        Ok(())
    }
}

fn to_json(Candidate { name, plan, prediction }: &Candidate) -> Value {
    let (threshold, fragments, _) = plan.scheme.parameters();
    json!({
        "name": name,
        "scheme": name_of(plan),
        "threshold": threshold,
        "fragments": fragments,
        "ms": prediction.time.as_secs_f64() * 1e3,
        "messages": prediction.messages,
        "bytes": prediction.bytes,
        "balance": prediction.balance,
        "update_rows": prediction.update_rows,
    })
}

fn write_table(ranking: &[Candidate], out: &mut impl Write) -> std::io::Result<()> {
    writeln!(
        out,
        "     {:32} {:>10} {:>9} {:>10} {:>8} {:>12}",
        "placement", "time", "messages", "bytes", "balance", "update rows"
    )?;
    for (rank, Candidate { name, plan, prediction }) in (1..).zip(ranking) {
        let name = match (plan.fragments.len(), plan.classes.len()) {
            (0, 0) => name.clone(),
            (0, classes) => format!("{name} {}, {classes} classes", name_of(plan)),
            (fragments, _) => format!("{name} subtree, {fragments} fragments"),
        };
        let (ms, bytes) = (
            prediction.time.as_secs_f64() * 1e3,
            DecimalBytes(prediction.bytes as u64).to_string(),
        );
        let (rows, mark) = (
            HumanCount(prediction.update_rows as u64).to_string(),
            if prediction.balance > BALANCE { '!' } else { ' ' },
        );
        writeln!(
            out,
            "{rank:3}  {name:32} {ms:7.2} ms {:9.1} {bytes:>10} {:7.2}{mark} {rows:>12}",
            prediction.messages, prediction.balance
        )?;
    }
    Ok(())
}
