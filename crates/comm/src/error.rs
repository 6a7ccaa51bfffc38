//! What can go wrong between ranks.

/// A failure to communicate, or a rank's own failure as [`agree`](crate::agree) spreads it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Another rank's thread panicked.
    #[error("rank {rank} panicked")]
    Panicked {
        /// The first rank that did.
        rank: usize,
    },
    /// Another rank's thread returned, so the message that this one waits for will never come.
    #[error("rank {rank} ended while another rank was waiting for a message")]
    Left {
        /// The rank that returned.
        rank: usize,
    },
    /// A message was addressed to a rank outside the group.
    #[error("there is no rank {rank} among {size} ranks")]
    NoSuchRank {
        /// The rank asked for.
        rank: usize,
        /// The number of ranks.
        size: usize,
    },
    /// The threads could not be started.
    #[error("cannot start {ranks} threads: {cause}")]
    Spawn {
        /// The number asked for.
        ranks: usize,
        /// Why not, and what to do.
        cause: String,
    },
    /// The ranks called different collective operations, or one with different lengths.
    #[error("the ranks are out of step: rank {rank} sent a message of another operation")]
    OutOfStep {
        /// The sender.
        rank: usize,
    },
    /// MPI refused a call.
    #[error("MPI: {0}")]
    Mpi(String),
    /// The ranks cannot be split into time × space.
    #[error(
        "{ranks} MPI ranks cannot be split into groups of {space_ranks} in space. \
         Use a number of ranks in space that divides {ranks}."
    )]
    Split {
        /// All ranks.
        ranks: usize,
        /// The ranks asked for in space.
        space_ranks: usize,
    },
    /// The failure of the lowest rank that brought one to [`agree`](crate::agree).
    #[error("{text}")]
    Failed {
        /// The rank that failed.
        rank: usize,
        /// The kind of failure, in the caller's own numbering, such as an exit code.
        code: u8,
        /// Its message.
        text: String,
    },
}
