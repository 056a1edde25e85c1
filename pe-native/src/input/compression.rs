//! Tells compressed streams by their first bytes, and unpacks them.

use std::io::{self, BufReader, Cursor, Read};

pub(super) type ByteStream = Box<dyn Read + Send>;

/// How many bytes of a stream are looked at to tell what it is.
pub(super) const HEAD_BYTES: usize = 512;
const BUFFER_BYTES: usize = 64 << 10;

/// Reads the start of a stream.
pub(super) fn read_head(stream: &mut impl Read, length: usize) -> io::Result<Vec<u8>> {
    let mut head = Vec::with_capacity(length);
    stream.take(length as u64).read_to_end(&mut head)?;
    Ok(head)
}

/// Whether a file is compressed, or an archive.
#[cfg(feature = "cli")]
pub(crate) fn is_packed(file: &std::path::Path) -> io::Result<bool> {
    let head = read_head(&mut std::fs::File::open(file)?, HEAD_BYTES)?;
    Ok(Compression::shown_by(&head).is_some() || super::archive::is_zip(&head))
}

/// Puts a stream's start back in front of it.
pub(super) fn rejoin(head: Vec<u8>, rest: impl Read + Send + 'static) -> ByteStream {
    Box::new(Cursor::new(head).chain(rest))
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Compression {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
    /// Only found in zip archives, as it has no signature.
    Deflate,
}

impl Compression {
    pub(super) fn shown_by(head: &[u8]) -> Option<Compression> {
        match head {
            [0x1F, 0x8B, ..] => Some(Compression::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Compression::Bzip2),
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Some(Compression::Xz),
            // The second is a skippable frame, which parallel compressors begin with.
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => {
                Some(Compression::Zstd)
            }
            _ => None,
        }
    }

    /// Unpacks every member, stream or frame, one after the other.
    pub(super) fn unpack(self, packed: ByteStream, threads: usize) -> io::Result<ByteStream> {
        let packed = BufReader::with_capacity(BUFFER_BYTES, packed);
        let (format, decoder): (_, ByteStream) = match self {
            Compression::Gzip => ("gzip", Box::new(flate2::bufread::MultiGzDecoder::new(packed))),
            Compression::Deflate => ("zip", Box::new(flate2::bufread::DeflateDecoder::new(packed))),
            Compression::Bzip2 => {
                ("bzip2", Box::new(super::bzip2::Bzip2Decoder::new(packed, threads)))
            }
            Compression::Xz => {
                ("xz", Box::new(liblzma::bufread::XzDecoder::new_multi_decoder(packed)))
            }
            Compression::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(packed)?;
                // Large dumps are often made with `--long=31`.
                decoder.window_log_max(if usize::BITS > 32 { 31 } else { 30 })?;
                ("zstd", Box::new(decoder))
            }
        };
        Ok(Box::new(Unpacking { format, decoder }))
    }
}

/// A decoder whose errors say what they are about.
struct Unpacking {
    format: &'static str,
    decoder: ByteStream,
}

impl Read for Unpacking {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.decoder.read(buffer).map_err(|error| {
            // The system's errors, and those of an outer layer, are not this format's.
            if error.raw_os_error().is_some() || error.get_ref().is_some_and(|it| it.is::<Damage>())
            {
                return error;
            }
            let format = self.format;
            io::Error::other(Damage(match error.kind() {
                io::ErrorKind::Interrupted => return error,
                io::ErrorKind::UnexpectedEof => format!("the {format} data is truncated"),
                _ => format!("the {format} data is damaged: {error}"),
            }))
        })
    }
}

#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Damage(String);
