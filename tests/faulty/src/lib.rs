//! A plugin that fails on request. Like a real one it holds a child and a scratch folder, so that
//! a test sees whether they are left behind.
#![allow(unsafe_code)]

use std::hint::black_box;
use std::path::Path;
use std::time::Duration;
use std::{fs, process, thread};

use atmgrit_child::{Child, Program, Scratch};
use atmgrit_plugin::{Error, Integrator, Key, Problem, Setup, Step, Table};

static PLUGIN: Table = atmgrit_plugin::table![Faulty];
atmgrit_plugin::export!(PLUGIN);

struct Faulty {
    fault: String,
    times: std::ops::Range<f64>,
    deaf: bool,
    _belongings: (Child, Scratch),
}

fn recurse(depth: u64) -> u64 {
    match black_box([depth; 64]) {
        [u64::MAX, ..] => 0,
        frame => black_box(recurse(depth + 1)) + frame[1],
    }
}

impl Faulty {
    fn misbehave(&self, to: &mut [f64]) {
        let too_early =
            self.fault == "crash-in-output" && !Path::new("out/.atmgrit-staging").exists();
        if self.fault == "none" || too_early {
            return;
        }
        // The test counts its ten seconds from this file's making.
        let _ = fs::File::create_new("first-fault");
        match self.fault.as_str() {
            "nan" => to[0] = f64::NAN,
            "panic" => panic!("the mesh is tangled"),
            // SAFETY: none; the crash is the point.
            "segv" => unsafe { std::ptr::dangling_mut::<u8>().write_volatile(0) },
            "overflow" => to[0] = recurse(0) as f64,
            "abort" | "crash-in-output" => process::abort(),
            "exit" => process::exit(0),
            "hold" => {
                fs::write(format!("holding-{}", process::id()), "").expect("a writable folder");
                while !Path::new("go").exists() {
                    thread::sleep(Duration::from_millis(5));
                }
            }
            "limit-files" => {
                let (rlim_cur, rlim_max) = (4096, 4096);
                // SAFETY: the limit is valid for reading.
                unsafe {
                    libc::setrlimit(libc::RLIMIT_FSIZE, &libc::rlimit { rlim_cur, rlim_max })
                };
            }
            _ => {}
        }
    }
}

impl Integrator for Faulty {
    fn size(&self) -> usize {
        1
    }

    fn initial(&mut self, _time: f64, state: &mut [f64]) -> Result<(), Error> {
        state[0] = 1.0;
        Ok(())
    }

    fn step(&mut self, step: &mut Step, from: &[f64], to: &mut [f64]) -> Result<(), Error> {
        to[0] = from[0] / (1.0 + step.dt);
        if self.times.contains(&step.start) {
            // Time for the other ranks to get stuck.
            thread::sleep(Duration::from_millis(if self.deaf { 300 } else { 0 }));
            self.misbehave(to);
        } else if self.deaf && step.start < 1.0 {
            thread::sleep(Duration::from_secs(60));
        }
        Ok(())
    }
}

impl Problem for Faulty {
    const NAME: &str = "faulty";
    const ABOUT: &str = "Backward Euler for u' = -u, with a fault";

    fn keys() -> Vec<Key> {
        vec![
            Key::text("fault", "none", "what goes wrong"),
            Key::float("from", 0.0, "the first time from which a step goes wrong"),
            Key::float("until", 1e9, "the first time from which it no longer does"),
            Key::bool("deaf", false, "whether steps before time 1 are stuck"),
        ]
    }

    fn create(setup: &Setup) -> Result<Self, Error> {
        let values = &setup.values;
        if values.text("fault")? == "crash-at-start" {
            process::abort();
        }
        let child = Program::find("sleep", ".")?.arg("60").start()?;
        Ok(Self {
            fault: values.text("fault")?.into(),
            times: values.float("from")?..values.float("until")?,
            deaf: values.bool("deaf")?,
            _belongings: (child, Scratch::new()?),
        })
    }
}
