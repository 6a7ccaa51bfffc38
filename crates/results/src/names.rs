//! The names in an output folder.

pub const SUMMARY: &str = "summary.json";
pub const RUN_FILE: &str = "run.toml";
pub const TIMES: &str = "times.npy";
pub const SOLUTION: &str = "solution.npy";
pub const OBSERVABLES: &str = "observables.csv";
pub const COMPONENTS: &str = "components.json";

/// The files that belong to a summary, and go when it is replaced.
pub const FILES: [&str; 8] = [
    TIMES,
    SOLUTION,
    OBSERVABLES,
    COMPONENTS,
    "timeline.json",
    "trace.json",
    "report.html",
    RUN_FILE,
];
/// Likewise, but of these only the files in their [`LISTING`] go.
pub const SUBFOLDERS: [&str; 2] = ["vtk", "fields"];
/// How the names of our files in each of the [`SUBFOLDERS`] begin.
pub const FIELD_STEMS: [&str; 2] = ["solution", "field-"];
pub const LISTING: &str = ".files.json";

pub const CHECKPOINTS: &str = "checkpoints";
/// The states and observables of finished chunks, in [`CHECKPOINTS`].
pub const FINISHED: &str = "chunks.bin";
/// The file that commits a checkpoint, in a folder of [`CHECKPOINTS`].
pub const MANIFEST: &str = "manifest.json";

/// Where results are written.
pub const STAGING: &str = ".atmgrit-staging";
/// What [`STAGING`] is renamed to once it is complete.
pub const READY: &str = ".atmgrit-ready";
pub const LOCK: &str = ".atmgrit-lock";
