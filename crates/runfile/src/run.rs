//! A run that has been checked.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use atmgrit_cycles::{Block, Method, Saved, Stop};
use atmgrit_grid::Hierarchy;
use atmgrit_problem::{Setup, Times, Values};

use crate::error::{Error, Origin};
use crate::output::{MOST_SECONDS, Output, USUAL_SECONDS};
use crate::problem::Plugin;
use crate::spelling::choose;
use crate::tree::{Data, Node};

/// Everything that a run file says, checked and with the defaults filled in.
#[derive(Clone, Debug)]
pub struct Run {
    pub(crate) places: Node,
    pub(crate) folder: PathBuf,
    /// Whether the plugin has keys for texts, which it may take as paths from that folder.
    pub(crate) takes_texts: bool,
    /// The plugin's keys that have no effect on the result.
    pub(crate) incidental: Vec<String>,
    pub(crate) plugin: Plugin,
    /// `[problem]` itself, and what each level makes of it.
    pub(crate) shared: Values,
    pub(crate) values: Vec<Values>,
    pub(crate) hierarchy: Hierarchy,
    pub(crate) method: Method,
    pub(crate) kept: Option<Vec<String>>,
    pub(crate) initial: Option<PathBuf>,
    pub(crate) guess_from: Option<PathBuf>,
    pub(crate) output: Output,
    pub(crate) checkpoint_seconds: f64,
}

impl Run {
    /// A run that a program has set up without a file, of its problem `name` with these `values`.
    /// The method must be valid on the hierarchy.
    pub fn new(name: &str, values: Values, hierarchy: Hierarchy, method: Method) -> Self {
        Self {
            places: Node::new(Data::Table(Vec::new()), Origin::File(name.into())),
            folder: PathBuf::new(),
            takes_texts: false,
            incidental: Vec::new(),
            plugin: Plugin {
                plugin: name.into(),
                path: None,
                name: None,
            },
            values: vec![values.clone(); hierarchy.levels()],
            shared: values,
            hierarchy,
            method,
            kept: None,
            initial: None,
            guess_from: None,
            output: Output::default(),
            checkpoint_seconds: USUAL_SECONDS,
        }
    }

    /// Replaces `[output]` and `[checkpoint]`.
    pub fn set_output(&mut self, output: Output, checkpoint_seconds: f64) -> Result<(), Error> {
        if !(0.0..).contains(&checkpoint_seconds) {
            return Err(self.refuse("checkpoint.every_seconds", "must be 0 or more"));
        }
        if (output.vtk || output.fields) && output.states == Saved::None {
            return Err(self.refuse("output.states", "leaves vtk and fields nothing to write"));
        }
        (self.output, self.checkpoint_seconds) = (output, checkpoint_seconds.min(MOST_SECONDS));
        Ok(())
    }

    /// The plugin.
    pub fn plugin(&self) -> &Plugin {
        &self.plugin
    }

    /// The folder from which relative paths start.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// The values of the plugin's keys on a level. One beyond the hierarchy has those of the coarsest.
    pub fn values(&self, level: usize) -> &Values {
        &self.values[level.min(self.hierarchy.coarsest())]
    }

    /// What the plugin's instance for a level is made from, without arguments and ranks in space.
    pub fn setup(&self, level: usize) -> Setup {
        let mut setup = Setup::new(self.values(level).clone());
        setup.level = level;
        setup.folder = self.folder.clone();
        setup.times = Some(self.times());
        setup
    }

    /// The times of level 0, as a plugin gets them.
    pub fn times(&self) -> Times {
        let grid = self.hierarchy.times();
        match grid.list() {
            Some(times) => Times::listed(times),
            None => Times::uniform(grid.time(0), grid.time(grid.steps()), grid.steps()),
        }
    }

    /// The time grid and its levels.
    pub fn hierarchy(&self) -> &Hierarchy {
        &self.hierarchy
    }

    /// The method, which is valid on the hierarchy.
    pub fn method(&self) -> &Method {
        &self.method
    }

    /// With `coarsening = "auto"`, the dotted keys that the file sets although they could be chosen.
    /// The hierarchy is then [provisional](Hierarchy::provisional).
    pub fn kept(&self) -> Option<&[String]> {
        self.kept.as_deref()
    }

