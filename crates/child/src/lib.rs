//! External programs and scratch folders that never outlive the run.
//!
//! A [`Program`] starts without a shell, outside the terminal's process group and without the MPI
//! launcher's variables. It runs to its end, or stays as a [`Child`] behind two pipes. A [`Watch`]
//! bounds each wait. The program, its descendants and each [`Scratch`] folder go away however this
//! process ends, by `kill -9` too: each has a small process that waits for just that. Neither forks
//! this process, so both are safe while MPI runs.
//!
//! ```
//! use std::time::Duration;
//! use atmgrit_child::{Program, Scratch, Watch};
//!
//! let scratch = Scratch::new()?;
//! let output = Program::find("echo", ".")?
//!     .arg("$HOME; *")
//!     .folder(scratch.path())
//!     .run(&mut Watch::new().time_limit(Duration::from_secs(60)))?;
//! assert_eq!(output, "$HOME; *\n");
//! # Ok::<(), atmgrit_child::Error>(())
//! ```

mod child;
mod error;
#[allow(unsafe_code)]
mod guardian;
mod keeper;
mod output;
mod program;
mod scratch;
#[allow(unsafe_code)]
mod sweeper;
#[allow(unsafe_code)]
mod system;
mod watch;

pub use child::Child;
pub use error::{Cause, Error};
pub use program::Program;
pub use scratch::Scratch;
pub use sweeper::Sweeper;
pub use watch::Watch;
