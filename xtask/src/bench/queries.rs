//! The lists in `bench/queries`: a line for each query, with its id, its XPath, and for XMark its
//! counts at f=0.1 and f=1.

use std::fs;

use anyhow::{Context, Result, bail};

use super::Factor;
use crate::workspace;

#[derive(Clone)]
pub(super) struct Query {
    pub(super) id: String,
    pub(super) xpath: String,
    /// How many nodes it selects, where the list says.
    pub(super) count: Option<u64>,
}

/// A query's number of nodes, and its best time on a document that is already loaded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Timing {
    pub(super) count: u64,
    pub(super) ms: f64,
}

impl Timing {
    /// Reads `NODES<tab>MS`. A time too short for its digits counts as 0.1 µs.
    pub(super) fn parse(text: &str) -> Option<Self> {
        let (count, ms) = text.split_once('\t')?;
        Some(Self { count: count.parse().ok()?, ms: ms.parse::<f64>().ok()?.max(1e-4) })
    }
}

pub(super) fn list(name: &str, factor: Factor) -> Result<Vec<Query>> {
    let path = workspace::root().join(format!("bench/queries/{name}.tsv"));
    let query = |line: &str| {
        let (id, xpath, count) = match (line.split('\t').collect::<Vec<_>>().as_slice(), factor) {
            (&[id, xpath, count, _], Factor::Tenth) | (&[id, xpath, _, count], Factor::Whole) => {
                (id, xpath, Some(count.parse()?))
            }
            (&[id, xpath] | &[id, xpath, _, _], _) => (id, xpath, None),
            _ => bail!("not two or four columns: {line}"),
        };
        Ok(Query { id: id.into(), xpath: xpath.into(), count })
    };
    let text = fs::read_to_string(&path).with_context(|| path.display().to_string())?;
    text.lines().map(query).collect::<Result<_>>().with_context(|| path.display().to_string())
}

/// The queries on XMark that make the score.
pub(super) fn scored(factor: Factor) -> Result<Vec<Query>> {
    Ok([list("papers", factor)?, list("xpathmark", factor)?].concat())
}

/// A path, a search by name, a lookup, a test of structure and a comparison of values.
pub(super) fn typical(factor: Factor) -> Result<Vec<Query>> {
    let mut queries = scored(factor)?;
    queries.retain(|query| ["QS1.1", "FR.1", "FR.19", "XM.A7", "XM.C1"].contains(&&*query.id));
    Ok(queries)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_xmark_query_has_its_counts() {
        for factor in [Factor::Tenth, Factor::Whole] {
            let all = [scored(factor).unwrap(), list("checks", factor).unwrap()].concat();
            assert_eq!(all.iter().filter(|query| query.count.is_some()).count(), 108 + 14);
            assert_eq!(typical(factor).unwrap().len(), 5);
        }
    }

    #[test]
    fn a_timing_is_never_zero() {
        assert_eq!(Timing::parse("3\t0.000"), Some(Timing { count: 3, ms: 1e-4 }));
        assert_eq!(Timing::parse("unsupported"), None);
    }
}
