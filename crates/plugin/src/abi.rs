//! The C ABI, under its C names. `include/atmgrit.h` is generated from this module.
//!
//! A Rust plugin needs none of it: see [`table!`](crate::table).
#![allow(non_camel_case_types)]

mod abilities;

use std::ffi::{c_char, c_void};

pub use abilities::*;

/// The version of the ABI. It changes only when a built plugin would stop working.
pub const ATMGRIT_ABI_VERSION: u32 = 1;

/// How a call ended. Give a failure its message with the host's `fail`.
pub type atmgrit_status = i32;
/// Success.
pub const ATMGRIT_OK: atmgrit_status = 0;
/// The configuration is wrong.
pub const ATMGRIT_INVALID: atmgrit_status = 1;
/// The step did not succeed, but a shorter one might: a coarse level retries it in halves.
pub const ATMGRIT_STEP_FAILED: atmgrit_status = 2;
/// Nothing can be done.
pub const ATMGRIT_FATAL: atmgrit_status = 3;
/// The call ended early because `cancelled` said so.
pub const ATMGRIT_CANCELLED: atmgrit_status = 4;
/// This instance lacks the ability.
pub const ATMGRIT_UNSUPPORTED: atmgrit_status = 5;

/// How much a message or a span matters.
pub type atmgrit_log_level = i32;
/// Something failed.
pub const ATMGRIT_ERROR: atmgrit_log_level = 1;
/// The user should know.
pub const ATMGRIT_WARN: atmgrit_log_level = 2;
/// Progress.
pub const ATMGRIT_INFO: atmgrit_log_level = 3;
/// For finding a fault.
pub const ATMGRIT_DEBUG: atmgrit_log_level = 4;
/// Every detail.
pub const ATMGRIT_TRACE: atmgrit_log_level = 5;

/// The type of a key or value.
pub type atmgrit_kind = i32;
/// 0 or 1, in `integer`.
pub const ATMGRIT_BOOL: atmgrit_kind = 1;
/// A whole number, in `integer`.
pub const ATMGRIT_INTEGER: atmgrit_kind = 2;
/// A finite number, in `number`.
pub const ATMGRIT_FLOAT: atmgrit_kind = 3;
/// A text or a choice, in `text`.
pub const ATMGRIT_TEXT: atmgrit_kind = 4;
/// A path resolved against the run file's folder, in `text`.
pub const ATMGRIT_PATH: atmgrit_kind = 5;
/// Texts, in `items`.
pub const ATMGRIT_LIST: atmgrit_kind = 6;
/// Named booleans, numbers and texts, in `items`.
pub const ATMGRIT_TABLE: atmgrit_kind = 7;
/// A list in a table, with `atmgrit_lists`: booleans, numbers, texts and further lists, in `items`.
pub const ATMGRIT_ARRAY: atmgrit_kind = 8;

/// The value of a key. Its layout is fixed, since it comes in arrays.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct atmgrit_value {
    /// The key's name.
    pub name: *const c_char,
    /// Says which of the other fields holds the value.
    pub kind: atmgrit_kind,
    /// A boolean or a whole number.
    pub integer: i64,
    /// A number.
    pub number: f64,
    /// A text or a path.
    pub text: *const c_char,
    /// The entries of a list or table.
    pub items: *const atmgrit_value,
    /// How many they are.
    pub item_count: usize,
}

/// What the host does for a plugin. It lasts as long as the process, and any thread may call it.
#[repr(C)]
#[derive(Debug)]
pub struct atmgrit_host {
    /// The size of this struct in the host.
    pub struct_size: usize,
    /// Records the message of a failure and returns `status`, for the plugin to return in turn.
    /// Call it on the thread that the host called. `key` names the refused key, or is NULL.
    pub fail: unsafe extern "C" fn(
        status: atmgrit_status,
        key: *const c_char,
        message: *const c_char,
    ) -> atmgrit_status,
    /// Whether `log` would show such a message. A NULL `target` asks about spans.
    pub enabled: unsafe extern "C" fn(level: atmgrit_log_level, target: *const c_char) -> bool,
    /// Logs a message. `target` is the name by which RUST_LOG selects it: use a few fixed ones.
    pub log: unsafe extern "C" fn(
        level: atmgrit_log_level,
        target: *const c_char,
        message: *const c_char,
    ),
    /// Opens a span of this thread's time.
    pub enter_span: unsafe extern "C" fn(level: atmgrit_log_level, name: *const c_char),
    /// Closes this thread's innermost span.
    pub exit_span: unsafe extern "C" fn(),
}

