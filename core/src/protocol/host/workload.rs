//! The workload that a HOST has seen: how often each query or edit has been answered.

use alloc::{collections::BTreeMap, format, string::String, vec::Vec};

use crate::session::Job;

const MOST_LINES: usize = 1000;
const LONGEST_LINE: usize = 4096;

#[derive(Default)]
pub(super) struct SeenWorkload(BTreeMap<String, u64>);

impl SeenWorkload {
    /// A job as a workload writes it, unless it starts from a label or is neither query nor edit.
    pub(super) fn line_of(job: &Job) -> Option<String> {
        let (text, settings) = match job {
            Job::Query(job) if job.node.is_none() => (job.xpath.clone(), &job.settings),
            Job::Nodes { xpath, settings } => (xpath.clone(), settings),
            #[cfg(feature = "std")]
            Job::Resolve(edit) if edit.node.is_none() => (
                format!("edit {}", shlex::try_join(edit.action.to_words(&edit.xpath)).ok()?),
                &edit.settings,
            ),
            _ => return None,
        };
        // A variable stands for many values, of which this one is as good as any.
        let mut variables = Vec::from_iter(&settings.variables);
        variables.sort_by_key(|(name, _)| usize::MAX - name.len());
        let text = variables.into_iter().fold(text, |text, (name, value)| {
            text.replace(&format!("${name}"), &format!("\"{}\"", value.replace('"', "'")))
        });
        (text.len() <= LONGEST_LINE).then(|| text.replace(['\t', '\n', '\r'], " "))
    }

    /// When it is full, the rarer half goes.
    pub(super) fn add(&mut self, line: String) {
        if self.0.len() == MOST_LINES && !self.0.contains_key(&line) {
            self.0 = self
                .by_frequency()
                .take(MOST_LINES / 2)
                .map(|(line, &count)| (line.clone(), count))
                .collect();
        }
        *self.0.entry(line).or_default() += 1;
    }

    fn by_frequency(&self) -> impl Iterator<Item = (&String, &u64)> {
        let mut lines = Vec::from_iter(&self.0);
        lines.sort_by_key(|&(_, count)| u64::MAX - count);
        lines.into_iter()
    }

    pub(super) fn to_workload(&self) -> String {
        (1..)
            .zip(self.by_frequency())
            .map(|(id, (line, count))| format!("q{id}\t{line}\t{count}\n"))
            .collect()
    }
}
