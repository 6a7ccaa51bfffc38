//! Finding a program and saying how to start it.

use std::collections::BTreeMap;
use std::env;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{self, Path, PathBuf};

use crate::keeper::Launch;
use crate::system::is_executable;
use crate::{Cause, Child, Error, Watch};

/// How the variables begin by which launchers (Open MPI, Hydra, MVAPICH, Slurm, Cray's, Flux, IBM's)
/// tell a process that it is a rank. A child that uses MPI and saw them would try to join our job,
/// and hang it.
const LAUNCHER_PREFIXES: [&str; 17] = [
    "OMPI_",
    "ORTE_",
    "PRTE_",
    "PMIX_",
    "PMI_",
    "HYDRA_",
    "HYDI_",
    "I_MPI_HYDRA_",
    "I_MPI_PMI",
    "MPI_LOCAL",
    "MPIR_CVAR_CH3_INTERFACE_HOSTNAME",
    "SLURM_",
    "SLURMD_",
    "PALS_",
    "FLUX_",
    "JSM_",
    "MV2_COMM_WORLD_",
];

/// A program, with its arguments, variables and working folder.
#[derive(Clone, Debug)]
pub struct Program {
    path: PathBuf,
    name: String,
    arguments: Vec<OsString>,
    variables: Vec<(OsString, OsString)>,
    folder: Option<PathBuf>,
}

impl Program {
    /// Looks up a bare name on `PATH`, and anything with a slash as a path relative to `base`.
    pub fn find(program: impl AsRef<Path>, base: impl AsRef<Path>) -> Result<Self, Error> {
        let program = program.as_ref();
        let name = program.file_name().unwrap_or(program.as_os_str());
        let path = locate(program, base.as_ref())
            .map_err(|message| Error::new(Cause::NotFound, message))?;
        Ok(Self {
            // Not the canonical path: a virtual environment's Python is a link that must stay one.
            path: path::absolute(&path).unwrap_or(path),
            name: name.to_string_lossy().into_owned(),
            arguments: Vec::new(),
            variables: Vec::new(),
            folder: None,
        })
    }

    /// Where the program was found.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Sets what messages call the program, in place of its file's name.
    #[must_use]
    pub fn named(mut self, name: impl Into<String>) -> Self {
        self.name = name.into();
        self
    }

    /// Adds an argument, which the program gets exactly as it is.
    #[must_use]
    pub fn arg(self, argument: impl AsRef<OsStr>) -> Self {
        self.args([argument])
    }

    /// Adds arguments.
    #[must_use]
    pub fn args(mut self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        let arguments = arguments.into_iter().map(|text| text.as_ref().into());
        self.arguments.extend(arguments);
        self
    }

    /// Sets a variable, also one that would otherwise be removed as an MPI launcher's.
    #[must_use]
    pub fn env(mut self, name: impl AsRef<OsStr>, value: impl AsRef<OsStr>) -> Self {
        let variable = (name.as_ref().into(), value.as_ref().into());
        self.variables.push(variable);
        self
    }

    /// Sets the working folder.
    #[must_use]
    pub fn folder(mut self, folder: impl Into<PathBuf>) -> Self {
        self.folder = Some(folder.into());
        self
    }

    /// Runs the program to its end, and returns the last 16 KiB of its standard output and error.
    /// Any exit code but 0 is an error.
    pub fn run(&self, watch: &mut Watch) -> Result<String, Error> {
        self.start()?.finish(watch)
    }

    /// Starts the program and leaves it running.
    pub fn start(&self) -> Result<Child, Error> {
        Child::start(self.launch(), self.name.clone()).map_err(|error| {
            let path = self.path.display();
            let message = match (&self.folder, error.kind()) {
                (Some(folder), _) if !folder.is_dir() => {
                    format!("cannot start {path}: {} is no folder", folder.display())
                }
                (_, std::io::ErrorKind::NotFound) if self.path.exists() => {
                    format!("cannot start {path}: the interpreter that it names is missing")
                }
                _ => format!("cannot start {path}: {error}"),
            };
            Error::new(Cause::System, message)
        })
    }

    fn launch(&self) -> Launch<'_> {
        let inherited = env::vars_os().filter(|(name, _)| !is_from_launcher(name));
        let variables: BTreeMap<_, _> = inherited.chain(self.variables.iter().cloned()).collect();
        Launch {
            path: &self.path,
            arguments: &self.arguments,
            variables: variables.into_iter().collect(),
            folder: self.folder.as_deref(),
        }
    }
}

fn is_from_launcher(name: &OsStr) -> bool {
    let begins = |prefix: &&str| name.as_bytes().starts_with(prefix.as_bytes());
    LAUNCHER_PREFIXES.iter().any(begins)
}

fn locate(program: &Path, base: &Path) -> Result<PathBuf, String> {
    if program.as_os_str().as_bytes().contains(&b'/') {
        let path: PathBuf = base.join(program).components().collect();
        return match (is_executable(&path), path.exists()) {
            (true, _) => Ok(path),
            (_, true) => Err(format!("{} is not an executable file", path.display())),
            _ => Err(format!("there is no program {}", path.display())),
        };
    }
    let folders = env::var_os("PATH").unwrap_or_else(|| "/usr/local/bin:/usr/bin:/bin".into());
    let mut candidates = env::split_paths(&folders).map(|folder| folder.join(program));
    candidates.find(|path| is_executable(path)).ok_or_else(|| {
        let (name, folders) = (program.display(), folders.display());
        let message = format!("there is no program `{name}` on PATH ({folders})");
        match base.join(program).is_file() {
            true => format!("{message}; write ./{name} for the file of that name"),
            false => message,
        }
    })
}
