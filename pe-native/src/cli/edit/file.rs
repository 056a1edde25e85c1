//! Edits a plain XML file: prints the result, or replaces the file with it.

use std::{
    fs::{self, File},
    io::{self, Read, Write},
    path::Path,
};

use super::{make, report, script::ScriptLine};
use crate::{
    Collection, Error, Source, StoreError,
    cli::{
        failure::{Failure, Outcome, warn},
        reading::ReadFlags,
    },
    input,
};

/// Gives the number of nodes that the edits selected.
pub(super) fn edit(
    path: &Path,
    lines: &[ScriptLine],
    in_place: bool,
    reading: &ReadFlags,
) -> Outcome<u64> {
    let (file, is_regular) = (path.display(), path.is_file() && path.as_os_str() != "-");
    let unreadable = |error| Failure::Input(format!("cannot read {file}: {error}"));
    let refuse = |why| Err(Failure::Usage(format!("--in-place cannot replace {file}: {why}")));
    if in_place && !is_regular {
        return refuse("it is not a file");
    }
    if in_place && input::is_packed(path).map_err(unreadable)? {
        return refuse("it is compressed; print the result, and compress that");
    }
    // The prolog is read once more for its DOCTYPE, which a pipe would not allow.
    let mut piped = Vec::new();
    if path.as_os_str() == "-" {
        io::stdin().read_to_end(&mut piped).map_err(unreadable)?;
    } else if !is_regular {
        piped = fs::read(path).map_err(unreadable)?;
    }
    let source = |bytes| match is_regular {
        true => Source::path(path),
        false => Source::bytes(file.to_string(), bytes),
    };
    let options = reading.options();
    let doctype = input::first_doctype(source(piped.clone()), &options);
    let mut collection = Collection::open_watched(vec![source(piped).into()], &options, warn)?;
    if in_place && collection.documents().len() > 1 {
        return refuse("it holds several documents");
    }

    let selected = make(lines, |edit| collection.edit(edit))?;
    let write = |out: &mut dyn Write| match collection.export(Prolog { doctype, out }) {
        Err(Error::Store(StoreError::Output(error))) => Ok(Err(error)),
        outcome => outcome.map(Ok),
    };
    if !in_place {
        write(&mut io::stdout().lock())??;
        return Ok(selected);
    }
    if selected > 0 {
        let unwritable = |error| Failure::Input(format!("cannot replace {file}: {error}"));
        let mut replacement = ReplacementFile::of(path).map_err(unwritable)?;
        write(&mut replacement.new)?.and_then(|()| replacement.finish()).map_err(unwritable)?;
    }
    report(selected);
    Ok(selected)
}

/// Puts the DOCTYPE back after the first line, which is the XML declaration.
struct Prolog<'a> {
    doctype: Option<String>,
    out: &'a mut dyn Write,
}

impl Write for Prolog<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let end = self.doctype.as_ref().and_then(|_| bytes.iter().position(|&byte| byte == b'\n'));
        let Some((end, doctype)) = end.and_then(|end| Some((end, self.doctype.take()?))) else {
            return self.out.write(bytes);
        };
        self.out.write_all(&[&bytes[..=end], doctype.as_bytes(), b"\n"].concat())?;
        Ok(end + 1)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

/// A new file beside an old one, which is gone again unless it takes the old one's place.
struct ReplacementFile {
    /// Through any link, so that the link stays one.
    old: std::path::PathBuf,
    new: tempfile::NamedTempFile,
}

impl ReplacementFile {
    fn of(path: &Path) -> io::Result<Self> {
        let old = fs::canonicalize(path)?;
        // A rename would succeed on a file that its user may not write.
        let metadata = File::options().append(true).open(&old)?.metadata()?;
        let folder = old.parent().unwrap_or(&old);
        let new = tempfile::Builder::new().prefix(".xgrove-").tempfile_in(folder)?;
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            // Only root may give a file away, and anyone may keep its group.
            let _ = fchown(&new, Some(metadata.uid()), Some(metadata.gid()))
                .or_else(|_| fchown(&new, None, Some(metadata.gid())));
        }
        new.as_file().set_permissions(metadata.permissions())?;
        Ok(Self { old, new })
    }

    fn finish(self) -> io::Result<()> {
        self.new.as_file().sync_all()?;
        self.new.persist(&self.old)?;
        match self.old.parent() {
            Some(folder) if cfg!(unix) => File::open(folder)?.sync_all(),
            _ => Ok(()),
        }
    }
}
