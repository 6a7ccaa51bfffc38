//! One problem of a plugin, read from its table and checked.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use super::calls::{Calls, ability};
use super::instance::Owned;
use super::services::{HOST, outcome};
use super::{Instance, fold, repeated};
use crate::abi::*;
use crate::convert::{self, Arena, array, text, texts};
use crate::{Error, ErrorKind, Key, Kind, Setup, Times, Value};

/// One problem of a plugin: it makes the instances. Clone it freely and share it among threads.
#[derive(Clone, Debug)]
pub struct Factory(Arc<Details>);

#[derive(Debug)]
struct Details {
    name: String,
    about: String,
    keys: Vec<Key>,
    library: Option<PathBuf>,
    calls: Calls,
    instances: Arc<AtomicUsize>,
    /// Whether there is anything to shut down.
    used: AtomicBool,
}

/// # Safety
/// The key's pointers are NULL or valid.
unsafe fn read_key(raw: &atmgrit_key) -> Result<Key, String> {
    // SAFETY: the caller's promise.
    let (name, about, choices, default) = unsafe {
        let value = convert::value(&raw.value);
        (
            text(raw.value.name),
            text(raw.about),
            texts(raw.choices),
            value,
        )
    };
    if ["", "plugin", "name"].contains(&fold(&name).as_str()) {
        return Err(format!("has a key called {name:?}; choose another name"));
    }
    let no_kind = || format!("has a key `{name}` of no known kind; set its `kind`");
    let default = default.ok_or_else(no_kind)?;
    let kind = match &default {
        Value::Bool(_) => Kind::Bool,
        Value::Integer(_) => Kind::Integer,
        Value::Float(_) => Kind::Float,
        Value::Text(_) if choices.is_empty() => Kind::Text,
        Value::Text(word) if raw.no_default || choices.contains(word) => Kind::Choice(choices),
        Value::Text(_) => return Err(format!("has a key `{name}` whose default is no choice")),
        Value::Path(_) => Kind::Path,
        Value::List(_) => Kind::List,
        Value::Array(_) => return Err(no_kind()),
        _ => Kind::Table,
    };
    let mut key = Key::new(&name, kind, &about);
    key.is_incidental = raw.incidental;
    Ok(if raw.no_default { key } else { key.or(default) })
}

/// # Safety
/// The problem keeps the ABI.
unsafe fn read_keys(raw: &atmgrit_problem) -> Result<Vec<Key>, String> {
    let (mut first, mut count) = (std::ptr::null(), 0);
    // SAFETY: the caller's promise; the keys are copied before the next call into the plugin.
    let keys: Vec<_> = unsafe {
        let keys: atmgrit_keys = ability(raw, ATMGRIT_KEYS).unwrap_or_default();
        if let Some(declare) = keys.declare {
            outcome(declare(&mut first, &mut count))
                .map_err(|error| format!("cannot declare its keys: {error}"))?;
        }
        let keys = array(first, count).iter().map(|key| read_key(key));
        keys.collect::<Result<_, _>>()?
    };
    match repeated(keys.iter().map(|key| key.name.as_str())) {
        Some(name) => Err(format!("declares the key `{name}` twice")),
        None => Ok(keys),
    }
}

impl Factory {
    /// # Safety
    /// `raw` is NULL or starts with its size, and keeps the ABI if that is large enough.
    pub(super) unsafe fn read(
        raw: *const atmgrit_problem,
        library: Option<&Path>,
    ) -> Result<Self, String> {
        // SAFETY: the caller's promise.
        unsafe {
            if raw.is_null() {
                return Err("a problem of its table is NULL".into());
            }
            if raw.cast::<usize>().read() < size_of::<atmgrit_problem>() {
                return Err("set each problem's struct_size to sizeof(atmgrit_problem)".into());
            }
            let (raw, name) = (&*raw, text((*raw).name));
            if name.is_empty() {
                return Err("a problem has no name".into());
            }
            let named = |cause| format!("the problem {name:?} {cause}");
            Ok(Self(Arc::new(Details {
                calls: Calls::read(raw).map_err(named)?,
                keys: read_keys(raw).map_err(named)?,
                about: text(raw.about),
                name,
                library: library.map(Into::into),
                instances: Arc::default(),
                used: AtomicBool::new(false),
            })))
        }
    }

    /// The name by which a run file asks for it.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// One line for the user.
    pub fn about(&self) -> &str {
        &self.0.about
    }

    /// Its keys.
    pub fn keys(&self) -> Vec<Key> {
        self.0.keys.clone()
    }

    /// Whether it can spread a state over ranks in space.
    pub fn ranks_in_space(&self) -> bool {
        self.0.calls.space.layout.is_some()
    }

    /// The absolute path of its shared library, unless it is linked.
    pub fn library(&self) -> Option<&Path> {
        self.0.library.as_deref()
    }

