//! Whether this process was started by an MPI launcher, which can be told without MPI.

use std::{env, fmt, fs};

/// The variables that hold a process's rank and the number of ranks. `mpirun` inside a Slurm job
/// sets both its own and Slurm's, so Slurm comes after those.
const LAUNCHERS: [(&str, &str, Size); 7] = [
    (
        "Open MPI",
        "OMPI_COMM_WORLD_RANK",
        Size::All("OMPI_COMM_WORLD_SIZE"),
    ),
    (
        "MVAPICH",
        "MV2_COMM_WORLD_RANK",
        Size::All("MV2_COMM_WORLD_SIZE"),
    ),
    (PMI, "PMI_RANK", Size::All("PMI_SIZE")),
    (PMI, "PMI_ID", Size::OnNode(HYDRA)),
    ("a PMIx launcher", "PMIX_RANK", Size::Untold),
    (
        "Cray's PALS",
        "PALS_RANKID",
        Size::OnNode("PALS_LOCAL_SIZE"),
    ),
    ("Slurm", SLURM_RANK, Size::All(SLURM_SIZE)),
];
const PMI: &str = "MPICH or another PMI launcher";
/// Set by MPICH's own launcher, and not by Slurm's imitation of it.
const HYDRA: &str = "MPI_LOCALNRANKS";
const SLURM_RANK: &str = "SLURM_PROCID";
/// That of the job *step*, which `srun` sets and a batch script lacks.
const SLURM_SIZE: &str = "SLURM_STEP_NUM_TASKS";
/// How the names begin of the variables that make `MPI_Init` look for other ranks.
const JOINING: [&str; 9] = [
    "OMPI_COMM_WORLD_",
    "OMPI_MCA_ess",
    "OMPI_MCA_orte_",
    "OMPI_MCA_pmix",
    "MV2_COMM_WORLD_",
    "PMI",
    "PALS_",
    "SLURM_STEP",
    SLURM_RANK,
];

#[derive(Clone, Copy)]
enum Size {
    All(&'static str),
    OnNode(&'static str),
    Untold,
}

/// The launcher that started this process. It prints as "Slurm started 4 processes".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Launcher {
    /// Whose launcher it is, for messages.
    pub name: &'static str,
    /// This process's rank.
    pub rank: usize,
    /// The number of processes started, or the least that it can be.
    pub size: usize,
    /// Whether `size` is exact. Some launchers tell only MPI itself.
    pub knows_size: bool,
}

impl Launcher {
    /// Reads the environment. A single Slurm task does not count, nor does a command that is typed
    /// in the shell of `srun --pty`.
    pub fn detect() -> Option<Self> {
        let status = || fs::read_to_string("/proc/self/stat").unwrap_or_default();
        // Open MPI sets this one itself, when it starts in a process that has no launcher.
        let is_given = |name: &str| name != "PMIX_RANK" || was_inherited(name);
        Self::from_variables(
            |name| env::var(name).ok().filter(|_| is_given(name)),
            status,
        )
    }

    /// Whether this process may have others beside it.
    pub fn may_be_several(&self) -> bool {
        self.size > 1 || !self.knows_size
    }

    /// The variables to remove for this process to be on its own. With them, a plugin that starts MPI
    /// for itself looks for the launcher's other ranks, or for Slurm's.
    pub fn variables() -> Vec<std::ffi::OsString> {
        let is_launched = LAUNCHERS.iter().any(|row| env::var_os(row.1).is_some());
        let joins = |name: &str| {
            JOINING.iter().any(|start| name.starts_with(start)) && !name.starts_with("PMIX_MCA_")
        };
        let names = env::vars_os().map(|(name, _)| name);
        (names.filter(|name| is_launched && name.to_str().is_some_and(joins))).collect()
    }

