//! Changes the records of a store's files and makes their checksums fit, and then uses the store.
//! Segments and directories have a fuzzer of their own, in the core's tests.

#[path = "../../core/tests/fuzz/campaign.rs"]
mod campaign;
#[path = "../../core/tests/fuzz/garble.rs"]
mod garble;

use std::{fs, ops::Range, path::Path};

use xgrove::{Collection, Edit, Error, Place, Query, ReadOptions, Source, Store};

const HEADER: usize = 16;
const CHECKSUM: usize = 4;

/// Its index, the next pack's id, the packs and the runs.
type Catalogue = (u64, u64, Vec<(u64, u32, u64, u32)>, Vec<(u64, Range<u32>)>);

fn insert(xpath: &str) -> Edit {
    Edit::insert(Place::First, &Query::new(xpath).unwrap(), "<n k='1'>new</n>")
}

/// The files of a store with labels in its snapshot, and two records in its log.
fn store_files(path: &Path) -> Vec<(String, Vec<u8>)> {
    let store = Store::create(path).unwrap();
    let xml = format!("<r>{}</r>", "<a><b>1</b><c/></a>".repeat(12));
    let sources = ["a.xml", "b.xml"].map(|name| Source::bytes(name, xml.as_str()));
    store.load(sources, &ReadOptions::new().segment_bytes(100)).unwrap();
    store.edit(&insert("/r")).unwrap();
    store.checkpoint().unwrap();
    store.edit(&insert("(//a)[3]")).unwrap();
    store.edit(&Edit::delete(&Query::new("(//a)[2]").unwrap())).unwrap();
    let entries = fs::read_dir(path).unwrap().map(Result::unwrap);
    let mut files = Vec::from_iter(
        entries.map(|it| (it.file_name().into_string().unwrap(), fs::read(it.path()).unwrap())),
    );
    files.sort();
    files
}

/// The records of a file that a checksum follows, as `docs/store-format.md` lays them out.
fn records(name: &str, bytes: &[u8]) -> Vec<Range<usize>> {
    let number = |at: usize| u64::from_le_bytes(*bytes[at..].first_chunk().unwrap()) as usize;
    let (mut records, end) = (Vec::new(), bytes.len().saturating_sub(CHECKSUM));
    match name.rsplit('.').next().unwrap() {
        "manifest" => records.push(HEADER..end),
        // The table's last entry is where the table begins.
        "pack" => records.push(number(end - 8)..end),
        "snapshot" => {
            let head = HEADER + 8..HEADER + 8 + number(HEADER);
            let (_, _, labels): (u32, Catalogue, usize) =
                postcard::from_bytes(&bytes[head.clone()]).unwrap();
            records.extend([head.end + CHECKSUM..head.end + labels, head]);
        }
        "log" => {
            records.push(HEADER..HEADER + 8);
            let mut at = HEADER + 8 + CHECKSUM;
            while at < bytes.len() {
                let entry = at + 16 + number(at);
                at = entry + number(at + 8);
                records.push(entry..at - CHECKSUM);
            }
        }
        _ => {}
    }
    records
}

fn use_store(path: &Path) -> Result<(), Error> {
    let read = || {
        let collection = Collection::open(path)?;
        let labels = collection.select(&Query::new("//node() | //@*")?)?.labels()?;
        labels.iter().step_by(9).try_for_each(|label| collection.node(label).map(drop))
    };
    let (store, read) = (Store::open(path)?, read());
    let checked = store.check().map(drop).map_err(Error::from);
    store.edit(&insert("//a[1]"))?;
    store.checkpoint()?;
    read.and(checked)
}

#[test]
fn records_with_fitting_checksums() {
    let files = store_files(tempfile::tempdir().unwrap().path());
    let places = files.iter().map(|(name, bytes)| records(name, bytes)).enumerate();
    let places = Vec::from_iter(
        places.flat_map(|(file, records)| records.into_iter().map(move |it| (file, it))),
    );
    // Labels whose array is shallower than their document.
    campaign::run(600, &[95], |random| {
        let (mut files, (file, record)) = (files.clone(), random.choice(&places).unwrap());
        let (record, rest) = files[*file].1[record.start..].split_at_mut(record.len());
        // A CRC is linear, so the change in it does not depend on the salt.
        let before = crc32fast::hash(record);
        garble::garble(random, record);
        let change = (before ^ crc32fast::hash(record)).to_le_bytes();
        rest.iter_mut().zip(change).for_each(|(byte, change)| *byte ^= change);

        let scratch = tempfile::tempdir().unwrap();
        files.iter().for_each(|(name, it)| fs::write(scratch.path().join(name), it).unwrap());
        use_store(scratch.path()).is_ok()
    });
}
