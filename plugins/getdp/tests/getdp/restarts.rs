//! A user's model gives the answer of GetDP alone, or is refused with the line to change.

use std::fs;

use atmgrit_child::{Program, Watch};
use atmgrit_plugin::{ErrorKind, Times};

use super::*;

const SOLVE: &str = "Generate[W]; Solve[W];";

/// A model in a folder of its own, with the keys and the times of a run.
struct Case {
    folder: tempfile::TempDir,
    keys: Vec<(&'static str, Value)>,
    times: Times,
}

/// `tests/models/wall.pro`, with `changes` to its words in capitals.
fn wall(changes: &[(&str, &str)]) -> Case {
    let usual = [
        ("HEATING", "3 * Cos[2 * $Time]"),
        ("TERM", ""),
        ("BEFORE", "InitSolution[W];"),
        ("LOOP", "TimeLoopTheta[0, timemax, dtime, 1]"),
        ("STEP", SOLVE),
        ("TABLE", "content.txt"),
    ];
    let mut text = fs::read_to_string(file("tests/models/wall.pro")).unwrap();
    for (word, code) in changes.iter().chain(&usual) {
        text = text.replace(word, code);
    }
    let case = Case::new(&text);
    fs::copy(file("tests/models/wall.msh"), case.path("m.msh")).unwrap();
    case
}

impl Case {
    fn new(text: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("m.pro"), text).unwrap();
        let path = |name| Value::Path(folder.path().join(name));
        Self {
            keys: vec![("model", path("m.pro")), ("mesh", path("m.msh"))],
            folder,
            times: Times::uniform(0.0, 2.0, 8),
        }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn with(mut self, key: &'static str, value: Value) -> Self {
        self.keys.push((key, value));
        self
    }

    fn observing(self, name: &str) -> Self {
        self.with("observables", table(&[("seen", text(name))]))
    }

    fn edit(&self, old: &str, new: &str) {
        let text = fs::read_to_string(self.path("m.pro")).unwrap();
        assert!(text.contains(old), "{old}");
        fs::write(self.path("m.pro"), text.replacen(old, new, 1)).unwrap();
    }

    fn dt(&self) -> f64 {
        (self.times.stop() - self.times.start()) / self.times.steps() as f64
    }

    fn create(&self, level: usize) -> Result<Getdp, Error> {
        let mut setup = Setup::new(values::<Getdp>(&self.keys));
        (setup.times, setup.level) = (Some(self.times.clone()), level);
        Getdp::create(&setup)
    }

    fn execute(&self, program: &str, arguments: &[&str]) {
        let program = Program::find(program, ".").unwrap();
        let program = program.folder(self.folder.path()).args(arguments);
        let program = program.env("OMPI_MCA_ess_singleton_isolated", "1");
        let program = program.env("TMPDIR", self.folder.path());
        program.run(&mut Watch::new()).unwrap();
    }

    /// The last solution of GetDP alone.
    fn alone(&self) -> Vec<f64> {
        let command = format!(
            "m.pro -solve Analysis -setnumber timemax {} -setnumber dtime {}",
            self.times.stop(),
            self.dt()
        );
        self.execute("getdp", &Vec::from_iter(command.split(' ')));
        let text = fs::read_to_string(self.path("m.res")).unwrap();
        let lines = text.rsplit_once("$Solution").unwrap().1.lines().skip(2);
        lines.map_while(|line| line.parse().ok()).collect()
    }

    /// Makes the run in two calls, each from the grid's own time, and returns its observable.
    #[track_caller]
    fn assert_as_alone(&self) -> Vec<f64> {
        let mut model = self.create(0).unwrap();
        let (dt, steps, start) = (self.dt(), self.times.steps(), self.times.start());
        let (mut run, mut rows) = (Run::start(&mut model, start), Vec::new());
        for (first, end) in [(0, steps * 5 / 8), (steps * 5 / 8, steps)] {
            run.time = start + first as f64 * dt;
            run = run.then(&mut model, &vec![dt; end - first]).unwrap();
            rows.extend(run.rows.concat());
        }
        let alone = self.alone();
        let found = &run.state[..alone.len()];
        assert!(difference(found, &alone) < 1e-11, "{found:?} {alone:?}");
        rows
    }

    /// The refusal, which must name the line with this code.
    #[track_caller]
    fn refusal(&self, code: &str) -> Error {
        let error = self.create(0).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Invalid, "{error}");
        let text = fs::read_to_string(self.path("m.pro")).unwrap();
        let line = 1 + text.lines().position(|line| line.contains(code)).unwrap();
        assert_says(&error, &format!("m.pro, line {line}: `{code}"));
        error
    }

    fn written(&self, name: &str) -> Vec<f64> {
        let text = fs::read_to_string(self.path(name)).unwrap();
        let last = |line: &str| line.split_whitespace().next_back()?.parse().ok();
        text.lines().filter_map(last).collect()
    }
}

