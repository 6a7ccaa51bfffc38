//! Calls that are put into the private copy of a model, and the macros that they call.
//!
//! Through them the plugin sees what the model has done before its time loop, gives the loop its
//! state and its end, and gets the result. Each call stays on the line of what it belongs to, so
//! GetDP's messages keep their line numbers.

use std::fmt::Write;

use super::outline::{self, Loop};
use super::script::Insertion::{After, Before};
use super::script::{Script, Texts};
use crate::transcript::{AT_LOOP, BEFORE_LOOP, SURVEYED};

/// The resolution's system, whichever branch of an `If` has declared it.
const SYSTEM: &str = "StringToName[atmgrit_system]";
/// The value of a run-time variable that the model has not set.
pub(crate) const UNSET: f64 = 1.25e-300;
/// The numbers of a survey, one a line: the loop's index, its start, then each variable.
pub(crate) const SURVEY: &str = "atmgrit-survey.txt";
/// The variables after the loop, one a line.
pub(crate) const VARIABLES: &str = "atmgrit-variables.txt";

/// The model's files, with calls in `resolution` and around each of `loops`.
pub(crate) fn insert(script: &Script, resolution: &str, loops: &[Loop]) -> Texts {
    let mut calls = Vec::new();
    for system in outline::systems(script, resolution) {
        let name = script.code(script.expression(system.start + 1));
        let code = format!("atmgrit_system = NameToString[{name}];");
        calls.push(After(system.end, code));
    }
    for entry in outline::entries(script, "Resolution", resolution) {
        for operations in outline::blocks(script, entry, "Operation") {
            let open = "atmgrit_here = 1; Call atmgrit_open;";
            calls.push(After(operations.start - 1, open.into()));
            calls.push(Before(operations.end, "atmgrit_here = 0;".into()));
        }
    }
    for (index, each) in loops.iter().enumerate() {
        let start = script.code(each.start.clone());
        let enter = format!("atmgrit_loop = {index}; atmgrit_start = {start}; Call atmgrit_enter;");
        calls.extend([
            Before(each.whole.start, enter),
            Before(each.end.start, "atmgrit_here ? atmgrit_end : (".into()),
            After(each.end.end - 1, ")".into()),
            Before(each.body.end, "Call atmgrit_step;".into()),
            After(each.whole.end - 1, "Call atmgrit_leave;".into()),
        ]);
    }
    script.with(&calls)
}

/// What the calls do in one run of GetDP.
#[derive(Default)]
pub(crate) struct Hooks {
    end: f64,
    open: String,
    enter: String,
    step: String,
    leave: String,
}

fn print<'a>(values: impl IntoIterator<Item = &'a str>, file: &str) -> String {
    let line = |value| format!("Print[{{{value}}}, File \"{file}\", Format \"%.17g\"];\n");
    values.into_iter().map(line).collect()
}

fn mark(words: &str) -> String {
    format!("Print[{{0}}, Format \"{words} %g\"];\n")
}

impl Hooks {
    /// Ends the run where the loop would begin, and writes down how things stand there.
    pub fn survey(variables: &[&str]) -> Self {
        let unset = |name| format!("Evaluate[{name} = {UNSET:e}];\n");
        let values = ["atmgrit_loop", "atmgrit_start"].iter().chain(variables);
        let values = print(values.copied(), SURVEY);
        Self {
            open: variables.iter().map(unset).collect(),
            enter: format!("SaveSolution[{SYSTEM}];\n{values}Error[\"{SURVEYED}\"];"),
            ..Self::default()
        }
    }

    /// Code to follow the model in a survey. It fails unless there was one loop to call the hooks.
    pub const ONE_LOOP: &str = "If (atmgrit_loops != 1)\n  Error(\"not one time loop\");\nEndIf\n";

    /// Ends the loop at `end`, and then saves the solution and `variables`.
    pub fn march<'a>(
        end: f64,
        variables: impl Iterator<Item = &'a str>,
        saves_each_step: bool,
    ) -> Self {
        let save = format!("SaveSolution[{SYSTEM}];\n");
        Self {
            end,
            leave: save.clone() + &print(variables, VARIABLES),
            step: if saves_each_step { save } else { String::new() },
            ..Self::default()
        }
    }

    /// Starts the loop at `time` from the solution that GetDP restarts from, whatever the model
    /// does to it first, and with these values of its run-time variables.
    pub fn restarting<'a>(
        mut self,
        time: f64,
        variables: impl Iterator<Item = (&'a str, &'a f64)>,
    ) -> Self {
        // Until a restart has named a system it has no mesh, and a moving band crashes it.
        self.open = format!(
            "InitSolution[{SYSTEM}]; CopySolution[{SYSTEM}, \"atmgrit_state\"];\n\
             Evaluate[$atmgrit_time = $Time, $atmgrit_step = $TimeStep];\n{}",
            mark(BEFORE_LOOP)
        );
        // Reading adds a solution to the history, so it serves only where the time was changed.
        self.enter = format!(
            "{}CopySolution[\"atmgrit_state\", {SYSTEM}];\n\
             Test[$Time != $atmgrit_time || $TimeStep != $atmgrit_step] {{ ReadSolution[{SYSTEM}]; }}\n\
             SetTime[{time:e}];\n",
            mark(AT_LOOP)
        );
        for (name, value) in variables {
            let _ = writeln!(self.enter, "Evaluate[{name} = {value:e}];");
        }
        self
    }

    /// The code that precedes the model.
    pub fn code(&self) -> String {
        let enter = format!("atmgrit_loops += 1;\n{}", self.enter);
        let macros = [
            ("open", &self.open),
            ("enter", &enter),
            ("step", &self.step),
            ("leave", &self.leave),
        ];
        let end = self.end;
        let mut code = format!("atmgrit_here = 0; atmgrit_loops = 0; atmgrit_end = {end:e};\n");
        for (name, body) in macros {
            let _ = writeln!(
                code,
                "Macro atmgrit_{name}\nIf (atmgrit_here)\n{body}\nEndIf\nReturn"
            );
        }
        code
    }
}
