//! The files of each template.

macro_rules! text {
    ($path:literal) => {
        include_str!(concat!("../files/", $path))
    };
}

/// Files of one folder, under their own names.
macro_rules! files {
    ($folder:literal: $($name:literal),*) => {
        vec![$(file($name, versioned(include_str!(concat!("../files/", $folder, "/", $name))))),*]
    };
}

/// The language of a template, or the library that it adapts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Language {
    /// A `cdylib` with copies of the crates that it needs.
    Rust,
    /// A shared library with the C header.
    C,
    /// A shared library with a Fortran module.
    Fortran,
    /// A script on NumPy arrays for the `process` plugin.
    Python,
    /// A shared library around a PETSc `TS`, in C.
    PetscTs,
    /// A shared library around a right-hand side for SUNDIALS' CVODE, in C.
    Cvode,
    /// A scikit-fem script for the `process` plugin.
    ScikitFem,
}

impl Language {
    /// Every language.
    pub const ALL: &[Self] = &[
        Self::Rust,
        Self::C,
        Self::Fortran,
        Self::Python,
        Self::PetscTs,
        Self::Cvode,
        Self::ScikitFem,
    ];

    /// Its name, in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Rust => "rust",
            Self::C => "c",
            Self::Fortran => "fortran",
            Self::Python => "python",
            Self::PetscTs => "petsc-ts",
            Self::Cvode => "cvode",
            Self::ScikitFem => "scikit-fem",
        }
    }

    /// The file that holds the model.
    pub fn source(self) -> &'static str {
        match self {
            Self::Rust => "src/lib.rs",
            Self::C | Self::PetscTs | Self::Cvode => "model.c",
            Self::Fortran => "model.f90",
            Self::Python | Self::ScikitFem => "model.py",
        }
    }

    /// Each file's path within the folder, and its text.
    pub(crate) fn files(self) -> Vec<(String, String)> {
        let header = file("atmgrit.h", atmgrit_plugin::sources::HEADER);
        let helper = file("atmgrit.py", atmgrit_process::PYTHON_HELPER);
        let library = text!("common/problem.toml");
        let groups = match self {
            Self::Rust => [
                vec![file(self.source(), text!("rust/lib.rs"))],
                [files!("rust": "Makefile"), crates()].concat(),
                self.heat(library, "atmgrit/"),
            ],
            Self::C => [
                files!("c": "model.c", "Makefile"),
                vec![header],
                self.heat(library, "atmgrit.h"),
            ],
            Self::Fortran => [
                files!("fortran": "model.f90", "Makefile"),
                files!("fortran": "atmgrit.f90"),
                self.heat(library, "atmgrit.f90"),
            ],
            Self::Python => [
                files!("python": "model.py"),
                vec![helper, launcher("numpy", "NumPy")],
                self.heat(text!("python/problem.toml"), "atmgrit.py"),
            ],
            Self::PetscTs => [
                files!("petsc-ts": "model.c", "Makefile", "run.toml", "README.md"),
                files!("petsc-ts": "atmgrit_ts.c", "atmgrit_ts.h"),
                vec![header],
            ],
            Self::Cvode => [
                files!("cvode": "model.c", "Makefile", "run.toml", "README.md"),
                files!("cvode": "atmgrit_cvode.c", "atmgrit_cvode.h"),
                vec![header],
            ],
            Self::ScikitFem => [
                files!("scikit-fem": "model.py", "run.toml", "README.md"),
                vec![launcher("skfem", "scikit-fem")],
                vec![helper],
            ],
        };
        let mut files = groups.concat();
        files.push(file(".gitignore", text!("common/gitignore")));
        files
    }

    /// The run file and the README of the heat equation, which the plain languages share.
    fn heat(self, problem: &str, support: &str) -> Vec<(String, String)> {
        let readme = versioned(text!("common/README.md"))
            .replace("@SOURCE@", self.source())
            .replace("@SUPPORT@", support);
        vec![
            file("run.toml", [problem, text!("common/solver.toml")].concat()),
            file("README.md", readme),
        ]
    }
}

/// A Makefile that looks for a Python with this module of this package.
fn launcher(module: &str, package: &str) -> (String, String) {
    let text = text!("python/Makefile").replace("@MODULE@", module);
    let text = text.replace("@PACKAGE@", package);
    file("Makefile", text.replace("@PIP@", &package.to_lowercase()))
}

fn file(path: &str, text: impl Into<String>) -> (String, String) {
    (path.into(), text.into())
}

fn versioned(text: &str) -> String {
    text.replace("@VERSION@", env!("CARGO_PKG_VERSION"))
}

/// The manifests and crates of a Rust plugin. Here the manifests have other names, since Cargo
/// leaves a folder with a `Cargo.toml` out of a package.
fn crates() -> Vec<(String, String)> {
    let mut files = vec![
        file("Cargo.toml", text!("rust/model.toml")),
        file(
            "atmgrit/plugin/include/atmgrit.h",
            atmgrit_plugin::sources::HEADER,
        ),
    ];
    for (name, manifest, sources) in [
        (
            "problem",
            text!("rust/problem.toml"),
            atmgrit_problem::sources::FILES,
        ),
        (
            "plugin",
            text!("rust/plugin.toml"),
            atmgrit_plugin::sources::FILES,
        ),
    ] {
        files.push(file(
            &format!("atmgrit/{name}/Cargo.toml"),
            versioned(manifest),
        ));
        for (path, text) in sources {
            files.push(file(&format!("atmgrit/{name}/src/{path}"), *text));
        }
    }
    files
}