/// The code that a refusal says to add.
fn addition(error: &Error) -> &str {
    let (_, advice) = error.message().split_once("add `").unwrap();
    advice.split_once('`').unwrap().0
}

#[test]
fn a_state_that_is_solved_for_before_the_loop_is_taken_over() {
    wall(&[(
        "BEFORE",
        "SetTime[0]; Generate[W]; Solve[W]; SaveSolution[W];",
    )])
    .assert_as_alone();
    // Here it is 0, but would not be at a later time.
    let case = wall(&[
        ("BEFORE", "InitSolution[W]; Generate[W]; Solve[W];"),
        ("HEATING", "Sin[$Time]"),
        ("1 + $Time", "$Time"),
    ]);
    case.assert_as_alone();
}

#[test]
fn a_source_may_read_the_step_counter_and_the_end_time() {
    let case = wall(&[("HEATING", "($TimeStep % 4 < 2 ? 5 : 0) * $Time / timemax")]);
    case.assert_as_alone();
    case.with("check_restart", Value::Bool(false))
        .assert_as_alone();
}

#[test]
fn a_model_that_factorises_in_the_first_step_gets_one_in_each_process() {
    let step = "Generate[W]; Test[$TimeStep == 1] { Solve[W]; } { SolveAgain[W]; }";
    wall(&[("STEP", step)]).assert_as_alone();
}

#[test]
fn a_source_switches_in_the_step_in_which_getdps_own_sum_of_steps_switches_it() {
    // Eleven steps of 0.1 add up to less than 1.1, but one step from 1 does not.
    let mut case = wall(&[("HEATING", "$Time < 1.1 ? 9 : 0")]);
    case.times = Times::uniform(0.0, 1.6, 16);
    case.assert_as_alone();
}

#[test]
fn a_loop_keeps_its_own_start() {
    let late = "TimeLoopTheta { Time0 0.75; TimeMax timemax; DTime dtime; Theta 0.5; Operation";
    let mut case = wall(&[("LOOP", late), ("STEP", "Generate[W]; Solve[W]; }")]);
    case.assert_as_alone();
    let mut coarse = case.create(1).unwrap();
    let straddling = run(&mut coarse, &[1.0]).unwrap().state;
    assert_eq!(straddling, run(&mut coarse, &[0.25; 4]).unwrap().state);

    case.times = Times::uniform(0.0, 2.0, 5);
    assert_says(&case.refusal("TimeLoopTheta"), "Set `start = 0.75`");
    case.times = Times::uniform(1.0, 2.0, 4);
    let error = case.create(0).unwrap().initial(1.0, &mut [0.0; 3]);
    assert_says(&error.unwrap_err(), "Set `start = 0.75`");
}

