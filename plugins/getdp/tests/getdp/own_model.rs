//! The problem `getdp` on models that work.

use std::f64::consts::PI;
use std::fs;

use super::*;

fn rod(parameters: &[(&str, Value)]) -> Getdp {
    let keys = [
        ("parameters", table(parameters)),
        ("observables", table(&[("losses", text("losses.txt"))])),
        ("fields", text("Fields")),
    ];
    model("example/rod.pro", &keys).unwrap()
}

#[test]
fn slow_eddy_currents_have_the_losses_of_the_formula() {
    let (frequency, radius) = (0.01, 0.02);
    let mut rod = rod(&[
        ("frequency", Value::Float(frequency)),
        ("radius", Value::Float(radius)),
    ]);
    let losses = run(&mut rod, &[0.1; 4]).unwrap().rows[3][0];
    let rate = 0.01 * 2.0 * PI * frequency;
    let formula = 58e6 * rate * rate * PI * f64::powi(radius, 4) / 4.0;
    assert!((losses / formula - 1.0).abs() < 0.01, "{losses} {formula}");
}

#[test]
fn uneven_steps_in_one_call_equal_separate_calls() {
    let (mut rod, dts) = (rod(&[]), [1e-3, 1e-3, 1e-3, 5e-4, 2e-3, 2e-3]);
    let whole = run(&mut rod, &dts).unwrap();
    let mut single = Run::start(&mut rod, 0.0);
    for (dt, row) in dts.iter().zip(&whole.rows) {
        single = single.then(&mut rod, &[*dt]).unwrap();
        assert!(difference(&single.rows[0], row) < 1e-12);
    }
    assert!(difference(&single.state, &whole.state) < 1e-12);
}

#[test]
fn the_count_of_steps_holds_at_late_and_negative_times() {
    let mut rod = rod(&[]);
    for start in [1e4, -1e4, -1.5e-3] {
        let run = Run::start(&mut rod, start).then(&mut rod, &[1e-3; 3]);
        assert_eq!(run.unwrap().rows.len(), 3);
    }
}

#[test]
fn awkward_paths_and_texts_stay_text_and_the_models_folder_stays_clean() {
    let parent = tempfile::tempdir().unwrap();
    let folder = parent
        .path()
        .join("é $(x) \"]; y".repeat(15))
        .join("z".repeat(200));
    fs::create_dir_all(&folder).unwrap();
    let path = folder.join("my \"model\".pro");
    fs::copy(file("tests/models/faulty.pro"), &path).unwrap();
    let label = "\"]; Error[\"x\"]; $HOME `y`";
    let keys = [
        ("model", Value::Path(path)),
        (
            "parameters",
            table(&[("label", text(label)), ("relaxation", Value::Float(0.5))]),
        ),
        ("observables", table(&[("length", text("table.txt:2"))])),
    ];
    let run = run(&mut model("", &keys).unwrap(), &[0.25]).unwrap();
    assert_eq!(run.rows, [[label.len() as f64]]);
    assert_eq!(fs::read_dir(folder).unwrap().count(), 1);
}

#[test]
fn a_ready_mesh_needs_no_gmsh() {
    let folder = tempfile::tempdir().unwrap();
    let mesh = folder.path().join("rod.msh");
    let gmsh = atmgrit_child::Program::find("gmsh", ".").unwrap();
    let gmsh = gmsh
        .args(["-2", "-format", "msh22", "-o"])
        .arg(&mesh)
        .arg(file("example/rod.geo"));
    gmsh.run(&mut atmgrit_child::Watch::new()).unwrap();
    let keys = [("mesh", Value::Path(mesh)), ("gmsh", text("absent"))];
    let meshed = run(&mut model("example/rod.pro", &keys).unwrap(), &[1e-3]);
    assert_eq!(
        meshed.unwrap().state,
        run(&mut rod(&[]), &[1e-3]).unwrap().state
    );
}

#[test]
fn the_exported_field_is_that_of_the_state() {
    let mut rod = rod(&[("sigma", Value::Integer(1))]);
    let run = run(&mut rod, &[0.005]).unwrap();
    let folder = tempfile::tempdir().unwrap();
    rod.export(run.time, &run.state, &folder.path().join("at 0.005"))
        .unwrap();
    let view = fs::read_to_string(folder.path().join("at 0.005.pos")).unwrap();
    let fields: Vec<f64> = view
        .lines()
        .filter(|line| line.starts_with("VT("))
        .map(|line| line.split(['{', ',']).nth(9).unwrap().parse().unwrap())
        .collect();
    assert!(fields.len() > 100);
    assert!(
        fields.iter().all(|bx| (bx - 0.01).abs() < 1e-8),
        "{fields:?}"
    );
}

#[test]
fn includes_and_data_are_found_and_the_models_own_output_is_left_alone() {
    let root = tempfile::tempdir().unwrap();
    let write = |name: &str, text: &str| {
        let path = root.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, text).unwrap();
        path
    };
    let rod = fs::read_to_string(file("example/rod.pro")).unwrap();
    let clearing = "CreateDir[\"res\"]; DeleteFile[\"res/losses.txt\"]; InitSolution[S];";
    let rod = rod
        .replace("\"losses.txt", "\"res/losses.txt")
        .replace("InitSolution[S];", clearing);
    write("model/rod.pro", &rod);
    write(
        "common/data.pro",
        "table() = ListFromFile[\"sigma.txt\"]; sigma = table(0);",
    );
    write("common/sigma.txt", "1e6\n");
    let main = "Include \"../common/data.pro\";\nInclude StrCat[CurrentDirectory, \"rod.pro\"];\n";
    let earlier = write("model/res/losses.txt", "1 2\n");
    let keys = [
        ("model", Value::Path(write("model/run.pro", main))),
        ("observables", table(&[("losses", text("res/losses.txt"))])),
        ("data", Value::List(vec!["../common/sigma.txt".into()])),
    ];
    assert_says(&model("", &keys[..2]).unwrap_err(), "under `data`");
    let expected = run(&mut self::rod(&[("sigma", Value::Float(1e6))]), &[1e-3]);
    assert_eq!(run(&mut model("", &keys).unwrap(), &[1e-3]), expected);
    assert_eq!(fs::read_to_string(earlier).unwrap(), "1 2\n");
}
