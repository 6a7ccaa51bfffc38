//! What a run that died has left in its output folder.

use std::fs;
use std::path::Path;
use std::time::Duration;

use crate::lock::Lock;
use crate::{names, publish};

/// Before each try for the lock, which the dead run's other ranks may be using for the same end.
const PAUSES_IN_MILLISECONDS: [u64; 10] = [0, 5, 10, 20, 40, 80, 160, 320, 640, 1280];

/// Moves committed results into place, removes staged ones, and has `tidy_checkpoints` do its part
/// for the folder of checkpoints. A folder that a live run holds is left to that run, and a run that
/// starts meanwhile waits.
pub fn clear_remains(folder: &Path, tidy_checkpoints: impl FnOnce(&Path)) {
    for pause in PAUSES_IN_MILLISECONDS.map(Duration::from_millis) {
        std::thread::sleep(pause);
        if !has_remains(folder) {
            return;
        }
        if let Ok(Some(_lock)) = Lock::try_new(folder) {
            // Nobody is there to hear of a failure, and the next run tries again.
            let _ = fs::File::create_new(folder.join(names::CLEARING));
            let _ = publish::complete(folder);
            let _ = fs::remove_dir_all(folder.join(names::STAGING));
            tidy_checkpoints(&folder.join(names::CHECKPOINTS));
            let _ = fs::remove_file(folder.join(names::CLEARING));
            return;
        }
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
    let is_committed = |checkpoint: fs::DirEntry| checkpoint.path().join(names::MANIFEST).exists();
    checkpoints.map(is_committed).collect()
}
