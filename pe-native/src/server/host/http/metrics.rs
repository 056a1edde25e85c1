//! A HOST's metrics. The leader adds those of the whole cluster.

use xgrove_core::{
    cluster::{NodeStatus, ShardStatus},
    protocol,
};

use crate::server::{host::HostNode, node::monitoring::Metrics};

pub(super) fn of(host: &HostNode) -> Metrics {
    let (mut metrics, leadership) =
        (Metrics::of_node(&host.access, host.usage()), host.leadership());
    let (begun, failed) = host.engine.ask_host(protocol::Host::totals);
    metrics.add("leader", "1 if this HOST leads.", u8::from(leadership.is_some()));
    metrics.add("queries_total", "Requests that this HOST has begun.", begun);
    metrics.add(
        "queries_aborted_total",
        "Requests ended by a lost node or client, or by a limit.",
        failed,
    );
    metrics.add(
        "queries_running",
        "Requests under way.",
        host.engine.ask_host(protocol::Host::request_count),
    );
    let Some(status) = leadership.map(|leadership| leadership.last_status()) else {
        return metrics;
    };

    metrics.add("version", "The version that queries read.", status.version);
    metrics.add("documents", "Documents in the cluster.", status.holdings.documents);
    metrics.add("xml_nodes", "Nodes of XML in the cluster.", status.holdings.nodes);
    metrics.add(
        "missing_copies",
        "Copies of shards that are asked for and not whole.",
        status.missing_copies(),
    );
    metrics.add("unavailable_shards", "Shards with no whole copy.", status.unavailable().count());
    let up = |node: &NodeStatus| (format!("{{node=\"{}\"}}", node.address), u8::from(node.up));
    metrics.family(
        "node_up",
        "1 if the node answered when it was last asked.",
        status.nodes.iter().map(up),
    );
    let load =
        |shard: &ShardStatus| (format!("{{shard=\"{}\"}}", shard.id.0), shard.load.as_secs_f64());
    metrics.family(
        "shard_load_seconds",
        "Time lately spent on the shard.",
        status.shards.iter().map(load),
    );
    metrics
}
