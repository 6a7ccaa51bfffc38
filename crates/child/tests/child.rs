//! Real processes, made to misbehave by small scripts.

use std::cell::Cell;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{self, Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use atmgrit_child::{Cause, Program, Scratch, Watch};

/// Prints the ids of a child, of an orphan with a session of its own, and of itself.
const FAMILY: &str = "sleep 60 & echo $!; (setsid sleep 60 & echo $!); echo $$";
const ECHO: &str = "exec cat <&$ATMGRIT_REQUEST_FD >&$ATMGRIT_REPLY_FD";

fn script(text: &str) -> Program {
    Program::find("bash", ".").unwrap().args(["-c", text])
}

fn patient<'a>() -> Watch<'a> {
    Watch::new().time_limit(Duration::from_secs(60))
}

fn is_running(id: &str) -> bool {
    fs::read_to_string(format!("/proc/{id}/stat")).is_ok_and(|stat| !stat.contains(") Z "))
}

#[track_caller]
fn assert_family_is_gone(ids: &str) {
    assert_eq!(ids.lines().count(), 3, "{ids}");
    assert!(!ids.lines().any(is_running), "{ids}");
}

#[test]
fn a_missing_program_is_named_with_where_it_was_sought() {
    let scratch = Scratch::new().unwrap();
    fs::write(scratch.path().join("plain"), "").unwrap();
    for (name, expected) in [
        ("no-such-program", "no program `no-such-program` on PATH ("),
        ("./absent", "there is no program /"),
        ("./plain", "/plain is not an executable file"),
        ("plain", "write ./plain"),
    ] {
        let error = Program::find(name, scratch.path()).unwrap_err();
        assert_eq!(error.cause(), Cause::NotFound);
        assert!(error.to_string().contains(expected), "{error}");
    }
}

#[test]
fn a_program_that_cannot_start_says_why() {
    let error = script("").folder("/no/such").start().unwrap_err();
    assert!(error.to_string().ends_with("/no/such is no folder"));

    let scratch = Scratch::new().unwrap();
    let write = script("echo '#!/no/python' > it; chmod +x it").folder(scratch.path());
    write.run(&mut patient()).unwrap();
    let program = Program::find("./it", scratch.path()).unwrap();
    let error = program.start().unwrap_err();
    assert!(error.to_string().contains("interpreter"), "{error}");
}

#[test]
fn a_failure_has_its_code_or_signal_and_quotes_the_output() {
    let fail = |text| script(text).named("it").run(&mut patient()).unwrap_err();
    assert_eq!(
        fail("echo a; echo b >&2; exit 3").to_string(),
        "it ended with exit code 3. Its last output:\n  | a\n  | b"
    );
    assert_eq!(
        fail("ulimit -c 0; kill -SEGV $$").to_string(),
        "it was killed by SIGSEGV (a segmentation fault)"
    );
}

#[test]
fn every_line_is_seen_but_only_the_tail_is_kept() {
    let mut lines = 0;
    let mut count = |_: &str| lines += 1;
    let program = script("seq 100000; printf last");
    let tail = program.run(&mut patient().on_line(&mut count)).unwrap();
    assert_eq!((lines, tail.len()), (100_001, 16 * 1024));
    assert!(tail.ends_with("100000\nlast"));
}

#[test]
fn the_time_limit_ends_a_silent_and_a_flooding_program() {
    for text in ["sleep 60", "yes", "exec >&- 2>&-; sleep 60"] {
        let mut watch = Watch::new().time_limit(Duration::from_millis(50));
        let error = script(text).run(&mut watch).unwrap_err();
        assert_eq!(error.cause(), Cause::TimeLimit);
    }
}

#[test]
fn descendants_end_with_the_program() {
    assert_family_is_gone(&script(FAMILY).run(&mut patient()).unwrap());
}

#[test]
fn cancelling_kills_the_whole_family() {
    let lines = Cell::new(0);
    let (mut count, all_started) = (|_: &str| lines.set(lines.get() + 1), || lines.get() == 3);
    let mut watch = patient().on_line(&mut count).cancelled_by(&all_started);
    let program = script(&format!("{FAMILY}; wait"));
    let error = program.run(&mut watch).unwrap_err();
    assert_eq!(error.cause(), Cause::Cancelled);
    assert_family_is_gone(error.output());
}

#[test]
fn a_child_outlives_the_thread_that_started_it_and_prints_apart_from_its_pipes() {
    let start = || script(&format!("echo noise; {ECHO}")).start().unwrap();
    let mut child = thread::spawn(start).join().unwrap();
    let (mut reply, mut watch) = ([0; 4], patient());
    child.send(b"ping", &mut watch).unwrap();
    child.receive(&mut reply, &mut watch).unwrap();
    assert_eq!(&reply, b"ping");
    assert_eq!(child.finish(&mut watch).unwrap(), "noise\n");
}

#[test]
fn a_dead_child_fails_sending_and_receiving() {
    for (text, cause) in [
        ("exit 0", Cause::Exit(0)),
        ("kill -KILL $$", Cause::Signal(9)),
        ("kill -KILL $PPID; sleep 60", Cause::Signal(9)),
    ] {
        let mut bytes = vec![0; 1 << 22];
        let sent = script(text).start().unwrap().send(&bytes, &mut patient());
        assert_eq!(sent.unwrap_err().cause(), cause);
        let mut child = script(text).start().unwrap();
        let received = child.receive(&mut bytes, &mut patient());
        assert_eq!(received.unwrap_err().cause(), cause);
    }
}

#[test]
fn a_child_that_closes_its_pipe_is_not_awaited_for_ever() {
    let program = script("exec {ATMGRIT_REPLY_FD}>&-; sleep 60");
    let received = program.start().unwrap().receive(&mut [0], &mut patient());
    assert_eq!(received.unwrap_err().cause(), Cause::ClosedPipe);
}

#[test]
fn a_scratch_folder_is_private_and_goes_when_dropped() {
    let scratch = Scratch::new().unwrap();
    let path = scratch.path().to_owned();
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o700);
    fs::create_dir_all(path.join("a/b")).unwrap();
    drop(scratch);
    assert!(!path.exists());
}

