//! How work learns that it is no longer wanted.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use atmgrit_comm::{Communicator, all_reduce};

use crate::error::{Halt, agree};
use crate::{Error, Hooks};

/// Tells a stepper when to give up.
pub(crate) trait Watch {
    /// Asked by the integrator during a call.
    fn cancelled(&self) -> bool;
    /// Asked before each call, by all ranks in space together.
    fn gate(&self) -> Result<(), Halt>;
    /// Hears of a failure that the other ranks in space may never return to learn of.
    fn abandoned(&self, _error: &Error) {}
    /// Hears that they have returned after all.
    fn rejoined(&self) {}
}

/// Never gives up.
pub(crate) struct Unwatched;

impl Watch for Unwatched {
    fn cancelled(&self) -> bool {
        false
    }

    fn gate(&self) -> Result<(), Halt> {
        Ok(())
    }
}

/// Gives up when the caller interrupts.
pub(crate) struct Interrupt<'r, 'h> {
    pub space: &'r dyn Communicator,
    pub hooks: RefCell<&'r mut Hooks<'h>>,
}

impl Watch for Interrupt<'_, '_> {
    fn cancelled(&self) -> bool {
        self.space.size() == 1 && self.hooks.borrow().interrupted()
    }

    fn gate(&self) -> Result<(), Halt> {
        let mut interrupted = self.hooks.borrow().interrupted();
        if self.space.size() > 1 {
            interrupted = all_reduce(self.space, vec![interrupted.into()], f64::max)?[0] > 0.0;
        }
        if interrupted {
            Err(Halt::Ended)
        } else {
            Ok(())
        }
    }

    fn abandoned(&self, error: &Error) {
        self.hooks
            .borrow_mut()
            .tell(|observer| observer.failing(error));
    }

    fn rejoined(&self) {
        self.hooks
            .borrow_mut()
            .tell(|observer| observer.recovered());
    }
}

/// Makes steps outside the iterations, which fail on all ranks if on one. An interrupt merely ends them.
pub(crate) fn together(
    time: &dyn Communicator,
    space: &dyn Communicator,
    hooks: &mut Hooks,
    steps: impl FnOnce(&Interrupt) -> Result<(), Halt>,
) -> Result<(), Error> {
    let watch = Interrupt {
        space,
        hooks: hooks.into(),
    };
    let outcome = match catch_unwind(AssertUnwindSafe(|| steps(&watch))) {
        Ok(Ok(()) | Err(Halt::Ended)) => Ok(()),
        Ok(Err(Halt::Failed(error))) => Err(*error),
        Err(panic) => Err(Error::from_panic(time.rank(), &*panic)),
    };
    let outcome = outcome.inspect_err(|error| watch.abandoned(error));
    agree(time, agree(space, outcome))
}