    /// `time.initial`: the output folder or the NumPy file that holds the first state.
    pub fn initial(&self) -> Option<&Path> {
        self.initial.as_deref()
    }

    /// `solver.guess_from`: the output folder whose states are the initial guess.
    pub fn guess_from(&self) -> Option<&Path> {
        self.guess_from.as_deref()
    }

    /// Replaces those two. Relative paths start from the working directory.
    pub fn start_from(&mut self, initial: Option<&Path>, guess_from: Option<&Path>) {
        let absolute = |path: &Path| std::path::absolute(path).unwrap_or_else(|_| path.into());
        (self.initial, self.guess_from) = (initial.map(absolute), guess_from.map(absolute));
    }

    /// What to save.
    pub fn output(&self) -> &Output {
        &self.output
    }

    /// The seconds between checkpoints; 0 is every iteration.
    pub fn checkpoint_seconds(&self) -> f64 {
        self.checkpoint_seconds
    }

    /// Records what the loader found: the problem's own `name`, and its `library` unless it is
    /// bundled. `run.toml` then needs no search path.
    pub fn resolve_plugin(&mut self, name: &str, library: Option<&Path>) {
        self.plugin = Plugin {
            plugin: name.into(),
            path: library.map(Into::into),
            name: library.map(|_| name.into()),
        };
    }

    /// Gives an `"auto"` `window_block` its number: that among the [`settings`](Self::settings) of
    /// the `earlier` run that is resumed, if any, or else the share of one of `time_ranks`.
    pub fn resolve_block(&mut self, time_ranks: usize, earlier: &[(String, String)]) {
        if self.method.window_block == Block::Auto {
            let kept = earlier
                .iter()
                .find(|(name, _)| name == "solver.window_block");
            let kept = kept.and_then(|(_, value)| value.parse().ok().filter(|&block| block > 0));
            let block = kept.unwrap_or_else(|| self.method.block(&self.hierarchy, time_ranks));
            self.method.window_block = Block::Points(block);
        }
    }

    /// Records, by level, the `order` that a solve has used for its extrapolation.
    pub fn resolve_order(&mut self, order: &[Option<usize>]) {
        self.method.order = order.into();
    }

    /// Checks `solver.observable` against the plugin's `observables`, and takes their spelling.
    pub fn resolve_observable(&mut self, observables: &[String]) -> Result<(), Error> {
        if let Stop::Observable(name) = &self.method.stop {
            let index = match observables {
                [] => Err("the plugin has no observables. Use stop = \"residual\".".into()),
                _ => choose(name, observables),
            };
            let index = index.map_err(|cause| self.refuse("solver.observable", cause))?;
            self.method.stop = Stop::Observable(observables[index].clone());
        }
        Ok(())
    }

    /// The same problem solved another way. A level that is new gets the plugin's values of the
    /// coarsest one so far.
    pub fn with_solver(&self, hierarchy: Hierarchy, method: Method) -> Result<Self, Error> {
        let hierarchy = method.fit(hierarchy);
        (method.validate(&hierarchy)).map_err(|error| self.refuse(&error.key, &error))?;
        let mut run = self.clone();
        let coarsest = self.values[self.hierarchy.coarsest()].clone();
        run.values.resize(hierarchy.levels(), coarsest);
        (run.hierarchy, run.method, run.kept) = (hierarchy, method, None);
        Ok(run)
    }

    /// An error about a dotted key, such as `output.fields`, placed where the key was written.
    pub fn refuse(&self, key: &str, cause: impl Display) -> Error {
        self.places.locate(key).0.refuse(key, cause)
    }

    /// Places the plugin's refusal on `level`: at that level's own key if it has one, else at the
    /// key in `[problem]`.
    pub fn refused_by_plugin(&self, level: usize, error: &atmgrit_problem::Error) -> Error {
        if error.key() == Some(Times::KEY) {
            return self.refuse("time", error.message());
        }
        let suffix = error.key().map(|key| format!(".{key}")).unwrap_or_default();
        let own = format!("level.{level}.problem{suffix}");
        match (self.places.locate(&own), level) {
            ((_, true), _) => self.refuse(&own, error.message()),
            (_, 0) => self.refuse(&format!("problem{suffix}"), error.message()),
            _ => self.refuse(
                &format!("problem{suffix}"),
                format!("{} (on level {level})", error.message()),
            ),
        }
    }
}
