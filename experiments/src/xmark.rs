//! The document of every experiment, XMark at f=0.1, and the papers' queries fitted to it.

use xgrove_core::{
    index::Index,
    label::{Label, Recorder},
    reader::{Options, read_bytes},
    session::{Format, Job, QueryJob, Session},
};

use crate::Result;

const QUERIES: &str = include_str!("../../bench/queries/papers.tsv");

pub(crate) struct Xmark {
    pub index: Index,
}

impl Xmark {
    pub(crate) fn read(xml: Vec<u8>) -> Result<Self> {
        let (mut index, _) = read_bytes("xmark", xml, &Options::default())?;
        // As in a store. Otherwise each use of a label would go through the whole document.
        *index.attachment_mut() = Recorder::complete(&index)?.into();
        Ok(Self { index })
    }

    /// What one process prints.
    pub(crate) fn answer(&self, job: &Job) -> Result<Vec<u8>> {
        let (session, mut output) = (Session::new(&self.index), Vec::new());
        session.finish(session.run(job, &mut output))?;
        Ok(output)
    }

    pub(crate) fn count(&self, xpath: &str) -> Result<u64> {
        Ok(String::from_utf8(self.answer(&count(xpath, None))?)?.trim().parse()?)
    }

    pub(crate) fn labels(&self, xpath: &str) -> Result<Vec<Label>> {
        let lines = String::from_utf8(self.answer(&printed(xpath, Format::Id))?)?;
        lines.lines().map(|line| Ok(line.parse()?)).collect()
    }

    /// The document in the test data, unless there is none.
    #[cfg(test)]
    pub(crate) fn for_test() -> Option<Self> {
        let Some(data) = std::env::var_os("XGROVE_TEST_DATA") else {
            println!("skipped: XGROVE_TEST_DATA is not set");
            return None;
        };
        let packed = std::path::Path::new(&data).join("xmark/f0.1.xml.xz");
        let xz = std::process::Command::new("xz").arg("-dc").arg(packed).output().expect("xz runs");
        assert!(xz.status.success(), "{}", String::from_utf8_lossy(&xz.stderr));
        Some(Self::read(xz.stdout).unwrap())
    }
}

/// The nodes in document order, without their content.
pub(crate) fn nodes(xpath: &str) -> Job {
    Job::Nodes { xpath: xpath.into(), settings: Default::default() }
}

pub(crate) fn count(xpath: &str, node: Option<Label>) -> Job {
    Job::Query(QueryJob { xpath: xpath.into(), count: true, node, ..QueryJob::default() })
}

pub(crate) fn printed(xpath: &str, format: Format) -> Job {
    Job::Query(QueryJob { xpath: xpath.into(), format: Some(format), ..QueryJob::default() })
}

/// The queries of a set such as `QS1`, in order.
pub(crate) fn queries(set: &str) -> Vec<String> {
    let query = |line: &str| {
        let xpath = line.strip_prefix(set)?.strip_prefix('.')?.split('\t').nth(1)?;
        let is_for_whole = matches!(set, "QS5" | "QS6") || xpath.contains("@id=");
        Some(if is_for_whole { at_a_tenth(xpath) } else { xpath.into() })
    };
    QUERIES.lines().filter_map(query).collect()
}

/// Divides a position or an id by ten, so that it points to the same part of a smaller document.
fn at_a_tenth(xpath: &str) -> String {
    let mut xpath = String::from(xpath);
    if let Some(last) = xpath.rfind(|character: char| character.is_ascii_digit()) {
        xpath.remove(last);
    }
    xpath
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_positions_and_ids_that_are_meant_for_f_1_shrink() {
        assert_eq!(queries("QS5")[2], "(/site/people/person)[1275]/following-sibling::*");
        assert_eq!(queries("FR")[10], "/site/regions/europe/item[@id='item500']");
        assert_eq!(queries("FR")[8], "/site/regions/asia/item[quantity='1']");
    }
}
