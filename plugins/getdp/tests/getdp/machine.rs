//! The induction machine.

use std::f64::consts::PI;
use std::fs;

use atmgrit_getdp::InductionMachine;
use atmgrit_plugin::ErrorKind;

use super::*;

const FINE: f64 = 0.2 / 16384.0;
const COARSE: f64 = 0.2 / 192.0;
const LOSSES: usize = 0;
const TORQUE: usize = 1;
const CURRENTS: [usize; 3] = [2, 3, 4];

/// The machine on a coarse mesh.
fn small(keys: &[(&str, Value)]) -> InductionMachine {
    create(&[&[("mesh_size", Value::Float(3.0))], keys].concat()).unwrap()
}

fn saturated(machine: &mut InductionMachine) -> Run {
    run(machine, &[COARSE; 24]).unwrap()
}

fn reference(name: &str, column: usize, steps: usize) -> Vec<f64> {
    let text = fs::read_to_string(file("tests/models").join(name)).unwrap();
    let rows = text
        .lines()
        .filter(|line| !line.starts_with('#'))
        .take(steps);
    rows.map(|row| row.split(' ').nth(column).unwrap().parse().unwrap())
        .collect()
}

#[test]
fn with_the_lag_the_start_follows_the_original_model() {
    let mut machine: InductionMachine = create(&[("rotor_lag", Value::Bool(true))]).unwrap();
    assert_eq!(
        machine.observables(),
        ["joule_losses", "torque", "ia", "ib", "ic"]
    );
    // The longer steps reach well into saturation.
    for (name, dt, steps) in [
        ("reference-16384.txt", FINE, 32),
        ("reference-1024.txt", 16.0 * FINE, 96),
    ] {
        let run = run(&mut machine, &vec![dt; steps]).unwrap();
        let error = |column| difference(&run.column(column), &reference(name, column, steps));
        assert!(
            CURRENTS.map(error).iter().all(|&error| error < 0.05),
            "{name}"
        );
        assert!(error(LOSSES) < 0.08 && error(TORQUE) < 0.08, "{name}");
    }
}

#[test]
fn steps_in_one_call_equal_separate_calls() {
    let options = [
        ("supply", text("pwm")),
        ("rotor_lag", Value::Bool(true)),
        ("motion", text("free")),
    ];
    for keys in [&options[..0], &options[..2], &options[2..]] {
        let mut machine = small(keys);
        // This ends on an edge of the carrier.
        let start = saturated(&mut machine);
        let whole = start.then(&mut machine, &[FINE; 6]).unwrap();
        let mut single = start;
        for row in &whole.rows {
            single = single.then(&mut machine, &[FINE]).unwrap();
            assert!(
                difference(&single.rows[0][2..], &row[2..]) < 1e-6,
                "{keys:?}"
            );
            assert!(difference(&single.rows[0], row) < 1e-4, "{keys:?}");
        }
        let field = ..whole.state.len() - 2;
        assert!(difference(&single.state[field], &whole.state[field]) < 1e-6);
        assert!(difference(&single.state, &whole.state) < 1e-6);
    }
}

/// The machine's own files as a user's model, which shows the rest of its table.
fn opened(parameters: &[(&str, Value)]) -> Getdp {
    let parameters = [&[("mesh_size", Value::Integer(3))], parameters].concat();
    let counts = [
        ("iterations", text("observables.txt:9")),
        ("factorisations", text("observables.txt:10")),
    ];
    let keys = [
        ("mesh", Value::Path(file("model/machine.geo"))),
        ("parameters", table(&parameters)),
        ("observables", table(&counts)),
    ];
    model("model/machine.pro", &keys).unwrap()
}

#[test]
fn newtons_method_does_little_work_and_agrees_with_halved_updates() {
    let mut model = opened(&[]);
    let start = run(&mut model, &[COARSE; 24]).unwrap();
    assert!(
        start.column(0).iter().all(|&iterations| iterations <= 9.0),
        "{:?}",
        start.rows
    );
    let fine = start.then(&mut model, &[FINE; 20]).unwrap();
    let total = |column| fine.column(column).iter().sum::<f64>();
    assert!(total(0) <= 46.0 && total(1) <= 36.0, "{:?}", fine.rows);
    // The weak field of the ramp must not make its intervals the slowest.
    let early = run(&mut model, &[COARSE; 6]).unwrap();
    let early = early.then(&mut model, &[FINE; 20]).unwrap();
    assert!(
        early.column(1).iter().sum::<f64>() <= 22.0,
        "{:?}",
        early.rows
    );

    let halved = start
        .then(&mut opened(&[("damping", Value::Float(0.5))]), &[FINE; 20])
        .unwrap();
    assert!(halved.column(0).iter().all(|&iterations| iterations > 10.0));
    assert!(difference(&halved.state, &fine.state) < 1e-5);
}

