//! What this command was built from.

use std::collections::BTreeMap;
use std::sync::LazyLock;

/// The versions of atmgrit and of the libraries of its features.
pub fn versions() -> BTreeMap<String, String> {
    let petsc = [
        #[cfg(feature = "petsc")]
        ("petsc".into(), atmgrit_petsc::version().to_string()),
    ];
    atmgrit::versions().into_iter().chain(petsc).collect()
}

/// What `--version` prints after the command's name.
pub fn text() -> &'static str {
    static TEXT: LazyLock<String> = LazyLock::new(|| {
        let versions = versions();
        let features: Vec<_> = ["mpi", "petsc"]
            .into_iter()
            .filter(|&name| versions.contains_key(name))
            .collect();
        let found = |name| versions.get(name).map_or("not built in", String::as_str);
        let features = if features.is_empty() {
            "none".into()
        } else {
            features.join(", ")
        };
        format!(
            "{}\nfeatures: {features}\nMPI: {}\nPETSc: {}",
            found("atmgrit"),
            found("mpi"),
            found("petsc")
        )
    });
    &TEXT
}
