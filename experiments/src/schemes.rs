//! Ono, Higuchi and Tsuji's query sets, one for each axis, under every scheme.

use xgrove_core::{placement::SchemeName, protocol::Strategy};

use crate::{
    Result, chart,
    cluster::{Cluster, PES, Workload},
    page::Page,
    table::{Table, figure, milliseconds},
    xmark::{self, Xmark},
};

/// The paper's thresholds, and a tenth of each for a document of a tenth of the size.
const SCHEMES: [(SchemeName, Option<u64>); 11] = [
    (SchemeName::Hash, None),
    (SchemeName::LevelHash, Some(1000)),
    (SchemeName::LevelHash, Some(10_000)),
    (SchemeName::Level, None),
    (SchemeName::BisimHash, Some(50)),
    (SchemeName::BisimHash, Some(200)),
    (SchemeName::BisimHash, Some(500)),
    (SchemeName::BisimHash, Some(2000)),
    (SchemeName::Bisim, None),
    (SchemeName::Subtree, None),
    (SchemeName::Dht, None),
];
const SETS: [&str; 8] = ["QS1", "QS2", "QS3", "QS4", "QS5", "QS6", "QS7", "QS8"];

enum QuerySet {
    /// Queries from the root, which run together.
    Together(Workload),
    /// Steps from given nodes, which run in turn. Each comes with the work of only finding its node.
    InTurn(Vec<(Workload, Workload)>),
}

impl QuerySet {
    fn new(xmark: &Xmark, set: &str) -> Result<Self> {
        let mut queries = xmark::queries(set);
        if set == "QS1" {
            // The paper lists these twice.
            queries.extend_from_within(1..5);
        }
        if matches!(set, "QS1" | "QS2" | "QS7" | "QS8") {
            let jobs = queries.iter().map(|xpath| xmark::nodes(xpath));
            return Ok(Self::Together(Workload::new(xmark, jobs)?));
        }
        let pair = |query: &String| {
            let (path, steps) = query.split_once("]/").ok_or("a query has no starting node")?;
            let node =
                xmark.labels(&format!("{path}]"))?.pop().ok_or("a starting node is missing")?;
            let from_node = |xpath| Workload::new(xmark, [xmark::count(xpath, Some(node.clone()))]);
            Ok((from_node(steps)?, from_node(".")?))
        };
        Ok(Self::InTurn(queries.iter().map(pair).collect::<Result<_>>()?))
    }

    /// Its milliseconds and its kilobytes.
    fn run(&self, cluster: &mut Cluster, strategy: Strategy) -> Result<(f64, f64)> {
        let mut run = |workload| -> Result<_> {
            let cost = cluster.run(workload, strategy)?;
            Ok((milliseconds(cost.time), cost.traffic.bytes as f64 / 1e3))
        };
        match self {
            Self::Together(workload) => run(workload),
            Self::InTurn(pairs) => pairs.iter().try_fold((0.0, 0.0), |sum, (steps, start)| {
                let (steps, start) = (run(steps)?, run(start)?);
                Ok((sum.0 + (steps.0 - start.0).max(0.0), sum.1 + (steps.1 - start.1).max(0.0)))
            }),
        }
    }
}

pub(crate) fn run(xmark: &Xmark, page: &Page) -> Result<()> {
    let sets = SETS.iter().map(|set| QuerySet::new(xmark, set)).collect::<Result<Vec<_>>>()?;
    let table = || Table::new(1, ["Scheme"].into_iter().chain(SETS));
    let (mut walk_times, mut walk_bytes, mut direct_times) = (table(), table(), table());
    let (mut names, mut children, mut descendants) = (Vec::new(), Vec::new(), Vec::new());
    for (scheme, threshold) in SCHEMES {
        let mut cluster =
            Cluster::new(xmark, scheme.scheme(PES.try_into()?, threshold, None, None), PES)?;
        let mut all = |strategy| {
            sets.iter().map(|set| set.run(&mut cluster, strategy)).collect::<Result<Vec<_>>>()
        };
        let (walk, direct) = (all(Strategy::Walk)?, all(Strategy::Direct)?);
        let threshold = threshold.map(|it| format!(" {it}")).unwrap_or_default();
        let name = format!("`{}`{threshold}", scheme.name());
        walk_times.row(&name, walk.iter().map(|&(time, _)| figure(time)));
        walk_bytes.row(&name, walk.iter().map(|&(_, bytes)| figure(bytes)));
        direct_times.row(&name, direct.iter().map(|&(time, _)| figure(time)));
        names.push(name.replace('`', ""));
        children.push(walk[0].0);
        descendants.push(walk[1].0);
    }
    page.table("walk-times", &walk_times)?;
    page.table("walk-bytes", &walk_bytes)?;
    page.table("direct-times", &direct_times)?;
    let series = [("QS1: child".into(), children), ("QS2: descendant".into(), descendants)];
    page.chart("schemes", &chart::bars("Walks on 12 PEs, simulated ms", &names, &series))
}
