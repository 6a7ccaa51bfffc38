//! The stopping test, made without stopping the ranks.
//!
//! After each iteration a rank reports a [`Tally`] of its C-points and may go on, keeping the
//! iterate. The tallies meet at the last rank, which finishes last anyway. Its verdict travels
//! back, and says which kept iterate is the result or goes into a checkpoint.

mod advice;
mod control;
mod exact_sum;
mod judge;
mod kept;
mod ledger;
mod tally;
mod tree;

pub(crate) use advice::warnings;
pub(crate) use control::Control;
pub(crate) use kept::Iterate;
pub(crate) use ledger::{End, Ledger};
pub(crate) use tally::Tally;
pub use tree::stopping_test_depth;
