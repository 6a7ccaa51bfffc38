//! One problem of a plugin, read from its table and checked.

use std::ffi::{CStr, c_char, c_void};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use super::services::{HOST, outcome};
use super::{Instance, fold, repeated};
use crate::abi::*;
use crate::convert::{self, Arena, array, text};
use crate::{Error, ErrorKind, Key, Kind, Setup, Value};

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
    instances: AtomicUsize,
    /// Whether there is anything to shut down.
    used: AtomicBool,
}

/// The problem's functions, with its abilities looked up.
#[derive(Clone, Copy, Debug)]
pub(super) struct Calls {
    create: Option<unsafe extern "C" fn(*const atmgrit_setup, *mut *mut c_void) -> atmgrit_status>,
    destroy: Option<unsafe extern "C" fn(*mut c_void)>,
    pub size: unsafe extern "C" fn(*mut c_void) -> usize,
    pub initial: unsafe extern "C" fn(*mut c_void, f64, *mut f64) -> atmgrit_status,
    pub step: unsafe extern "C" fn(
        *mut c_void,
        *const atmgrit_step,
        *const f64,
        *mut f64,
    ) -> atmgrit_status,
    pub threads: Option<atmgrit_threads>,
    pub many_steps: atmgrit_many_steps,
    pub shape: atmgrit_shape,
    pub space: atmgrit_space,
    pub observables: atmgrit_observables,
    pub norm: atmgrit_norm,
    pub transfer: atmgrit_transfer,
    pub cost: atmgrit_cost,
    pub export: atmgrit_export,
    shut_down: atmgrit_shut_down,
}

/// # Safety
/// The problem keeps the ABI, and `T` is the struct of the ability called `name`.
unsafe fn ability<T: Copy>(problem: &atmgrit_problem, name: &CStr) -> Option<T> {
    // SAFETY: the caller's promise.
    unsafe { problem.ability?(name.as_ptr()).cast::<T>().as_ref() }.copied()
}

/// # Safety
/// `list` is NULL, which reads as empty, or C strings followed by NULL.
pub(super) unsafe fn texts(list: *const *const c_char) -> Vec<String> {
    if list.is_null() {
        return Vec::new();
    }
    // SAFETY: the caller's promise; nothing is read past the NULL.
    unsafe {
        let texts = (0..).map(|i| *list.add(i)).take_while(|at| !at.is_null());
        texts.map(|at| text(at)).collect()
    }
}

impl Calls {
    /// # Safety
    /// The problem keeps the ABI.
    unsafe fn read(raw: &atmgrit_problem) -> Result<Self, String> {
        let missing = |function: &str| format!("lacks the function `{function}`");
        // SAFETY: each name goes with the struct that the ABI gives it.
        unsafe {
            Ok(Self {
                create: raw.create,
                destroy: raw.destroy,
                size: raw.size.ok_or_else(|| missing("size"))?,
                initial: raw.initial.ok_or_else(|| missing("initial"))?,
                step: raw.step.ok_or_else(|| missing("step"))?,
                threads: ability(raw, ATMGRIT_THREADS),
                many_steps: ability(raw, ATMGRIT_MANY_STEPS).unwrap_or_default(),
                shape: ability(raw, ATMGRIT_SHAPE).unwrap_or_default(),
                space: ability(raw, ATMGRIT_SPACE).unwrap_or_default(),
                observables: ability(raw, ATMGRIT_OBSERVABLES).unwrap_or_default(),
                norm: ability(raw, ATMGRIT_NORM).unwrap_or_default(),
                transfer: ability(raw, ATMGRIT_TRANSFER).unwrap_or_default(),
                cost: ability(raw, ATMGRIT_COST).unwrap_or_default(),
                export: ability(raw, ATMGRIT_EXPORT).unwrap_or_default(),
                shut_down: ability(raw, ATMGRIT_SHUT_DOWN).unwrap_or_default(),
            })
        }
    }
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
                instances: AtomicUsize::new(0),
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
        if setup.space.is_some_and(|space| space.ranks > 1) && !self.ranks_in_space() {
            let name = self.name();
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
        let raw = atmgrit_setup {
            struct_size: size_of::<atmgrit_setup>(),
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
        let mut pointer = std::ptr::null_mut();
        self.0.used.store(true, SeqCst);
        if let Some(create) = self.0.calls.create {
            // SAFETY: all that the setup points to outlives the call.
            outcome(unsafe { create(&raw, &mut pointer) })?;
        }
        self.0.instances.fetch_add(1, SeqCst);
        let factory = self.clone();
        Instance::new(Owned { pointer, factory }, self.0.calls, setup)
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

/// What `create` returned, destroyed on drop.
#[derive(Debug)]
pub(super) struct Owned {
    pub pointer: *mut c_void,
    factory: Factory,
}

impl Drop for Owned {
    fn drop(&mut self) {
        if let Some(destroy) = self.factory.0.calls.destroy {
            // SAFETY: the pointer came from this problem's `create` on this thread.
            unsafe { destroy(self.pointer) };
        }
        self.factory.0.instances.fetch_sub(1, SeqCst);
    }
}
