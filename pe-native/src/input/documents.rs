//! Opens sources one file at a time, through folders, archives and compression.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use xgrove_core::reader::{Input, ReadError};

use super::archive::{self, ArchiveMember, is_zip};
use super::compression::{ByteStream, Compression, HEAD_BYTES, read_head, rejoin};
use super::listing::{
    ListedFile, NameHint, claim, describe, list_folder, looks_like_xml, unreadable,
};
use super::source::{Source, SourceKind};

/// How many layers of compression and archives may wrap a file. An archive can contain itself.
const MAX_LAYERS: usize = 8;

/// Something that is still to be read.
enum PendingInput {
    File(ListedFile),
    Stream {
        name: String,
        reader: ByteStream,
    },
    /// `on_disk` says that the archive is a source's own bytes, which count as progress.
    Member {
        member: ArchiveMember,
        info: StreamInfo,
        on_disk: bool,
    },
    /// `what` is what the source must be, if it turns out to have had no XML.
    EndOfSource {
        name: String,
        what: &'static str,
    },
}

/// What is known about a stream, apart from its bytes.
#[derive(Clone)]
struct StreamInfo {
    name: String,
    folder: Option<PathBuf>,
    claim: NameHint,
    layers: usize,
}

/// The XML files of some sources, in order.
pub(super) struct Documents {
    /// The next is last.
    pending: Vec<PendingInput>,
    source_has_xml: bool,
    consumed: Arc<AtomicU64>,
    /// How many may unpack one file.
    threads: usize,
    /// The size of all sources, unless one is a stream of unknown length.
    pub(super) total_bytes: Option<u64>,
}

impl Documents {
    /// Lists the folders, so that a wrong path is reported before any work is done.
    pub(super) fn new(
        sources: impl IntoIterator<Item = Source>,
        consumed: Arc<AtomicU64>,
        threads: usize,
    ) -> Result<Documents, ReadError> {
        let (mut pending, mut sizes) = (Vec::new(), Vec::new());
        for Source(origin) in sources {
            let (name, what) = match origin {
                SourceKind::Stream { name, reader, length } => {
                    sizes.push(length);
                    pending.push(PendingInput::Stream { name: name.clone(), reader });
                    (name, "archive")
                }
                SourceKind::Path(path) => {
                    let metadata = path.metadata().map_err(|error| unreadable(&path, &error))?;
                    let name = name_of(&path);
                    if metadata.is_dir() {
                        let files = list_folder(&path, threads)?;
                        sizes.push(Some(files.iter().map(|file| file.bytes).sum()));
                        pending.extend(files.into_iter().map(PendingInput::File));
                        (name, "folder")
                    } else {
                        let bytes = metadata.len();
                        sizes.push(metadata.is_file().then_some(bytes));
                        pending.push(PendingInput::File(ListedFile {
                            path,
                            claim: NameHint::Xml,
                            bytes,
                        }));
                        (name, "archive")
                    }
                }
            };
            pending.push(PendingInput::EndOfSource { name, what });
        }
        pending.reverse();
        let total_bytes = sizes.into_iter().sum();
        Ok(Documents { pending, source_has_xml: false, consumed, threads, total_bytes })
    }

    fn counted(&self, reader: impl Read + Send + 'static, expected: u64) -> ByteStream {
        Box::new(Counted { reader, consumed: self.consumed.clone(), expected })
    }

    fn open_file(&mut self, listed: &ListedFile, info: StreamInfo) -> io::Result<Option<Input>> {
        let mut file = File::open(&listed.path)?;
        let wanted = (listed.bytes as usize).saturating_add(1).clamp(HEAD_BYTES, 32 << 10);
        let mut head = vec![0; wanted];
        let count = file.read(&mut head).or_else(|error| match error.kind() {
            io::ErrorKind::Interrupted => Ok(0),
            _ => Err(error),
        })?;
        head.truncate(count);
        // A small file that gives just its size, when asked for more, needs no read to find its end.
        if count == 0 || count as u64 != listed.bytes {
            head.extend(read_head(&mut file, wanted - count)?);
        }
        let rest = file.take(if head.len() < wanted { 0 } else { u64::MAX });
        if is_zip(&head) && rest.get_ref().metadata()?.is_file() {
            return self.enter_archive(rest.into_inner(), &info, Some(listed.bytes)).map(|()| None);
        }
        self.unwrap(self.counted(rejoin(head, rest), listed.bytes), info)
    }

    fn open_member(
        &mut self,
        member: &ArchiveMember,
        info: StreamInfo,
        on_disk: bool,
    ) -> io::Result<Option<Input>> {
        let packed = member.packed()?;
        let packed =
            if on_disk { self.counted(packed, member.packed_bytes) } else { Box::new(packed) };
        self.unwrap(member.unpack(packed, self.threads)?, info)
    }

