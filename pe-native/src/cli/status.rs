//! `xgrove status`: a cluster's nodes, and what they hold.

use std::io::{self, Write};

use clap::Args;
use indicatif::{DecimalBytes, HumanCount};
use serde_json::{Value, json};
use xgrove_core::{
    cluster::{NodeStatus, Role, Status},
    placement::SchemeName,
};

use super::{
    access::Access,
    failure::Outcome,
    output,
    target::{describe, summary_of},
};
use crate::cluster::client::Manager;

#[derive(Args)]
pub(super) struct Arguments {
    /// A cluster's URL
    url: String,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    access: Access,
}

impl Arguments {
    pub(super) fn run(self) -> Outcome {
        let status = Manager::open(&self.access.cluster(&self.url)?)?.status()?;
        let mut out = output::stdout();
        if self.json {
            writeln!(out, "{}", to_json(&status))?
        } else {
            write_table(&status, &mut out)?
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
            "bytes": usage.bytes,
            "xml_nodes": node.nodes,
            "messages": usage.messages,
            "busy_ms": usage.busy.as_millis() as u64,
            "uptime_ms": usage.uptime.as_millis() as u64,
        })
    };
    let schemes = status.schemes.iter().map(
        |&(scheme, nodes)| json!({"scheme": SchemeName::from(scheme).name(), "xml_nodes": nodes}),
    );
    json!({
        "version": status.version,
        "documents": status.holdings.documents,
        "xml_nodes": status.holdings.nodes,
        "schemes": Vec::from_iter(schemes),
        "nodes": Vec::from_iter(status.nodes.iter().map(node)),
    })
}

fn write_table(status: &Status, out: &mut impl Write) -> io::Result<()> {
    let mut schemes: Vec<_> =
        status.schemes.iter().map(|&(scheme, _)| SchemeName::from(scheme).name()).collect();
    schemes.sort();
    schemes.dedup();
    let placed = if schemes.is_empty() {
        String::new()
    } else {
        format!(", placed by {}", schemes.join(" and "))
    };
    writeln!(out, "{}{placed}\n", describe(summary_of(status.holdings)))?;
    let width = status.nodes.iter().map(|node| node.url.len()).max().unwrap_or(0);
    let mut row = |[id, state, url, pid, nodes, bytes, busy]: [&str; 7]| {
        writeln!(out, "{id:10} {state:5} {url:width$} {pid:>8} {nodes:>13} {bytes:>10} {busy:>9}")
    };
    row(["node", "state", "URL", "pid", "XML nodes", "on disk", "busy"])?;
    for node in &status.nodes {
        let [pid, bytes, busy] = match node.usage {
            Some(it) => [
                it.pid.to_string(),
                DecimalBytes(it.bytes).to_string(),
                format!("{:.1} s", it.busy.as_secs_f64()),
            ],
            None => ["-"; 3].map(String::from),
        };
        let nodes =
            if node.role == Role::Pe { HumanCount(node.nodes).to_string() } else { "-".into() };
        row([
            &node.address.to_string(),
            if node.up { "up" } else { "DOWN" },
            &node.url,
            &pid,
            &nodes,
            &bytes,
            &busy,
        ])?;
    }
    Ok(())
}
