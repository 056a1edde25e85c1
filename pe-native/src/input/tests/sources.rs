//! Compression, archives, folders, progress and stopping.

use std::io::{self, Cursor, Read, Write};
use std::ops::ControlFlow;
use std::sync::mpsc;

use xgrove_core::index::Packing;
use zip::CompressionMethod as Method;
use zip::write::SimpleFileOptions;

use super::{assert_fails, folder_with, index, index_bytes, read_in, utf16};
use crate::input::{Delivery, Progress, ReadOptions, Source, read};

fn drain(mut encoder: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    encoder.read_to_end(&mut bytes).unwrap();
    bytes
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    drain(flate2::read::GzEncoder::new(bytes, flate2::Compression::fast()))
}

fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));

    for (name, bytes) in members {
        let method = if name.ends_with(".xml") { Method::STORE } else { Method::DEFLATE };
        archive.start_file(*name, SimpleFileOptions::default().compression_method(method)).unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn every_member_of_a_compressed_file_is_read_and_truncation_is_noticed() {
    type Pack = fn(&[u8]) -> Vec<u8>;
    let formats: [(&str, Pack); 4] = [
        ("gzip", gzip),
        ("bzip2", |bytes| drain(bzip2::read::BzEncoder::new(bytes, bzip2::Compression::fast()))),
        ("xz", |bytes| drain(liblzma::read::XzEncoder::new(bytes, 0))),
        ("zstd", |bytes| zstd::encode_all(bytes, 1).unwrap()),
    ];
    for (format, pack) in formats {
        let packed = [pack(b"<a>one "), pack(b"two</a>")].concat();
        assert_eq!(index_bytes(&packed, &ReadOptions::new()).unwrap().tree(), r#"f(a("one two"))"#);
        for missing in [1, 5, packed.len() / 3] {
            let outcome = index_bytes(&packed[..packed.len() - missing], &ReadOptions::new());
            assert_fails(outcome, &[&format!("the {format} data is"), "--> f"]);
        }
    }
}

#[test]
fn an_archive_gives_its_xml_from_a_file_or_a_stream() {
    let archive = zip(&[
        ("b.xml.gz", &gzip(b"<b/>")),
        ("photo.jpg", b"\xFF\xD8\xFF"),
        ("__MACOSX/._b.xml", b"\0\x05"),
        ("in/more.zip", &zip(&[("a.svg", b"<svg/>")])),
    ]);
    let tree = "f/b.xml.gz(b()) f/in/more.zip/a.svg(svg())";
    assert_eq!(index_bytes(&archive, &ReadOptions::new()).unwrap().tree(), tree);
    assert_eq!(read_in(&folder_with(&[("f", &archive)]), "f", &ReadOptions::new()).unwrap(), tree);
}

#[test]
fn a_bad_archive_is_reported() {
    let read = |bytes: &[u8]| index_bytes(bytes, &ReadOptions::new());
    let mut archive = zip(&[("a.xml", b"<a>Q</a>")]);
    assert_fails(read(&archive[..archive.len() - 9]), &["zip data is damaged or truncated"]);
    let letter = archive.windows(2).position(|pair| pair == b"Q<").unwrap();
    archive[letter] = b'R';
    assert_fails(read(&archive), &["checksum", "f/a.xml"]);
    assert_fails(read(&zip(&[("a.txt", b"text")])), &["archive holds no XML"]);
    assert_fails(read(&(0..9).fold(b"<a/>".to_vec(), |it, _| gzip(&it))), &["more than 8 times"]);
}

#[test]
fn a_folder_gives_its_xml_in_order() {
    let folder = folder_with(&[
        ("b/z.nxml", b"\n<z/>"),
        ("b/a.data", &gzip(b"<?xml version='1.0'?><d/>")),
        ("c.xsd", &utf16("\u{FEFF}<c/>", u16::to_le_bytes)),
        ("a.XML", b"<a/>"),
        ("a.dtd", b"<?xml encoding='utf-8'?><!ELEMENT a EMPTY>"),
        ("README.md", b"<p align=center>"),
        ("index.html", b"<!DOCTYPE html><br>"),
        ("notes.txt", b"text"),
        ("empty", b""),
        (".hidden.xml", b"<no/>"),
        (".git/x.xml", b"<no/>"),
    ]);
    #[cfg(unix)]
    std::os::unix::fs::symlink("..", folder.path().join("b/loop")).unwrap();
    let tree = "a.XML(a()) b/a.data(d()) b/z.nxml(z()) c.xsd(c())";
    assert_eq!(read_in(&folder, "", &ReadOptions::new()).unwrap(), tree);
}

#[test]
fn a_wrong_path_or_file_is_named() {
    let folder =
        folder_with(&[("none/a.txt", b"text"), ("bad/a.xml", b"<a/>"), ("bad/b.xml", b"text")]);
    let read = |path| read_in(&folder, path, &ReadOptions::new());
    assert_fails(read("gone.xml"), &["--> gone.xml"]);
    assert_fails(read("none"), &["folder holds no XML", "--> none"]);
    assert_fails(read("bad"), &["--> bad/b.xml:1:1\n  |\n1 | text\n"]);
}

#[test]
fn an_error_in_the_xml_comes_before_a_later_one_of_the_sources() {
    let sources = [Source::bytes("first", "<a></b>"), Source::bytes("second", &b"\x1F\x8B"[..])];
    assert_fails(index(sources, &ReadOptions::new()), &["first:1:4"]);
}

#[test]
fn progress_reaches_the_total() {
    let archive = zip(&[("a.xml", b"<a/>"), ("a.dtd", b"skipped")]);
    let files = [("a.zip", &archive[..]), ("b.gz", &gzip(b"<b/>")), ("c.txt", &[b'c'; 99_999])];
    let (folder, mut last) = (folder_with(&files), Progress::default());
    let sink = |delivery| {
        if let Delivery::Progress(progress) = delivery {
            last = progress;
        }
        ControlFlow::Continue(())
    };
    read([Source::path(folder.path())], &ReadOptions::new(), Packing::Fast, sink).unwrap();
    let total = files.iter().map(|(_, bytes)| bytes.len() as u64).sum();
    assert_eq!(
        (last.source_bytes, last.total_source_bytes, last.xml_bytes),
        (total, Some(total), 8)
    );
}

/// Blocks until its sender is dropped.
struct Stalled(mpsc::Receiver<()>);

impl Read for Stalled {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        Ok(self.0.recv().map_or(0, |()| 0))
    }
}

#[test]
fn the_sink_can_stop_a_read_whose_input_is_blocked() {
    let (_release, stalled) = mpsc::channel();
    let start = Cursor::new(format!("<a>{}", "<b/>".repeat(1000)));
    let source = Source::reader("f", start.chain(Stalled(stalled)));
    let (mut segments, mut was_progress) = (0, false);
    let sink = |delivery| {
        segments += u32::from(matches!(delivery, Delivery::Segment(_)));
        let is_progress = matches!(delivery, Delivery::Progress(_));
        let is_idle = std::mem::replace(&mut was_progress, is_progress) && is_progress;
        if is_idle && segments == 3 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    read([source], &ReadOptions::new().segment_bytes(1024), Packing::Fast, sink).unwrap();
    assert_eq!(segments, 3);
}