    /// Takes off the layers of compression. Gives nothing for an archive, or a file to be skipped.
    fn unwrap(
        &mut self,
        mut stream: ByteStream,
        mut info: StreamInfo,
    ) -> io::Result<Option<Input>> {
        loop {
            if info.layers > MAX_LAYERS {
                return Err(io::Error::other(format!(
                    "it is packed more than {MAX_LAYERS} times over"
                )));
            }
            let head = read_head(&mut stream, HEAD_BYTES)?;
            if let Some(compression) = Compression::shown_by(&head) {
                stream = compression.unpack(rejoin(head, stream), self.threads)?;
                info.layers += 1;
            } else if is_zip(&head) {
                // The list of members is at the end of an archive, so a stream will not do.
                let mut file = tempfile::tempfile()?;
                io::copy(&mut rejoin(head, stream), &mut file)?;
                return self.enter_archive(file, &info, None).map(|()| None);
            } else if info.claim != NameHint::Xml && !looks_like_xml(&info.name, &head) {
                return Ok(None);
            } else if head.get(257..262) == Some(b"ustar") && head.contains(&0) {
                return Err(io::Error::other(
                    "this is a tar archive; pipe its files in with `tar -xOf`",
                ));
            } else {
                let StreamInfo { name, folder, .. } = info;
                return Ok(Some(Input { name, folder, reader: rejoin(head, stream) }));
            }
        }
    }

    fn enter_archive(
        &mut self,
        file: File,
        info: &StreamInfo,
        size: Option<u64>,
    ) -> io::Result<()> {
        let mut passed_over = size.unwrap_or(0);
        for member in archive::members(file)?.into_iter().rev() {
            let (name, claim) = (format!("{}/{}", info.name, member.name), claim(&member.name));
            if claim != NameHint::Other {
                passed_over = passed_over.saturating_sub(member.packed_bytes);
                let info = StreamInfo {
                    name,
                    folder: info.folder.clone(),
                    claim,
                    layers: info.layers + 1,
                };
                self.pending.push(PendingInput::Member { member, info, on_disk: size.is_some() });
            }
        }
        self.consumed.fetch_add(passed_over, Ordering::Relaxed);
        Ok(())
    }
}

impl Iterator for Documents {
    type Item = Result<Input, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let (name, opened) = match self.pending.pop()? {
                PendingInput::File(listed) => {
                    let name = name_of(&listed.path);
                    let folder = listed.path.parent().map(Path::to_owned);
                    let info =
                        StreamInfo { name: name.clone(), folder, claim: listed.claim, layers: 0 };
                    (name, self.open_file(&listed, info))
                }
                PendingInput::Stream { name, reader } => {
                    let info = StreamInfo {
                        name: name.clone(),
                        folder: None,
                        claim: NameHint::Xml,
                        layers: 0,
                    };
                    (name, self.unwrap(self.counted(reader, 0), info))
                }
                PendingInput::Member { member, info, on_disk } => {
                    (info.name.clone(), self.open_member(&member, info, on_disk))
                }
                PendingInput::EndOfSource { .. } if std::mem::take(&mut self.source_has_xml) => {
                    continue;
                }
                PendingInput::EndOfSource { name, what } => {
                    (name, Err(io::Error::other(format!("this {what} holds no XML files"))))
                }
            };
            if let Some(opened) = opened.transpose() {
                self.source_has_xml = true;
                return Some(
                    opened.map_err(|error| ReadError::unreadable(&name, describe(&error))),
                );
            }
        }
    }
}

/// Adds what is read to the progress. What is skipped of the expected bytes counts as well.
struct Counted<R> {
    reader: R,
    consumed: Arc<AtomicU64>,
    expected: u64,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.reader.read(buffer)?;
        self.consumed.fetch_add(count as u64, Ordering::Relaxed);
        self.expected = self.expected.saturating_sub(count as u64);
        Ok(count)
    }
}

impl<R> Drop for Counted<R> {
    fn drop(&mut self) {
        self.consumed.fetch_add(self.expected, Ordering::Relaxed);
    }
}

/// A path as a document's name. Bytes that are not UTF-8 are spelled `\xFF`, so that two files never
/// share a name and replace each other in a store.
fn name_of(path: &std::path::Path) -> String {
    let mut name = String::new();
    for chunk in path.as_os_str().as_encoded_bytes().utf8_chunks() {
        name += chunk.valid();
        name.extend(chunk.invalid().iter().map(|byte| format!("\\x{byte:02X}")));
    }
    name
}
