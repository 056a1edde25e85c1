//! Many clients of one cluster over HTTP, each of which asks again as soon as it has its answer.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow};
use ureq::Agent;

use super::peers::Pugixml;
use super::queries::{self, Query};
use super::report::{figures, table};
use super::{Bench, xmark};

const CLIENTS: usize = 64;
/// What is asked during the first span is checked, but not timed.
const WARM_UP: Duration = Duration::from_secs(1);
const SPAN: Duration = Duration::from_secs(5);
const PATIENCE: Duration = Duration::from_secs(60);

/// What is asked for, and how its answer tells the number of nodes.
#[derive(Clone, Copy)]
enum Wanted {
    Count,
    Paths,
}

/// One request that was answered.
struct Sample<'q> {
    query: &'q Query,
    count: Option<u64>,
    began: Duration,
    ended: Duration,
}

pub(super) fn measure(bench: &mut Bench, url: &str) -> Result<()> {
    let url = format!("{}/query", url.replacen("ws", "http", 1));
    let (mut typical, document) = (queries::typical(bench.factor)?, xmark::document(bench.factor)?);
    for query in typical.iter_mut().filter(|query| query.count.is_none()) {
        query.count = Pugixml::build()?.count(&query.xpath, &document)?.count;
    }
    let lookup: Vec<Query> = typical.iter().filter(|query| query.id == "FR.19").cloned().collect();
    println!("\n{CLIENTS} clients at once:");
    table(["Workload", "Queries a second", "Median ms", "99th percentile ms"]);
    for (label, queries, wanted) in [
        ("a lookup, as paths", &lookup, Wanted::Paths),
        ("five kinds of query, counted", &typical, Wanted::Count),
    ] {
        let samples = run_clients(&url, queries, wanted)?;
        if let Some(wrong) = samples.iter().find(|sample| sample.count != sample.query.count) {
            let what = format!("{CLIENTS} clients {}", wrong.query.id);
            bench.report.check_count(&what, wrong.count, wrong.query.count);
        }
        let done =
            samples.iter().filter(|it| (WARM_UP..WARM_UP + SPAN).contains(&it.ended)).count();
        let timed = samples.iter().filter(|sample| sample.ended >= WARM_UP);
        let mut times: Vec<Duration> = timed.map(|sample| sample.ended - sample.began).collect();
        times.sort_unstable();
        let [median, tail] =
            [50, 99].map(|percent| percentile(&times, percent).as_secs_f64() * 1e3);
        figures(label, &[done as f64 / SPAN.as_secs_f64(), median, tail]);
    }
    Ok(())
}

fn run_clients<'q>(url: &str, queries: &'q [Query], wanted: Wanted) -> Result<Vec<Sample<'q>>> {
    let start = Instant::now();
    let client = |number: usize| -> Result<Vec<Sample<'q>>> {
        let agent: Agent =
            Agent::config_builder().proxy(None).timeout_global(Some(PATIENCE)).build().into();
        let mut samples = Vec::new();
        for query in queries.iter().cycle().skip(number) {
            let began = start.elapsed();
            let count = ask(&agent, url, query, wanted)?;
            let ended = start.elapsed();
            samples.push(Sample { query, count, began, ended });
            if ended >= WARM_UP + SPAN {
                break;
            }
        }
        Ok(samples)
    };
    thread::scope(|scope| {
        let clients: Vec<_> =
            (0..CLIENTS).map(|number| scope.spawn(move || client(number))).collect();
        let mut samples = Vec::new();
        for client in clients {
            samples.extend(client.join().map_err(|_| anyhow!("a client panicked"))??);
        }
        Ok(samples)
    })
}

/// How many nodes the cluster says that a query selects.
fn ask(agent: &Agent, url: &str, query: &Query, wanted: Wanted) -> Result<Option<u64>> {
    let request = agent.get(url).query("xpath", &query.xpath);
    let request = match wanted {
        Wanted::Count => request.query("count", "true"),
        Wanted::Paths => request.query("format", "path"),
    };
    let answer = request.call()?.body_mut().read_to_string()?;
    Ok(match wanted {
        Wanted::Count => answer.trim().parse().ok(),
        Wanted::Paths => Some(answer.lines().count() as u64),
    })
}

/// The least of some sorted times that so many percent of them do not exceed.
fn percentile(times: &[Duration], percent: usize) -> Duration {
    times[(times.len() * percent).div_ceil(100) - 1]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percentile_is_one_of_the_times() {
        let times: Vec<_> = (1..=200).map(Duration::from_secs).collect();
        assert_eq!([50, 99].map(|percent| percentile(&times, percent).as_secs()), [100, 198]);
        assert_eq!(percentile(&times[..1], 99), times[0]);
    }
}