#[test]
fn a_thermostat_and_a_running_sum_go_on_from_where_they_were() {
    let step = "Generate[W]; Solve[W]; PostOperation[Measure];
        Test[$content > 3] { Evaluate[$on = 0]; } Test[$content < 1] { Evaluate[$on = 1]; }
        Evaluate[$used = $used + $on * $DTime]; Print[{$used}, File \"used.txt\", Format \"%.17g\"];";
    let case = wall(&[
        ("HEATING", "4 * $on"),
        ("BEFORE", "InitSolution[W]; Evaluate[$on = 1, $used = 0];"),
        ("STEP", step),
    ]);
    let case = case.observing("used.txt");
    let used = case.assert_as_alone();
    assert_eq!(used, case.written("used.txt"));
    assert!(used[7] > 0.0 && used[7] < 1.5, "{used:?}");
    let fields = case.create(0).unwrap().fields().unwrap();
    assert_eq!(fields.labels(), [0, 0, 0, 1, 2]);
}

#[test]
fn a_table_may_be_in_a_folder_and_begin_at_the_second_step() {
    let step = "Generate[W]; Solve[W]; Test[$TimeStep > 1] { PostOperation[Measure]; }";
    let name = "out/run 2/content.txt";
    let case = wall(&[("STEP", step), ("TABLE", name)]).observing(name);
    fs::create_dir_all(case.path("out/run 2")).unwrap();
    let seen = case.assert_as_alone();
    assert_eq!(seen[0], 0.0);
    assert!(difference(&seen[1..], &case.written(name)) < 1e-12);

    case.edit("$TimeStep > 1", "$TimeStep % 2 == 0");
    let error = case.refusal("Test[$TimeStep % 2 == 0]");
    assert_eq!(error.key(), Some("observables"));
}

#[test]
fn a_mesh_that_moves_step_by_step_is_refused_with_the_line_that_mends_it() {
    let moving = "ChangeOfCoordinates[NodesOf[Wall], Vector[X[] + 0.3 * dtime, 0, 0]]";
    let step = format!("{SOLVE} {moving};");
    let case = wall(&[("HEATING", "X[]^2"), ("STEP", &step)]);
    let error = case.refusal(moving);
    case.create(1).unwrap();
    let line = addition(&error);
    case.edit("TimeLoopTheta", &format!("{line} TimeLoopTheta"));
    case.assert_as_alone();

    case.edit("0.3 * $Time", "0.31 * $Time");
    assert_says(&case.refusal(moving), "where a restart puts it");
    let unchecked = case.with("check_restart", Value::Bool(false));
    unchecked.create(0).unwrap();
}

#[test]
fn a_motion_that_shows_only_far_from_the_start_is_refused() {
    let moving = "ChangeOfCoordinates[NodesOf[Wall], Vector[X[] + dtime, 0, 0]]";
    for when in ["$Time > 1.9", "$Time > 0.6 && $Time < 1.1"] {
        let step = format!("{SOLVE} Test[{when}] {{ {moving}; }}");
        let mut case = wall(&[("HEATING", "X[]^2"), ("STEP", &step)]);
        case.times = Times::uniform(0.0, 2.0, 1000);
        case.refusal(moving);
    }
}

#[test]
fn a_rotor_in_a_moving_band_runs_once_it_is_placed() {
    let case = Case::new(&fs::read_to_string(file("tests/models/rotor.pro")).unwrap());
    let geometry = file("tests/models/rotor.geo");
    let geometry = geometry.to_str().unwrap();
    case.execute("gmsh", &["-2", "-format", "msh22", "-o", "m.msh", geometry]);
    let error = case.refusal("ChangeOfCoordinates");
    case.edit("// PLACE", addition(&error));
    case.assert_as_alone();
    // An angle that fits the grid's step alone spoils the coarse levels, but not the answer.
    case.edit("speed * dtime", "speed / 4");
    case.assert_as_alone();
}

#[test]
fn what_needs_more_than_the_previous_solution_is_refused_by_its_line() {
    let older = "Integral { [ $Time > 1.5 * dtime ? {T}[2] : 0, {T} ]; In Wall; Jacobian Flat; Integration Two; }";
    assert_says(
        &wall(&[("TERM", older)]).refusal("{T}[2]"),
        "one-step method",
    );
    let newmark = "TimeLoopNewmark[0, timemax, dtime, 0.25, 0.5]";
    let twice = "InitSolution[W]; InitSolution[W];";
    wall(&[("LOOP", newmark), ("BEFORE", twice)]).refusal(newmark);
    wall(&[("HEATING", "Rand[1]")]).refusal("Rand[1]");
    let unset = "Generate[W]; Solve[W]; Evaluate[$sum = $sum + 1];";
    wall(&[("HEATING", "$sum"), ("STEP", unset)]).refusal("$sum = $sum + 1");
    let leaving = "Generate[W]; Solve[W]; Test[$Time > 1] { Break[]; }";
    wall(&[("STEP", leaving)]).refusal("Break[]");
    let two = wall(&[]);
    two.edit(
        "System {",
        "System { { Name V; NameOfFormulation Conduction; }",
    );
    assert_says(&two.refusal("Name V"), "pre-resolution");
    let other_step = "TimeLoopTheta[0, timemax, dtime / 2, 1]";
    wall(&[("LOOP", other_step)]).refusal(other_step);
}

#[test]
fn a_step_that_the_model_sets_itself_is_refused_but_its_own_end_time_is_kept() {
    let case = wall(&[("HEATING", "$Time / timemax")]);
    case.edit("Group {", "dtime = 1 / 4; timemax = 2;\nGroup {");
    let error = case.refusal("dtime = 1 / 4");
    assert_says(&error, "write `DefineConstant[ dtime = 1 / 4 ];`");
    case.edit("dtime = 1 / 4; ", "");
    case.assert_as_alone();
}

#[test]
fn a_loop_that_gets_no_hooks_is_judged_by_its_restarts_all_the_same() {
    let by_hand = "While[$Time < timemax * (1 - 1e-6)]";
    let step = "SetTime[$Time + dtime]; SetTimeStep[$TimeStep + 1]; Generate[W]; Solve[W];";
    let case = wall(&[("LOOP", by_hand), ("STEP", step)]);
    case.assert_as_alone();
    case.edit("heating[] = ", "heating[] = timemax * ");
    assert_says(&case.create(0).unwrap_err(), "the end of each restart");
}

#[test]
fn the_check_costs_a_few_steps_once_however_long_the_run_is() {
    let mut case = wall(&[]);
    case.times = Times::uniform(0.0, 2.0, 1_000_000);
    let program = stand_in(case.folder.path(), "getdp \"$@\" | tee -a \"$calls\"");
    let case = case.with("getdp", text(program.to_str().unwrap()));
    for level in [0, 1, 0] {
        case.create(level).unwrap();
    }
    let printed = fs::read_to_string(case.path("stand-in.calls")).unwrap();
    assert_eq!(printed.matches("Theta Time").count(), 10);
}
