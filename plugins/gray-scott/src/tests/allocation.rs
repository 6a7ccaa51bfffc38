//! A step allocates nothing.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

use super::*;
use crate::newton::QUICK_ITERATIONS;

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
    let stiff = Plain {
        points: 24,
        du: 100.0,
        dv: 100.0,
        ..PAPER
    };
    let cases = [
        (PAPER, state_at(2), &[FINE, 0.1, 1.0, 8.0][..], false),
        (stiff, stiff.rough(1), &[1.0], true),
    ];
    for (newton, (plain, from, lengths, reaches_krylov)) in
        (SOLVERS.iter()).flat_map(|newton| cases.iter().map(move |case| (newton, case)))
    {
        let mut problem = plain.create(newton);
        let before = ALLOCATIONS.get();
        let mut to = step(&mut problem, FINE, from).unwrap();
        assert!(ALLOCATIONS.get() > before, "the counter works");
        let before = ALLOCATIONS.get();
        for &dt in *lengths {
            problem.slab.passes = 0;
            problem
                .step(&mut Step::new(0.0, dt, dt), from, &mut to)
                .unwrap();
            let quick_passes = 1 + 2 * u64::from(QUICK_ITERATIONS);
            assert_eq!(problem.slab.passes > quick_passes, *reaches_krylov);
        }
        assert_eq!(ALLOCATIONS.get(), before, "{newton}");
    }
}
