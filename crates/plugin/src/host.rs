//! The host's side of the boundary: finding and loading plugins, and calling them.

mod calls;
mod error;
mod factory;
mod instance;
mod library;
mod registry;
mod services;

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

pub use error::LoadError;
pub use factory::Factory;
pub use instance::Instance;
pub use registry::Registry;

use crate::Table;
use crate::abi::*;
use crate::convert::array;

/// A plugin that is ready for use. It stays so for as long as the process lasts.
#[derive(Clone, Debug)]
pub struct Plugin(Arc<[Factory]>);

/// The plugins by the address of their table, so that each is connected once.
static CONNECTED: Mutex<Vec<(usize, Plugin)>> = Mutex::new(Vec::new());

impl Plugin {
    /// A plugin that is linked into this program. It fails only if its keys are badly declared.
    pub fn linked(table: &'static Table) -> Result<Self, LoadError> {
        // SAFETY: `Table` keeps the ABI.
        unsafe { Self::connect(table.raw(), None) }
    }

    /// Loads a shared library, for good. That runs its code, so load only what you trust.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, LoadError> {
        let (path, table) = library::open(path.as_ref())?;
        // SAFETY: a library that exports `atmgrit_plugin` claims to keep the ABI.
        unsafe { Self::connect(table, Some(&path)) }
    }

    /// Its problems, of which there is at least one.
    pub fn problems(&self) -> &[Factory] {
        &self.0
    }

    /// # Safety
    /// `table` is NULL or starts with a version, and keeps the ABI if that is ours.
    unsafe fn connect(table: *const atmgrit_table, path: Option<&Path>) -> Result<Self, LoadError> {
        let mut connected = CONNECTED.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, plugin)) = connected.iter().find(|(at, _)| *at == table.addr()) {
            return Ok(plugin.clone());
        }
        let shown = path.unwrap_or(Path::new("a linked plugin"));
        let malformed = |cause: String| LoadError::Malformed {
            path: shown.into(),
            cause,
        };
        if table.is_null() {
            return Err(malformed("atmgrit_plugin() returned NULL".into()));
        }
        // SAFETY: in every version the table starts with its version and its size.
        let [found, size] = unsafe { table.cast::<[u32; 2]>().read() };
        if found != ATMGRIT_ABI_VERSION {
            let path = shown.into();
            return Err(LoadError::AbiVersion { path, found });
        }
        if (size as usize) < size_of::<atmgrit_table>() {
            return Err(malformed(format!(
                "its table has struct_size = {size}; set it to sizeof(atmgrit_table)"
            )));
        }
        // SAFETY: the table is of our version and size, so the caller's promise holds.
        let problems = unsafe {
            let table = &*table;
            if let Some(connect) = table.connect {
                connect(&services::HOST);
            }
            let problems = array(table.problems, table.problem_count).iter();
            let problems = problems.map(|&problem| Factory::read(problem, path));
            problems.collect::<Result<Vec<_>, _>>().map_err(malformed)?
        };
        if problems.is_empty() {
            return Err(malformed("its table holds no problem".into()));
        }
        if let Some(name) = repeated(problems.iter().map(Factory::name)) {
            return Err(malformed(format!("two problems are called {name:?}")));
        }
        let plugin = Self(problems.into());
        connected.push((table.addr(), plugin.clone()));
        Ok(plugin)
    }
}

/// A name without the differences of spelling that run files forgive.
fn fold(name: &str) -> String {
    name.trim().to_lowercase().replace('_', "-")
}

/// The first name that a run file could not tell from an earlier one.
fn repeated<'a>(mut names: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let mut seen = std::collections::HashSet::new();
    names.find(|name| !seen.insert(fold(name)))
}
