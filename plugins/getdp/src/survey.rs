//! What a user's model has done by the time its loop begins.

use std::fs;
use std::path::Path;

use crate::files::{self, Arithmetic, res, table};
use crate::folder::SOLUTIONS;
use crate::pro::hooks::{self, Hooks};
use crate::pro::outline::{self, Loop};
use crate::pro::script::{Script, Texts};
use crate::pro::variables;

/// The start of the time loop, as GetDP alone reaches it.
#[derive(Debug)]
pub(crate) struct Entry {
    pub time_loop: Loop,
    /// The loop's first time.
    pub start: f64,
    /// The time and the step of the solution that it starts from.
    pub moment: res::Moment,
    /// The run-time variables that have a value there, and that a step may leave for the next.
    pub variables: Vec<(String, f64)>,
}

/// A run of GetDP alone that ends where the loop would begin.
pub(crate) struct Survey<'a> {
    script: &'a Script,
    /// With the variables that each may remember.
    loops: Vec<(Loop, Vec<&'a str>)>,
}

impl<'a> Survey<'a> {
    pub fn new(script: &'a Script) -> Self {
        let with_variables = |each| {
            let found = variables::remembered(script, &each).into_iter();
            (each, found.map(|at| script.word(at)).collect())
        };
        let loops = outline::loops(script).into_iter().map(with_variables);
        let loops = loops.collect();
        Self { script, loops }
    }

    pub fn has_loops(&self) -> bool {
        !self.loops.is_empty()
    }

    fn variables(&self) -> Vec<&'a str> {
        let names = self.loops.iter().flat_map(|(_, names)| names);
        names.copied().collect()
    }

    /// The model's files with the calls of the hooks.
    pub fn texts(&self, resolution: &str) -> Texts {
        let loops: Vec<Loop> = self.loops.iter().map(|each| each.0.clone()).collect();
        hooks::insert(self.script, resolution, &loops)
    }

    pub fn hooks(&self) -> Hooks {
        Hooks::survey(&self.variables())
    }

    /// Reads what the run has left in `folder`, with the solution that the loop starts from.
    pub fn read(&self, folder: &Path, arithmetic: Arithmetic, state: &mut [f64]) -> Option<Entry> {
        let names = self.variables();
        let text = fs::read_to_string(folder.join(hooks::SURVEY)).ok()?;
        let numbers = table::column(&text, None, 2 + names.len()).ok()?;
        let (time_loop, own) = self.loops.get(numbers[0] as usize)?.clone();
        let value = |name| {
            let value = numbers[2 + names.iter().position(|&other| other == name)?];
            (value != hooks::UNSET && value.is_finite()).then(|| (String::from(name), value))
        };
        let text = files::tail(&folder.join(SOLUTIONS), res::room(state.len())).ok()?;
        Some(Entry {
            time_loop,
            start: numbers[1],
            moment: res::last(&text, arithmetic, state).ok()?,
            variables: own.into_iter().filter_map(value).collect(),
        })
    }
}
