//! A run file before its plugin is known.

use std::path::{Path, PathBuf};

use atmgrit_problem::{Key, Kind};

use crate::error::{Error, Origin, shown};
use crate::field::Field;
use crate::problem::{self, Plugin};
use crate::run::Run;
use crate::tree::{Data, Node};
use crate::vocabulary::TOP;
use crate::{auto, limits, output, overrides, solver, text, time};

/// A parsed run file with its overrides. [`RunFile::plugin`] says which plugin to load, and
/// [`RunFile::resolve`] checks the rest against that plugin's keys.
#[derive(Clone, Debug)]
pub struct RunFile {
    root: Node,
    /// The absolute path of the folder that holds the file.
    home: PathBuf,
}

impl RunFile {
    /// Reads a file. Its relative paths start from its own folder.
    pub fn read(path: &Path) -> Result<Self, Error> {
        let name = shown(&path.to_string_lossy());
        let refuse = |cause| Origin::File(name.as_str().into()).refuse("", cause);
        let text = text::read(path).map_err(refuse)?;
        Self::parse(&name, &text, path.parent().unwrap_or(path))
    }

    /// Takes a text, such as an example's, that messages call `name`. Its relative paths start
    /// from the working directory.
    pub fn from_text(name: &str, text: &str) -> Result<Self, Error> {
        if text.len() as u64 > limits::FILE_BYTES {
            return Err(Origin::File(name.into()).refuse("", text::too_large()));
        }
        Self::parse(name, &text::tidy(text), Path::new(""))
    }

    fn parse(name: &str, text: &str, folder: &Path) -> Result<Self, Error> {
        let root = Node::parse_file(name, text)?;
        // Without links and `..`, so that run.toml does not depend on the working directory.
        let home = Path::new(".").join(folder).canonicalize();
        let cause = |error| format!("its folder cannot be found: {error}");
        let home = home.map_err(|error| root.origin.refuse("", cause(error)))?;
        Ok(Self { root, home })
    }

    /// Applies the arguments of `--set`, such as `solver.window=8`, in order.
    pub fn set(mut self, overrides: &[impl AsRef<str>]) -> Result<Self, Error> {
        for argument in overrides {
            overrides::apply(&mut self.root, argument.as_ref())?;
        }
        overrides::drop_coarse_levels(&mut self.root);
        Ok(self)
    }

    /// The absolute path of the folder that holds the file.
    pub fn home(&self) -> &Path {
        &self.home
    }

    /// The plugin that the file asks for.
    pub fn plugin(&self) -> Result<Plugin, Error> {
        let (root, folder) = self.open()?;
        problem::plugin(&problem::table(&root)?, &folder)
    }

    /// An error about a dotted key, such as `problem.plugin`, placed where the key was written.
    pub fn refuse(&self, key: &str, cause: impl std::fmt::Display) -> Error {
        self.root.locate(key).0.refuse(key, cause)
    }

    fn open(&self) -> Result<(Field<'_>, PathBuf), Error> {
        let root = Field::root(&self.root);
        root.expect_keys(TOP)?;
        let folder = root.read("folder", |field| field.path(&self.home))?;
        Ok((root, folder.unwrap_or_else(|| self.home.clone())))
    }

    /// Checks everything, given the keys that the plugin declares.
    pub fn resolve(&self, keys: &[Key]) -> Result<Run, Error> {
        let (root, folder) = self.open()?;
        let nothing = Node::new(Data::Table(Vec::new()), self.root.origin.clone());
        let table = |name: &str| {
            root.get(name).unwrap_or_else(|| Field {
                node: &nothing,
                key: name.into(),
            })
        };
        let problem = problem::table(&root)?;
        let plugin = problem::plugin(&problem, &folder)?;
        let shared = problem::values(&problem, keys, &folder)?;
        let times = time::grid(&table("time"), &folder)?;
        let (chunks, periodic) = time::kind(&table("time"))?;
        let hierarchy = solver::hierarchy(&table("solver"), &table("level"), times, chunks)?;
        let mut method = solver::method(&table("solver"))?;
        (method.chunks, method.periodic) = (chunks, periodic);
        let hierarchy = method.fit(hierarchy);
        let mut values = Vec::new();
        let levels = solver::levels(&table("level"), &hierarchy)?;
        let kept = solver::is_auto(&table("solver"))
            .then(|| auto::kept(&table("time"), &table("solver"), &levels));
        for level in levels {
            let level = level.unwrap_or_else(|| Field::root(&nothing));
            solver::stepping(&level, &mut method)?;
            values.push(match level.get("problem") {
                Some(own) => problem::level_values(&own, keys, shared.clone(), &folder)?,
                None => shared.clone(),
            });
        }
        (method.validate(&hierarchy)).map_err(|error| self.refuse(&error.key, &error))?;
        let earlier = |table: Field, name| {
            let field = table.get(name).filter(|field| !field.is("none"));
            let path = |field: Field| match field.node.data {
                Data::List(_) => Err(field.must_be("the path of saved states")),
                _ => field.path(&folder),
            };
            field.map(path).transpose()
        };
        Ok(Run {
            initial: earlier(table("time"), "initial")?,
            guess_from: earlier(table("solver"), "guess_from")?,
            output: output::output(&table("output"))?,
            checkpoint_seconds: output::checkpoint_seconds(&table("checkpoint"))?,
            places: self.root.outline(),
            incidental: (keys.iter().filter(|key| key.is_incidental))
                .map(|key| key.name.clone())
                .collect(),
            takes_texts: (keys.iter()).any(|key| matches!(key.kind, Kind::Text | Kind::List)),
            folder,
            plugin,
            shared,
            values,
            hierarchy,
            method,
            kept,
        })
    }
}
