//! Finds DTDs and external entities on the disk, within the folders that may be read.

use std::fs;
use std::path::{Component, Path, PathBuf};

use xgrove_core::reader::{ReadError, ResolveError, Resolver, Resource, ResourceRequest};

use super::listing::{describe, unreadable};
use super::options::ReadOptions;

/// A DTD or an entity is held whole, so a document must not be able to name just any huge file.
const MAX_RESOURCE_BYTES: u64 = 1 << 30;

pub(super) struct FileResolver {
    given_dtd: Option<Resource>,
    is_unbounded: bool,
}

impl FileResolver {
    pub(super) fn new(options: &ReadOptions) -> Result<FileResolver, ReadError> {
        let read = |path: &PathBuf| match fs::read(path) {
            Ok(bytes) => Ok(Resource { path: path.clone(), bytes }),
            Err(error) => {
                Err(unreadable(path, &error).with_help("this is the DTD named by the option `dtd`"))
            }
        };
        let given_dtd = options.dtd.as_ref().map(read).transpose()?;
        Ok(FileResolver { given_dtd, is_unbounded: options.reader.external_entities })
    }

    /// The real path of a file that is in the document's folder or the given DTD's, or below.
    fn within_bounds(&self, path: &Path, folder: Option<&Path>) -> Result<PathBuf, ResolveError> {
        let given = self.given_dtd.as_ref().and_then(|dtd| dtd.path.parent());
        let bounds: Vec<_> = [folder, given].into_iter().flatten().map(|it| it.join(".")).collect();
        // Judging by the text first means that a document cannot even learn what exists outside.
        let tidy = without_dots(path);
        let mut near = bounds.iter().filter(|it| tidy.starts_with(without_dots(it))).peekable();
        near.peek().ok_or(ResolveError::OutOfBounds)?;
        let real =
            path.canonicalize().map_err(|error| ResolveError::Unreadable(describe(&error)))?;
        let is_inside = near.any(|it| it.canonicalize().is_ok_and(|it| real.starts_with(it)));
        if is_inside { Ok(real) } else { Err(ResolveError::OutOfBounds) }
    }
}

impl Resolver for FileResolver {
    fn resolve(&mut self, request: ResourceRequest<'_>) -> Result<Resource, ResolveError> {
        let base = request.referrer.and_then(Path::parent).or(request.folder);
        let path = base.unwrap_or(Path::new("")).join(local_path(request.system_id)?);
        let real = if self.is_unbounded {
            path.clone()
        } else {
            self.within_bounds(&path, request.folder)?
        };
        let failed = |error| ResolveError::Unreadable(describe(&error));
        // A pipe or a device could block, or never end.
        match real.metadata().map_err(failed)? {
            it if !it.is_file() => {
                Err(ResolveError::Unreadable("it is not a plain file".to_owned()))
            }
            it if it.len() > MAX_RESOURCE_BYTES => {
                Err(ResolveError::Unreadable("it is larger than 1 GiB".to_owned()))
            }
            _ => Ok(Resource { bytes: fs::read(real).map_err(failed)?, path }),
        }
    }

    fn given_dtd(&self) -> Option<&Resource> {
        self.given_dtd.as_ref()
    }
}

/// The path that a system identifier stands for, unless it is on another machine.
fn local_path(system_id: &str) -> Result<PathBuf, ResolveError> {
    let is_scheme = |text: &str| {
        text.len() > 1 && text.chars().all(|c| c.is_ascii_alphanumeric() || "+-.".contains(c))
    };
    let path = match system_id.split_once(':') {
        Some((scheme, rest)) if scheme.eq_ignore_ascii_case("file") => {
            let local = rest.strip_prefix("//localhost").or_else(|| rest.strip_prefix("//"));
            local.filter(|path| path.starts_with('/')).unwrap_or(rest)
        }
        Some((scheme, _)) if is_scheme(scheme) => return Err(ResolveError::Remote),
        _ => system_id,
    };
    let path = percent_encoding::percent_decode_str(path).decode_utf8_lossy().replace('\\', "/");
    if path.starts_with("//") { Err(ResolveError::Remote) } else { Ok(path.into()) }
}

/// The absolute path with `.` and `..` worked out, without a look at the disk.
fn without_dots(path: &Path) -> PathBuf {
    let mut tidy = PathBuf::new();
    for component in std::path::absolute(path).as_deref().unwrap_or(path).components() {
        match component {
            Component::ParentDir => drop(tidy.pop()),
            Component::CurDir => {}
            _ => tidy.push(component),
        }
    }
    tidy
}
