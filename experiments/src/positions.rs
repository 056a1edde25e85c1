//! The three ways to evaluate a position that no single PE can see, on that paper's seven queries.

use xgrove_core::{
    placement::Scheme,
    protocol::{PositionMethod, Strategy},
};

use crate::{
    Result, chart,
    cluster::{Cluster, PES, Workload},
    page::Page,
    table::{Table, kilobytes, milliseconds, ms, whole},
    xmark::{self, Xmark},
};

const METHODS: [(PositionMethod, &str); 3] = [
    (PositionMethod::Host, "host"),
    (PositionMethod::Wait, "wait"),
    (PositionMethod::Speculate, "speculate"),
];
const BOUNDS: [u64; 3] = [100, 1000, 10_000];
/// The paper's milliseconds and lookups, by bound and method. Its time for `host` is only plotted.
const PAPER: [[(Option<u64>, u64); 3]; 3] = [
    [(None, 6326), (Some(98), 6326), (Some(89), 8330)],
    [(None, 18_758), (Some(464), 18_758), (Some(128), 46_346)],
    [(None, 53_414), (Some(523), 53_414), (Some(333), 101_694)],
];

pub(crate) fn run(xmark: &Xmark, page: &Page) -> Result<()> {
    let queries = xmark::queries("POS");
    let (plain, positional) = queries.split_at(4);
    let others = [plain, &xmark::queries("QS1")[2..4]].concat();
    let mut cluster = Cluster::new(xmark, Scheme::Hash, PES)?;
    let mut table = Table::new(
        2,
        [
            "`position() <=`",
            "Method",
            "Paper, ms",
            "Ours, ms",
            "Alone, ms",
            "Paper's lookups",
            "Ours",
            "kB",
        ],
    );
    let mut series = METHODS.map(|(_, name)| (String::from(name), Vec::new()));
    for ((query, bound), paper) in positional.iter().zip(BOUNDS).zip(PAPER) {
        let set = others[..3].iter().chain([query]).chain(&others[3..]);
        let set = Workload::new(xmark, set.map(|xpath| xmark::nodes(xpath)))?;
        let single = Workload::new(xmark, [xmark::nodes(query)])?;
        for (nth, ((method, name), (time, lookups))) in METHODS.into_iter().zip(paper).enumerate() {
            let cost = cluster.run_with(&set, Strategy::Walk, Some(method))?;
            let alone = cluster.run_with(&single, Strategy::Walk, Some(method))?;
            let cells = [
                format!("`{name}`"),
                time.map_or("slowest".into(), whole),
                ms(cost.time),
                ms(alone.time),
                whole(lookups),
                whole(cost.traffic.lookups),
                kilobytes(cost.traffic.bytes),
            ];
            table.row(whole(bound), cells);
            series[nth].1.push(milliseconds(cost.time));
        }
    }
    page.table("positions", &table)?;
    let groups = BOUNDS.map(|bound| format!("position() <= {}", whole(bound)));
    page.chart("positions", &chart::bars("Seven queries together, simulated ms", &groups, &series))
}
