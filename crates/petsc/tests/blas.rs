//! PETSc starts once in a process, so the test runs itself again for each case.
#![allow(unsafe_code)]

use std::ffi::{c_char, c_int, c_void};
use std::process::Command;

use atmgrit_petsc::Petsc;

const ARGUMENTS: &str = "ATMGRIT_TEST_PETSC_ARGUMENTS";

fn openblas_threads() -> c_int {
    unsafe extern "C" {
        fn dlsym(library: *mut c_void, name: *const c_char) -> Option<extern "C" fn() -> c_int>;
    }
    // SAFETY: null stands for every loaded library, and OpenBLAS declares the function so.
    let threads = unsafe { dlsym(std::ptr::null_mut(), c"openblas_get_num_threads".as_ptr()) };
    threads.expect("a PETSc that uses OpenBLAS")()
}

#[test]
fn the_blas_has_one_thread_unless_it_is_asked_for_more() {
    if let Ok(arguments) = std::env::var(ARGUMENTS) {
        let arguments: Vec<_> = arguments.split_whitespace().map(String::from).collect();
        drop(Petsc::start(&arguments).unwrap());
        println!("[{} threads]", openblas_threads());
        return Petsc::end().unwrap();
    }
    // OpenBLAS cuts its variable down to the cores.
    let two = std::thread::available_parallelism().unwrap().get().min(2);
    for (variable, arguments, expected) in [
        (None, "", 1),
        (Some("OMP_NUM_THREADS"), "", 1),
        (Some("MKL_NUM_THREADS"), "", 1),
        (None, "-omp_num_threads 2", 1),
        (Some("OPENBLAS_NUM_THREADS"), "", two),
        (Some("OPENBLAS_NUM_THREADS"), "-blas_num_threads 3", 3),
    ] {
        let output = Command::new(std::env::current_exe().unwrap())
            .arg("--nocapture")
            .env(ARGUMENTS, arguments)
            .env_remove("OPENBLAS_NUM_THREADS")
            .env_remove("OMP_NUM_THREADS")
            .envs(variable.map(|name| (name, "2")))
            .output()
            .unwrap();
        let printed = String::from_utf8_lossy(&output.stdout);
        assert!(
            output.status.success() && printed.contains(&format!("[{expected} threads]")),
            "{variable:?} {arguments}: {printed}{}",
            String::from_utf8_lossy(&output.stderr)
        );
    }
}
