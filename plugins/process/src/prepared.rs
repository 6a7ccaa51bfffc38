//! Programs that start side by side, each awaited by a thread, before their instances are asked for.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle, ThreadId};

use atmgrit_problem::{Error, Setup};

use crate::connection::Connection;
use crate::launch::Launch;
use crate::reply::Description;

type Opened = Result<(Connection, Description), Error>;

struct Prepared {
    setup: Setup,
    /// The thread that asked for it.
    owner: ThreadId,
    is_discarded: Arc<AtomicBool>,
    opening: JoinHandle<Opened>,
}

impl Prepared {
    fn is_own(&self) -> bool {
        self.owner == thread::current().id()
    }
}

fn all() -> MutexGuard<'static, Vec<Prepared>> {
    static ALL: Mutex<Vec<Prepared>> = Mutex::new(Vec::new());
    ALL.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Starts a program. If that cannot even be tried, `create` tries again and says why.
pub(crate) fn begin(setup: &Setup) {
    let Ok(launch) = Launch::new(setup) else {
        return;
    };
    let is_discarded = Arc::new(AtomicBool::new(false));
    let flag = is_discarded.clone();
    let open = move || launch.open(&|| flag.load(Relaxed));
    if let Ok(opening) = thread::Builder::new().spawn(open) {
        all().push(Prepared {
            setup: setup.clone(),
            owner: thread::current().id(),
            is_discarded,
            opening,
        });
    }
}

pub(crate) fn is_ready(level: usize) -> bool {
    let all = all();
    let next = all.iter().find(|it| it.is_own() && it.setup.level == level);
    next.is_none_or(|it| it.opening.is_finished())
}

/// Waits for a program that was started for such a setup; for one of this thread's if it has any.
pub(crate) fn take(setup: &Setup) -> Option<Opened> {
    let fits = |it: &Prepared| {
        (it.setup.level, &it.setup.values, &it.setup.times)
            == (setup.level, &setup.values, &setup.times)
    };
    let mut all = all();
    let own = all.iter().position(|it| it.is_own() && fits(it));
    let index = own.or_else(|| all.iter().position(fits))?;
    let prepared = all.remove(index);
    drop(all);
    prepared.opening.join().ok()
}

pub(crate) fn discard() {
    let own = Vec::from_iter(all().extract_if(.., |it| it.is_own()));
    for prepared in &own {
        prepared.is_discarded.store(true, Relaxed);
    }
    own.into_iter().for_each(|it| drop(it.opening.join()));
}
