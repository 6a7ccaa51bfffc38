//! How the ranks of a solve work together: messages, polling, the reduction and checkpoints.
//!
//! After each iteration a rank reports a tally of its C-points and may go on, keeping the iterate.
//! The tallies meet at the last rank, which finishes last anyway, and which applies the stopping
//! test. Its verdict travels back, and says which kept iterate is the result or goes into a
//! checkpoint. Or it pauses the solve, for an error estimate of that iterate.

mod control;
mod kept;
mod ledger;
mod news;
mod tree;

pub(crate) use control::Control;
pub(crate) use kept::Iterate;
pub(crate) use ledger::Ledger;
