//! The optional abilities. The layout of each struct is fixed: a change gets a new name.

use std::ffi::{CStr, c_char, c_void};

use super::{atmgrit_host, atmgrit_setup, atmgrit_status, atmgrit_value};

/// Names `atmgrit_keys`.
pub const ATMGRIT_KEYS: &CStr = c"atmgrit.keys/1";
/// Names `atmgrit_threads`.
pub const ATMGRIT_THREADS: &CStr = c"atmgrit.threads/1";
/// Names `atmgrit_many_steps`.
pub const ATMGRIT_MANY_STEPS: &CStr = c"atmgrit.many-steps/1";
/// Names `atmgrit_shape`.
pub const ATMGRIT_SHAPE: &CStr = c"atmgrit.shape/1";
/// Names `atmgrit_space`.
pub const ATMGRIT_SPACE: &CStr = c"atmgrit.space/1";
/// Names `atmgrit_fields`.
pub const ATMGRIT_FIELDS: &CStr = c"atmgrit.fields/1";
/// Names `atmgrit_components`.
pub const ATMGRIT_COMPONENTS: &CStr = c"atmgrit.components/1";
/// Names `atmgrit_observables`.
pub const ATMGRIT_OBSERVABLES: &CStr = c"atmgrit.observables/1";
/// Names `atmgrit_norm`.
pub const ATMGRIT_NORM: &CStr = c"atmgrit.norm/1";
/// Names `atmgrit_transfer`.
pub const ATMGRIT_TRANSFER: &CStr = c"atmgrit.transfer/1";
/// Names `atmgrit_wrap`.
pub const ATMGRIT_WRAP: &CStr = c"atmgrit.wrap/1";
/// Names `atmgrit_cost`.
pub const ATMGRIT_COST: &CStr = c"atmgrit.cost/1";
/// Names `atmgrit_export`.
pub const ATMGRIT_EXPORT: &CStr = c"atmgrit.export/1";
/// Names `atmgrit_shut_down`.
pub const ATMGRIT_SHUT_DOWN: &CStr = c"atmgrit.shut-down/1";
/// Names `atmgrit_lists`.
pub const ATMGRIT_LISTS: &CStr = c"atmgrit.lists/1";
/// Names `atmgrit_slow_start`.
pub const ATMGRIT_SLOW_START: &CStr = c"atmgrit.slow-start/1";

/// A key of the run file's `[problem]` table.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct atmgrit_key {
    /// Its name (in lower case with underscores), its kind and its default.
    pub value: atmgrit_value,
    /// One line for the user, or NULL.
    pub about: *const c_char,
    /// For a text, the allowed words followed by NULL; or NULL for any text.
    pub choices: *const *const c_char,
    /// Whether it has no default, and is absent unless the run file gives it.
    pub no_default: bool,
    /// Whether it has no effect on the result, so that a resumed run may change it.
    pub incidental: bool,
}

/// The problem has keys.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct atmgrit_keys {
    /// Points `keys` at `count` keys, which must last until the next call into the plugin.
    pub declare: Option<
        unsafe extern "C" fn(keys: *mut *const atmgrit_key, count: *mut usize) -> atmgrit_status,
    >,
}

/// Instances may work on several threads at once. Without this ability all stay on one thread.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct atmgrit_threads {
    /// Returns NULL, or tells the user why this instance must stay on one thread after all.
    /// May be NULL.
    pub refusal: Option<unsafe extern "C" fn(instance: *mut c_void) -> *const c_char>,
}

/// The arguments of consecutive steps.
#[repr(C)]
#[derive(Debug)]
pub struct atmgrit_steps {
    /// The size of this struct in the host.
    pub struct_size: usize,
    /// The host.
    pub host: *const atmgrit_host,
    /// The number of steps, at least 1.
    pub count: usize,
    /// `count + 1` times: step `i` goes from `times[i]` to `times[i + 1]`.
    pub times: *const f64,
    /// `count` step lengths.
    pub dts: *const f64,
    /// Where to write a row of observables for each step, or NULL if they are not wanted.
    pub observables: *mut f64,
    /// Room for one state, for the call's own use.
    pub scratch: *mut f64,
    /// Whether the result is no longer wanted. Call it with `context`, on the calling thread.
    pub cancelled: unsafe extern "C" fn(context: *const c_void) -> bool,
    /// The argument of `cancelled`.
    pub context: *const c_void,
    /// On a failure, set it to the index of the step that failed, if that is known.
    pub failed_step: usize,
}

