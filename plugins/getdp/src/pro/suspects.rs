//! The lines that may keep a model from being restarted, and how to change each.

use std::ops::Range;

use super::outline::{self, Loop};
use super::script::Script;
use super::variables;

/// Operations in a loop that reach beyond one step, and what to do about them.
const OPERATIONS: [(&[&str], &str); 5] = [
    (
        &["SetTime", "SetDTime", "SetTimeStep", "Break"],
        "decides on the steps, which the run file has to do. Remove it, and list uneven times in \
         [time].",
    ),
    (
        &["CopySolution", "AddVector", "GenerateCumulative"],
        "may use a vector of an earlier step, which a restart lacks. Work it out anew in each \
         step, or make it an unknown.",
    ),
    (
        &["StoreInField", "StoreInMeshBasedField", "GmshRead"],
        "may pass a field on to the next step, which a restart lacks. Make that field an unknown \
         of the system.",
    ),
    (
        &[
            "StoreInRegister",
            "StoreMaxInRegister",
            "StoreMinInRegister",
        ],
        "may pass a value on to the next step, which a restart lacks. Use `StoreInVariable`, and \
         set that variable before the loop too.",
    ),
    (
        &["SolveAgain", "SolveJacAgain", "GenerateRHS"],
        "may use the matrix of an earlier step. If the matrix changes, call `Generate` and `Solve` \
         in each step.",
    ),
];

/// The end of a refusal: what to do about several systems, and where they are.
pub(crate) fn of_systems(script: &Script, resolution: &str) -> String {
    let quote = |system: Range<usize>| {
        let name = script.code(script.expression(system.start));
        format!("\n  - {}: `{name}`", script.place(system.start))
    };
    let systems = outline::systems(script, resolution).into_iter();
    ". Solve for a first state or a fixed source in a pre-resolution (`InitFromResolution`, \
     `AssignFromResolution`), and put coupled equations into one formulation."
        .to_owned()
        + &systems.map(quote).collect::<String>()
}

/// A model, and what a restart of it is given.
pub(crate) struct Suspects<'a> {
    pub script: &'a Script,
    /// The loop that runs, if the hooks have found it.
    pub time_loop: Option<&'a Loop>,
    pub resolution: &'a str,
    pub stop_parameter: &'a str,
    pub step_parameter: &'a str,
    pub counts_steps: bool,
    pub variables: &'a [(String, f64)],
}

