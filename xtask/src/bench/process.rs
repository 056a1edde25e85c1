//! Measures whole processes, and the files that they leave.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use wait4::Wait4;

use super::Scratch;
use crate::workspace::command;

/// What one process took, and the number that it printed, if it printed just that.
#[derive(Clone, Copy)]
pub(super) struct Cost {
    pub(super) ms: f64,
    pub(super) peak_mb: f64,
    pub(super) count: Option<u64>,
}

/// A program under `limits`, which are options of `prlimit`.
pub(super) fn capped(limits: &str, program: impl AsRef<OsStr>) -> Command {
    let mut capped = command("prlimit", "--core=0");
    capped.args(limits.split(' ')).arg(program);
    capped
}

/// Runs a command with its output in `output`. It must succeed.
pub(super) fn measure_into(command: &mut Command, output: &Path) -> Result<Cost> {
    // With no terminal to write to, nobody spends time on a progress bar.
    let errors = Scratch::new("stderr");
    command.stdin(Stdio::null()).stdout(File::create(output)?).stderr(File::create(&*errors)?);
    let start = Instant::now();
    // A child's peak starts from this process's own, so no document is ever held here.
    let end = command.spawn().with_context(|| format!("cannot start {command:?}"))?.wait4()?;
    let ms = start.elapsed().as_secs_f64() * 1e3;
    ensure!(
        end.status.success(),
        "{command:?} ended with {}\n{}",
        end.status,
        fs::read_to_string(&*errors)?
    );
    Ok(Cost { ms, peak_mb: end.rusage.maxrss as f64 / 1e6, count: None })
}

/// Runs a command that prints little.
pub(super) fn measure(command: &mut Command) -> Result<Cost> {
    let output = Scratch::new("stdout");
    let cost = measure_into(command, &output)?;
    Ok(Cost { count: fs::read_to_string(&*output)?.trim().parse().ok(), ..cost })
}

/// Takes two measurements in turn, so that drift hits both alike, and gives the median of each.
pub(super) fn alternate(
    rounds: usize,
    mut first: impl FnMut() -> Result<Cost>,
    mut second: impl FnMut() -> Result<Cost>,
) -> Result<(Cost, Cost)> {
    let (firsts, seconds) =
        (0..rounds).map(|_| Ok((first()?, second()?))).collect::<Result<_>>()?;
    Ok((median(firsts), median(seconds)))
}

/// The median time, the highest peak, and the count if all runs agree on it.
fn median(mut costs: Vec<Cost>) -> Cost {
    costs.sort_by(|a, b| a.ms.total_cmp(&b.ms));
    let middle = costs[costs.len() / 2];
    Cost {
        ms: middle.ms,
        peak_mb: costs.iter().map(|cost| cost.peak_mb).fold(0.0, f64::max),
        count: middle.count.filter(|_| costs.iter().all(|cost| cost.count == middle.count)),
    }
}

/// The size of a file, or of all files in and below a folder.
pub(super) fn megabytes(path: &Path) -> Result<f64> {
    if path.is_dir() {
        fs::read_dir(path)?.map(|entry| megabytes(&entry?.path())).sum()
    } else {
        Ok(path.metadata()?.len() as f64 / 1e6)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_median_hides_no_peak_and_no_stray_answer() {
        let cost = |ms, peak_mb, count| Cost { ms, peak_mb, count: Some(count) };
        let all = median(vec![cost(9.0, 1.0, 7), cost(1.0, 5.0, 8), cost(2.0, 2.0, 7)]);
        assert_eq!((all.ms, all.peak_mb, all.count), (2.0, 5.0, None));
    }
}
