//! The programs of one rank, one for each level. While one works, the rank looks after the idle
//! ones: their next call, which would otherwise find them dead, may be hours away.

use std::cell::{Cell, RefCell};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use atmgrit_child::Child;
use atmgrit_problem::Error;

const LOOK_EVERY: Duration = Duration::from_millis(100);

/// A program, or nothing once it cannot take further requests. Locked while it works.
pub(crate) type Slot = Mutex<Option<Child>>;

thread_local! {
    static SIBLINGS: RefCell<Vec<Weak<Slot>>> = const { RefCell::new(Vec::new()) };
    static LAST_LOOK: Cell<Instant> = Cell::new(Instant::now());
}

/// Has this thread look after the program for as long as its slot lives.
pub(crate) fn adopt(slot: &Arc<Slot>) {
    SIBLINGS.with_borrow_mut(|siblings| {
        siblings.retain(|sibling| sibling.strong_count() > 0);
        siblings.push(Arc::downgrade(slot));
    });
}

/// Fails if an idle program has ended. It looks only now and then, so it is cheap to ask often.
pub(crate) fn check() -> Result<(), Error> {
    if LAST_LOOK.get().elapsed() < LOOK_EVERY {
        return Ok(());
    }
    LAST_LOOK.set(Instant::now());
    let lost = |slot: Arc<Slot>| slot.try_lock().ok()?.as_mut()?.check().err();
    match SIBLINGS.with_borrow(|all| all.iter().filter_map(Weak::upgrade).find_map(lost)) {
        Some(error) => Err(Error::fatal(format!("on another level, {error}"))),
        None => Ok(()),
    }
}
