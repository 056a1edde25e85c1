//! How much faster Kurita and others' queries get with more fragments, each on a PE of its own.

use std::num::NonZeroU16;

use xgrove_core::{
    placement::{Placement, Scheme, SchemeName},
    protocol::Strategy,
    session::Format,
};

use crate::{
    Result,
    cluster::{Cluster, Workload},
    page::Page,
    table::{Table, ms},
    xmark::{self, Xmark},
};

const COUNTS: [u16; 5] = [1, 2, 4, 8, 16];
/// The number of a query, and the paper's seconds on 10 MB for each count.
#[expect(clippy::approx_constant, reason = "one of the times is 3.14 s")]
const PAPER: [(usize, [f64; 5]); 8] = [
    (2, [2.09, 1.17, 1.01, 0.90, 0.58]),
    (4, [23.97, 23.05, 12.52, 6.21, 3.14]),
    (5, [10.83, 10.55, 10.35, 5.57, 2.98]),
    (6, [0.99, 0.76, 0.66, 0.27, 0.20]),
    (9, [2.61, 2.14, 1.93, 1.89, 1.85]),
    (11, [0.61, 0.26, 0.16, 0.08, 0.05]),
    (16, [0.78, 0.43, 0.30, 0.23, 0.21]),
    (19, [0.67, 0.44, 0.28, 0.20, 0.12]),
];

/// `subtree`, aiming for so many fragments.
pub(crate) fn scheme(fragments: u16) -> Result<Scheme> {
    let fragments = NonZeroU16::try_from(fragments)?;
    Ok(SchemeName::Subtree.scheme(fragments, None, Some(fragments.into()), None))
}

pub(crate) fn run(xmark: &Xmark, page: &Page) -> Result<()> {
    let mut sizes =
        Table::new(0, ["Fragments asked for", "Made", "Smallest / mean", "Largest / mean"]);
    for count in [4, 16, 64, 256] {
        let fragments =
            Placement::new(&xmark.index, scheme(count)?, count.try_into()?)?.fragments();
        let mut nodes = Vec::from_iter(fragments.iter().map(|&(_, nodes)| nodes as f64));
        nodes.sort_by(f64::total_cmp);
        let mean = nodes.iter().sum::<f64>() / nodes.len() as f64;
        let ends = [nodes[0], nodes[nodes.len() - 1]].map(|size| format!("{:.2}", size / mean));
        sizes.row(count, [nodes.len().to_string()].into_iter().chain(ends));
    }
    page.table("fragment-sizes", &sizes)?;

    let cluster = |&count: &u16| Cluster::new(xmark, scheme(count)?, count);
    let mut clusters = COUNTS.iter().map(cluster).collect::<Result<Vec<_>>>()?;
    let header = COUNTS[1..].iter().map(|count| format!("Speed-up on {count}"));
    let mut table = Table::new(1, ["Query".into(), "On 1, ms".into()].into_iter().chain(header));
    let queries = xmark::queries("FR");
    for (number, paper) in PAPER {
        let workload = Workload::new(xmark, [xmark::printed(&queries[number - 1], Format::Xml)])?;
        let time = |cluster: &mut Cluster| Ok(cluster.run(&workload, Strategy::Direct)?.time);
        let times = clusters.iter_mut().map(time).collect::<Result<Vec<_>>>()?;
        let speed_up = |at: usize| {
            format!("{:.1} ({:.1})", times[0].div_duration_f64(times[at]), paper[0] / paper[at])
        };
        let cells = [ms(times[0])].into_iter().chain((1..COUNTS.len()).map(speed_up));
        table.row(format!("FR.{number}"), cells);
    }
    page.table("fragment-times", &table)
}
