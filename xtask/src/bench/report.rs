//! Prints results as Markdown while they come, and ends with the targets and the wrong answers.

use std::{fs, thread};

use anyhow::{Result, ensure};

use super::{Factor, chart, work_file};

/// What a measured figure should be.
#[derive(Clone, Copy)]
pub(super) enum Target {
    AtLeast(f64),
    AtMost(f64),
}

#[derive(Default)]
pub(super) struct Report {
    targets: Vec<[String; 4]>,
    wrong_answers: Vec<String>,
    /// The series of the chart: a name, and the speed-up of each warm query.
    pub(super) speedups: Vec<(String, Vec<f64>)>,
}

impl Report {
    pub(super) fn begin(factor: Factor) -> Self {
        let processors = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
        let model = processors.lines().find_map(|line| line.strip_prefix("model name\t: "));
        let cores = thread::available_parallelism().map_or(1, usize::from);
        println!(
            "# Benchmarks at f={factor}\n\n{cores} cores, {}.",
            model.unwrap_or("model unknown")
        );
        if factor != Factor::Whole {
            println!("The targets are set for f=1, so this run only hints at them.");
        }
        Self::default()
    }

    pub(super) fn target(&mut self, what: &str, measured: f64, target: Target) {
        let (wanted, met) = match target {
            Target::AtLeast(least) => (format!("at least {least}"), measured >= least),
            Target::AtMost(most) => (format!("at most {most}"), measured <= most),
        };
        let verdict = if met { "met" } else { "**missed**" };
        self.targets.push([what.into(), figure(measured), wanted, verdict.into()]);
    }

    /// Notes an answer of xgrove's that is absent or not the `expected` one.
    pub(super) fn check_count(&mut self, what: &str, found: Option<u64>, expected: Option<u64>) {
        if found.is_none() || found != expected {
            let (found, expected) = (count(found), count(expected));
            self.wrong_answers.push(format!("{what}: found {found}, expected {expected}"));
        }
    }

    /// A missed target is a finding; a wrong answer is a failure.
    pub(super) fn finish(self) -> Result<()> {
        if !self.speedups.is_empty() {
            let file = work_file("warm.svg");
            fs::write(&file, chart::speedups(&self.speedups))?;
            eprintln!("{} has the chart", file.display());
        }
        if !self.targets.is_empty() {
            println!("\n## Targets");
            table(["Measure", "Result", "Target", "Verdict"]);
            self.targets.into_iter().for_each(row);
        }
        ensure!(self.wrong_answers.is_empty(), "wrong answers:\n{}", self.wrong_answers.join("\n"));
        println!("\nEvery answer was right.");
        Ok(())
    }
}

/// Starts a table whose first column is a label, and whose others are figures.
pub(super) fn table<'a>(headings: impl IntoIterator<Item = &'a str>) {
    let headings: Vec<_> = headings.into_iter().collect();
    println!("\n| {} |\n|---|{}", headings.join(" | "), "--:|".repeat(headings.len() - 1));
}

pub(super) fn row(cells: impl IntoIterator<Item = String>) {
    println!("| {} |", cells.into_iter().collect::<Vec<_>>().join(" | "));
}

/// A row with a label and figures.
pub(super) fn figures(label: &str, values: &[f64]) {
    row([label.to_owned()].into_iter().chain(values.iter().copied().map(figure)));
}

/// Three significant digits, or all those before the point.
pub(super) fn figure(value: f64) -> String {
    if value == 0.0 {
        return "0".into();
    }
    let decimals = (2.0 - value.log10().floor()).clamp(0.0, 6.0) as usize;
    format!("{value:.decimals$}")
}

fn count(count: Option<u64>) -> String {
    count.map_or_else(|| "no count".into(), |count| count.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_keep_three_digits() {
        assert_eq!([0.012345, 1.5, 12345.6].map(figure), ["0.0123", "1.50", "12346"]);
    }

    #[test]
    fn targets_are_met_or_missed() {
        let mut report = Report::default();
        for target in [Target::AtLeast(2.0), Target::AtLeast(3.0), Target::AtMost(1.0)] {
            report.target("ratio", 2.0, target);
        }
        let verdicts: Vec<_> = report.targets.iter().map(|[.., verdict]| verdict).collect();
        assert_eq!(verdicts, ["met", "**missed**", "**missed**"]);
    }

    #[test]
    fn a_wrong_or_unchecked_answer_fails_the_run() {
        for (found, expected) in [(Some(1), Some(2)), (Some(1), None), (None, None)] {
            let mut report = Report::default();
            report.check_count("query", found, expected);
            assert!(report.finish().is_err());
        }
    }
}
