//! The output folder of a run. A [`Folder`] is claimed before the solve, takes each rank's own part
//! of the results after it, and shows them only once all are complete. [`Results`] reads them.
//!
//! ```
//! use atmgrit_comm::Alone;
//! use atmgrit_results::{Existing, Folder, Results, Summary};
//!
//! # let scratch = tempfile::tempdir()?;
//! # let path = scratch.path().join("out");
//! let comm = Alone::new();
//! let folder = Folder::claim(&comm, &path, Existing::Refuse)?;
//! let mut solution = folder.solution(1, &[2], &[0..2]);
//! solution.write(0, 5.0, &[0.25, 0.5])?;
//! solution.finish(&comm)?;
//! folder.commit(&Summary::default())?;
//!
//! let solution = Results::open(&path)?.solution()?.expect("a state was saved");
//! assert_eq!(solution.state(0)?, [0.25, 0.5]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[cfg(target_endian = "big")]
compile_error!("states are stored as they lie in memory, which must be little-endian");

mod components;
mod error;
mod finished;
mod folder;
mod lock;
mod names;
mod npy;
mod number;
mod observables;
mod publish;
#[allow(unsafe_code)]
mod ranges;
mod reader;
mod remains;
mod shared;
mod solution;
mod summary;

pub use components::components_from_json;
pub use error::Error;
pub use finished::Finished;
pub use folder::{Existing, Folder};
pub use observables::Observables;
pub use publish::write_whole;
pub use reader::{Results, Solution};
pub use remains::clear_remains;
pub use solution::SolutionWriter;
pub use summary::{Chunk, FORMAT, Level, Seconds, Summary};
