//! Why an output folder cannot be claimed, written or read.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use atmgrit_comm::Communicator;

/// Why an output folder cannot be claimed, written or read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The folder holds results or a checkpoint.
    #[error(
        "{} already holds {what}. Use --resume to continue that run, --force to replace it, or \
         another --out.", .folder.display()
    )]
    Exists {
        /// The folder.
        folder: PathBuf,
        /// What was found.
        what: &'static str,
    },
    /// Something that is not known to be a result has a result's name.
    #[error("{} is in the way of the results. {advice}", .path.display())]
    InTheWay {
        /// The file or folder.
        path: PathBuf,
        /// What to do.
        advice: &'static str,
    },
    /// Another run has claimed the folder.
    #[error("another run is using {}. Wait for it to end, or use another --out.", .0.display())]
    InUse(PathBuf),
    /// Found before the solve: the folder cannot be made or written.
    #[error("cannot write to the output folder {}: {cause}. Use another --out.", .folder.display())]
    Unwritable {
        /// The folder.
        folder: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// A rank does not see the folder that rank 0 claimed.
    #[error(
        "rank {rank} cannot write to {}: {cause}. The output folder must be on a file system that \
         all ranks share.", .folder.display()
    )]
    NotShared {
        /// The folder.
        folder: PathBuf,
        /// The rank.
        rank: usize,
        /// What the system said.
        cause: io::Error,
    },
    /// The disk has too little room.
    #[error(
        "the output needs {} of disk space, but {} has {} free. Save fewer states (output.states), \
         make room, or use another --out.", size(*.needed), .folder.display(), size(*.free)
    )]
    NoSpace {
        /// The folder.
        folder: PathBuf,
        /// Bytes needed.
        needed: u64,
        /// Bytes free.
        free: u64,
    },
    /// Writing failed.
    #[error("cannot write {}: {cause}{}", .path.display(), advice(.cause))]
    Write {
        /// The file.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// What the ranks wrote does not make up the array that they announced.
    #[error("the saved states do not fit together: {0}")]
    Mismatch(String),
    /// The folder has no summary.
    #[error("{} holds no results: there is no summary.json", .0.display())]
    NoResults(PathBuf),
    /// A file cannot be read, or is not what its name says.
    #[error("cannot read {}: {cause}", .path.display())]
    Read {
        /// The file.
        path: PathBuf,
        /// What is wrong.
        cause: String,
    },
    /// The results have a format that this version does not know.
    #[error("{} has format {format}, which this atmgrit cannot read. Use a newer version.", .path.display())]
    Format {
        /// The summary.
        path: PathBuf,
        /// Its format.
        format: u64,
    },
    /// Another rank failed, or could not be reached.
    #[error(transparent)]
    Ranks(#[from] atmgrit_comm::Error),
}

impl Error {
    /// The command's exit code: 2 for what was refused or unreadable, 1 for a failure to write.
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Ranks(atmgrit_comm::Error::Failed { code, .. }) => *code,
            Self::Write { .. } | Self::Mismatch(_) | Self::Ranks(_) => 1,
            _ => 2,
        }
    }

    pub(crate) fn writing(path: &Path) -> impl Fn(io::Error) -> Self {
        |cause| Self::Write {
            path: path.into(),
            cause,
        }
    }

    pub(crate) fn reading(path: &Path, cause: impl ToString) -> Self {
        Self::Read {
            path: path.into(),
            cause: cause.to_string(),
        }
    }
}

/// Gives all ranks the lowest rank's failure. That rank keeps it with its type.
pub(crate) fn agree<T>(comm: &dyn Communicator, outcome: Result<T, Error>) -> Result<T, Error> {
    atmgrit_comm::agree_typed(comm, outcome, Error::exit_code, Error::Ranks)
}

fn advice(cause: &io::Error) -> &'static str {
    match cause.kind() {
        ErrorKind::StorageFull | ErrorKind::QuotaExceeded | ErrorKind::FileTooLarge => {
            ". Make room on the disk, or save fewer states (output.states)."
        }
        _ => "",
    }
}

fn size(bytes: u64) -> String {
    let units = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB")];
    let fitting = units.into_iter().find(|(unit, _)| bytes as f64 >= *unit);
    let (unit, name) = fitting.unwrap_or((1e3, "kB"));
    format!("{:.1} {name}", bytes as f64 / unit)
}
