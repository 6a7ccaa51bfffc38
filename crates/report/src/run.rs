//! One output folder, opened for a report.

use std::io::Read;
use std::path::{Component, Path, PathBuf};

use atmgrit_grid::Hierarchy;
use atmgrit_results::{Observables, Results, Summary};
use atmgrit_timing::Timeline;

use crate::Error;
use crate::settings::Settings;
use crate::states::States;
use crate::text::{counted, shorten};

/// A run writes about 2 MB at most.
const MAX_TIMELINE_BYTES: u64 = 1 << 26;

/// The results of one run. States stay on disk until they are drawn.
pub struct Run {
    pub(crate) name: String,
    pub(crate) summary: Summary,
    pub(crate) settings: Settings,
    pub(crate) hierarchy: Hierarchy,
    pub(crate) timeline: Option<Timeline>,
    pub(crate) states: Option<States>,
    pub(crate) observables: Option<Observables>,
}

impl Run {
    /// Opens output folders, and names each by as much of its path as tells them apart.
    pub fn open_all(folders: &[impl AsRef<Path>]) -> Result<Vec<Self>, Error> {
        let folders: Vec<&Path> = folders.iter().map(AsRef::as_ref).collect();
        folders
            .iter()
            .zip(names(&folders))
            .map(|(folder, name)| Self::open(folder, name))
            .collect()
    }

    fn open(folder: &Path, name: String) -> Result<Self, Error> {
        let unusable = |file: &str, cause: String| Error::Unusable {
            path: folder.join(file),
            cause,
        };
        let results = Results::open(folder)?;
        let summary = results.summary().clone();
        let Some(finest) = summary.levels.first() else {
            return Err(unusable("summary.json", "it lists no level".to_owned()));
        };
        let (settings, hierarchy) = results
            .run_file()?
            .ok_or_else(|| "it is missing. Copy it along with summary.json".to_owned())
            .and_then(|text| Settings::parse(text).map_err(|error| error.to_string()))
            .and_then(|settings| settings.hierarchy(finest.points).map(|it| (settings, it)))
            .map_err(|cause| unusable("run.toml", cause))?;
        let timeline = results
            .file("timeline.json")?
            .map(timeline)
            .transpose()
            .map_err(|cause| {
                unusable(
                    "timeline.json",
                    format!("{cause}. Without this file, the rest can be reported"),
                )
            })?;
        let (states, observables) = (States::open(&results)?, results.observables()?);
        Ok(Self {
            name,
            summary,
            settings,
            hierarchy,
            timeline,
            states,
            observables,
        })
    }

    pub(crate) fn method(&self) -> &'static str {
        self.settings.method(self.hierarchy.levels())
    }

    pub(crate) fn time_ranks(&self) -> usize {
        (self.summary.ranks / self.summary.space_ranks.max(1)).max(1)
    }

    /// The heading of its figures.
    pub(crate) fn title(&self) -> String {
        let (name, ranks) = (shorten(&self.name, 36), counted(self.time_ranks(), "rank"));
        format!("{name}: {}, {ranks}", self.method())
    }
}

fn timeline(file: impl Read) -> Result<Timeline, String> {
    let mut json = Vec::new();
    file.take(MAX_TIMELINE_BYTES)
        .read_to_end(&mut json)
        .map_err(|error| error.to_string())?;
    Timeline::from_json(&json).map_err(|error| error.to_string())
}

/// The shortest ends of the paths that differ wherever the paths do.
fn names(folders: &[&Path]) -> Vec<String> {
    let whole = |folder: &&Path| match folder.components().next_back() {
        Some(Component::Normal(_)) => std::path::absolute(folder),
        _ => folder.canonicalize(),
    };
    let paths: Vec<PathBuf> = folders
        .iter()
        .map(|it| whole(it).unwrap_or_else(|_| it.into()))
        .collect();
    let name = |path: &PathBuf| {
        let parts: Vec<_> = path.components().collect();
        let mut ends = (0..parts.len())
            .rev()
            .map(|first| parts[first..].iter().collect::<PathBuf>());
        let unique = ends.find(|end| {
            paths
                .iter()
                .all(|other| other == path || !other.ends_with(end))
        });
        unique.as_ref().unwrap_or(path).display().to_string()
    };
    paths.iter().map(name).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_as_long_as_they_must_be() {
        let folders = ["/runs/a/out", "/runs/b/out/", "/runs/other"].map(Path::new);
        assert_eq!(names(&folders), ["a/out", "b/out", "other"]);
    }
}
