//! Checkpoints on disk: the solver's [`Store`](atmgrit_cycles::Store) and
//! [`Stored`](atmgrit_cycles::Stored). Each rank writes its own part, a manifest written last
//! commits them, and a run on any other number of ranks can read them back.
//!
//! ```
//! use atmgrit_checkpoint::{Checkpoints, Share};
//! use atmgrit_comm::Alone;
//! use atmgrit_cycles::{Iteration, Part, Store, Stored};
//!
//! # let scratch = tempfile::tempdir()?;
//! # let folder = scratch.path().join("checkpoints");
//! let comm = Alone::new();
//! let settings = vec![("problem.lambda".to_owned(), "-1.0".to_owned())];
//! let open = || Checkpoints::open(&comm, &folder, settings.clone(), Share::whole(1));
//!
//! let mut writer = open()?.writer(300.0, 1);
//! writer.save(&Part::new(&[Iteration::new(1, 0.1, 0.1)], &[4, 8], &[0.5, 0.25], &[]))?;
//! writer.finish(&comm)?;
//!
//! let mut checkpoint = open()?.resume(&comm)?.expect("one was saved");
//! let mut state = [0.0];
//! checkpoint.read(8, &mut state)?;
//! assert_eq!(state, [0.25]);
//! # Ok::<(), atmgrit_cycles::StoreError>(())
//! ```
#![forbid(unsafe_code)]

#[cfg(target_endian = "big")]
compile_error!("states are stored as they lie in memory, which must be little-endian");

mod background;
mod blocks;
mod checkpoint;
mod checkpoints;
mod error;
mod generation;
mod manifest;
mod part;
mod share;
mod writer;

pub use checkpoint::Checkpoint;
pub use checkpoints::{Checkpoints, disk_bytes, stored_settings};
pub use error::Error;
pub use generation::remove_unfinished;
pub use share::Share;
pub use writer::Writer;

/// The version of the manifest and the parts.
const FORMAT: u64 = 1;