    fn from_variables(
        variable: impl Fn(&str) -> Option<String>,
        status: impl Fn() -> String,
    ) -> Option<Self> {
        let number = |name: &str| variable(name)?.trim().parse::<usize>().ok();
        let step = number(SLURM_RANK).zip(number(SLURM_SIZE));
        // `srun --mpi=...` sets other launchers' variables too.
        let is_slurms = |rank_variable, launcher: &Self| match rank_variable {
            "PMI_RANK" => step == Some((launcher.rank, launcher.size)) && number(HYDRA).is_none(),
            "PMIX_RANK" => variable("PMIX_NAMESPACE").is_some_and(|it| it.starts_with("slurm.")),
            "PALS_RANKID" => step.is_some(),
            _ => false,
        };
        let is_typed = || {
            variable("SLURM_PTY_PORT").is_some()
                && number("SLURM_TASK_PID").is_some_and(|shell| is_job_of(shell, &status()))
        };
        LAUNCHERS
            .into_iter()
            .find_map(|(name, rank_variable, size)| {
                let rank = number(rank_variable)?;
                let least = rank.checked_add(1)?;
                let (size, knows_size) = match size {
                    Size::All(size) => (number(size).filter(|&size| rank < size)?, true),
                    Size::OnNode(size) => (number(size).unwrap_or(1).max(least), false),
                    Size::Untold => (least, false),
                };
                let launcher = Self {
                    name,
                    rank,
                    size,
                    knows_size,
                };
                let counts = match rank_variable {
                    SLURM_RANK => size > 1 && !is_typed(),
                    _ => !is_slurms(rank_variable, &launcher),
                };
                counts.then_some(launcher)
            })
    }
}

/// Whether this process began with the variable, or that cannot be told.
fn was_inherited(name: &str) -> bool {
    let Ok(variables) = fs::read("/proc/self/environ") else {
        return true;
    };
    let start = format!("{name}=");
    variables
        .split(|&byte| byte == 0)
        .any(|it| it.starts_with(start.as_bytes()))
}

/// Whether the process with this `/proc/self/stat` has a terminal, and a process group other than
/// that of `shell`. A shell gives each command one; a task and a script around it keep the task's.
fn is_job_of(shell: usize, status: &str) -> bool {
    let after_name = status.rsplit(')').next().unwrap_or_default();
    match Vec::from_iter(after_name.split_whitespace())[..] {
        [_state, _parent, group, _session, terminal, ..] => {
            terminal != "0" && group.parse() != Ok(shell)
        }
        _ => false,
    }
}

impl fmt::Display for Launcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, size, .. } = self;
        match (self.knows_size, size) {
            (_, 1) => write!(f, "{name} started this process"),
            (true, _) => write!(f, "{name} started {size} processes"),
            (false, _) => write!(f, "{name} started at least {size} processes"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For a process in this process group, with this terminal.
    fn detect_in(environment: &str, group: u32, terminal: u32) -> Option<(usize, usize, bool)> {
        let variable = |name: &str| {
            let mut pairs = environment.split(' ').filter_map(|v| v.split_once('='));
            pairs.find_map(|(key, value)| (key == name).then(|| value.to_owned()))
        };
        let status = || format!("99 (a) b) R 70 {group} 70 {terminal} 99 0");
        let launcher = Launcher::from_variables(variable, status)?;
        Some((launcher.rank, launcher.size, launcher.knows_size))
    }

    fn detect(environment: &str) -> Option<(usize, usize, bool)> {
        detect_in(environment, 70, 0)
    }

    #[test]
    fn mpirun_inside_a_slurm_step_wins() {
        let slurm = "SLURM_PROCID=1 SLURM_STEP_NUM_TASKS=2";
        for (more, expected) in [
            ("", (1, 2, true)),
            ("PMIX_RANK=1 PMIX_NAMESPACE=slurm.pmix.7.0", (1, 2, true)),
            ("PALS_RANKID=1", (1, 2, true)),
            (
                "OMPI_COMM_WORLD_RANK=5 OMPI_COMM_WORLD_SIZE=8",
                (5, 8, true),
            ),
            ("PMI_RANK=0 PMI_SIZE=1", (0, 1, true)),
            ("PMIX_RANK=4 PMIX_NAMESPACE=prterun-n1-7@1", (4, 5, false)),
        ] {
            assert_eq!(detect(&format!("{slurm} {more}")), Some(expected), "{more}");
        }
    }

    #[test]
    fn a_rank_alone_shows_a_launcher() {
        assert_eq!(detect("PMI_ID=0 MPI_LOCALNRANKS=3"), Some((0, 3, false)));
        assert_eq!(detect("PMIX_RANK=0"), Some((0, 1, false)));
        assert_eq!(
            detect("PALS_RANKID=6 PALS_LOCAL_SIZE=4"),
            Some((6, 7, false))
        );
    }

    #[test]
    fn a_batch_script_or_a_single_task_is_no_launcher() {
        assert_eq!(detect(""), None);
        assert_eq!(detect("SLURM_PROCID=0 SLURM_NTASKS=64"), None);
        assert_eq!(detect("PMI_RANK=x PMI_SIZE=4"), None);
        for mpi in [
            "",
            "PMI_RANK=0 PMI_SIZE=1",
            "PMIX_RANK=0 PMIX_NAMESPACE=slurm.pmix.7.0",
        ] {
            assert_eq!(
                detect(&format!("SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=1 {mpi}")),
                None
            );
        }
    }

    #[test]
    fn a_command_typed_in_a_terminal_of_slurm_is_no_rank() {
        let task = "SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=1 SLURM_TASK_PID=70 \
                    PMI_RANK=0 PMI_SIZE=4";
        let rank = Some((0, 4, true));
        assert_eq!(detect_in(task, 99, 34816), None);
        // The task itself, one of a second `srun`, and one of `mpiexec`.
        assert_eq!(detect_in(task, 70, 34816), rank);
        assert_eq!(detect_in(task, 99, 0), rank);
        assert_eq!(
            detect_in(&format!("{task} MPI_LOCALNRANKS=4"), 99, 34816),
            rank
        );
    }
}
