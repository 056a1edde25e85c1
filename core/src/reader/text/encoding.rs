//! The encodings that the reader knows, by name and by the first bytes of a file.

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};

use crate::reader::error::{SyntaxError, brief};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::reader) enum Encoding {
    Utf8,
    /// Read as UTF-8, which is what a file that is not really ASCII nearly always holds.
    Ascii,
    /// ISO-8859-1 itself. The web, and so `encoding_rs`, takes that name for windows-1252.
    Latin1,
    Utf32 {
        big_endian: bool,
    },
    Web(&'static encoding_rs::Encoding),
}

impl Encoding {
    pub(in crate::reader) fn named(label: &str) -> Option<Encoding> {
        let letters = label.chars().filter(char::is_ascii_alphanumeric);
        let squeezed: String = letters.map(|c| c.to_ascii_lowercase()).collect();
        Some(match squeezed.as_str() {
            "utf8" | "utf8sig" | "utf8bom" | "cp65001" => Encoding::Utf8,
            "ascii" | "usascii" | "iso646us" | "ansix341968" => Encoding::Ascii,
            "iso88591" | "iso885911987" | "latin1" | "isolatin1" | "l1" | "cp819" | "ibm819"
            | "isoir100" | "csisolatin1" => Encoding::Latin1,
            "utf32" | "utf32le" | "ucs4" | "iso10646ucs4" => Encoding::Utf32 { big_endian: false },
            "utf32be" => Encoding::Utf32 { big_endian: true },
            "utf16" | "utf16le" => Encoding::Web(UTF_16LE),
            "utf16be" => Encoding::Web(UTF_16BE),
            "cp932" => Encoding::Web(encoding_rs::SHIFT_JIS),
            "cp936" => Encoding::Web(encoding_rs::GBK),
            "cp949" => Encoding::Web(encoding_rs::EUC_KR),
            "cp950" => Encoding::Web(encoding_rs::BIG5),
            "macroman" => Encoding::Web(encoding_rs::MACINTOSH),
            _ => match encoding_rs::Encoding::for_label_no_replacement(label.as_bytes())? {
                web if web == UTF_8 => Encoding::Utf8,
                web => Encoding::Web(web),
            },
        })
    }

    /// The encoding that a file's first four bytes show, and the length of its byte-order mark.
    pub(super) fn shown_by(start: &[u8]) -> Option<(Encoding, usize)> {
        Some(match start {
            [0xEF, 0xBB, 0xBF, ..] => (Encoding::Utf8, 3),
            [0, 0, 0xFE, 0xFF, ..] => (Encoding::Utf32 { big_endian: true }, 4),
            [0xFF, 0xFE, 0, 0, ..] => (Encoding::Utf32 { big_endian: false }, 4),
            [0xFE, 0xFF, ..] => (Encoding::Web(UTF_16BE), 2),
            [0xFF, 0xFE, ..] => (Encoding::Web(UTF_16LE), 2),
            [0, 0, 0, b'<' | b'\t'..=b' ', ..] => (Encoding::Utf32 { big_endian: true }, 0),
            [b'<' | b'\t'..=b' ', 0, 0, 0, ..] => (Encoding::Utf32 { big_endian: false }, 0),
            [0, b'<' | b'\t'..=b' ', ..] => (Encoding::Web(UTF_16BE), 0),
            [b'<' | b'\t'..=b' ', 0, ..] => (Encoding::Web(UTF_16LE), 0),
            _ => return None,
        })
    }

    /// How many bytes an ASCII character takes.
    pub(super) fn unit(self) -> usize {
        match self {
            Encoding::Utf32 { .. } => 4,
            Encoding::Web(web) if web == UTF_16LE || web == UTF_16BE => 2,
            _ => 1,
        }
    }

    pub(super) fn passes_through(self) -> bool {
        matches!(self, Encoding::Utf8 | Encoding::Ascii)
    }

    pub(in crate::reader) fn unknown(label: &str, at: usize) -> Box<SyntaxError> {
        SyntaxError::new(at, format!("the encoding `{}` is not known", brief(label)))
            .help("name the real one with the option `encoding`, or convert the file to UTF-8")
    }

    /// The fault for bytes that this encoding does not have.
    pub(in crate::reader) fn invalid(self, at: usize) -> Box<SyntaxError> {
        let name = match self {
            Encoding::Utf8 => "UTF-8",
            Encoding::Ascii => "US-ASCII",
            Encoding::Latin1 => "ISO-8859-1",
            Encoding::Utf32 { .. } => "UTF-32",
            Encoding::Web(web) => web.name(),
        };
        SyntaxError::new(at, format!("these bytes are not valid {name}")).help(
            "name the file's encoding with the option `encoding`, such as windows-1252 or latin1",
        )
    }
}
