//! What the pointers that the host passes to a Rust problem point to.

use std::ffi::{c_char, c_void};
use std::slice::from_raw_parts_mut;

use crate::abi::*;
use crate::components::Lent;
use crate::convert::Arena;
use crate::{Error, Fields, Problem, ThreadSafety};

/// An instance with its description, which is taken once so that asking for it cannot fail.
pub(super) struct Exported<P> {
    pub problem: P,
    pub size: usize,
    /// The number of observables.
    pub width: usize,
    pub names: *const *const c_char,
    pub shape: Vec<usize>,
    pub layout: Vec<atmgrit_run>,
    pub fields: Option<Fields>,
    pub refusal: *const c_char,
    /// What the host was last told of the components. A mesh is large, so it is taken on demand.
    pub components: Option<Lent>,
    _arena: Arena,
}

impl<P: Problem> Exported<P> {
    pub fn new(problem: P) -> Result<Self, Error> {
        let mut arena = Arena::default();
        let names = problem.observables();
        let run = |run: &std::ops::Range<usize>| atmgrit_run {
            start: run.start,
            end: run.end,
        };
        let (size, fields) = (problem.size(), problem.fields());
        // The host reads a label for each value.
        if let Some(labels) = fields.as_ref().map(Fields::labels)
            && labels.len() != size
        {
            return Err(Error::fatal(format!(
                "the plugin's fields label {} values, but its size is {size}",
                labels.len()
            )));
        }
        Ok(Self {
            size,
            fields,
            width: names.len(),
            names: arena.texts("observables", &names)?,
            shape: problem.shape(),
            layout: problem.layout().runs().iter().map(run).collect(),
            refusal: match problem.thread_safety() {
                ThreadSafety::Safe => std::ptr::null(),
                ThreadSafety::OneThread(why) => arena.text("thread_safety", why)?,
                _ => c"the plugin must stay on one thread".as_ptr(),
            },
            problem,
            components: None,
            _arena: arena,
        })
    }

    /// # Safety
    /// `instance` came from `create::<P>`, and nothing else uses it during `'a`.
    #[inline(always)]
    pub unsafe fn at<'a>(instance: *mut c_void) -> &'a mut Self {
        // SAFETY: the caller's promise.
        unsafe { &mut *instance.cast() }
    }
}

/// # Safety
/// `first` is NULL, which reads as empty, or points to `count` values that nothing else uses.
#[inline(always)]
pub(super) unsafe fn wanted<'a>(first: *mut f64, count: usize) -> &'a mut [f64] {
    if first.is_null() {
        return &mut [];
    }
    // SAFETY: the caller's promise.
    unsafe { from_raw_parts_mut(first, count) }
}
