//! Stores under failure. Sizes are tiny here, so that a few kilobytes make many segments and packs.

mod concurrency;
mod crashes;
mod damage;
mod documents;
mod edits;
mod export;
mod model;
mod space;

use std::{collections::BTreeMap, fmt::Write, fs, path::Path, sync::Arc};

use xgrove_core::{
    edit::Cutting,
    index::{Fault, Index, IndexBuilder, NodeSet, Packing, WalkEvent, Walker},
    label::Labeller,
    navigate::Navigator,
};

use self::model::Model;
use super::{
    Store, StoreError,
    folder::{LogLimits, Sizes},
};
use crate::input::{Delivery, ReadOptions, Source, read};

/// Files by name, with their XML.
type Files = Vec<(String, String)>;

fn options() -> ReadOptions {
    ReadOptions::new().segment_bytes(300).threads(1)
}

/// A store with tiny packs, on a model of a disk.
fn store_on(model: &Model, path: &Path) -> Store {
    let mut store = Store::at(path);
    store.folder.disk = Arc::new(model.clone());
    store.folder.sizes = Sizes {
        pack: 3000,
        joined_segment: 1000,
        cutting: Cutting { margin: 50, least: 200, most: 2000 },
        segment: 400,
        log: LogLimits { records: 6, segments: 12, bytes: 30_000, entry_bytes: 400 },
    };
    store
}

fn small_store(path: &Path) -> Store {
    store_on(&Model::over(path), path)
}

/// A document with every kind of node. Its `flavour` makes it differ from others.
fn xml(flavour: u32, items: u32) -> String {
    let item =
        |at| format!("<p:item id='i{at}'><name>é {flavour}.{at}</name><!--c--><?go on?></p:item>");
    format!(
        "<!DOCTYPE list [<!ATTLIST p:item id ID #IMPLIED>]><list xmlns:p='urn:{flavour}'>{}</list>",
        (0..items).map(item).collect::<String>()
    )
}

/// A file for each name, with a document of so many items.
fn files(flavour: u32, sizes: &[(&str, u32)]) -> Files {
    let file = |(&(name, items), at): (&(&str, u32), u32)| (name.into(), xml(flavour + at, items));
    sizes.iter().zip(0..).map(file).collect()
}

fn sources(files: &Files) -> Vec<Source> {
    files.iter().map(|(name, xml)| Source::bytes(name, xml.as_str())).collect()
}

fn load(store: &Store, files: &Files) -> Result<super::Loaded, StoreError> {
    store.load(sources(files), &options())
}

/// All that an index holds, with the labels of the nodes, as text.
fn dump(index: &Index) -> Result<String, Fault> {
    let (mut text, mut walker) = (String::new(), Walker::new(index));
    let (classes, navigator) = (index.directory().classes(), Navigator::new(index));
    let all = NodeSet::from_runs(classes.all().map(|class| classes.extent(class)).collect());
    let all = navigator.finish(navigator.in_order(&all))?;
    let mut labels = navigator.finish(Labeller::new(&navigator)?.labels(&all))?.into_iter();
    for document in classes.documents().nodes() {
        walker.walk(document, |event| {
            match event {
                WalkEvent::Open(item) | WalkEvent::Leaf(item) => {
                    let (name, value) = ([item.namespace, item.prefix, item.local], item.value);
                    let value = String::from_utf8_lossy(value);
                    write!(text, "{} ", labels.next().unwrap().code).unwrap();
                    writeln!(text, "{:?} {} {value} {}", item.kind, name.join("|"), item.is_id)
                        .unwrap();
                }
                WalkEvent::Close => text.push_str("end\n"),
            }
            Ok::<(), Fault>(())
        })?;
    }
    Ok(text)
}

/// What the files give when they are indexed in memory.
fn expected(files: &Files) -> String {
    in_memory(sources(files), &ReadOptions::new())
}

fn in_memory(sources: Vec<Source>, options: &ReadOptions) -> String {
    let mut index = IndexBuilder::default();
    read(sources, options, Packing::Fast, |delivery| {
        if let Delivery::Segment(segment) = delivery {
            index.push(segment).unwrap();
        }
        std::ops::ControlFlow::Continue(())
    })
    .unwrap();
    dump(&index.finish()).unwrap()
}

/// The dump of a store that passes its check, or nothing if there is no store.
fn state(path: &Path) -> Option<String> {
    let store = match Store::open(path) {
        Err(StoreError::NotAStore { .. }) => return None,
        store => store.unwrap(),
    };
    store.check().unwrap();
    Some(dump(&store.index().unwrap()).unwrap())
}

/// The files of a folder, with their bytes.
fn image(path: &Path) -> BTreeMap<String, Vec<u8>> {
    let entries = fs::read_dir(path).into_iter().flatten().map(Result::unwrap);
    entries
        .map(|it| (it.file_name().into_string().unwrap(), fs::read(it.path()).unwrap()))
        .collect()
}

/// Makes a folder hold just these files.
fn restore(path: &Path, image: &BTreeMap<String, Vec<u8>>) {
    if path.exists() {
        fs::remove_dir_all(path).unwrap();
    }
    fs::create_dir(path).unwrap();
    image.iter().for_each(|(name, bytes)| fs::write(path.join(name), bytes).unwrap());
}

fn assert_no_garbage(path: &Path) {
    let mut files = image(path);
    files.remove("xgrove.manifest").unwrap();
    let bytes: usize = files.values().map(Vec::len).sum();
    assert_eq!(
        bytes as u64,
        Store::open(path).unwrap().check().unwrap().bytes,
        "{:?}",
        files.keys()
    );
}
