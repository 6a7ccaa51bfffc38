//! Whether this process was started by an MPI launcher, which can be told without MPI.

/// The variables that hold a process's rank and the number of ranks. `mpirun` inside a Slurm job
/// sets both its own and Slurm's, so Slurm comes last. Slurm's size is that of the job *step*, which
/// `srun` sets and a batch script lacks.
const LAUNCHERS: [(&str, &str, &str); 4] = [
    ("Open MPI", "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MVAPICH", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("MPICH or another PMI launcher", "PMI_RANK", "PMI_SIZE"),
    (SLURM, "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
];
const SLURM: &str = "Slurm";

/// The launcher that started this process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Launcher {
    /// Whose launcher it is, for messages.
    pub name: &'static str,
    /// This process's rank.
    pub rank: usize,
    /// The number of processes started.
    pub size: usize,
}

impl Launcher {
    /// Reads the environment. A single Slurm task does not count: that is how an interactive shell
    /// or a run on threads is started.
    pub fn detect() -> Option<Self> {
        Self::from_variables(|name| std::env::var(name).ok())
    }

    fn from_variables(variable: impl Fn(&str) -> Option<String>) -> Option<Self> {
        let number = |name| variable(name)?.trim().parse::<usize>().ok();
        LAUNCHERS.into_iter().find_map(|(name, rank, size)| {
            let (rank, size) = (number(rank)?, number(size)?);
            (rank < size && (name != SLURM || size > 1)).then_some(Self { name, rank, size })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn detect(environment: &str) -> Option<(usize, usize)> {
        let launcher = Launcher::from_variables(|name| {
            let mut pairs = environment.split(' ').filter_map(|v| v.split_once('='));
            pairs.find_map(|(key, value)| (key == name).then(|| value.to_owned()))
        })?;
        Some((launcher.rank, launcher.size))
    }

    #[test]
    fn mpirun_inside_a_slurm_step_wins() {
        let slurm = "SLURM_PROCID=1 SLURM_STEP_NUM_TASKS=2";
        assert_eq!(detect(slurm), Some((1, 2)));
        let open_mpi = format!("{slurm} OMPI_COMM_WORLD_RANK=5 OMPI_COMM_WORLD_SIZE=8");
        assert_eq!(detect(&open_mpi), Some((5, 8)));
        let hydra = format!("{slurm} PMI_RANK=0 PMI_SIZE=1");
        assert_eq!(detect(&hydra), Some((0, 1)));
    }

    #[test]
    fn a_batch_script_or_a_single_task_is_no_launcher() {
        assert_eq!(detect(""), None);
        assert_eq!(detect("SLURM_PROCID=0 SLURM_NTASKS=64"), None);
        assert_eq!(detect("SLURM_PROCID=0 SLURM_STEP_NUM_TASKS=1"), None);
        assert_eq!(detect("PMI_RANK=x PMI_SIZE=4"), None);
    }
}