/// Many steps in one call, for when a call has a cost of its own.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct atmgrit_many_steps {
    /// Makes the steps and writes the last state. It must agree with single steps.
    pub steps: Option<
        unsafe extern "C" fn(
            instance: *mut c_void,
            steps: *mut atmgrit_steps,
            from: *const f64,
            to: *mut f64,
        ) -> atmgrit_status,
    >,
}

/// The state is an array of several dimensions.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct atmgrit_shape {
    /// Returns the `count` extents of the whole state, last index fastest.
    pub shape:
        Option<unsafe extern "C" fn(instance: *mut c_void, count: *mut usize) -> *const usize>,
}

/// Consecutive indices of the flattened whole state.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct atmgrit_run {
    /// The first.
    pub start: usize,
    /// One past the last.
    pub end: usize,
}

/// A state can be spread over the ranks of the setup's communicator. Needs `atmgrit_shape`.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct atmgrit_space {
    /// Returns the `count` runs that this rank holds, in the order in which it holds them.
    pub layout: Option<
        unsafe extern "C" fn(instance: *mut c_void, count: *mut usize) -> *const atmgrit_run,
    >,
}

/// The state is made of several quantities. The error estimate holds each against its own size.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct atmgrit_fields {
    /// Returns the field of each of the instance's values, from 0 to 255; or NULL to say nothing.
    pub labels: Option<unsafe extern "C" fn(instance: *mut c_void) -> *const usize>,
    /// Returns a magnitude that matters for each of the first `count` fields, or 0 for none. A
    /// field that stays smaller has its error held against that. May be NULL.
    pub scales:
        Option<unsafe extern "C" fn(instance: *mut c_void, count: *mut usize) -> *const f64>,
}

/// The components of the whole state, and their mesh. It arrives as zeros, but for its size.
#[repr(C)]
#[derive(Debug, Default)]
pub struct atmgrit_description {
    /// The size of this struct in the host.
    pub struct_size: usize,
    /// The components' names, followed by NULL. They have equal lengths, and follow each other in
    /// the state unless `interleaved` or `indices` is set.
    pub names: *const *const c_char,
    /// Whether the state holds all components of one point, and then those of the next.
    pub interleaved: bool,
    /// The index in the state of each value of the first component, then of the second, and so on.
    pub indices: *const usize,
    /// How many they are.
    pub index_count: usize,
    /// 1 to 3 with a mesh, which is either `axes`, or `points` and `cells`. Each component has a
    /// value for each point, or else for each cell.
    pub dimensions: usize,
    /// For a grid, its coordinates along x, y and z. Its points count along x first.
    pub axes: *const *const f64,
    /// How many coordinates each axis has.
    pub axis_lengths: *const usize,
    /// The coordinates of the first point, then of the second, and so on.
    pub points: *const f64,
    /// The number of points.
    pub point_count: usize,
    /// 2 for lines and 3 for triangles. 4 are a quadrilateral in two dimensions, and a tetrahedron
    /// in three. 8 are a hexahedron.
    pub corners: usize,
    /// The points at each cell's corners, counted from 0, in VTK's order.
    pub cells: *const usize,
    /// The number of cells.
    pub cell_count: usize,
}

/// The state's components have names, and perhaps a mesh, for the report and the VTK files.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct atmgrit_components {
    /// Fills in the description, or returns `ATMGRIT_UNSUPPORTED` to say nothing. A run calls it on
    /// one instance of level 0, so with ranks in space it must not wait for the others.
    pub describe: Option<
        unsafe extern "C" fn(
            instance: *mut c_void,
            description: *mut atmgrit_description,
        ) -> atmgrit_status,
    >,
}

