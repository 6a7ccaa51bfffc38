//! Other spellings of a run file give the same run.

use atmgrit_problem::Value;
use proptest::prelude::*;

use crate::{CLEAN, run, run_in_folder, seeded, utf16};

const RESPELLINGS: [(&str, &str); 17] = [
    ("[solver]", "[Solver]"),
    ("[level.1]", "[LEVEL.1]"),
    ("initial_guess", "Initial-Guess"),
    ("cf_sweeps", "CF-sweeps"),
    ("nested-global", "Nested_Global"),
    ("\"forward-euler\"", "“Forward Euler”"),
    ("true", "True"),
    ("= 256", "= 256.0"),
    ("= 10000", "= 1e4"),
    ("= 0.5", "= .5"),
    ("1e-9", "1D-9"),
    ("window = 8", "window\u{A0}= \"8\" # it's \"k\""),
    ("[10, 4]", "[1e1,\n  4., ]"),
    ("{ points = 128 }", "{ Points = 1.28e2 }"),
    ("\n\n", "\n \t \n"),
    ("\n", "\r\n"),
    ("[problem]", "\u{FEFF}[problem]"),
];

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn any_mix_of_spellings_gives_the_same_run(chosen in any::<[bool; RESPELLINGS.len()]>()) {
        let changes = RESPELLINGS.iter().zip(chosen).filter(|(_, chosen)| *chosen);
        let text = changes.fold(CLEAN.to_string(), |text, ((old, new), _)| text.replace(old, new));
        prop_assert_eq!(run(&text, &[])?.to_toml(), run(CLEAN, &[])?.to_toml());
    }
}

#[test]
fn every_encoding_finds_the_same_file() {
    let text = CLEAN.replace("linear", "mesh = \"Gerät €.msh\"\nlinear");
    let marked = format!("\u{FEFF}{text}");
    let latin = text
        .replace('€', "\u{80}")
        .chars()
        .map(|it| it as u8)
        .collect();
    let encodings = [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&text, u16::to_le_bytes),
        utf16(&text, u16::to_be_bytes),
        latin,
        [b"# caf\xE9\n", text.as_bytes()].concat(),
        text.replace('\n', "\r").into_bytes(),
        format!("```toml\n{text}```\n").into_bytes(),
    ];
    for bytes in encodings {
        let (folder, run) = run_in_folder(&[("run.toml", &bytes)]);
        let mesh = folder.path().canonicalize().unwrap().join("Gerät €.msh");
        assert_eq!(run.unwrap().values(0).path("mesh"), Ok(mesh.as_path()));
    }
}

#[test]
fn what_is_passed_on_is_not_folded() {
    let own = "label = 1.50\ncommand = ['A-b', \"True .5 “x”\"]\nparameters = { Flag-NL = .5, flag_nl = 'X' }";
    let run = run(&CLEAN.replace("linear = true", own), &[]).unwrap();
    let values = run.values(0);
    assert_eq!(values.text("label"), Ok("1.50"));
    assert_eq!(values.list("command").unwrap(), ["A-b", "True .5 “x”"]);
    let parameters = [
        ("Flag-NL".to_string(), Value::Float(0.5)),
        ("flag_nl".to_string(), Value::Text("X".into())),
    ];
    assert_eq!(values.table("parameters").unwrap(), parameters);
}

#[test]
fn a_level_changes_only_itself() {
    let sets = [
        "problem.parameters={a=1,b=2}",
        "level.1.problem.parameters.b=3",
    ];
    let run = run(CLEAN, &sets).unwrap();
    let points = [0, 1, 2].map(|level| run.values(level).integer("points").unwrap());
    assert_eq!(points, [256, 128, 256]);
    assert_eq!(run.method().substeps, [1, 3, 1]);
    let merged = [
        ("a".to_string(), Value::Integer(1)),
        ("b".into(), Value::Integer(3)),
    ];
    assert_eq!(run.values(1).table("parameters").unwrap(), merged);
}
