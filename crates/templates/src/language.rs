//! The files of each template.

macro_rules! text {
    ($path:literal) => {
        include_str!(concat!("../files/", $path))
    };
}

/// The language of a template.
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
}

impl Language {
    /// Every language.
    pub const ALL: &[Self] = &[Self::Rust, Self::C, Self::Fortran, Self::Python];

    /// Its name, in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Rust => "rust",
            Self::C => "c",
            Self::Fortran => "fortran",
            Self::Python => "python",
        }
    }

    /// The file that holds the time step.
    pub fn source(self) -> &'static str {
        match self {
            Self::Rust => "src/lib.rs",
            Self::C => "model.c",
            Self::Fortran => "model.f90",
            Self::Python => "model.py",
        }
    }

    /// Each file's path within the folder, and its text.
    pub(crate) fn files(self) -> Vec<(String, String)> {
        let (source, makefile, support, support_text) = match self {
            Self::Rust => (
                text!("rust/lib.rs"),
                text!("rust/Makefile"),
                "atmgrit/",
                None,
            ),
            Self::C => (
                text!("c/model.c"),
                text!("c/Makefile"),
                "atmgrit.h",
                Some(atmgrit_plugin::sources::HEADER),
            ),
            Self::Fortran => (
                text!("fortran/model.f90"),
                text!("fortran/Makefile"),
                "atmgrit.f90",
                Some(text!("fortran/atmgrit.f90")),
            ),
            Self::Python => (
                text!("python/model.py"),
                text!("python/Makefile"),
                "atmgrit.py",
                Some(atmgrit_process::PYTHON_HELPER),
            ),
        };
        let problem = match self {
            Self::Python => text!("python/problem.toml"),
            _ => text!("common/problem.toml"),
        };
        let readme = versioned(text!("common/README.md"))
            .replace("@SOURCE@", self.source())
            .replace("@SUPPORT@", support);
        let mut files = vec![
            file("run.toml", [problem, text!("common/solver.toml")].concat()),
            file(self.source(), source),
            file("Makefile", makefile),
            file("README.md", readme),
            file(".gitignore", text!("common/gitignore")),
        ];
        match support_text {
            Some(text) => files.push(file(support, text)),
            None => files.extend(crates()),
        }
        files
    }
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
