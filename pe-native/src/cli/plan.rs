//! `xgrove plan`: what each PE would hold under a scheme.

use std::{fs, io::Write, num::NonZeroU16, path::PathBuf};

use clap::Args;
use indicatif::{DecimalBytes, HumanCount};
use serde_json::json;
use xgrove_core::placement::{Copies, PeId, Placement, Plan, Scheme, Share};

use super::{
    failure::{Failure, Outcome},
    output,
    placing::{PlacementFlags, name_of},
    reading::ReadFlags,
    target::counted,
};

#[derive(Args)]
pub(super) struct PlanArguments {
    /// XML files, folders of them, stores, or - for standard input
    #[arg(value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// How many PEs share the documents [default: as many as --plan is for]
    #[arg(long, value_name = "N", required_unless_present = "plan")]
    pes: Option<NonZeroU16>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Also write the placement as a plan, to edit and to give to --plan
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    placing: PlacementFlags,
    #[command(flatten)]
    reading: ReadFlags,
}

impl PlanArguments {
    pub(super) fn run(self) -> Outcome {
        let count = self.placing.pes_or(self.pes)?;
        let count = count.ok_or_else(|| {
            Failure::Usage("the plan names no number of PEs, so pass --pes N".into())
        })?;
        let (plan, replicas) = (self.placing.plan(count)?, self.placing.replicas_on(count)?);
        let index = self.reading.open(&self.sources)?.index;
        self.placing.check_data(&plan, &index)?;
        let (mut placement, mut copies) =
            (Placement::by_plan(&index, &plan, count)?, Copies::default());
        placement.settle(
            &mut copies,
            &Vec::from_iter((0..count.get()).map(PeId)),
            replicas,
            &Default::default(),
        )?;
        if let Some(file) = &self.output {
            let roots = Plan::new(plan.scheme, count, index.directory().classes()).roots;
            fs::write(file, Plan { roots, ..plan.clone() }.to_json(count)).map_err(|cause| {
                Failure::Input(format!("cannot write {}: {cause}", file.display()))
            })?;
        }
        let (shares, mut out) = (placement.shares(&index, &copies)?, output::stdout());
        if self.json {
            let pes = shares.iter().enumerate().map(|(id, share)| json!({"id": id, "nodes": share.nodes, "bytes": share.bytes, "cut_edges": share.cut_edges}));
            let fragments = placement
                .fragments()
                .into_iter()
                .map(|(pe, nodes)| json!({"pe": pe.0, "nodes": nodes}));
            writeln!(
                out,
                "{}",
                json!({"scheme": name_of(&plan), "pes": Vec::from_iter(pes), "fragments": Vec::from_iter(fragments)})
            )?;
        } else {
            let details = match plan.scheme {
                Scheme::Subtree { .. } => {
                    format!(", in {}", counted(placement.fragments().len() as u64, "fragment"))
                }
                Scheme::Level { threshold: Some(_) } | Scheme::Bisim { threshold: Some(_) } => {
                    format!(", with {} over the threshold", placement.hashed_groups())
                }
                _ => String::new(),
            };
            writeln!(
                out,
                "{} on {}{details}\n",
                name_of(&plan),
                counted(count.get().into(), "PE")
            )?;
            write_table(&shares, &mut out)?;
        }
        Ok(out.flush()?)
    }
}

fn write_table(shares: &[Share], out: &mut impl Write) -> std::io::Result<()> {
    let total: u64 = shares.iter().map(|share| share.nodes).sum();
    writeln!(out, "{:>5} {:>14} {:>10} {:>14} {:>8}", "PE", "nodes", "XML", "cut edges", "× mean")?;
    for (id, share) in shares.iter().enumerate() {
        let [nodes, cut_edges] =
            [share.nodes, share.cut_edges].map(|count| HumanCount(count).to_string());
        let load = share.nodes as f64 * shares.len() as f64 / total.max(1) as f64;
        writeln!(
            out,
            "{id:5} {nodes:>14} {:>10} {cut_edges:>14} {load:8.2}",
            DecimalBytes(share.bytes).to_string()
        )?;
    }
    Ok(())
}