impl Suspects<'_> {
    /// Each as a place with its code, and advice. The likeliest comes first.
    pub fn of_memory(&self) -> Vec<String> {
        let script = self.script;
        let body = self.body();
        let in_body = |words: &[&str]| body.iter().copied().find(|&at| self.is_any(at, words));
        let anywhere = |words: &[&str]| script.all().find(|&at| self.is_any(at, words));
        let mut found = Vec::new();
        let mut name = |at: Option<usize>, advice: &str| {
            found.extend(at.map(|at| format!("{} {advice}", script.quote(at))));
        };

        if self.time_loop.is_none() {
            name(
                anywhere(&["TimeLoopNewmark", "TimeLoopAdaptive", "TimeLoopRungeKutta"]),
                "cannot be restarted from one solution. Use `TimeLoopTheta`; for an equation of \
                 second order, make the velocity an unknown.",
            );
            name(
                script.find(&["TimeLoopTheta"]).nth(1),
                "is a second time loop. Make one loop of them, and switch within it by `$Time`.",
            );
            let reads = |&at: &usize| {
                let functions = outline::sections(script, "Function");
                script.word(at + 1) != "=" && functions.iter().any(|code| code.contains(&at))
            };
            name(
                script.find(&[self.stop_parameter]).find(reads),
                "is the end of each restart here, not of the run. Use another constant.",
            );
        }
        if let Some(at) = in_body(&["ChangeOfCoordinates", "DeformMesh", "DeformeMesh"]) {
            name(Some(at), &self.motion(at, &body));
        }
        let is_history = |&at: &usize| script.is(at, &["}", "["]) && script.word(at + 3) == "]";
        let formulations = outline::sections(script, "Formulation").into_iter();
        name(
            (formulations.flatten().filter(is_history))
                .find(|&at| script.word(at + 2).parse().is_ok_and(|back: u32| back > 1))
                .map(|at| at.saturating_sub(2)),
            "is read from before the previous step, but a restart has one solution. Use a \
             one-step method.",
        );
        let remembered = self.time_loop.iter();
        for at in remembered.flat_map(|time_loop| variables::remembered(script, time_loop)) {
            let variable = script.word(at);
            if !self.variables.iter().any(|(known, _)| known == variable) {
                let advice = format!(
                    "may be read in the next step. If it is a number, set it before the loop too, \
                     as in `Evaluate[{variable} = 0];`. Else work it out from `$Time`."
                );
                name(Some(at), &advice);
            }
        }
        if !self.counts_steps {
            name(
                anywhere(&["$TimeStep"]),
                "counts from each restart in this model. Do what only the first step does before \
                 the loop, and use `$Time` elsewhere.",
            );
        }
        name(
            anywhere(&["Rand"]),
            "gives other numbers after a restart. Use a table of values over `$Time`.",
        );
        for (words, advice) in OPERATIONS {
            name(in_body(words), advice);
        }
        let sets_register = |&at: &usize| {
            let inside = script
                .inside(at + 1)
                .filter(|_| script.word(at) == "Evaluate");
            inside
                .into_iter()
                .flatten()
                .any(|at| script.word(at) == "#")
        };
        name(
            body.iter().copied().find(sets_register),
            "may keep a register for the next step, which a restart lacks. Use a `$` variable, and \
             set it before the loop too.",
        );
        found
    }

    /// The loop with the rule that it has to follow, where no line stands out.
    pub fn in_general(&self) -> String {
        let script = self.script;
        let head = self.time_loop.map(|found| found.whole.start);
        let head = head.or_else(|| script.find(&["TimeLoopTheta"]).next());
        format!(
            "{} must run from the start of [time] to `{}` in steps of `{}`. A step may need only \
             the previous solution and `$Time`, and nothing after the loop may change the solution.",
            head.map_or("The time loop".into(), |at| script.quote(at)),
            self.stop_parameter,
            self.step_parameter,
        )
    }

    /// The conditions under which a step writes its tables.
    pub fn of_tables(&self) -> Vec<String> {
        let script = self.script;
        let writes = |&at: &usize| {
            let block = script
                .inside(at + 1)
                .and_then(|test| script.inside(test.end + 1));
            let mut block = block.into_iter().flatten();
            script.word(at) == "Test" && block.any(|at| self.is_any(at, &["PostOperation", "File"]))
        };
        let advice = "may leave out rows. Write the table in every step.";
        (self.body().into_iter().filter(writes))
            .map(|at| format!("{} {advice}", script.quote(at)))
            .collect()
    }

    fn is_any(&self, at: usize, words: &[&str]) -> bool {
        words.contains(&self.script.word(at))
    }

    /// The tokens that a step may reach.
    fn body(&self) -> Vec<usize> {
        let bodies: Vec<Range<usize>> = match self.time_loop {
            Some(time_loop) => vec![time_loop.body.clone()],
            None => outline::entries(self.script, "Resolution", self.resolution),
        };
        let reached = bodies.into_iter();
        let reached = reached.flat_map(|body| outline::reach(self.script, body));
        reached.map(|token| token.at).collect()
    }

    /// Advice on the operation `at`, which moves the mesh.
    fn motion(&self, at: usize, body: &[usize]) -> String {
        let (script, step) = (self.script, self.step_parameter);
        let head = self.time_loop.map_or(at, |found| found.whole.start);
        let resolutions = outline::entries(script, "Resolution", self.resolution);
        let mut before = resolutions.into_iter().flatten().filter(|&at| at < head);
        if let Some(placed) = before.rfind(|&other| script.word(other) == script.word(at)) {
            return format!(
                "does not take the mesh to where a restart puts it, by {}. Both must describe one \
                 motion: the first over a step of length `{step}`, the second up to `$Time`.",
                script.quote(placed)
            );
        }
        let group = script.expression(at + 2);
        let motion = script.expression(group.end + 1);
        let is_step = |word: &str| word == step || word == "$DTime";
        let argument = script.inside(motion.start + 1).filter(|inside| {
            !inside.is_empty()
                && inside.end + 1 == motion.end
                && *inside == script.expression(inside.start)
        });
        let whole = if motion.clone().any(|at| is_step(script.word(at))) {
            script.respelt(motion, |word| if is_step(word) { "$Time" } else { word })
        } else if let Some(argument) = argument {
            let (function, argument) = (script.word(motion.start), script.code(argument));
            format!("{function}[({argument}) * $Time / {step}]")
        } else {
            "<the position at $Time>".into()
        };
        let band = (body.iter().copied())
            .find(|&at| self.is_any(at, &["MeshMovingBand2D"]))
            .map(|at| format!(" MeshMovingBand2D[{}];", script.word(at + 2)));
        format!(
            "moves the mesh step by step, but a restart begins with the mesh of the file. Just \
             before the loop ({}), move it to where it is at `$Time`. For a steady motion from \
             time 0, add `ChangeOfCoordinates[{}, {whole}];{}`",
            script.place(head),
            script.code(group),
            band.unwrap_or_default(),
        )
    }
}