#[test]
fn a_warning_to_every_process_ends_none() {
    let Some(_) = env::var_os("PBS_JOBID") else {
        let in_job = Program::find(env::current_exe().unwrap(), ".")
            .unwrap()
            .env("PBS_JOBID", "1");
        let output = in_job.arg("a_warning_to_every").run(&mut patient());
        return assert!(output.unwrap().contains("1 passed"));
    };
    let warn = "sleep 60 & for signal in INT TERM USR1; do kill -$signal $PPID $$ $!; done";
    let program = script(&format!(
        "{warn}; sleep 0.1; kill -0 $PPID $! && echo alive"
    ));
    assert_eq!(program.run(&mut patient()).unwrap(), "alive\n");
}

#[test]
fn the_keeper_is_no_fork_of_this_process_and_passes_on_nothing_of_its_own() {
    let text = "readlink /proc/$PPID/exe; grep SigBlk /proc/self/status; ls /proc/self/fd";
    let output = script(text).run(&mut patient()).unwrap();
    let (keeper, rest) = output.split_once('\n').unwrap();
    assert_ne!(Path::new(keeper), env::current_exe().unwrap());
    // The last is that of the listing itself.
    assert_eq!(rest, "SigBlk:\t0000000000000000\n0\n1\n2\n3\n4\n5\n");
}

/// The other half of the next test, in a process of its own.
fn be_the_victim() -> ! {
    let scratch = Scratch::new().unwrap();
    println!("\n> {}", scratch.path().display());
    let variables = "echo ${OMPI_RANK-no} ${PMI_FD-no} ${SLURM_STEP_ID-no}$FLUX_URI$JSM_ROOT $OMPI_MCA_pml $VICTIM";
    let program = script(&format!("touch file; {variables}; {FAMILY}; wait"));
    let program = program.env("OMPI_MCA_pml", "ob1").folder(scratch.path());
    let _ = program.run(&mut patient().on_line(&mut |line| println!("> {line}")));
    process::exit(1)
}

#[test]
fn nothing_is_left_when_our_process_group_is_killed() {
    if env::var_os("VICTIM").is_some() {
        be_the_victim();
    }
    let mut victim = Command::new(env::current_exe().unwrap())
        .args(["nothing_is_left_when", "--nocapture"])
        .envs(
            [
                "VICTIM",
                "OMPI_RANK",
                "PMI_FD",
                "SLURM_STEP_ID",
                "FLUX_URI",
                "JSM_ROOT",
            ]
            .map(|name| (name, "1")),
        )
        .process_group(0)
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let lines = BufReader::new(victim.stdout.take().unwrap()).lines();
    let marked = |line: String| Some(line.strip_prefix("> ")?.to_owned());
    let mut lines = lines.map(Result::unwrap).filter_map(marked);
    let told: Vec<_> = lines.by_ref().take(5).collect();
    let (scratch, variables, family) = (Path::new(&told[0]), &told[1], &told[2..]);
    assert!(scratch.join("file").exists() && family.iter().all(|id| is_running(id)));

    let kill = script(&format!("kill -KILL -- -{}", victim.id()));
    kill.run(&mut patient()).unwrap();
    victim.wait().unwrap();
    let start = Instant::now();
    while scratch.exists() || family.iter().any(|id| is_running(id)) {
        assert!(start.elapsed() < Duration::from_secs(10), "left: {told:?}");
        thread::sleep(Duration::from_millis(10));
    }
    assert_eq!(variables, "no no no ob1 1");
}
