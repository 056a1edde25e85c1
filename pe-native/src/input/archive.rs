//! Reads the members of a zip archive as streams that outlive any borrow of the archive.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::sync::Arc;

use zip::{CompressionMethod, ZipArchive};

use super::compression::{ByteStream, Compression};

pub(super) fn is_zip(head: &[u8]) -> bool {
    head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06")
}

/// One file in an archive.
pub(super) struct ArchiveMember {
    pub(super) name: String,
    /// Its size in the archive.
    pub(super) packed_bytes: u64,
    file: Arc<File>,
    start: u64,
    method: CompressionMethod,
    is_encrypted: bool,
    checksum: u32,
}

/// The files in an archive, in the order in which they are stored.
pub(super) fn members(file: File) -> io::Result<Vec<ArchiveMember>> {
    let damaged =
        |error| io::Error::other(format!("the zip data is damaged or truncated: {error}"));
    let file = Arc::new(file);
    let mut archive = ZipArchive::new(BufReader::with_capacity(1024, &*file)).map_err(damaged)?;
    let mut members = Vec::with_capacity(archive.len());
    for number in 0..archive.len() {
        let entry = archive.by_index_raw(number).map_err(damaged)?;
        if let Some(start) = entry.data_start().filter(|_| entry.is_file()) {
            members.push(ArchiveMember {
                name: entry.name().map_err(damaged)?.into_owned(),
                packed_bytes: entry.compressed_size(),
                file: file.clone(),
                start,
                method: entry.compression(),
                is_encrypted: entry.encrypted(),
                checksum: entry.crc32(),
            });
        }
    }
    Ok(members)
}

impl ArchiveMember {
    /// Its bytes as they are in the archive. Members share a file position, so read one at a time.
    pub(super) fn packed(&self) -> io::Result<impl Read + Send + use<>> {
        (&*self.file).seek(SeekFrom::Start(self.start))?;
        Ok(self.file.clone().take(self.packed_bytes))
    }

    pub(super) fn unpack(&self, packed: ByteStream, threads: usize) -> io::Result<ByteStream> {
        let stream = match self.method {
            _ if self.is_encrypted => return Err(io::Error::other("this zip member is encrypted")),
            CompressionMethod::STORE => packed,
            CompressionMethod::DEFLATE => Compression::Deflate.unpack(packed, threads)?,
            CompressionMethod::BZIP2 => Compression::Bzip2.unpack(packed, threads)?,
            CompressionMethod::XZ => Compression::Xz.unpack(packed, threads)?,
            CompressionMethod::ZSTD => Compression::Zstd.unpack(packed, threads)?,
            _ => {
                return Err(io::Error::other(
                    "this zip member's method of compression is not supported; pipe it in with `unzip -p`",
                ));
            }
        };
        Ok(Box::new(Verified { stream: flate2::CrcReader::new(stream), checksum: self.checksum }))
    }
}

struct Verified {
    stream: flate2::CrcReader<ByteStream>,
    checksum: u32,
}

impl Read for Verified {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.stream.read(buffer)?;
        if count == 0 && !buffer.is_empty() && self.stream.crc().sum() != self.checksum {
            return Err(io::Error::other("the zip data is damaged: its checksum does not match"));
        }
        Ok(count)
    }
}
