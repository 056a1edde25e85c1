//! `/health` and `/metrics`, which every node answers. The metrics are in Prometheus's text format.

use std::fmt::Display;

use hyper::{HeaderMap, StatusCode};
use xgrove_core::cluster::Usage;

use super::{
    access::AccessControl,
    response::{Response, plain, typed, whole},
};

/// It needs no token, since load balancers have none, and so says no more than why a node is unwell.
pub(in crate::server) fn health(verdict: Result<(), String>) -> Response {
    match verdict {
        Ok(()) => plain(StatusCode::OK, "ok"),
        Err(cause) => plain(StatusCode::SERVICE_UNAVAILABLE, cause),
    }
}

/// A page of metrics.
#[derive(Default)]
pub(in crate::server) struct Metrics(String);

impl Metrics {
    /// Adds a counter if the name ends in `_total`, and else a gauge. Labels are the node's own words,
    /// so they need no escaping.
    pub(in crate::server) fn family<V: Display>(
        &mut self,
        name: &str,
        help: &str,
        samples: impl IntoIterator<Item = (String, V)>,
    ) {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        self.0 += &format!("# HELP xgrove_{name} {help}\n# TYPE xgrove_{name} {kind}\n");
        for (labels, value) in samples {
            self.0 += &format!("xgrove_{name}{labels} {value}\n");
        }
    }

    pub(in crate::server) fn add(&mut self, name: &str, help: &str, value: impl Display) {
        self.family(name, help, [(String::new(), value)]);
    }

    /// What every node has.
    pub(in crate::server) fn of_node(access: &AccessControl, usage: Usage) -> Self {
        let mut metrics = Self::default();
        metrics.add("uptime_seconds", "For how long the node has run.", usage.uptime.as_secs_f64());
        metrics.add("busy_seconds_total", "Time spent on requests.", usage.busy.as_secs_f64());
        metrics.add("messages_total", "Messages taken.", usage.messages);
        metrics.add("disk_bytes", "What the node keeps on disk.", usage.bytes);
        metrics.add("clients", "Connections of clients.", access.client_count());
        if let Some(bytes) = private_memory() {
            metrics.add("memory_bytes", "Resident memory, without mapped files.", bytes);
        }
        metrics
    }
}

fn private_memory() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let field = status.lines().find_map(|line| line.strip_prefix("RssAnon:"))?;
    Some(field.trim().strip_suffix(" kB")?.parse::<u64>().ok()? << 10)
}

/// Gathers them on another thread, since that may wait for the engine.
pub(in crate::server) async fn metrics(
    access: &AccessControl,
    headers: &HeaderMap,
    gather: impl FnOnce() -> Metrics + Send + 'static,
) -> Response {
    if let Some(refusal) = access.refuse_request(headers) {
        return refusal;
    }
    match tokio::task::spawn_blocking(gather).await {
        Ok(Metrics(text)) => typed("text/plain; version=0.0.4; charset=utf-8", whole(text)),
        Err(cause) => plain(StatusCode::INTERNAL_SERVER_ERROR, cause),
    }
}