/// Each step reports named quantities.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct atmgrit_observables {
    /// Returns their names, followed by NULL.
    pub names: Option<unsafe extern "C" fn(instance: *mut c_void) -> *const *const c_char>,
    /// Writes them for the start time, where there is no step. If this is NULL they are 0.
    pub initial: Option<
        unsafe extern "C" fn(
            instance: *mut c_void,
            time: f64,
            state: *const f64,
            observables: *mut f64,
        ) -> atmgrit_status,
    >,
}

/// Differences of states have a norm other than the 2-norm.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct atmgrit_norm {
    /// Writes the norm of this rank's part, or returns `ATMGRIT_UNSUPPORTED` for the 2-norm.
    pub norm: Option<
        unsafe extern "C" fn(
            instance: *mut c_void,
            difference: *const f64,
            norm: *mut f64,
        ) -> atmgrit_status,
    >,
}

/// The spatial grid of the next coarser level.
#[repr(C)]
#[derive(Debug)]
pub struct atmgrit_coarse_grid {
    /// The size of this struct in the host.
    pub struct_size: usize,
    /// The shape of its whole state.
    pub shape: *const usize,
    /// The number of extents in `shape`.
    pub dimensions: usize,
    /// The number of values in this rank's coarse state.
    pub size: usize,
}

/// States move between spatial grids. The finer level's instance is called, and only where the
/// shapes differ. Return `ATMGRIT_INVALID` for a grid that does not fit.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct atmgrit_transfer {
    /// Restricts.
    pub to_coarse: Option<
        unsafe extern "C" fn(
            instance: *mut c_void,
            grid: *const atmgrit_coarse_grid,
            fine: *const f64,
            coarse: *mut f64,
        ) -> atmgrit_status,
    >,
    /// Interpolates.
    pub to_fine: Option<
        unsafe extern "C" fn(
            instance: *mut c_void,
            grid: *const atmgrit_coarse_grid,
            coarse: *const f64,
            fine: *mut f64,
        ) -> atmgrit_status,
    >,
}

/// In a periodic run, the next period starts from another state than the one that this ends in.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct atmgrit_wrap {
    /// Maps the state at the stop time to that at the start time, as by a sign or a permutation.
    pub wrap: Option<
        unsafe extern "C" fn(
            instance: *mut c_void,
            last: *const f64,
            first: *mut f64,
        ) -> atmgrit_status,
    >,
}

/// Steps take long enough to warn of.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct atmgrit_cost {
    /// About how many seconds a step of length `dt` takes, or a negative number if unknown.
    pub step_seconds: Option<unsafe extern "C" fn(instance: *mut c_void, dt: f64) -> f64>,
}

/// A state can be written for the problem's own viewer.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct atmgrit_export {
    /// Writes files named `stem` plus an extension.
    pub write: Option<
        unsafe extern "C" fn(
            instance: *mut c_void,
            time: f64,
            state: *const f64,
            stem: *const c_char,
        ) -> atmgrit_status,
    >,
}

/// The instances share something that must be released.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct atmgrit_shut_down {
    /// Called after the last instance is destroyed and before MPI is finalised.
    pub shut_down: Option<unsafe extern "C" fn()>,
}

/// The problem reads values of the kind `ATMGRIT_ARRAY`. Without this ability the host refuses them.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct atmgrit_lists {
    /// Whether its tables may hold them.
    pub in_tables: bool,
}

/// Instances take long to start, so the host starts them side by side, and shows the wait. This
/// promises that they may work on several threads at once, so none is made to ask.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct atmgrit_slow_start {
    /// Begins to make an instance and returns at once. A later `create` with an equal setup, as a
    /// rule on this thread, gives the instance or its failure.
    pub prepare: Option<unsafe extern "C" fn(setup: *const atmgrit_setup)>,
    /// Whether `create` has nothing to wait for that this thread has prepared for `level`.
    pub is_ready: Option<unsafe extern "C" fn(level: usize) -> bool>,
    /// Ends what this thread has prepared and no `create` has taken.
    pub discard: Option<unsafe extern "C" fn()>,
}
