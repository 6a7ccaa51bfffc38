//! What a cluster does to a run, as far as it shows without one. `ci/cluster` has the rest.

use std::fs;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};

use crate::harness::{Ranks, Sandbox, data, finish, start, wait_until};

/// Each fine step ends a pool of its own, and then waits for a program while `slow` exists.
const SCRIPT: &str = "
import multiprocessing, os, subprocess, atmgrit
host = atmgrit.connect({})
def step(u, t, dt):
    if host.level == 0 and t == 0:
        with multiprocessing.get_context('fork').Pool(2) as pool:
            pool.apply(abs, [1])
    if host.level == 0 and os.path.exists('slow'):
        with subprocess.Popen(['sh', '-c', 'while [ -e slow ]; do sleep 0.1; done']) as program:
            open(f'ids {os.getppid()} {os.getpid()} {program.pid}', 'w').close()
            assert program.wait() == 0
    return u / (1 + dt)
host.serve([1.0], step)
";
const RUN: &str = "[problem]\nplugin = 'process'\ncommand = ['/usr/bin/python3', 'model.py']\n\
    [time]\nstop = 4\nsteps = 16\n[solver]\ncoarsening = [4]\nstop = 'iterations'\n";

#[test]
fn a_warning_to_every_process_gives_a_checkpoint() {
    let sandbox = Sandbox::new();
    sandbox.write("model.py", SCRIPT);
    sandbox.write("run.toml", RUN);
    fs::copy(
        data("../plugins/process/python/atmgrit.py"),
        sandbox.path("atmgrit.py"),
    )
    .unwrap();
    let ids = || {
        let mut entries = fs::read_dir(sandbox.path("")).unwrap().flatten();
        entries.find_map(|it| Some(it.file_name().to_str()?.strip_prefix("ids ")?.to_owned()))
    };
    for (signal, out) in [(Signal::USR1, "warned"), (Signal::TERM, "terminated")] {
        let endless = ["solver.max_iterations=1000000"];
        let run = start(&mut sandbox.run("run.toml", Ranks::Threads(1), out, &endless));
        wait_until(|| run.stderr().contains("iteration   1"));
        sandbox.write("slow", "");
        wait_until(|| ids().is_some());
        let ids = ids().unwrap();
        run.signal(signal);
        for id in ids.split(' ') {
            // The run may have ended it already.
            let _ = kill_process(Pid::from_raw(id.parse().unwrap()).unwrap(), signal);
        }
        for name in ["slow", &format!("ids {ids}")] {
            fs::remove_file(sandbox.path(name)).unwrap();
        }
        run.wait(Duration::from_secs(60)).expect(3);
        assert_eq!(sandbox.results(out).summary["stopped_by"], "signal");
        assert!(
            fs::read_dir(sandbox.path(out).join("checkpoints"))
                .unwrap()
                .count()
                > 0
        );
    }
}

#[test]
fn a_launcher_that_tells_only_the_rank_is_noticed_and_can_be_overruled() {
    let sandbox = Sandbox::new();
    let run = || sandbox.atmgrit(&["run", "dahlquist", "--force"]);
    // No MPI joins a launcher by this variable alone, so each process would solve the whole problem.
    finish(run().env("PALS_RANKID", "1"))
        .expect(2)
        .saying(&["PALS started at least 2 processes"]);
    finish(run().env("PALS_RANKID", "1").arg("--parallel=threads"))
        .expect(0)
        .saying(&["thread"]);
    for limit in ["0", "-1", "nan", "inf", "1h"] {
        finish(run().arg(format!("--wait-limit={limit}")))
            .expect(2)
            .saying(&["1 or more"]);
    }
}

#[cfg(feature = "mpi")]
mod on_mpi {
    use super::*;
    use crate::harness::ATMGRIT;

    #[test]
    fn ranks_with_different_runs_are_refused() {
        let sandbox = Sandbox::new();
        for (option, named) in [
            ("--set=solver.tolerance=1e-3", "solver.tolerance is 0.001"),
            ("--set=time.stop=3", "time.stop is 3"),
            ("--set=output.states=none", "output.states"),
            ("--resume", "--resume is true, not false"),
        ] {
            let mut both = sandbox.mpirun(2, ATMGRIT);
            both.args([
                "run",
                "dahlquist",
                ":",
                "-n",
                "1",
                ATMGRIT,
                "run",
                "dahlquist",
                option,
            ]);
            let ended = finish(&mut both)
                .expect(2)
                .saying(&["rank 2 was given another", named]);
            assert_eq!(ended.stderr.matches("error: ").count(), 1);
            assert!(!sandbox.path("results").exists());
        }
    }

    #[test]
    fn the_processes_of_a_launcher_can_run_apart() {
        let sandbox = Sandbox::new();
        let each = "exec \"$0\" run dahlquist --parallel threads --threads 2 --out out-$$";
        let ended = finish(sandbox.mpirun(2, "sh").args(["-c", each, ATMGRIT])).expect(0);
        assert_eq!(ended.stderr.matches("on 2 threads").count(), 2);
    }
}
