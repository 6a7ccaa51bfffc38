//! The plugin's side of the boundary: a Rust [`Problem`] behind the C ABI.

mod abilities;
mod calls;
mod exported;
mod forward;
mod guard;
mod setup;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::Problem;
use crate::abi::*;

/// Makes the [`Table`] of a plugin that holds these [`Problem`]s.
#[macro_export]
macro_rules! table {
    ($($problem:ty),+ $(,)?) => {
        $crate::Table::new(&[$($crate::Entry::of::<$problem>),+])
    };
}

/// Exports a static [`Table`] from a shared library, as the function `atmgrit_plugin`.
///
/// Use it only in a crate of type `cdylib`: two such symbols in one program would collide.
#[macro_export]
macro_rules! export {
    ($table:path) => {
        const _: () = {
            #[unsafe(no_mangle)]
            extern "C" fn atmgrit_plugin() -> *const $crate::abi::atmgrit_table {
                $table.exported()
            }
        };
    };
}

/// Opens a span of this thread's time until the result is dropped. `--trace` shows it inside the
/// solver's spans, whether the plugin is linked or loaded.
#[inline]
pub fn span(name: &str) -> tracing::span::EnteredSpan {
    tracing::debug_span!(target: "atmgrit::plugin", "plugin", name).entered()
}

/// One problem of a [`Table`].
pub struct Entry(atmgrit_problem);

impl Entry {
    /// The entry of `P`. Its texts are never freed.
    pub fn of<P: Problem>() -> Self {
        Self(calls::problem::<P>())
    }
}

/// The entry table of a Rust plugin, made by [`table!`](crate::table).
pub struct Table {
    entries: &'static [fn() -> Entry],
    built: OnceLock<Built>,
}

struct Built(atmgrit_table);

// SAFETY: the table points only to functions and to data that is never changed or freed.
unsafe impl Send for Built {}
// SAFETY: as above.
unsafe impl Sync for Built {}

static HOST: OnceLock<&'static atmgrit_host> = OnceLock::new();

/// Whether this copy of the crate is in a shared library, which has its own `tracing` globals.
static SHARED: AtomicBool = AtomicBool::new(false);

impl Table {
    #[doc(hidden)]
    pub const fn new(entries: &'static [fn() -> Entry]) -> Self {
        Self {
            entries,
            built: OnceLock::new(),
        }
    }

    #[doc(hidden)]
    pub fn exported(&'static self) -> &'static atmgrit_table {
        SHARED.store(true, Ordering::Relaxed);
        self.raw()
    }

    pub(crate) fn raw(&'static self) -> &'static atmgrit_table {
        let build = || {
            let leak = |entry: &fn() -> Entry| Box::into_raw(Box::new(entry().0)).cast_const();
            let problems = self.entries.iter().map(leak).collect::<Vec<_>>().leak();
            Built(atmgrit_table {
                abi_version: ATMGRIT_ABI_VERSION,
                struct_size: size_of::<atmgrit_table>() as u32,
                problems: problems.as_ptr(),
                problem_count: problems.len(),
                connect: Some(connect),
            })
        };
        &self.built.get_or_init(build).0
    }
}

unsafe extern "C" fn connect(host: *const atmgrit_host) {
    // SAFETY: the ABI promises a host that lasts as long as the process.
    let host = unsafe { &*host };
    if HOST.set(host).is_ok() {
        guard::install_panic_hook();
        if SHARED.load(Ordering::Relaxed) {
            forward::install(host);
        }
    }
}

/// Asks the host again which events it wants, in case its subscriber has changed.
fn refresh_filter() {
    if SHARED.load(Ordering::Relaxed) {
        tracing::callsite::rebuild_interest_cache();
    }
}
