//! Every way in which a writer changes the disk, behind a trait, so that tests can fail each call
//! and drop what was not synced. Reading goes to the system directly.

use std::{
    fs::{self, File},
    io::{self, Seek, SeekFrom, Write},
    path::Path,
};

/// The changes that a store makes. None is durable before the matching sync.
pub(super) trait FileSystem: Send + Sync {
    /// Makes a file where there is none.
    fn create(&self, file: &Path) -> io::Result<Box<dyn NewFile>>;
    /// Opens a file in order to go on at its end.
    fn reopen(&self, file: &Path) -> io::Result<Box<dyn NewFile>>;
    fn rename(&self, from: &Path, to: &Path) -> io::Result<()>;
    fn remove(&self, file: &Path) -> io::Result<()>;
    /// Makes the creations, renames and removals in a folder durable.
    fn sync_folder(&self, folder: &Path) -> io::Result<()>;
}

/// A file that is being written. What is appended can be read at once.
pub(super) trait NewFile: Send {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()>;
    /// Changes a few bytes of one sector. Nothing is appended after that.
    fn overwrite(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()>;
    /// Makes the bytes durable, though not the file's name.
    fn sync(&mut self) -> io::Result<()>;
}

/// The real file system.
pub(super) struct RealFileSystem;

impl FileSystem for RealFileSystem {
    fn create(&self, file: &Path) -> io::Result<Box<dyn NewFile>> {
        Ok(Box::new(File::create_new(file)?))
    }

    fn reopen(&self, file: &Path) -> io::Result<Box<dyn NewFile>> {
        let mut file = File::options().write(true).open(file)?;
        file.seek(SeekFrom::End(0))?;
        Ok(Box::new(file))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn remove(&self, file: &Path) -> io::Result<()> {
        fs::remove_file(file)
    }

    fn sync_folder(&self, folder: &Path) -> io::Result<()> {
        // Only Unix can open a folder as a file.
        if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
    }
}

impl NewFile for File {
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.write_all(bytes)
    }

    fn overwrite(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.seek(SeekFrom::Start(offset))?;
        self.write_all(bytes)
    }

    fn sync(&mut self) -> io::Result<()> {
        self.sync_data()
    }
}
