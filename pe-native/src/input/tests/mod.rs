//! Tests of reading from end to end: sources in, the index's content out.

mod conformance;
mod content;
mod errors;
mod external;
mod independence;
mod leniencies;
mod limits;
mod sources;

use std::ops::ControlFlow;

use xgrove_core::index::{Fault, Index, IndexBuilder, Item, Kind, Packing, WalkEvent, Walker};

use super::{Delivery, ReadError, ReadOptions, Source, Warning, read};

/// What a read came to.
struct Outcome {
    index: Index,
    warnings: Vec<Warning>,
}

fn index(
    sources: impl IntoIterator<Item = Source>,
    options: &ReadOptions,
) -> Result<Outcome, ReadError> {
    let (mut builder, mut warnings) = (IndexBuilder::default(), Vec::new());
    read(sources, options, Packing::Fast, |delivery| {
        match delivery {
            Delivery::Segment(segment) => builder.push(segment).unwrap(),
            Delivery::Warning(warning) => warnings.push(warning),
            Delivery::Progress(_) => {}
        }
        ControlFlow::Continue(())
    })?;
    Ok(Outcome { index: builder.finish(), warnings })
}

fn value<'a>(item: &Item<'a>) -> &'a str {
    std::str::from_utf8(item.value).unwrap()
}

impl Outcome {
    fn walk(&self, mut visit: impl FnMut(WalkEvent<'_>)) {
        let mut walker = Walker::new(&self.index);
        for document in self.index.directory().classes().documents().nodes() {
            let visited: Result<(), Fault> = walker.walk(document, |event| {
                visit(event);
                Ok(())
            });
            visited.unwrap();
        }
    }

    /// Every node in a notation that hides nothing, such as `file(a(@b="1" "text"))`.
    fn tree(&self) -> String {
        let name = |item: &Item<'_>| {
            let namespace = Some(item.namespace).filter(|it| !it.is_empty());
            let prefix = Some(item.prefix).filter(|it| !it.is_empty());
            let namespace = namespace.map_or(String::new(), |it| format!("{{{it}}}"));
            format!(
                "{namespace}{}{}",
                prefix.map_or(String::new(), |it| format!("{it}:")),
                item.local
            )
        };
        let mut tree = String::new();
        self.walk(|event| {
            if event != WalkEvent::Close && !tree.is_empty() && !tree.ends_with('(') {
                tree.push(' ');
            }
            tree += &match event {
                WalkEvent::Close => ")".to_owned(),
                WalkEvent::Open(item) => format!("{}{}(", name(&item), value(&item)),
                WalkEvent::Leaf(item) => {
                    let label = match item.kind {
                        Kind::Attribute if item.is_id => format!("#{}=", name(&item)),
                        Kind::Attribute => format!("@{}=", name(&item)),
                        Kind::Declaration => format!("xmlns:{}=", item.local),
                        Kind::Instruction => format!("?{}=", item.local),
                        Kind::Comment => "!".to_owned(),
                        _ => String::new(),
                    };
                    format!("{label}{:?}", value(&item))
                }
            };
        });
        tree
    }
}

/// Reads bytes under the name `f`.
fn index_bytes(bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<Outcome, ReadError> {
    index([Source::bytes("f", bytes.as_ref())], options)
}

fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

/// A temporary folder with some files in it.
fn folder_with(files: &[(&str, &[u8])]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, bytes).unwrap();
    }
    folder
}

/// The tree or the error for a path in `folder`, with the folder left out of names.
fn read_in(
    folder: &tempfile::TempDir,
    path: &str,
    options: &ReadOptions,
) -> Result<String, String> {
    let relative = |text: String| text.replace(&format!("{}/", folder.path().display()), "");
    let outcome = index([Source::path(folder.path().join(path))], options);
    outcome.map(|it| relative(it.tree())).map_err(|error| relative(error.to_string()))
}

#[track_caller]
fn assert_fails<T>(result: Result<T, impl ToString>, parts: &[&str]) {
    let report = result.err().expect("reading should fail").to_string();
    assert!(parts.iter().all(|part| report.contains(part)), "{parts:?} are not all in:\n{report}");
}