#[test]
fn the_symmetric_solver_agrees_and_is_not_for_any_model() {
    let cholmod = [("linear_solver", text("cholmod"))];
    let [general, symmetric] = [&cholmod[..0], &cholmod].map(|keys| {
        let mut machine = small(keys);
        let start = saturated(&mut machine);
        start.then(&mut machine, &[FINE; 6]).unwrap().state
    });
    // Other rounding shows that it was not replaced by the first.
    assert!(general != symmetric && difference(&symmetric, &general) < 1e-10);
    let offered = format!("{:?}", Getdp::keys());
    assert!(offered.contains("umfpack") && !offered.contains("cholmod"));
}

#[test]
fn turning_first_lets_a_fine_step_follow_a_coarse_one() {
    let losses = |lag| {
        let mut machine = small(&[("rotor_lag", Value::Bool(lag))]);
        let run = saturated(&mut machine)
            .then(&mut machine, &[FINE; 3])
            .unwrap();
        run.rows[0][LOSSES] / run.rows[2][LOSSES]
    };
    assert!((losses(false) - 1.0).abs() < 0.2);
    assert!(losses(true) > 2.0);
}

#[test]
fn a_free_rotor_obeys_the_equation_of_motion() {
    let (inertia, load, speed) = (1e-3, 4.0, 1420.0 * PI / 30.0);
    let free = |inertia| {
        small(&[
            ("motion", text("free")),
            ("inertia", Value::Float(inertia)),
            ("load_torque", Value::Float(load)),
        ])
    };
    let run = saturated(&mut free(inertia));
    let expected = run
        .column(TORQUE)
        .iter()
        .fold([0.0, speed], |[angle, speed], torque| {
            [
                angle + COARSE * speed,
                speed + COARSE * (torque - load) / inertia,
            ]
        });
    assert!(difference(&run.state[run.state.len() - 2..], &expected) < 1e-12);
    assert!((expected[1] - speed).abs() > 1.0);

    let (heavy, imposed) = (saturated(&mut free(1e12)), saturated(&mut small(&[])));
    assert!(difference(&heavy.state[..imposed.state.len()], &imposed.state) < 1e-6);
}

#[test]
fn linear_iron_starts_at_full_voltage_and_pwm_averages_to_the_sine() {
    let currents = |keys: &[(&str, Value)]| {
        let keys = [keys, &[("speed_rpm", Value::Integer(0))]].concat();
        run(&mut small(&keys), &[1e-6; 100]).unwrap().rows[99][2..].to_vec()
    };
    let linear = ("linear_iron", Value::Bool(true));
    let (sine, pwm) = (
        currents(std::slice::from_ref(&linear)),
        currents(&[linear, ("supply", text("pwm"))]),
    );
    assert!(sine[1] < -0.5 && sine[2] > 0.5, "{sine:?}");
    let ripple = difference(&pwm, &sine);
    assert!(1e-4 < ripple && ripple < 0.1, "{pwm:?} {sine:?}");
}

#[test]
fn a_newton_failure_is_tried_with_damping_and_then_fails_the_step() {
    let mut machine = small(&[("newton_iterations", Value::Integer(3))]);
    let error = run(&mut machine, &[COARSE; 24]).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::StepFailed);
    assert_says(&error, "with damping");
    assert_says(&error, "Newton's method did NOT converge at time");
}

#[test]
fn gmsh_opens_the_exported_field() {
    let mut machine = small(&[]);
    let run = run(&mut machine, &[COARSE; 4]).unwrap();
    let folder = tempfile::tempdir().unwrap();
    machine
        .export(run.time, &run.state, &folder.path().join("field"))
        .unwrap();
    let script = "Merge \"field.pos\";\nPrintf(\"views %g, field %g, left %g\", \
        PostProcessing.NbViews, View[1].Max > 0, View[0].MinX < -0.02);\n";
    fs::write(folder.path().join("look.geo"), script).unwrap();
    let gmsh = atmgrit_child::Program::find("gmsh", ".")
        .unwrap()
        .folder(folder.path());
    let output = gmsh
        .args(["look.geo", "-"])
        .run(&mut atmgrit_child::Watch::new())
        .unwrap();
    // The rotor has turned from 100° to 135.5°.
    assert!(output.contains("views 2, field 1, left 1"), "{output}");
}

#[test]
fn senseless_options_are_refused() {
    for (key, value) in [
        ("mesh_size", 5.0),
        ("mesh_size", 0.0),
        ("load_torque", 3.0),
        ("inertia", 0.0),
        ("newton_tolerance", 2.0),
    ] {
        let error = create::<InductionMachine>(&[(key, Value::Float(value))]).unwrap_err();
        assert_eq!(error.key(), Some(key));
    }
}
