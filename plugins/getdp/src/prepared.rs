//! A model that is ready to run, and what is known of it.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use atmgrit_child::{Program, Scratch};
use atmgrit_plugin::Times;

use crate::clock::Clock;
use crate::files::Arithmetic;
use crate::model::{Memory, Model};
use crate::pro::script::Script;
use crate::pro::suspects::Suspects;
use crate::sources::Sources;
use crate::survey::Entry;

/// The instances of one process share it.
#[derive(Debug)]
pub(crate) struct Prepared {
    pub model: Model,
    /// GetDP with the model, its mesh and its parameters.
    pub getdp: Program,
    pub programs: Vec<PathBuf>,
    pub arithmetic: Arithmetic,
    /// The unknowns that the loop starts from.
    pub initial: Vec<f64>,
    /// For each unknown, which of the model's basis functions it belongs to, counted from 0.
    pub kinds: Vec<usize>,
    /// With the calls of the hooks, if there is an `entry`.
    pub sources: Sources,
    /// A user's model as it was written. Ours need no reading, and have an empty one.
    pub script: Script,
    /// Without it, the model has no hooks, and its stop parameter ends each restart.
    pub entry: Option<Entry>,
    pub has_warned: AtomicBool,
    /// Holds the mesh and the numbering of the unknowns.
    pub scratch: Scratch,
}

impl Prepared {
    /// The start of the model's loop, unless that is 0, which leaves the start to the run file.
    pub fn own_start(&self) -> Option<f64> {
        let start = self.entry.as_ref().map(|entry| entry.start);
        start.filter(|&start| start != 0.0)
    }

    pub fn clock(&self) -> Clock {
        let start = self.model.times.as_ref().map_or(0.0, Times::start);
        let script = &self.script;
        let switches = [
            "?", "<", "==", "%", "Test", "Floor", "Ceil", "Round", "Fmod", "Sign",
        ];
        let compares = |at| script.before(at, 1) != "File" && script.before(at, 2) != "File";
        Clock {
            origin: self.own_start().unwrap_or(start.min(0.0)),
            adds_up: script.has_any(&switches) || script.find(&[">"]).any(compares),
        }
    }

    /// The place and the head of the loop that has the hooks.
    pub fn quote_loop(&self) -> String {
        let head = self.entry.as_ref().map(|entry| entry.time_loop.whole.start);
        head.map_or("the time loop".into(), |at| self.script.quote(at))
    }

    /// True once.
    pub fn warns_of_start(&self) -> bool {
        !self.has_warned.swap(true, Relaxed)
    }

    /// What a restart may have to be given, the most first. Less can be right, where a model
    /// factorises in the step that it takes for the first.
    pub fn memories(&self) -> Vec<Memory> {
        let counts_steps = self.script.has_any(&["$TimeStep"]);
        let all = self
            .entry
            .as_ref()
            .map_or(&[][..], |entry| &entry.variables);
        let mut memories = Vec::new();
        for counts_steps in [counts_steps, false] {
            for variables in [all.to_vec(), Vec::new()] {
                let memory = Memory {
                    counts_steps,
                    variables,
                };
                if !memories.contains(&memory) {
                    memories.push(memory);
                }
            }
        }
        memories
    }

    pub fn suspects<'a>(&'a self, memory: &'a Memory) -> Suspects<'a> {
        Suspects {
            script: &self.script,
            time_loop: self.entry.as_ref().map(|entry| &entry.time_loop),
            resolution: &self.model.resolution,
            stop_parameter: &self.model.stop_parameter,
            step_parameter: &self.model.step_parameter,
            counts_steps: memory.counts_steps,
            variables: &memory.variables,
        }
    }
}
