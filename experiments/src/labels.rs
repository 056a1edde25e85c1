//! How long history-offset labels are, and what Amaki, Nishino, Tsuji and Higuchi's queries cost.

use xgrove_core::{placement::Scheme, protocol::Strategy};

use crate::{
    Result,
    cluster::{Cluster, Workload},
    page::Page,
    table::{Table, figure, ms, whole},
    xmark::{self, Xmark},
};

/// The paper's milliseconds for each query: its own, and eXist's.
const PAPER: [(f64, f64); 9] = [
    (4.9, 177.3),
    (81.6, 265.8),
    (121.4, 394.0),
    (213.7, 403.5),
    (5.5, 183.8),
    (4.3, 152.9),
    (21.1, 367.0),
    (263.0, 614.7),
    (182.1, 254.4),
];

pub(crate) fn run(xmark: &Xmark, page: &Page) -> Result<()> {
    page.table("label-sizes", &sizes(xmark)?)?;
    page.table("label-queries", &queries(xmark)?)
}

fn sizes(xmark: &Xmark) -> Result<Table> {
    let mut table = Table::new(
        1,
        [
            "Nodes",
            "Count",
            "Longest history, bits",
            "Mean offset, bits",
            "Longest offset, bits",
            "Offsets over 32 bits",
            "Over 64 bits",
        ],
    );
    for (name, xpath) in [("Elements", "//*"), ("Attributes", "//@*"), ("Text", "//text()")] {
        let labels = xmark.labels(xpath)?;
        let history = labels.iter().map(|label| label.code.history).max().unwrap_or(0);
        let offsets = Vec::from_iter(labels.iter().map(|label| label.code.offset.bits()));
        let count = offsets.len() as f64;
        let over = |limit| {
            let longer = offsets.iter().filter(|&&bits| bits > limit).count();
            format!("{:.1}%", 100.0 * longer as f64 / count)
        };
        let cells = [
            whole(offsets.len() as u64),
            (u64::BITS - history.leading_zeros()).to_string(),
            figure(offsets.iter().sum::<u64>() as f64 / count),
            whole(offsets.iter().copied().max().unwrap_or(0)),
            over(32),
            over(64),
        ];
        table.row(name, cells);
    }
    Ok(table)
}

fn queries(xmark: &Xmark) -> Result<Table> {
    let mut table = Table::new(
        1,
        [
            "Query",
            "Paper, ms",
            "eXist, ms",
            "Our results",
            "Lookups, `walk`",
            "Lookups, `direct`",
            "`walk`, ms",
            "`direct`, ms",
        ],
    );
    // The paper has one machine.
    let mut cluster = Cluster::new(xmark, Scheme::Hash, 1)?;
    for ((number, xpath), (paper, exist)) in (1..).zip(xmark::queries("HO")).zip(PAPER) {
        let workload = Workload::new(xmark, [xmark::nodes(&xpath)])?;
        let walk = cluster.run(&workload, Strategy::Walk)?;
        let direct = cluster.run(&workload, Strategy::Direct)?;
        let cells = [
            format!("{paper:.1}"),
            format!("{exist:.1}"),
            whole(xmark.count(&xpath)?),
            whole(walk.traffic.lookups),
            whole(direct.traffic.lookups),
            ms(walk.time),
            ms(direct.time),
        ];
        table.row(format!("HO.{number}"), cells);
    }
    Ok(table)
}
