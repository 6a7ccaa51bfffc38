//! Runs the command in a folder of its own, with a time limit.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use atmgrit_results::Results;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

pub const ATMGRIT: &str = env!("CARGO_BIN_EXE_atmgrit-under-test");
const TIME_LIMIT: Duration = Duration::from_secs(300);

/// A file of the `tests` folder.
pub fn data(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The shared library of a bundled plugin, such as `models`.
pub fn shared_library(plugin: &str) -> PathBuf {
    let name = format!(
        "libatmgrit_{}_shared{}",
        plugin.replace('-', "_"),
        std::env::consts::DLL_SUFFIX
    );
    std::env::current_exe().unwrap().with_file_name(name)
}

#[derive(Clone, Copy, Debug)]
pub enum Ranks {
    Threads(usize),
    #[cfg(feature = "mpi")]
    Mpi(usize),
}

impl Ranks {
    /// So many ranks on each communicator that is built in.
    pub fn each(count: usize) -> Vec<Self> {
        vec![
            Self::Threads(count),
            #[cfg(feature = "mpi")]
            Self::Mpi(count),
        ]
    }
}

/// A temporary working folder.
pub struct Sandbox {
    folder: TempDir,
    runs: AtomicUsize,
}

impl Sandbox {
    pub fn new() -> Self {
        Self::within(&std::env::temp_dir())
    }

    /// For a test that holds the command to a time, which one sync of a shared disk can exceed. No
    /// program can be built here. Where memory has no roomy file system, it is on the disk after all.
    pub fn in_memory() -> Self {
        let memory = Path::new("/dev/shm");
        match rustix::fs::statvfs(memory) {
            Ok(room) if room.f_bavail * room.f_frsize > 1 << 29 => Self::within(memory),
            _ => Self::new(),
        }
    }

    fn within(parent: &Path) -> Self {
        Self {
            folder: tempfile::tempdir_in(parent).unwrap(),
            runs: AtomicUsize::new(0),
        }
    }

    /// With `run.toml` in it.
    pub fn with(run_file: &str) -> Self {
        let sandbox = Self::new();
        sandbox.write("run.toml", run_file);
        sandbox
    }

    /// Runs `run.toml` into `out` as a job script would: it resumes if it can.
    pub fn job(&self, ranks: Ranks, settings: &[&str]) -> Command {
        let mut command = self.run("run.toml", ranks, "out", settings);
        command.arg("--resume");
        command
    }

    /// Makes one iteration on each of the `relay`, and the rest on one thread. That must be the unbroken run.
    pub fn resumed_in_turn(&self, relay: &[Ranks], settings: &[&str]) {
        let _ = fs::remove_dir_all(self.path("out"));
        for (done, &ranks) in relay.iter().enumerate() {
            let limit = format!("solver.max_iterations={}", done + 1);
            finish(&mut self.job(ranks, &[settings, &[&limit]].concat())).expect(3);
        }
        finish(&mut self.job(Ranks::Threads(1), settings)).expect(0);
        let resumed = self.results("out");
        assert_eq!(resumed.summary["resumed_from"], relay.len(), "{settings:?}");
        resumed.assert_same(&self.solve("run.toml", Ranks::Threads(1), settings));
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }

    /// Any program, to run in this folder.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.folder.path())
            .env_remove("RUST_LOG")
            .env_remove("ATMGRIT_PLUGIN_PATH");
        command
    }

    pub fn atmgrit(&self, arguments: &[&str]) -> Command {
        let mut command = self.command(ATMGRIT);
        command.args(arguments);
        command
    }

    /// `program` on so many MPI ranks.
    #[cfg(feature = "mpi")]
    pub fn mpirun(&self, ranks: usize, program: impl AsRef<OsStr>) -> Command {
        // Launchers that start together race to make a shared session folder, so each has its own.
        let session = self.path(&format!(
            ".mpi-{}",
            self.runs.fetch_add(1, Ordering::Relaxed)
        ));
        fs::create_dir(&session).unwrap();
        let mut command = self.command("mpirun");
        command.envs([
            ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
            ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
            // Not as an option, which MPICH's launcher would refuse.
            ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
            ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
        ]);
        // Shared memory is all that one machine needs, and probing for networks takes a while.
        command
            .envs([
                ("OMPI_MCA_pml", "ob1"),
                ("OMPI_MCA_btl", "self,vader"),
                ("OMPI_MCA_mpi_yield_when_idle", "1"),
            ])
            .env("OMPI_MCA_btl_vader_backing_directory", &session)
            .env("OMPI_MCA_orte_tmpdir_base", session);
        command
            .args(["--bind-to", "none", "-n", &ranks.to_string()])
            .arg(program);
        command
    }

    /// `atmgrit run FILE --out OUT` on these ranks, with `--set` for each of `settings`.
    pub fn run(
        &self,
        file: impl AsRef<OsStr>,
        ranks: Ranks,
        out: &str,
        settings: &[&str],
    ) -> Command {
        let (mut command, threads) = match ranks {
            Ranks::Threads(threads) => (self.command(ATMGRIT), Some(threads)),
            #[cfg(feature = "mpi")]
            Ranks::Mpi(ranks) => (self.mpirun(ranks, ATMGRIT), None),
        };
        command.arg("run").arg(file).args(["--out", out]);
        command.args(threads.map(|threads| format!("--threads={threads}")));
        command.args(settings.iter().flat_map(|setting| ["--set", setting]));
        command
    }

    /// A run that must succeed, into a new folder.
    pub fn solve(&self, file: impl AsRef<OsStr>, ranks: Ranks, settings: &[&str]) -> Solved {
        let out = format!("out-{}", self.runs.fetch_add(1, Ordering::Relaxed));
        finish(&mut self.run(file, ranks, &out, settings)).expect(0);
        self.results(&out)
    }

    pub fn results(&self, out: &str) -> Solved {
        let folder = self.path(out);
        Solved {
            summary: serde_json::from_slice(&fs::read(folder.join("summary.json")).unwrap())
                .unwrap(),
            folder,
        }
    }
}

