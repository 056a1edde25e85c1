//! The XMark documents: unpacking them, and making larger ones of copies.

use std::fmt;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::PathBuf;

use anyhow::{Context, Result};

use super::{Scratch, work_file};
use crate::packages;
use crate::workspace::{self, TEST_DATA, command};

/// The id of one person in a document of [`copies`]. It sorts among the other ids.
pub(super) const RARE_ID: &str = "person10x";

/// XMark's scale factor. At 1 the document has 116 MB.
#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Factor {
    #[value(name = "0.01")]
    Hundredth,
    #[value(name = "0.1")]
    Tenth,
    #[value(name = "1")]
    Whole,
}

impl Factor {
    pub(super) fn value(self) -> f64 {
        match self {
            Self::Hundredth => 0.01,
            Self::Tenth => 0.1,
            Self::Whole => 1.0,
        }
    }
}

impl fmt::Display for Factor {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value().fmt(out)
    }
}

/// The document, unpacked from the test data on first use.
pub(super) fn document(factor: Factor) -> Result<PathBuf> {
    let name = format!("f{factor}.xml");
    let document = work_file(&name);
    if !document.exists() {
        let data = workspace::test_data().with_context(|| {
            format!(
                "set {TEST_DATA} to a folder with xmark/{name}.xz, or write the output of \
                 XMark's `xmlgen -f {factor}` to {}",
                document.display()
            )
        })?;
        packages::require(&[packages::XZ])?;
        let partial = Scratch::new("unpacking");
        let mut unpack = command("xz", "--decompress --stdout");
        workspace::run(
            unpack.arg(data.join(format!("xmark/{name}.xz"))).stdout(File::create(&*partial)?),
        )?;
        fs::rename(&*partial, &document)?;
    }
    Ok(document)
}

/// So many copies under `<sites>`. The first person of the last copy has [`RARE_ID`].
pub(super) fn copies(factor: Factor, count: u64) -> Result<Scratch> {
    let (original, copies) = (document(factor)?, Scratch::new(&format!("copies-{count}.xml")));
    let mut out = BufWriter::new(File::create(&*copies)?);
    writeln!(out, "<sites>")?;
    for copy in 1..=count {
        let mut input = BufReader::new(File::open(&original)?);
        input.skip_until(b'\n')?; // The XML declaration.
        if copy == count {
            for line in input.lines() {
                match line?.as_str() {
                    r#"<person id="person0">"# => writeln!(out, r#"<person id="{RARE_ID}">"#)?,
                    line => writeln!(out, "{line}")?,
                }
            }
        } else {
            io::copy(&mut input, &mut out)?;
        }
    }
    writeln!(out, "</sites>")?;
    // Otherwise the disk is still busy with this while a load is timed.
    out.into_inner()?.sync_all()?;
    Ok(copies)
}