/// What an instance is made from.
#[repr(C)]
#[derive(Debug)]
pub struct atmgrit_setup {
    /// The size of this struct in the host.
    pub struct_size: usize,
    /// The host, which the instance may keep.
    pub host: *const atmgrit_host,
    /// The level that it will step on; 0 is the finest.
    pub level: usize,
    /// The values of its keys on that level; see `atmgrit_get`.
    pub values: *const atmgrit_value,
    /// How many they are.
    pub value_count: usize,
    /// The command's arguments after `--`.
    pub arguments: *const *const c_char,
    /// How many they are.
    pub argument_count: usize,
    /// The folder of the run file.
    pub folder: *const c_char,
    /// How many MPI ranks share each state, or 0 if there is no communicator in space.
    pub space_ranks: usize,
    /// This rank's number among them.
    pub space_rank: usize,
    /// Their communicator as a Fortran handle: `MPI_Comm_f2c` converts it.
    pub space_communicator: i32,
}

/// `atmgrit_setup` as the C header has it. C lets a struct grow, but in Rust a new field would break
/// code that builds one. `cbindgen.toml` appends these fields to the header, and describes them.
#[repr(C)]
pub(crate) struct GrownSetup {
    pub setup: atmgrit_setup,
    pub time_steps: usize,
    pub time_start: f64,
    pub time_stop: f64,
    pub times: *const f64,
    pub near_equal_times: *const c_char,
}

/// The arguments of one step.
#[repr(C)]
#[derive(Debug)]
pub struct atmgrit_step {
    /// The size of this struct in the host.
    pub struct_size: usize,
    /// The host.
    pub host: *const atmgrit_host,
    /// The time of the state that the step starts from.
    pub start: f64,
    /// The time of the state that it makes. Unlike `start + dt`, it is exactly the grid's.
    pub stop: f64,
    /// Its length. Unlike `stop - start`, it has the same bits in each step of a uniform grid.
    pub dt: f64,
    /// Where to write the observables, or NULL if they are not wanted.
    pub observables: *mut f64,
    /// Whether the result is no longer wanted. Call it with `context`, on the calling thread.
    pub cancelled: unsafe extern "C" fn(context: *const c_void) -> bool,
    /// The argument of `cancelled`.
    pub context: *const c_void,
}

/// A problem: the core that every plugin has.
///
/// The host makes an instance for each rank and level, and uses and destroys it on the thread that
/// made it. Pointers that the host passes are valid during that call only, and never overlap.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct atmgrit_problem {
    /// `sizeof(atmgrit_problem)`.
    pub struct_size: usize,
    /// The name by which a run file asks for it.
    pub name: *const c_char,
    /// One line for the user, or NULL.
    pub about: *const c_char,
    /// Makes an instance. If this is NULL, so is every `instance`.
    pub create: Option<
        unsafe extern "C" fn(
            setup: *const atmgrit_setup,
            instance: *mut *mut c_void,
        ) -> atmgrit_status,
    >,
    /// Frees an instance whose `create` succeeded. May be NULL.
    pub destroy: Option<unsafe extern "C" fn(instance: *mut c_void)>,
    /// The number of values in a state; with ranks in space, in this rank's part. Asked once.
    pub size: Option<unsafe extern "C" fn(instance: *mut c_void) -> usize>,
    /// Writes the initial value, which belongs to `time`.
    pub initial: Option<
        unsafe extern "C" fn(instance: *mut c_void, time: f64, state: *mut f64) -> atmgrit_status,
    >,
    /// Makes one step and writes every value of `to`, as a pure function of `step` and `from`.
    pub step: Option<
        unsafe extern "C" fn(
            instance: *mut c_void,
            step: *const atmgrit_step,
            from: *const f64,
            to: *mut f64,
        ) -> atmgrit_status,
    >,
    /// Returns the struct of the ability with this name, which must last as long as the process,
    /// or NULL for a name that it does not know. May be NULL.
    pub ability: Option<unsafe extern "C" fn(name: *const c_char) -> *const c_void>,
}

/// The entry table. It and all that it points to must last as long as the process.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct atmgrit_table {
    /// `ATMGRIT_ABI_VERSION`.
    pub abi_version: u32,
    /// `sizeof(atmgrit_table)`.
    pub struct_size: u32,
    /// The problems.
    pub problems: *const *const atmgrit_problem,
    /// How many they are.
    pub problem_count: usize,
    /// Called once, before any function of a problem. May be NULL.
    pub connect: Option<unsafe extern "C" fn(host: *const atmgrit_host)>,
}