    /// Makes an instance for this thread. Keys that the setup leaves out get their defaults.
    ///
    /// Ask the first instance for its [`thread_safety`](crate::Integrator::thread_safety) before
    /// making any on another thread.
    pub fn create(&self, setup: &Setup) -> Result<Instance, Error> {
        let mut pointer = std::ptr::null_mut();
        self.lend(setup, |raw| match self.0.calls.create {
            // SAFETY: all that the setup points to outlives the call.
            Some(create) => outcome(unsafe { create(raw, &mut pointer) }),
            None => Ok(()),
        })??;
        let owned = Owned::new(pointer, &self.0.calls, &self.0.instances);
        Instance::new(owned, self.0.calls, setup)
    }

    /// Whether its instances take long to start, and should be [prepared](Self::prepare). They are
    /// then thread-safe.
    pub fn starts_slowly(&self) -> bool {
        self.0.calls.slow_start.prepare.is_some()
    }

    /// Lets the problem begin an instance that [`Factory::create`] will be asked for, which also
    /// tells any failure. [Discard](Self::discard) those that are not asked for after all.
    pub fn prepare(&self, setup: &Setup) {
        if let Some(prepare) = self.0.calls.slow_start.prepare {
            // SAFETY: all that the setup points to outlives the call.
            let _ = self.lend(setup, |raw| unsafe { prepare(raw) });
        }
    }

    /// Whether [`Factory::create`] need not wait for what this thread has prepared for `level`.
    pub fn is_ready(&self, level: usize) -> bool {
        // SAFETY: the function has no conditions.
        (self.0.calls.slow_start.is_ready).is_none_or(|is_ready| unsafe { is_ready(level) })
    }

    /// Ends what this thread has prepared and not created.
    pub fn discard(&self) {
        if let Some(discard) = self.0.calls.slow_start.discard {
            // SAFETY: the function has no conditions.
            unsafe { discard() };
        }
    }

    /// Gives `call` the setup in its C form, unless it asks for what the problem cannot do.
    fn lend<T>(
        &self,
        setup: &Setup,
        call: impl FnOnce(*const atmgrit_setup) -> T,
    ) -> Result<T, Error> {
        let name = self.name();
        for (key, value) in setup.values.iter() {
            if let (Value::Table(entries), false) = (value, self.0.calls.lists.in_tables)
                && let Some((entry, _)) = entries.iter().find(|it| matches!(it.1, Value::Array(_)))
            {
                let cause = format!(
                    "`{entry}` must be true, false, a number or a text: {name} takes no list here"
                );
                return Err(Error::invalid(key, cause));
            }
        }
        if setup.space.is_some_and(|space| space.ranks > 1) && !self.ranks_in_space() {
            return Err(Error::new(
                ErrorKind::Invalid,
                format!("{name} cannot spread a state over ranks in space: use ranks in time only"),
            ));
        }
        let mut arena = Arena::default();
        let defaults = (self.0.keys.iter())
            .filter(|key| setup.values.get(&key.name).is_none())
            .filter_map(|key| Some((key.name.as_str(), key.default.as_ref()?)));
        let values = setup.values.iter().chain(defaults);
        let values = values.map(|(name, value)| arena.value(name, value));
        let values: Vec<_> = values.collect::<Result<_, _>>()?;
        let times = setup.times.as_ref();
        let raw = atmgrit_setup {
            struct_size: size_of::<GrownSetup>(),
            host: &HOST,
            level: setup.level,
            values: values.as_ptr(),
            value_count: values.len(),
            arguments: arena.texts("arguments", &setup.arguments)?,
            argument_count: setup.arguments.len(),
            folder: arena.text("folder", &setup.folder)?,
            space_ranks: setup.space.map_or(0, |space| space.ranks),
            space_rank: setup.space.map_or(0, |space| space.rank),
            space_communicator: setup.space.map_or(0, |space| space.communicator),
        };
        let grown = GrownSetup {
            setup: raw,
            time_steps: times.map_or(0, Times::steps),
            time_start: times.map_or(0.0, Times::start),
            time_stop: times.map_or(0.0, Times::stop),
            times: (times.and_then(Times::list)).map_or(std::ptr::null(), <[f64]>::as_ptr),
            near_equal_times: match setup.require_distinct_times() {
                Ok(()) => std::ptr::null(),
                Err(refusal) => arena.text(Times::KEY, refusal.message())?,
            },
        };
        self.0.used.store(true, SeqCst);
        Ok(call((&raw const grown).cast()))
    }

    /// Lets the problem release what its instances shared. Call it before MPI is finalised. It
    /// does nothing if no instance was asked for, or if one is still alive.
    pub fn shut_down(&self) {
        if self.0.instances.load(SeqCst) == 0
            && self.0.used.swap(false, SeqCst)
            && let Some(shut_down) = self.0.calls.shut_down.shut_down
        {
            // SAFETY: no instance is left.
            unsafe { shut_down() };
        }
    }
}
