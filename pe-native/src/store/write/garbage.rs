//! Removes the files that no state needs: what failed writers left, and what readers have let go.

use std::collections::HashSet;

use crate::store::catalogue::{PackCatalogue, PackId};

use crate::store::{
    StoreError,
    folder::{FileName, Folder},
    format::Snapshot,
};

/// Removes what is needed neither by `current`, which the manifest names, nor by a pinned snapshot.
/// The caller holds the lock.
pub(super) fn collect(folder: &Folder, current: &PackCatalogue) -> Result<(), StoreError> {
    let (names, _) = folder.list()?;
    let mut needed: HashSet<PackId> = current.packs().iter().map(|pack| pack.id).collect();
    let (mut garbage, mut is_known) = (Vec::new(), true);
    for &name in &names {
        match name {
            FileName::NextManifest => garbage.push(name),
            FileName::Snapshot(index) if index > current.index() => garbage.push(name),
            FileName::Snapshot(index) if index < current.index() => {
                match Snapshot::pinned_catalogue(&folder.file(name)) {
                    Ok(Some(pinned)) => needed.extend(pinned.packs().iter().map(|pack| pack.id)),
                    Ok(None) => garbage.push(name),
                    // A reader may need any earlier pack. That is no reason to stop a writer.
                    Err(_) => is_known = false,
                }
            }
            _ => {}
        }
    }
    let is_gone = |snapshot| garbage.contains(&snapshot) || !names.contains(&snapshot);
    let unneeded = names.iter().filter(|name| match name {
        FileName::Log(index) => *index != current.index() && is_gone(FileName::Snapshot(*index)),
        FileName::Pack(id) => *id >= current.next_pack() || is_known && !needed.contains(id),
        _ => false,
    });
    garbage.extend(unneeded.collect::<Vec<_>>());
    if !garbage.is_empty() {
        // A writer may have died between swapping the manifest and syncing. A power failure could
        // then bring back the old manifest, whose files these are.
        folder.sync()?;
    }
    garbage.into_iter().try_for_each(|name| folder.remove(name))
}
