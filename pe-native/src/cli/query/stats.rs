//! The line of JSON that `--stats` prints.

use std::time::Duration;

use xgrove_core::protocol::{Stats, Tally};

pub(super) fn line(elapsed: Duration, stats: &Stats, is_simulated: bool) -> String {
    let time = |key, span: Duration| format!(r#""{key}":{:.3},"#, span.as_secs_f64() * 1e3);
    let simulated = if is_simulated { time("simulated_ms", stats.elapsed) } else { String::new() };
    let share = |(id, tally)| format!(r#"{{"id":{id},{}}}"#, members(tally));
    let pes: Vec<_> = stats.pes.iter().enumerate().map(share).collect();
    format!(
        r#"{{{}{simulated}{},"pes":[{}]}}"#,
        time("ms", elapsed),
        members(&stats.total),
        pes.join(",")
    )
}

fn members(Tally { lookups, messages, bytes }: &Tally) -> String {
    format!(r#""lookups":{lookups},"messages":{messages},"bytes":{bytes}"#)
}
