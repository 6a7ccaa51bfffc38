//! What a run that died has left in its output folder.

use std::fs;
use std::path::Path;

use crate::lock::Lock;
use crate::{names, publish};

/// Moves committed results into place, removes staged ones, and has `tidy_checkpoints` do its part
/// for the folder of checkpoints, as the next run there would. A folder that a live run holds is
/// left to that run.
pub fn clear_remains(folder: &Path, tidy_checkpoints: impl FnOnce(&Path)) {
    if has_remains(folder)
        && let Ok(Some(_lock)) = Lock::try_new(folder)
    {
        // After a failure the next run tries again.
        let _ = publish::complete(folder);
        let _ = fs::remove_dir_all(folder.join(names::STAGING));
        tidy_checkpoints(&folder.join(names::CHECKPOINTS));
    }
}

fn has_remains(folder: &Path) -> bool {
    let hidden = [names::STAGING, names::READY, names::LOCK];
    hidden.iter().any(|name| folder.join(name).exists()) || are_committed(folder).contains(&false)
}

/// For each checkpoint in the output folder, whether it is whole.
pub fn are_committed(folder: &Path) -> Vec<bool> {
    let checkpoints = fs::read_dir(folder.join(names::CHECKPOINTS));
    let checkpoints = checkpoints.into_iter().flatten().flatten();
    let checkpoints = checkpoints.filter(|entry| entry.file_name() != names::FINISHED);
    let is_committed = |checkpoint: fs::DirEntry| checkpoint.path().join(names::MANIFEST).exists();
    checkpoints.map(is_committed).collect()
}
