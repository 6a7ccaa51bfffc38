//! A step allocates nothing.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use super::*;

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

struct Counting;

// SAFETY: all the work is the system allocator's.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.set(ALLOCATIONS.get() + 1);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn no_step_allocates() {
    let _turn = turn();
    // The last of these lengths is beyond the sweeps, and reaches the Krylov method.
    let (from, lengths) = (state_at(2), [FINE, 1.0, 8.0, 12.0]);
    for newton in SOLVERS {
        let mut problem = PAPER.create(newton);
        let before = ALLOCATIONS.get();
        let mut to = step(&mut problem, FINE, &from).unwrap();
        assert!(ALLOCATIONS.get() > before, "the counter works");
        let before = ALLOCATIONS.get();
        for dt in lengths {
            problem
                .step(&mut Step::new(0.0, dt, dt), &from, &mut to)
                .unwrap();
        }
        assert_eq!(ALLOCATIONS.get(), before, "{newton}");
    }
}
