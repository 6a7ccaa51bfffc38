//! `atmgrit new --lang petsc-ts`, against PETSc's own `TSSolve` of the same source.

use std::fs;
use std::process::Command;
use std::time::Duration;

use serde_json::json;

use super::{assert_ends_at, components, folder, make, passes_the_check, printed};
use crate::harness::{Ranks, Sandbox, finish, start};

/// Builds `source` as the plugin, and as the program `plain`.
fn build(source: &str, files: &[&str]) -> Sandbox {
    let sandbox = folder("petsc-ts", &[files, &["plain_ts.c"]].concat());
    let rules = "include Makefile\n\
        plain_ts.o: plain_ts.c\n\t$(COMPILE) -c $<\n\
        plain: plain_ts.o\n\t$(COMPILE) -o $@ $< $(SOURCES) $$($(PKG_CONFIG) --libs) -lm\n";
    sandbox.write("both", rules);
    let sources = format!("SOURCES={source}");
    let flags = ["CFLAGS=-Wall -Werror", "LDLIBS=plain_ts.o", &sources];
    let targets = ["-f", "both", "plain", "libmodel.so"];
    make(&sandbox, &[&flags[..], &targets].concat());
    sandbox
}

fn plain(sandbox: &Sandbox, options: &str) -> Vec<f64> {
    let mut program = sandbox.mpirun(1, sandbox.path("plain"));
    // PETSc 3.25 renamed -ts_dt.
    program.arg("-options_suppress_deprecated_warnings");
    printed(finish(program.args(options.split(' '))))
}

/// A run into `out` on so many ranks in time and in space, with these options for PETSc.
fn run(sandbox: &Sandbox, file: &str, [time, space]: [usize; 2], options: &str) -> Command {
    let ranks = match time * space {
        1 => Ranks::Threads(1),
        ranks => Ranks::Mpi(ranks),
    };
    let mut command = sandbox.run(file, ranks, "out", &[]);
    command.args(["--force", &format!("--space-ranks={space}"), "--"]);
    command.args(options.split_whitespace());
    command
}

#[test]
fn the_template_is_a_petsc_program_but_for_two_lines() {
    let sandbox = build("model.c", &[]);
    let source = fs::read_to_string(sandbox.path("model.c")).unwrap();
    let ours = source.lines().filter(|line| line.contains("atmgrit"));
    assert_eq!(ours.count(), 2);
    passes_the_check(&sandbox, "run.toml");

    let options = "-da_grid_x 9 -da_grid_y 6 -diffusivity 0.01";
    let times = "-snes_rtol 1e-10 -ts_dt 0.03125 -ts_max_time 4";
    let expected = plain(&sandbox, &format!("{options} {times}"));
    let file = fs::read_to_string(sandbox.path("run.toml")).unwrap();
    let coarse = "[level.1.problem]\nlevel_options = '-ts_type beuler -coasre'";
    sandbox.write("levels.toml", file.replace("\"auto\"", "[8]") + coarse);
    let options = format!("{options} -tpyo");
    for (file, unused) in [("run.toml", 1), ("levels.toml", 2)] {
        let ended = finish(&mut run(&sandbox, file, [1, 1], &options)).expect(0);
        let warnings = ended.stderr.matches("did not use").count();
        assert_eq!(warnings, unused, "{}", ended.stderr);
        let names = [
            "0 did not use the option -tpyo",
            "1 did not use the option -coasre",
        ];
        ended.saying(&names[..unused]);
        assert_ends_at(&sandbox.results("out"), &expected, 1e-6);
    }
    let solved = sandbox.results("out");
    assert_eq!(components(&solved)["names"], json!(["population"]));
    assert_eq!(components(&solved)["grid"][0][7], 0.875);

    // As if it had been built for PETSc 3.99.
    let adaptor = fs::read_to_string(sandbox.path("atmgrit_ts.c")).unwrap();
    sandbox.write("atmgrit_ts.c", adaptor.replace("PETSC_VERSION_MINOR", "99"));
    make(&sandbox, &["-B", "CFLAGS="]);
    let refused = finish(&mut run(&sandbox, "run.toml", [1, 1], "")).expect(2);
    refused.saying(&["this plugin was built for 3.99"]);
}

/// One test, to build once.
#[test]
fn a_users_code_gives_petscs_answer_on_any_ranks_or_names_its_mistake() {
    let sandbox = build("brusselator.c", &["brusselator.c", "brusselator.toml"]);
    let run = |ranks, options: &str| run(&sandbox, "brusselator.toml", ranks, options);
    let solve = |ranks, options: &str| {
        finish(&mut run(ranks, options)).expect(0);
        sandbox.results("out")
    };
    let plain = |options: &str| {
        let solvers = "-ts_type arkimex -ts_adapt_type none -snes_rtol 1e-12 -ksp_rtol 1e-10";
        let times = "-ts_dt 1.25e-4 -ts_max_time 2e-3";
        plain(&sandbox, format!("{solvers} {times} {options}").trim())
    };

    // The source says PETSC_COMM_WORLD throughout.
    let alone = solve([1, 1], "");
    assert_ends_at(&alone, &plain(""), 1e-8);
    let bits = alone.bits();
    assert!(solve([3, 1], "").bits() == bits);
    // With few messages, each of which is slow where ranks share a core.
    let direct = "-ts_type beuler -snes_type ksponly -ksp_type preonly -pc_type redundant";
    let spread = solve([2, 2], direct);
    assert_ends_at(&spread, &plain(direct), 1e-7);
    assert_eq!(components(&spread)["names"], json!(["activator", "u1"]));
    assert_eq!(components(&spread)["grid"][0].as_array().unwrap().len(), 10);
    let adaptive = "-no_dm -ts_type rk -ts_rk_type 5dp -ts_adapt_type basic";
    for options in ["-ts_type rosw", "-no_dm -ts_type beuler", adaptive] {
        assert_ends_at(&solve([1, 1], options), &plain(options), 1e-8);
    }

    let world = "uses the communicator MPI_COMM_WORLD";
    for (ranks, options, code, cause) in [
        ([2, 1], "-mistake world", 2, world),
        ([2, 1], "-mistake library", 2, "communicator of 2 ranks"),
        ([1, 2], "-mistake self", 2, "communicator of 1 rank"),
        ([2, 1], "-mistake late", 1, world),
        ([1, 1], "-mistake table", 1, "past the table (in reaction"),
        ([1, 1], "-ts_type nonesuch", 2, "nonesuch"),
        ([1, 1], "-ts_type pseudo", 2, "cannot begin again"),
        ([1, 1], "-snes_max_it 0", 1, "DIVERGED_NONLINEAR_SOLVE"),
    ] {
        let ended = start(&mut run(ranks, options)).wait(Duration::from_secs(60));
        ended.expect(code).saying(&[cause]);
    }
}