/// An output folder.
pub struct Solved {
    pub folder: PathBuf,
    pub summary: Value,
}

impl Solved {
    pub fn residuals(&self) -> Vec<f64> {
        numbers(&self.summary["residuals"])
    }

    /// The bytes of `solution.npy`, to compare bit for bit.
    pub fn bits(&self) -> Vec<u8> {
        fs::read(self.folder.join("solution.npy")).unwrap()
    }

    /// Holds the history and the results to those of `other`, bit for bit.
    #[track_caller]
    pub fn assert_same(&self, other: &Self) {
        for field in [
            "converged",
            "iterations",
            "residuals",
            "residual_norms",
            "chunks",
        ] {
            assert_eq!(self.summary[field], other.summary[field], "{field}");
        }
        for file in ["solution.npy", "times.npy", "observables.csv"] {
            let [a, b] = [self, other].map(|run| fs::read(run.folder.join(file)).ok());
            assert!(a == b, "{file} differs");
        }
    }

    /// The largest difference between the saved states of the two.
    pub fn distance(&self, other: &Self) -> f64 {
        let [a, b] = [self, other].map(|solved| solved.states().concat());
        assert!(!a.is_empty() && a.len() == b.len());
        (a.iter().zip(b)).fold(0.0, |most, (a, b)| (a - b).abs().max(most))
    }

    pub fn times(&self) -> Vec<f64> {
        Results::open(&self.folder).unwrap().times().unwrap()
    }

    pub fn states(&self) -> Vec<Vec<f64>> {
        let solution = Results::open(&self.folder)
            .unwrap()
            .solution()
            .unwrap()
            .unwrap();
        (0..solution.len())
            .map(|index| solution.state(index).unwrap())
            .collect()
    }
}

pub fn numbers(list: &Value) -> Vec<f64> {
    list.as_array()
        .unwrap()
        .iter()
        .map(|number| number.as_f64().unwrap())
        .collect()
}

/// A command under way. It is ended if the test leaves it behind.
pub struct Running {
    child: Child,
    output: [File; 2],
}

