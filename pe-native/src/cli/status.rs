//! `xgrove status`: a cluster's nodes, their load, and the copies that are missing.

use std::io::{self, Write};

use clap::Args;
use indicatif::{DecimalBytes, HumanCount};
use serde_json::{Value, json};
use xgrove_core::{
    cluster::{
        NodeStatus, Report, Role, ShardStatus, Status, Task,
        catalogue::{MemberState, Policy},
    },
    placement::SchemeName,
    protocol::Address,
};

use super::{
    access::AccessOptions,
    failure::Outcome,
    output,
    target::{counted, describe, summary_of},
};

#[derive(Args)]
pub(super) struct StatusArguments {
    /// A cluster's URL
    url: String,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Print the queries and edits that the cluster has answered instead, as a workload for `xgrove tune`
    #[arg(long, conflicts_with = "json")]
    workload: bool,
    #[command(flatten)]
    access: AccessOptions,
}

impl StatusArguments {
    pub(super) fn run(self) -> Outcome {
        let (cluster, mut out) = (self.access.cluster(&self.url)?, output::stdout());
        match cluster.perform(|_| if self.workload { Task::Workload } else { Task::Status })? {
            Report::Workload(text) => write!(out, "{text}")?,
            Report::Status(status) if self.json => writeln!(out, "{}", to_json(&status))?,
            Report::Status(status) => write_table(&status, &mut out)?,
            _ => return Err(crate::ClusterError::out_of_turn().into()),
        }
        Ok(out.flush()?)
    }
}

fn to_json(status: &Status) -> Value {
    let node = |node: &NodeStatus| {
        let usage = node.usage.unwrap_or_default();
        json!({
            "id": node.address.to_string(),
            "role": node.role,
            "url": node.url,
            "pid": node.usage.map(|usage| usage.pid),
            "up": node.up,
            "draining": node.standing == MemberState::Draining,
            "bytes": usage.bytes,
            "xml_nodes": node.nodes,
            "load_ms": status.load_of(node.address).as_secs_f64() * 1e3,
            "messages": usage.messages,
            "busy_ms": usage.busy.as_millis() as u64,
            "uptime_ms": usage.uptime.as_millis() as u64,
        })
    };
    let shard = |shard: &ShardStatus| {
        let copies = shard
            .copies
            .iter()
            .map(|&(pe, is_whole)| json!({"pe": status.holder(pe).to_string(), "whole": is_whole}));
        let load = shard.load.as_secs_f64() * 1e3;
        json!({"id": shard.id, "xml_nodes": shard.nodes, "load_ms": load, "copies": Vec::from_iter(copies)})
    };
    let scheme =
        |&(scheme, nodes)| json!({"scheme": SchemeName::from(scheme).name(), "xml_nodes": nodes});
    json!({
        "version": status.version,
        "documents": status.holdings.documents,
        "xml_nodes": status.holdings.nodes,
        "schemes": Vec::from_iter(status.schemes.iter().map(scheme)),
        "leader": status.leader.to_string(),
        "replicas": status.policy.replicas,
        "repair_after_s": status.policy.repair_after.as_secs_f64(),
        "relocate_every_s": status.policy.relocate_every.map(|period| period.as_secs_f64()),
        "missing_copies": status.missing_copies(),
        "nodes": Vec::from_iter(status.nodes.iter().map(node)),
        "shards": Vec::from_iter(status.shards.iter().map(shard)),
    })
}

pub(super) fn describe_policy(Policy { replicas, repair_after, relocate_every }: Policy) -> String {
    let copies = match replicas {
        1 => "1 copy of each shard".into(),
        _ if repair_after.is_zero() => {
            format!("{replicas} copies of each shard, made anew at once")
        }
        _ => format!(
            "{replicas} copies of each shard, made anew after {} s",
            repair_after.as_secs_f64()
        ),
    };
    match relocate_every {
        Some(period) => format!("{copies}; relocation every {} s", period.as_secs_f64()),
        None => format!("{copies}; no relocation"),
    }
}

/// The line that says whether all is well.
fn verdict(status: &Status) -> String {
    let lost = Vec::from_iter(status.unavailable().map(|shard| shard.id.0.to_string()));
    match (status.missing_copies(), &*lost) {
        (0, _) => "no copy is missing".into(),
        (1, []) => "1 copy is MISSING; every shard can still be read".into(),
        (missing, []) => format!("{missing} copies are MISSING; every shard can still be read"),
        (_, lost) => {
            format!("NO WHOLE COPY of {}: {}", counted(lost.len() as u64, "shard"), lost.join(", "))
        }
    }
}

/// A PE's part of the work that has lately been done, with a bar.
fn load_bar(status: &Status, pe: Address) -> String {
    let total: f64 = status.shards.iter().map(|shard| shard.load.as_secs_f64()).sum();
    match status.load_of(pe).as_secs_f64() / total {
        part if part.is_nan() => String::new(),
        part => format!("{:3.0}% {}", 100.0 * part, "█".repeat((20.0 * part).round() as usize)),
    }
}

fn write_table(status: &Status, out: &mut impl Write) -> io::Result<()> {
    let mut schemes =
        Vec::from_iter(status.schemes.iter().map(|&(it, _)| SchemeName::from(it).name()));
    schemes.sort();
    schemes.dedup();
    let placed = if schemes.is_empty() {
        String::new()
    } else {
        format!(", placed by {}", schemes.join(" and "))
    };
    writeln!(out, "{}{placed}", describe(summary_of(status.holdings)))?;
    writeln!(out, "{}\n{}\n", describe_policy(status.policy), verdict(status))?;
    let width = status.nodes.iter().map(|node| node.url.len()).max().unwrap_or(0);
    let names = if status.is_ring() { 15 } else { 10 };
    let mut row = |[id, state, url, pid, bytes, busy, nodes, copies, load]: [&str; 9]| {
        let line = format!(
            "{id:names$} {state:9} {url:width$} {pid:>8} {bytes:>10} {busy:>8} {nodes:>12} {copies:>7}  {load}"
        );
        writeln!(out, "{}", line.trim_end())
    };
    row(["node", "state", "URL", "pid", "on disk", "busy", "XML nodes", "copies", "load"])?;
    for node in &status.nodes {
        let [pid, bytes, busy] = node.usage.map_or(["-"; 3].map(String::from), |it| {
            [
                it.pid.to_string(),
                DecimalBytes(it.bytes).to_string(),
                format!("{:.1} s", it.busy.as_secs_f64()),
            ]
        });
        let held = status.shards.iter().flat_map(|shard| &shard.copies);
        let held = Vec::from_iter(
            held.filter(|(pe, _)| status.holder(*pe) == node.address).map(|it| it.1),
        );
        let copies =
            format!("{}/{}", held.iter().filter(|&&is_whole| is_whole).count(), held.len());
        let [nodes, copies, load] = match node.role {
            Role::Pe | Role::Peer => {
                [HumanCount(node.nodes).to_string(), copies, load_bar(status, node.address)]
            }
            _ => Default::default(),
        };
        let state = match node.standing {
            _ if !node.up => "DOWN",
            MemberState::Draining => "draining",
            _ if node.address == status.leader && status.count(Role::Host) > 1 => "up, leads",
            _ => "up",
        };
        row([
            &node.address.to_string(),
            state,
            &node.url,
            &pid,
            &bytes,
            &busy,
            &nodes,
            &copies,
            &load,
        ])?;
    }
    Ok(())
}
