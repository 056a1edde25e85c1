//! Talks to a peer's driver, a process that loads a document once and then times queries.
//!
//! The driver prints `ready`, and answers each line `RUNS<tab>XPATH` with `NODES<tab>BEST_MS`.
//! One that overruns its time or dies is started afresh for the next query.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use super::queries::Timing;

const LOAD_LIMIT: Duration = Duration::from_secs(120);
const MOST_RUNS: u32 = 2000;

/// Why a peer has no time for a query.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Failure {
    OverTime(Duration),
    Unsupported,
    Crashed,
    WrongCount(u64),
}

pub(super) type Outcome = Result<Timing, Failure>;

pub(super) struct Driver {
    pub(super) name: &'static str,
    command: Command,
    /// How long a query is repeated for its best time.
    budget: Duration,
    running: Option<Running>,
}

impl Driver {
    pub(super) fn new(name: &'static str, mut command: Command, budget: Duration) -> Self {
        command.stdin(Stdio::piped()).stdout(Stdio::piped());
        Self { name, command, budget, running: None }
    }

    /// The best time of a query, of which no run may take more than `limit`.
    pub(super) fn time(&mut self, xpath: &str, limit: Duration) -> Result<Outcome> {
        let mut running = match self.running.take() {
            Some(running) => running,
            None => Running::start(&mut self.command)
                .with_context(|| format!("starting {}", self.name))?,
        };
        let outcome = running.best(xpath, self.budget, limit);
        if matches!(outcome, Ok(_) | Err(Failure::Unsupported)) {
            self.running = Some(running);
        }
        Ok(outcome)
    }
}

struct Running {
    child: Child,
    requests: ChildStdin,
    replies: Receiver<String>,
}

impl Running {
    fn start(command: &mut Command) -> Result<Self> {
        let mut child = command.spawn()?;
        let (requests, output) = child.stdin.take().zip(child.stdout.take()).context("no pipes")?;
        let (sender, replies) = mpsc::channel();
        thread::spawn(move || {
            BufReader::new(output)
                .lines()
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(line))
        });
        let running = Self { child, requests, replies };
        let greeting = running.replies.recv_timeout(LOAD_LIMIT);
        ensure!(greeting.as_deref() == Ok("ready"), "the driver did not load its document");
        Ok(running)
    }

    fn best(&mut self, xpath: &str, budget: Duration, limit: Duration) -> Outcome {
        let start = Instant::now();
        let mut best = self.ask(1, xpath, limit)?;
        let mut runs = 1;
        // Batches double, so that a quick query runs back to back with its caches warm.
        while runs < MOST_RUNS && start.elapsed() < budget {
            let spent = start.elapsed();
            let affordable = budget.saturating_sub(spent).div_duration_f64(spent / runs) as u32;
            let batch = affordable.clamp(1, runs);
            best.ms = best.ms.min(self.ask(batch, xpath, limit + budget)?.ms);
            runs += batch;
        }
        Ok(best)
    }

    fn ask(&mut self, runs: u32, xpath: &str, limit: Duration) -> Outcome {
        writeln!(self.requests, "{runs}\t{xpath}").map_err(|_| Failure::Crashed)?;
        match self.replies.recv_timeout(limit) {
            Ok(reply) => Timing::parse(&reply).ok_or(Failure::Unsupported),
            Err(RecvTimeoutError::Timeout) => Err(Failure::OverTime(limit)),
            Err(RecvTimeoutError::Disconnected) => Err(Failure::Crashed),
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // Either fails only if the process is already gone.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn a_failed_query_does_not_spoil_the_next() {
        let script = r"echo ready; while read -r runs query; do case $query in
            hang) read -r never;; die) exit 1;; odd) echo unsupported;; *) printf '7\t0.5\n';;
            esac; done";
        let mut shell = Command::new("sh");
        shell.args(["-c", script]);
        let mut driver = Driver::new("mock", shell, Duration::ZERO);
        for (query, limit, failure) in [
            ("hang", Duration::ZERO, Failure::OverTime(Duration::ZERO)),
            ("die", LOAD_LIMIT, Failure::Crashed),
            ("odd", LOAD_LIMIT, Failure::Unsupported),
        ] {
            assert_eq!(driver.time(query, limit).unwrap(), Err(failure));
            assert_eq!(driver.time("fine", LOAD_LIMIT).unwrap(), Ok(Timing { count: 7, ms: 0.5 }));
        }
    }
}
