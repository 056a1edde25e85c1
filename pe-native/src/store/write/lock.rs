//! The writer's lock. The system holds it for the process, so it ends with the process.

use std::{
    fs::{self, File, TryLockError},
    io::{self, Write},
    path::Path,
    thread,
    time::Duration,
};

use crate::store::{
    StoreError,
    folder::{FileName, Folder},
    format::{Magic, seal, unseal},
};

/// The right to change a store. While it is held, its file says by whom.
pub(in crate::store) struct Lock(File);

impl Lock {
    /// Takes the lock, or gives nothing if a first load that failed has just taken the folder away.
    pub(super) fn take(folder: &Folder, waits: bool) -> Result<Option<Self>, StoreError> {
        let path = folder.file(FileName::Lock);
        let file = match File::options().append(true).create(true).open(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            opened => opened.map_err(StoreError::io("write", &path))?,
        };
        match if waits { file.lock().map_err(TryLockError::Error) } else { file.try_lock() } {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                return Err(StoreError::Locked {
                    folder: folder.path.clone(),
                    holder: holder(&path),
                });
            }
            Err(TryLockError::Error(error)) => return Err(StoreError::io("lock", &path)(error)),
        }
        let mut lock = Self(file);
        if !is_linked_at(&lock.0, &path) {
            return Ok(None);
        }
        // The note only improves a message, so a full disk need not stop the writer here.
        let note = [Magic::Lock.header(), seal(this_process().into_bytes(), 0)].concat();
        let _ = lock.0.set_len(0).and_then(|()| lock.0.write_all(&note));
        Ok(Some(lock))
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = self.0.set_len(0);
        // Closing is not enough while a forked child still refers to the file.
        let _ = self.0.unlock();
    }
}

fn this_process() -> String {
    const LONGEST: usize = 200;
    let mut words: Vec<_> = std::env::args_os().take(LONGEST).collect();
    if let Some(program) = words.first_mut() {
        *program = Path::new(program).file_name().unwrap_or_default().into();
    }
    let command =
        words.join(" ".as_ref()).to_string_lossy().chars().take(LONGEST).collect::<String>();
    format!("process {} ({command})", std::process::id())
}

fn holder(path: &Path) -> String {
    // The holder writes its note just after it has taken the lock.
    for _ in 0..10 {
        if let Ok(bytes) = fs::read(path)
            && let Some(note) = Magic::Lock.body(&bytes, path).ok().and_then(|body| unseal(body, 0))
        {
            return String::from_utf8_lossy(note).replace(char::is_control, " ");
        }
        thread::sleep(Duration::from_millis(5));
    }
    "another writer".into()
}

#[cfg(unix)]
fn is_linked_at(file: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    matches!((file.metadata(), fs::metadata(path)), (Ok(held), Ok(named)) if held.ino() == named.ino())
}

#[cfg(not(unix))]
fn is_linked_at(_: &File, path: &Path) -> bool {
    path.exists()
}
