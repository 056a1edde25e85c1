//! A model of a disk. It passes changes on to a real folder, where readers see them, and remembers
//! which have been synced, so that it can say what a power failure might leave.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs::{self, File},
    io::{self, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard},
};

use crate::store::file_system::{FileSystem, NewFile};

/// The files of a folder, with their bytes.
pub(super) type Image = BTreeMap<String, Vec<u8>>;

/// What goes wrong, counted in calls from 0.
#[derive(Clone, Copy, Debug)]
pub(super) enum Failure {
    /// One call fails.
    Once(usize),
    /// No call from this one on has an effect, as when the process is killed.
    Death(usize),
    /// From this call on, nothing more can be written.
    DiskFull(usize),
}

#[derive(Clone, Copy, PartialEq)]
enum Call {
    Growing,
    Other,
}

/// A change to the folder's names. A rename makes both of its changes or neither.
type Relinking = Vec<(String, Option<usize>)>;

#[derive(Default)]
struct State {
    folder: PathBuf,
    calls: usize,
    failure: Option<Failure>,
    /// The bytes of each file that there has been, and what they were when it was last synced.
    files: Vec<(Vec<u8>, Vec<u8>)>,
    names: BTreeMap<String, usize>,
    durable_names: BTreeMap<String, usize>,
    unsynced: Vec<Relinking>,
    /// Whether the folder's own name is durable.
    is_rooted: bool,
}

#[derive(Clone)]
pub(super) struct Model(Arc<Mutex<State>>);

impl Model {
    /// What the folder holds now counts as synced.
    pub(super) fn over(folder: &Path) -> Self {
        let mut state =
            State { folder: folder.into(), is_rooted: folder.exists(), ..State::default() };
        for (name, bytes) in super::image(folder) {
            state.names.insert(name, state.files.len());
            state.files.push((bytes.clone(), bytes));
        }
        state.durable_names = state.names.clone();
        Self(Arc::new(Mutex::new(state)))
    }

    /// Sets what goes wrong from now on, and counts calls afresh.
    pub(super) fn plan(&self, failure: Option<Failure>) {
        let mut state = self.0.lock().unwrap();
        (state.failure, state.calls) = (failure, 0);
    }

    pub(super) fn calls(&self) -> usize {
        self.0.lock().unwrap().calls
    }

    /// What a power failure could leave now: unsynced bytes are gone, and of the unsynced changes
    /// to names there remain none, all, any one, or all but any one.
    pub(super) fn after_power_failure(&self) -> BTreeSet<Image> {
        let state = self.0.lock().unwrap();
        let mut images = BTreeSet::from_iter((!state.is_rooted).then(Image::new));
        for odd_one in 0..=state.unsynced.len() {
            for others_remain in [false, true] {
                let mut names = state.durable_names.clone();
                for (at, relinking) in state.unsynced.iter().enumerate() {
                    if others_remain != (at == odd_one) {
                        relink(&mut names, relinking);
                    }
                }
                let files =
                    names.into_iter().map(|(name, file)| (name, state.files[file].1.clone()));
                images.insert(files.collect());
            }
        }
        images
    }

    fn call(&self, call: Call) -> io::Result<MutexGuard<'_, State>> {
        let mut state = self.0.lock().unwrap();
        let now = state.calls;
        state.calls += 1;
        match state.failure {
            Some(Failure::Once(at)) if now == at => Err(io::Error::other("it fails once")),
            Some(Failure::Death(at)) if now >= at => Err(io::Error::other("the process is dead")),
            Some(Failure::DiskFull(at)) if now >= at && call == Call::Growing => {
                Err(io::ErrorKind::StorageFull.into())
            }
            _ => Ok(state),
        }
    }
}

fn relink(names: &mut BTreeMap<String, usize>, relinking: &Relinking) {
    for (name, file) in relinking {
        match file {
            Some(file) => names.insert(name.clone(), *file),
            None => names.remove(name),
        };
    }
}

fn name(path: &Path) -> String {
    path.file_name().unwrap().to_str().unwrap().into()
}

impl State {
    fn relink(&mut self, relinking: Relinking) {
        relink(&mut self.names, &relinking);
        self.unsynced.push(relinking);
    }
}

impl FileSystem for Model {
    fn create(&self, path: &Path) -> io::Result<Box<dyn NewFile>> {
        let mut state = self.call(Call::Growing)?;
        let (real, file) = (File::create_new(path)?, state.files.len());
        state.files.push(Default::default());
        state.relink(vec![(name(path), Some(file))]);
        Ok(Box::new(ModelFile { model: self.clone(), real, file }))
    }

    fn reopen(&self, path: &Path) -> io::Result<Box<dyn NewFile>> {
        let file = self.call(Call::Other)?.names[&name(path)];
        let mut real = File::options().write(true).open(path)?;
        real.seek(SeekFrom::End(0))?;
        Ok(Box::new(ModelFile { model: self.clone(), real, file }))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let mut state = self.call(Call::Other)?;
        fs::rename(from, to)?;
        let file = state.names[&name(from)];
        state.relink(vec![(name(from), None), (name(to), Some(file))]);
        Ok(())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        let mut state = self.call(Call::Other)?;
        fs::remove_file(path)?;
        state.relink(vec![(name(path), None)]);
        Ok(())
    }

    fn sync_folder(&self, folder: &Path) -> io::Result<()> {
        let mut state = self.call(Call::Other)?;
        if folder == state.folder {
            state.durable_names = state.names.clone();
            state.unsynced.clear();
        }
        state.is_rooted |= Some(folder) == state.folder.parent();
        Ok(())
    }
}

struct ModelFile {
    model: Model,
    real: File,
    file: usize,
}

impl NewFile for ModelFile {
    /// A write that fails is torn: half of it arrives.
    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        let outcome = self.model.call(Call::Growing).map(drop);
        let arrived = if outcome.is_ok() { bytes } else { &bytes[..bytes.len() / 2] };
        self.real.write_all(arrived)?;
        self.model.0.lock().unwrap().files[self.file].0.extend(arrived);
        outcome
    }

    fn overwrite(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let mut state = self.model.call(Call::Other)?;
        state.files[self.file].0[offset as usize..][..bytes.len()].copy_from_slice(bytes);
        self.real.overwrite(offset, bytes)
    }

    fn sync(&mut self) -> io::Result<()> {
        let mut state = self.model.call(Call::Growing)?;
        let (bytes, synced) = &mut state.files[self.file];
        synced.clone_from(bytes);
        Ok(())
    }
}
