//! Why a checkpoint cannot be written or used.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use atmgrit_comm::Communicator;

/// Why a checkpoint cannot be written or used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The checkpoint is of another problem, grid or method.
    #[error(
        "cannot resume from {}: {}. Change that back, or start afresh with --force in place of \
         --resume, or with another --out.", .folder.display(), .differences.join("; ")
    )]
    Changed {
        /// The folder of checkpoints.
        folder: PathBuf,
        /// Each names a setting, with its old and new value.
        differences: Vec<String>,
    },
    /// The checkpoint has a format that this version does not know.
    #[error("{} has format {format}, which this atmgrit cannot read. Use a newer version.", .path.display())]
    Format {
        /// The manifest.
        path: PathBuf,
        /// Its format.
        format: u64,
    },
    /// A file is missing, cut short or altered.
    #[error("the checkpoint file {} is damaged: {cause}", .path.display())]
    Damaged {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// A file may well be sound, but cannot be read.
    #[error("cannot read the checkpoint {}: {cause}", .path.display())]
    Read {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// Writing failed. Earlier checkpoints are unharmed.
    #[error("cannot write the checkpoint {}: {cause}{}", .path.display(), advice(.cause))]
    Write {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The solver saved or asked for something that does not fit the checkpoint.
    #[error("the checkpoint does not fit the solve: {0}")]
    Mismatch(String),
    /// Another rank failed, or could not be reached.
    #[error(transparent)]
    Ranks(#[from] atmgrit_comm::Error),
}

impl Error {
    /// The command's exit code: 2 for a checkpoint that was refused, otherwise 1.
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Ranks(atmgrit_comm::Error::Failed { code, .. }) => *code,
            Self::Changed { .. } | Self::Format { .. } => 2,
            _ => 1,
        }
    }

    pub(crate) fn damaged(path: &Path, cause: impl ToString) -> Self {
        Self::Damaged {
            path: path.into(),
            cause: cause.to_string(),
        }
    }

    /// Only what is wrong with the file itself is damage. A lack of rights or descriptors is not, or
    /// a sound checkpoint would be passed over and later removed.
    pub(crate) fn reading(path: &Path) -> impl Fn(io::Error) -> Self {
        const EIO: i32 = 5;
        |cause| match cause.kind() {
            ErrorKind::NotFound => Self::damaged(path, "it is missing"),
            ErrorKind::UnexpectedEof => Self::damaged(path, "it is cut short"),
            ErrorKind::InvalidData => Self::damaged(path, cause),
            _ if cause.raw_os_error() == Some(EIO) => Self::damaged(path, cause),
            _ => Self::Read {
                path: path.into(),
                cause,
            },
        }
    }

    pub(crate) fn writing(path: &Path) -> impl Fn(io::Error) -> Self {
        |cause| Self::Write {
            path: path.into(),
            cause,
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
            ". Make room on the disk, then continue with --resume."
        }
        _ => "",
    }
}
