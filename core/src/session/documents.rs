//! The documents of a collection: their names, and their XML.

use alloc::vec::Vec;

use super::JobError;
use crate::{
    index::{Fault, Node, NodeSet},
    navigate::Navigator,
    output::{BufferedSink, write_xml},
};

/// It also marks where each of several documents begins.
const DECLARATION: &[u8] = b"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

/// Hands over each document with its name.
async fn each_name(
    navigator: &Navigator<'_>,
    mut take: impl AsyncFnMut(Node, &[u8]) -> Result<(), JobError>,
) -> Result<(), JobError> {
    let (all, mut next) = (navigator.classes.documents(), Node::FIRST);
    while let Some(documents) = all.take(&mut next, navigator.batch) {
        let names = navigator.values(&documents).await.map_err(Fault::from)?;
        for (document, name) in documents.nodes().zip(names.iter()) {
            take(document, name).await?;
        }
    }
    Ok(())
}

pub(super) async fn list(
    navigator: &Navigator<'_>,
    end: u8,
    out: &mut BufferedSink<'_>,
) -> Result<(), JobError> {
    each_name(navigator, async |_, name| {
        out.write(name)?;
        out.buffer.push(end);
        Ok(out.give_way().await?)
    })
    .await
}

pub(super) async fn export(
    navigator: &Navigator<'_>,
    wanted: Option<&str>,
    out: &mut BufferedSink<'_>,
) -> Result<(), JobError> {
    let mut documents = navigator.classes.documents();
    if let Some(wanted) = wanted {
        let mut found = None;
        each_name(navigator, async |document, name| {
            found = found.or((name == wanted.as_bytes()).then_some(document));
            Ok(())
        })
        .await?;
        documents = NodeSet::of(found.ok_or_else(|| JobError::NoSuchDocument(wanted.into()))?);
    }
    let (mut left, mut next) = (documents.count(), Node::FIRST);
    out.write(if left > 0 { DECLARATION } else { b"" })?;
    while let Some(batch) = documents.take(&mut next, navigator.batch) {
        let end = |out: &mut Vec<u8>| {
            left -= 1;
            out.push(b'\n');
            out.extend_from_slice(if left > 0 { DECLARATION } else { b"" });
        };
        write_xml::<JobError>(navigator, &batch.to_vec(), out, end).await?;
    }
    Ok(())
}
