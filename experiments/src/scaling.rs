//! One document on 1 to 1,000 PEs: how long a query takes, and which node is then the busiest.

use xgrove_core::{
    placement::SchemeName,
    protocol::Strategy,
    session::{Format, Job},
};

use crate::{
    Result, chart,
    cluster::{Cluster, Workload},
    page::Page,
    table::{Table, kilobytes, milliseconds, ms, whole},
    xmark::{self, Xmark},
};

const PES: [u16; 7] = [1, 3, 10, 30, 100, 300, 1000];

fn cases() -> [(&'static str, SchemeName, Strategy, Job); 4] {
    let items = "/site/regions//item";
    let filter = xmark::count("//item[contains(description, 'gold')]", None);
    [
        ("walk, hash", SchemeName::Hash, Strategy::Walk, xmark::nodes(items)),
        ("walk, subtree", SchemeName::Subtree, Strategy::Walk, xmark::nodes(items)),
        ("filter, subtree", SchemeName::Subtree, Strategy::Direct, filter),
        (
            "print, subtree",
            SchemeName::Subtree,
            Strategy::Direct,
            xmark::printed(items, Format::Xml),
        ),
    ]
}

pub(crate) fn run(xmark: &Xmark, page: &Page) -> Result<()> {
    let mut table = Table::new(
        1,
        ["Case", "PEs", "Time, ms", "Busiest PE, ms", "HOST, ms", "DETECTOR, ms", "Messages", "kB"],
    );
    let mut series = Vec::new();
    for (name, scheme, strategy, job) in cases() {
        let (workload, mut times) = (Workload::new(xmark, [job])?, Vec::new());
        for pes in PES {
            let scheme = scheme.scheme(pes.try_into()?, None, None, None);
            let cost = Cluster::new(xmark, scheme, pes)?.run(&workload, strategy)?;
            times.push(milliseconds(cost.time));
            // The chart has the rest.
            if 10u16.pow(pes.ilog10()) == pes {
                let work = [cost.time, cost.busiest_pe(), cost.host, cost.detector].map(ms);
                let traffic = [whole(cost.traffic.messages), kilobytes(cost.traffic.bytes)];
                table.row(name, [whole(pes.into())].into_iter().chain(work).chain(traffic));
            }
        }
        series.push((name.into(), times));
    }
    page.table("scaling", &table)?;
    page.chart("scaling", &chart::lines("One query, simulated ms", "PEs", &PES, &series))
}
