//! A run file together with its plugin: what `run`, `check` and `plan` start from.

use std::path::Path;

use atmgrit_cycles::{Group, Rank};
use atmgrit_plugin::{Factory, Instance, Registry};
use atmgrit_problem::{ErrorKind, Space};
use atmgrit_runfile::{Run, RunFile};

use crate::arguments::Input;
use crate::examples::Example;
use crate::failure::Failure;

#[derive(Clone)]
pub struct Job {
    pub run: Run,
    pub problem: Factory,
    /// Those after `--`.
    pub arguments: Vec<String>,
}

/// A file wins over an example of the same name, but a folder does not.
fn read(path: &Path) -> Result<RunFile, Failure> {
    let is_bare_name = path.components().count() == 1 && path.extension().is_none();
    if !is_bare_name || path.exists() && !path.is_dir() {
        return Ok(RunFile::read(path)?);
    }
    let example = Example::find(&path.to_string_lossy()).map_err(|cause| {
        Failure::bad_input(format!(
            "{} is no file, and no example: {cause}",
            path.display()
        ))
    })?;
    Ok(RunFile::from_text(example.name, example.text)?)
}

impl Job {
    pub fn load(input: &Input, registry: &mut Registry) -> Result<Self, Failure> {
        let file = read(&input.file)?.set(&input.set)?;
        let plugin = file.plugin()?;
        let folder = input
            .file
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        // A library that is not where its path leads may still be on the search path.
        let found = plugin.path.as_deref().filter(|path| path.exists());
        let source = found.and_then(Path::to_str).unwrap_or(&plugin.plugin);
        let problem = registry
            .resolve(source, plugin.name.as_deref(), folder)
            .map_err(|error| file.refuse(&format!("problem.{}", error.key()), &error))?;
        let mut run = file.resolve(&problem.keys())?;
        run.resolve_plugin(problem.name(), problem.library());
        Ok(Self {
            run,
            problem,
            arguments: input.arguments.clone(),
        })
    }

    /// A rank of the solve, from an instance for each level. It checks that they fit together.
    pub fn rank<'a>(
        &'a self,
        group: Group<'a>,
        instances: Vec<Instance>,
    ) -> Result<Rank<'a>, Failure> {
        let mut instances = instances.into_iter();
        let mut next = || instances.next().expect("an instance for each level");
        let (hierarchy, method) = (self.run.hierarchy(), self.run.method());
        Ok(Rank::new(group, hierarchy, method, |_| {
            Ok(Box::new(next()))
        })?)
    }

    /// Makes the plugin's instance for a level. A refused key is placed in the run file.
    pub fn create(&self, level: usize, space: Option<Space>) -> Result<Instance, Failure> {
        let mut setup = self.run.setup(level);
        (setup.arguments, setup.space) = (self.arguments.clone(), space);
        self.problem
            .create(&setup)
            .map_err(|error| match error.kind() {
                ErrorKind::Invalid | ErrorKind::Unsupported => {
                    self.run.refused_by_plugin(level, &error).into()
                }
                _ => Failure::failed(format!(
                    "{} could not start on level {level}: {error}",
                    self.problem.name()
                )),
            })
    }
}
