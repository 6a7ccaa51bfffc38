//! The files that a model consists of, and their copies in a scratch folder.
//!
//! GetDP writes, renames and deletes files beside the model's own. Each run therefore gets a copy of
//! the model's texts: ranks cannot disturb each other, and the user's folder stays as it is.

use std::ffi::OsString;
use std::fs;
use std::path::{Component, Path, PathBuf};

use atmgrit_plugin::Error;

use crate::folder;
use crate::pro::script::Texts;

/// How many folders are looked at for those that a model writes into.
const MOST_FOLDERS: usize = 64;

/// A model's files, by their paths from the folder of the first.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sources {
    pub texts: Texts,
    /// Data, which may be large, with where it is.
    links: Vec<(PathBuf, PathBuf)>,
    /// Folders that the model may expect to write into.
    folders: Vec<PathBuf>,
}

impl Sources {
    pub fn embedded(name: &str, text: &str) -> Self {
        Self {
            texts: vec![(name.into(), text.into())],
            ..Self::default()
        }
    }

    /// Reads `model` and the files that GetDP says it `loaded` when it reached the model's folder by
    /// `link`. The paths of `data` start from that folder too.
    pub fn read(
        model: &Path,
        link: &str,
        loaded: &[String],
        data: &[String],
    ) -> Result<Self, Error> {
        let home = model.parent().unwrap_or(model);
        let real_home = home.canonicalize().unwrap_or_else(|_| home.into());
        let included = loaded.iter().map(Path::new).filter_map(|path| {
            let relative = path.strip_prefix(link).or(path.strip_prefix(&real_home));
            relative.ok().or(path.is_absolute().then_some(path))
        });
        let mut sources = Self::default();
        for path in model.file_name().map(Path::new).into_iter().chain(included) {
            // What is not here GetDP has found among its templates.
            if sources.texts.iter().all(|(known, _)| known != path)
                && let Ok(text) = fs::read(home.join(path))
            {
                sources.texts.push((path.into(), text));
            }
        }
        for name in data {
            let path = home.join(name);
            if !path.is_file() {
                return Err(Error::invalid(
                    "data",
                    format!("{} is not a file", path.display()),
                ));
            }
            sources.links.push((name.into(), path));
        }
        Ok(sources)
    }

    /// Notes the folders in or near `home` whose names the model's texts or `further` words hold.
    pub fn find_folders(&mut self, home: &Path, further: &[String]) {
        let texts = [self.strings(), further.to_vec()].concat();
        let is_named = |name: &str| texts.iter().any(|text| text.contains(name));
        let mut found = vec![PathBuf::new()];
        let above = (1..=3).map(|height| "../".repeat(height));
        found.extend(above.filter(|path| is_named(path)).map(PathBuf::from));
        let mut next = 0;
        while next < found.len().min(MOST_FOLDERS) {
            let inside = fs::read_dir(home.join(&found[next])).into_iter().flatten();
            let mut names: Vec<String> = (inside.flatten())
                .filter(|entry| entry.path().is_dir())
                .filter_map(|entry| entry.file_name().into_string().ok())
                // A model may put a number after the name.
                .filter(|name| is_named(name.split(char::is_numeric).next().unwrap_or(name)))
                .collect();
            names.sort();
            let parent = found[next].clone();
            found.extend(names.iter().map(|name| parent.join(name)));
            next += 1;
        }
        self.folders = found;
    }

    /// The path of the first file, in a form that cannot pass for an option.
    pub fn first(&self) -> OsString {
        let paths = self.texts.iter().take(1).map(|(path, _)| path);
        paths
            .fold(PathBuf::from("."), |folder, path| folder.join(path))
            .into()
    }

    pub fn strings(&self) -> Vec<String> {
        let text = |(_, bytes): &(_, Vec<u8>)| String::from_utf8_lossy(bytes).into_owned();
        self.texts.iter().map(text).collect()
    }

    /// A new folder in `scratch` with only the model, and links to the `shared` files of `prepared`.
    /// Models append to their output, and nothing of an earlier run may pass for a result.
    pub fn fresh_folder(
        &self,
        scratch: &Path,
        prepared: &Path,
        shared: &[&str],
    ) -> Result<PathBuf, Error> {
        let root = scratch.join("run");
        if root.exists() {
            fs::remove_dir_all(&root).map_err(folder::failure(&root))?;
        }
        let home = self.lay_out(&root)?;
        for name in shared {
            folder::link(&prepared.join(name), &home.join(name))?;
        }
        folder::write_main(&home, "", "")?;
        Ok(home)
    }

    /// Puts the files below `root`, and returns the folder of the first.
    pub fn lay_out(&self, root: &Path) -> Result<PathBuf, Error> {
        // Deep enough that no `..` leads out of the root.
        let climbs = |path: &PathBuf| {
            path.components()
                .filter(|part| *part == Component::ParentDir)
                .count()
        };
        let paths = self
            .texts
            .iter()
            .map(|text| &text.0)
            .chain(self.links.iter().map(|link| &link.0))
            .chain(&self.folders);
        let depth = paths.map(climbs).max().unwrap_or(0);
        let home = (0..depth).fold(root.to_path_buf(), |path, _| path.join("_"));
        fs::create_dir_all(&home).map_err(folder::failure(&home))?;

        // An absolute path leads to the original from anywhere.
        let place = |path: &Path| -> Result<Option<PathBuf>, Error> {
            let Some(parent) = path.parent().filter(|_| path.is_relative()) else {
                return Ok(None);
            };
            let mut folder = home.clone();
            for part in parent.components() {
                folder.push(part);
                if !folder.is_dir() {
                    fs::create_dir(&folder).map_err(folder::failure(&folder))?;
                }
            }
            Ok(Some(home.join(path)).filter(|place| !place.exists()))
        };
        for (path, text) in &self.texts {
            place(path)?.map_or(Ok(()), |place| folder::write(&place, text))?;
        }
        for (path, original) in &self.links {
            place(path)?.map_or(Ok(()), |place| folder::link(original, &place))?;
        }
        for path in &self.folders {
            place(&path.join("any"))?;
        }
        Ok(home)
    }
}