pub fn start(command: &mut Command) -> Running {
    let output = [(); 2].map(|()| tempfile::tempfile().unwrap());
    command
        .stdin(Stdio::null())
        .stdout(output[0].try_clone().unwrap())
        .stderr(output[1].try_clone().unwrap());
    let child = command
        .spawn()
        .unwrap_or_else(|cause| panic!("{command:?} does not start: {cause}"));
    Running { child, output }
}

pub fn finish(command: &mut Command) -> Ended {
    start(command).wait(TIME_LIMIT)
}

#[track_caller]
pub fn wait_until(mut has_happened: impl FnMut() -> bool) {
    let began = Instant::now();
    while !has_happened() {
        assert!(began.elapsed() < TIME_LIMIT, "it never happened");
        std::thread::sleep(Duration::from_millis(1));
    }
}

/// Without moving the position, which the command shares.
fn text(file: &File) -> String {
    let mut bytes = vec![0; file.metadata().unwrap().len() as usize];
    file.read_exact_at(&mut bytes, 0).unwrap();
    String::from_utf8_lossy(&bytes).into_owned()
}

impl Running {
    /// Standard error so far.
    pub fn stderr(&self) -> String {
        text(&self.output[1])
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Signals each of the several ranks that this launcher has started, as Slurm does.
    #[cfg(feature = "mpi")]
    pub fn signal_ranks(&self, signal: Signal) {
        let children = |parent: Pid| {
            let child = move |process: fs::DirEntry| {
                let stat = fs::read_to_string(process.path().join("stat")).ok()?;
                let its_parent = stat.rsplit(')').next()?.split(' ').nth(2)?.parse().ok()?;
                let id = process.file_name().to_str()?.parse().ok()?;
                Pid::from_raw(id).filter(|_| Pid::from_raw(its_parent) == Some(parent))
            };
            Vec::from_iter(fs::read_dir("/proc").unwrap().flatten().filter_map(child))
        };
        let mut ranks = children(Pid::from_child(&self.child));
        // MPICH's launcher starts them through a proxy.
        if let [proxy] = ranks[..] {
            ranks = children(proxy);
        }
        assert!(!ranks.is_empty());
        for rank in ranks {
            // The first signal ends them all, so a later one may find its rank gone.
            let _ = kill_process(rank, signal);
        }
    }

    fn status_within(&mut self, limit: Duration) -> Option<ExitStatus> {
        let began = Instant::now();
        while self.child.try_wait().unwrap().is_none() && began.elapsed() < limit {
            std::thread::sleep(Duration::from_millis(3));
        }
        self.child.try_wait().unwrap()
    }

    pub fn wait(mut self, limit: Duration) -> Ended {
        let status = self.status_within(limit);
        let [stdout, stderr] = self.output.each_ref().map(text);
        let status = status.unwrap_or_else(|| panic!("still running after {limit:?}:\n{stderr}"));
        Ended {
            code: status.code(),
            stdout,
            stderr,
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // Gently first, so that mpirun takes its ranks along.
        for signal in [Signal::TERM, Signal::KILL] {
            if self.child.try_wait().unwrap().is_none() {
                self.signal(signal);
                self.status_within(Duration::from_secs(5));
            }
        }
    }
}

#[derive(Debug)]
pub struct Ended {
    /// None if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ended {
    #[track_caller]
    pub fn expect(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "\n{}\n{}", self.stdout, self.stderr);
        self
    }

    /// Checks that standard error holds each of `parts`.
    #[track_caller]
    pub fn saying(self, parts: &[&str]) -> Self {
        for part in parts {
            assert!(
                self.stderr.contains(part),
                "no {part:?} in:\n{}",
                self.stderr
            );
        }
        self
    }
}

/// Runs a command that must succeed, and returns its peak resident memory in bytes.
pub fn peak_memory(sandbox: &Sandbox, command: &Command) -> f64 {
    const MEASURE: &str = "import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=sys.stderr, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)";
    let mut measured = sandbox.command("python3");
    measured
        .args(["-c", MEASURE])
        .arg(command.get_program())
        .args(command.get_args());
    1024.0
        * finish(&mut measured)
            .expect(0)
            .stdout
            .trim()
            .parse::<f64>()
            .unwrap()
}
