//! What is found in a model's text.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::script::Script;
use super::suspects::Suspects;
use super::{hooks, outline, variables};

const ROD: &str = include_str!("../../example/rod.pro");

fn script(text: &str) -> Script {
    Script::new(vec![("a.pro".into(), text.into())])
}

#[test]
fn a_loop_is_found_in_both_notations_but_not_in_comments_or_strings() {
    let script = script(
        "// TimeLoopTheta[0, 1, 1, 1] { }\n/* TimeLoopTheta[0, 1, 1, 1] { }\n*/ x = \"//{\";\n\
         TimeLoopTheta [ Min[a, 1e-3], /* , */ b(0) , dt[], 1 ] { Test[1] { } }\n\
         TimeLoopTheta { DTime dt; TimeMax 2 * b; Time0 -1; Operation { Solve[S]; } }",
    );
    let parts = |found: outline::Loop| {
        let [start, end, body] = [found.start, found.end, found.body].map(|part| script.code(part));
        format!("{}|{start}|{end}|{body}", script.place(found.whole.start))
    };
    assert_eq!(
        Vec::from_iter(outline::loops(&script).into_iter().map(parts)),
        [
            "a.pro, line 4|Min[a, 1e-3]|b(0)|Test[1] { }",
            "a.pro, line 5|-1|2 * b|Solve[S];"
        ]
    );
}

#[test]
fn a_variable_is_remembered_if_a_step_may_use_its_earlier_value() {
    for (before, body, expected) in [
        ("", "Evaluate[$v = $v + 1]; Test[$v > 3] { }", true),
        ("", "Test[a[]] { Evaluate[$v = 1]; } Test[$v] { }", true),
        (
            "Function { f[] = $v; }",
            "Generate[S]; Evaluate[$v = 1];",
            true,
        ),
        (
            "Macro M Test[$v] { } Return",
            "Call M; GetNormSolution[S, $v];",
            true,
        ),
        (
            "Function { f[] = $v; } PostOperation { { Name P; Operation { Print[q, StoreInVariable $v]; } } }",
            "Generate[S]; PostOperation[P];",
            true,
        ),
        ("", "Evaluate[$v = $v + 1]; Print[{$v}, File \"x\"];", true),
        ("", "Evaluate[$v = $v + 1]; Print[{$v}];", false),
        (
            "",
            "Evaluate[$v = 0]; While[$v < 3] { Evaluate[$v = $v + 1]; }",
            false,
        ),
        (
            "Function { f[] = $v; }",
            "Evaluate[$v = 1]; Generate[S];",
            false,
        ),
        (
            "Evaluate[$v = 2 * $Time];",
            "Evaluate[$v = $v + 1]; Test[$v] { }",
            false,
        ),
        ("Evaluate[$v = 1];", "Test[$v == 1] { }", false),
    ] {
        let script = script(&format!("{before} TimeLoopTheta[0, 1, 1, 1] {{ {body} }}"));
        let found = variables::remembered(&script, &outline::loops(&script)[0]);
        assert_eq!(!found.is_empty(), expected, "{body}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 500,
        rng_seed: RngSeed::Fixed(11),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_model_is_read_without_a_panic_and_keeps_its_lines(
        edits in prop::collection::vec(
            (
                800..ROD.len(),
                0..30usize,
                "[\\[\\]{}(),;\"/*$#=é]{0,3}|TimeLoopTheta|Macro M|Call M;|Return|\\$v =|ChangeOfCoordinates\\[?",
            ),
            0..6,
        ),
        end in 1200..2 * ROD.len(),
    ) {
        let mut bytes = ROD.as_bytes().to_vec();
        for (start, removed, inserted) in edits {
            let start = start.min(bytes.len());
            bytes.splice(start..bytes.len().min(start + removed), inserted.bytes());
        }
        bytes.truncate(end);
        let lines = |text: &[u8]| text.split(|&byte| byte == b'\n').count();
        let (before, script) = (lines(&bytes), Script::new(vec![("a.pro".into(), bytes)]));
        let loops = outline::loops(&script);
        prop_assert_eq!(lines(&hooks::insert(&script, "Analysis", &loops)[0].1), before);
        for time_loop in loops.iter().map(Some).chain([None]) {
            let suspects = Suspects {
                script: &script,
                time_loop,
                resolution: "Analysis",
                stop_parameter: "timemax",
                step_parameter: "dtime",
                counts_steps: false,
                variables: &[],
            };
            let found = [suspects.of_memory(), suspects.of_tables()].concat();
            prop_assert!(found.iter().all(|advice| advice.starts_with("a.pro, line ")));
            prop_assert!(suspects.in_general().contains("`dtime`"));
        }
    }
}
