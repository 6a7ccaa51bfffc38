//! What is done once for a model: meshing, numbering the unknowns, and checking the parameters.

use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use atmgrit_child::{Program, Scratch, Watch};
use atmgrit_plugin::{Error, Setup};

use crate::files::Arithmetic;
use crate::files::pre::{self, Unknowns};
use crate::folder::{self, MAIN, MESH, MODEL_CONSTANT, NAME, UNKNOWNS};
use crate::model::{Model, Source};
use crate::overwrites::Checks;
use crate::parameters::{Constant, Parameters, check_known};
use crate::prepared::Prepared;
use crate::pro::hooks::Hooks;
use crate::pro::script::Script;
use crate::pro::suspects;
use crate::programs;
use crate::sources::Sources;
use crate::survey::{Entry, Survey};
use crate::transcript::Transcript;

const STEP: f64 = 0.001_234_567;

static PREPARED: Mutex<Vec<Weak<Prepared>>> = Mutex::new(Vec::new());

/// Prepares `model`, unless a living instance already has.
pub(crate) fn shared(model: Model, setup: &Setup) -> Result<Arc<Prepared>, Error> {
    let getdp = programs::find(setup, "getdp", "GetDP")?;
    let gmsh = match &model.mesh {
        Source::File(path) if !is_geometry(path) => None,
        _ => Some(programs::find(setup, "gmsh", "Gmsh")?),
    };
    let seconds = setup.values.positive("time_limit")?;
    let paths = gmsh.iter().chain([&getdp]);
    let programs: Vec<PathBuf> = paths.map(|program| program.path().into()).collect();

    // Held throughout, so that the other threads wait for the result.
    let mut all = PREPARED.lock().unwrap_or_else(PoisonError::into_inner);
    all.retain(|prepared| prepared.strong_count() > 0);
    let mut living = all.iter().filter_map(Weak::upgrade);
    if let Some(same) = living.find(|old| old.model == model && old.programs == programs) {
        return Ok(same);
    }

    let scratch = Scratch::new()?;
    let work = Work {
        model: &model,
        folder: scratch.path(),
        seconds,
        petsc_options: &setup.arguments,
    };
    let arithmetic = work.arithmetic(&getdp)?;
    let getdp = getdp
        .args([MAIN, "-name", NAME, "-msh", MESH, "-p", "0"])
        .args(model.parameters.arguments());
    let sources = work.sources(&getdp)?;
    work.check_names(sources.strings())?;
    work.mesh(gmsh)?;
    let getdp = getdp
        .args(["-setstring", MODEL_CONSTANT])
        .arg(sources.first());
    let script = Script::new(match model.definition {
        Source::File(_) => sources.texts.clone(),
        Source::Embedded { .. } => Vec::new(),
    });
    let (unknowns, hooked) = match work.survey(&getdp, &sources, &script, arithmetic)? {
        Some((unknowns, entry, hooked)) => (unknowns, Some((entry, hooked))),
        None => (work.number_unknowns(&getdp, &sources, &script)?, None),
    };
    work.check_retry(&getdp, &sources)?;
    let (entry, hooked) = hooked.unzip();
    let prepared = Arc::new(Prepared {
        model,
        getdp,
        programs,
        arithmetic,
        initial: unknowns.initial,
        kinds: unknowns.kinds,
        sources: hooked.unwrap_or(sources),
        script,
        entry,
        has_warned: false.into(),
        scratch,
    });
    all.push(Arc::downgrade(&prepared));
    Ok(prepared)
}

fn is_geometry(path: &Path) -> bool {
    path.extension()
        .is_some_and(|ending| ending.eq_ignore_ascii_case("geo"))
}

fn read_text(path: &Path) -> Option<String> {
    Some(String::from_utf8_lossy(&fs::read(path).ok()?).into_owned())
}

struct Work<'a> {
    model: &'a Model,
    folder: &'a Path,
    seconds: f64,
    petsc_options: &'a [String],
}

impl Work<'_> {
    fn arithmetic(&self, getdp: &Program) -> Result<Arithmetic, Error> {
        let watch = &mut Watch::new().time_limit(programs::limit(self.seconds));
        let info = programs::within(getdp, self.folder)
            .arg("--info")
            .run(watch)?;
        Ok(match info.contains("complex arithmetic") {
            true => Arithmetic::Complex,
            false => Arithmetic::Real,
        })
    }

    /// The path of `source`, written out first if it is embedded.
    fn path(&self, source: &Source) -> Result<PathBuf, Error> {
        match source {
            Source::File(path) => Ok(path.clone()),
            Source::Embedded { name, text } => {
                let path = self.folder.join(name);
                folder::write(&path, text).map(|()| path)
            }
        }
    }

    /// A fault in the user's file is bad input; in one of ours it is not.
    fn blame(source: &Source, key: &str, message: String) -> Error {
        match source {
            Source::File(_) => Error::invalid(key, message),
            Source::Embedded { .. } => Error::fatal(message),
        }
    }

    /// Values for the two times that no model has by chance.
    fn times(&self) -> Parameters {
        Parameters::default()
            .with(&self.model.stop_parameter, 0.012_345_678)
            .with(&self.model.step_parameter, STEP)
    }

    /// Lets GetDP read a user's model where it is, to learn what it includes.
    fn sources(&self, getdp: &Program) -> Result<Sources, Error> {
        const LINK: &str = "model";
        let path = match &self.model.definition {
            Source::File(path) => path,
            Source::Embedded { name, text } => return Ok(Sources::embedded(name, text)),
        };
        folder::link(path.parent().unwrap_or(path), &self.folder.join(LINK))?;
        let model = self.model;
        let step = Parameters::default().with(&model.step_parameter, STEP);
        let checks = Checks::of_model(&step);
        folder::write_main(self.folder, "", &checks.code)?;
        let getdp = programs::within(getdp, self.folder)
            .args(self.times().arguments())
            .args(checks.arguments)
            .args(["-v", "4", "-setstring", MODEL_CONSTANT])
            .arg(Path::new(LINK).join(path.file_name().unwrap_or_default()));
        let transcript = programs::run(&getdp, self.seconds, &|| false)?;
        let sources = Sources::read(path, LINK, &transcript.files, &model.data);
        if transcript.failed {
            let message = transcript.quote(format!("GetDP cannot read {}", path.display()));
            let texts = sources.unwrap_or_default().texts;
            return Err(Error::invalid(
                "model",
                Checks::advise(message, &step, texts),
            ));
        }
        let mut sources = sources?;
        let texts = model
            .parameters
            .iter()
            .filter_map(|(_, value)| match value {
                Constant::Text(text) => Some(text.clone()),
                Constant::Number(_) => None,
            });
        sources.find_folders(path.parent().unwrap_or(path), &texts.collect::<Vec<_>>());
        Ok(sources)
    }

    fn mesh(&self, gmsh: Option<Program>) -> Result<(), Error> {
        let (source, mesh) = (self.path(&self.model.mesh)?, self.folder.join(MESH));
        let Some(gmsh) = gmsh else {
            // A copy, so that a mesh made anew during the run cannot change the unknowns.
            return fs::copy(&source, &mesh)
                .map(drop)
                .map_err(folder::failure(&mesh));
        };
        let (checks, file) = (
            Checks::of_geometry(&self.model.parameters),
            "atmgrit-checks.geo",
        );
        folder::write(&self.folder.join(file), checks.code)?;
        // One thread gives every rank the same mesh, and some builds of GetDP read only MSH 2.2.
        let gmsh = programs::within(&gmsh, self.folder)
            .args(self.model.parameters.arguments())
            .args(["-3", "-nt", "1", "-format", "msh22", "-v", "2", "-o", MESH])
            .args(checks.arguments)
            .arg(&source)
            .arg(file);
        let transcript = programs::run(&gmsh, self.seconds, &|| false)?;
        if transcript.failed || !mesh.exists() {
            let message = transcript.quote(format!("Gmsh cannot mesh {}", source.display()));
            return Err(Self::blame(&self.model.mesh, "mesh", message));
        }
        Ok(())
    }

    /// Runs `getdp` in a fresh folder, where it fails if the model overwrites one of `given`.
    fn run_checked(
        &self,
        getdp: &Program,
        sources: &Sources,
        given: &Parameters,
        hooks: Option<Hooks>,
    ) -> Result<(PathBuf, Transcript), Error> {
        let checks = Checks::of_model(given);
        let folder = sources.fresh_folder(self.folder, self.folder, &[MESH])?;
        match hooks {
            Some(hooks) => {
                folder::write_main(&folder, &hooks.code(), &(checks.code + Hooks::ONE_LOOP))
            }
            None => folder::write_main(&folder, "", &checks.code),
        }?;
        let getdp = programs::within(getdp, &folder).args(checks.arguments);
        Ok((folder, programs::run(&getdp, self.seconds, &|| false)?))
    }

    /// Numbers the unknowns of a user's model and runs it up to its loop, with the calls of the
    /// hooks in its sources. There is no result if they do not fit the model, or if it is at fault,
    /// which a run without them then tells.
    fn survey(
        &self,
        getdp: &Program,
        sources: &Sources,
        script: &Script,
        arithmetic: Arithmetic,
    ) -> Result<Option<(Unknowns, Entry, Sources)>, Error> {
        let (model, survey) = (self.model, Survey::new(script));
        if !survey.has_loops() {
            return Ok(None);
        }
        let mut hooked = sources.clone();
        hooked.texts = survey.texts(&model.resolution);
        let mut getdp = (getdp.clone()).args(["-solve", &model.resolution, "-v", "3"]);
        if let Some((stop, step)) = model.stop().zip(model.first_step()) {
            let times = Parameters::default().with(&model.stop_parameter, stop);
            getdp = getdp.args(times.with(&model.step_parameter, step).arguments());
        }
        let getdp = getdp.args(self.petsc_options);
        let hooks = Some(survey.hooks());
        let (folder, transcript) = self.run_checked(&getdp, &hooked, &model.parameters, hooks)?;
        if transcript.diverged {
            let message = transcript.quote("a solve before the time loop fails");
            return Err(Error::invalid("model", message));
        }
        let unknowns =
            (transcript.surveyed && !transcript.failed).then(|| self.keep_unknowns(&folder));
        let Some(Ok(mut unknowns)) = unknowns else {
            tracing::debug!("{}", transcript.quote("the model runs without hooks"));
            return Ok(None);
        };
        let entry = survey.read(&folder, arithmetic, &mut unknowns.initial);
        Ok(entry.map(|entry| (unknowns, entry, hooked)))
    }

    /// Takes the result of the pre-processing from the `folder` of a run.
    fn keep_unknowns(&self, folder: &Path) -> Result<Unknowns, String> {
        let kept = self.folder.join(UNKNOWNS);
        let moved = fs::rename(folder.join(UNKNOWNS), &kept).ok();
        pre::unknowns(&moved.and_then(|()| read_text(&kept)).ok_or("is missing")?)
    }

    /// Runs GetDP's pre-processing alone.
    fn number_unknowns(
        &self,
        getdp: &Program,
        sources: &Sources,
        script: &Script,
    ) -> Result<Unknowns, Error> {
        let (model, times) = (self.model, self.times());
        let getdp = getdp
            .clone()
            .args(["-pre", &model.resolution, "-v", "3"])
            .args(times.arguments());
        let given = model.parameters.clone().and(&times);
        let (folder, transcript) = self.run_checked(&getdp, sources, &given, None)?;
        let refuse = |message| {
            let message = Checks::advise(transcript.quote(message), &given, sources.texts.clone());
            Self::blame(&model.definition, "model", message)
        };
        if transcript.failed || transcript.diverged {
            let advice = match transcript.unread {
                true => ". List the files that the model reads under `data`",
                false => self.mesh_advice(),
            };
            let resolution = &model.resolution;
            return Err(refuse(format!(
                "GetDP cannot prepare the resolution `{resolution}`{advice}"
            )));
        }
        self.keep_unknowns(&folder).map_err(|cause| {
            let advice = match cause == pre::SEVERAL_SYSTEMS {
                true => suspects::of_systems(script, &model.resolution),
                false => String::new(),
            };
            refuse(format!("GetDP's pre-processing {cause}{advice}"))
        })
    }

    /// Lets GetDP read a user's model as for a second attempt.
    fn check_retry(&self, getdp: &Program, sources: &Sources) -> Result<(), Error> {
        let retry = &self.model.retry_parameters;
        if retry.is_empty() || matches!(self.model.definition, Source::Embedded { .. }) {
            return Ok(());
        }
        let getdp = getdp.clone().args(self.times().and(retry).arguments());
        let (_, transcript) = self.run_checked(&getdp, sources, retry, None)?;
        if transcript.failed {
            let message = transcript.quote("GetDP cannot read the model with these values");
            let message = Checks::advise(message, retry, sources.texts.clone());
            return Err(Error::invalid("retry_parameters", message));
        }
        Ok(())
    }

    fn mesh_advice(&self) -> &'static str {
        let mut start = Vec::new();
        let file = fs::File::open(self.folder.join(MESH));
        let _ = file.and_then(|file| file.take(32).read_to_end(&mut start));
        match String::from_utf8_lossy(&start).split_whitespace().nth(1) {
            Some(version) if version.starts_with('4') => {
                ". Some builds read only MSH 2.2: convert the mesh with `gmsh old.msh -save -format msh22 -o new.msh`, or give the .geo file"
            }
            _ => "",
        }
    }

    /// Refuses names that are neither in the model's `texts` nor in the geometry.
    fn check_names(&self, mut texts: Vec<String>) -> Result<(), Error> {
        let model = self.model;
        check_known("stop_parameter", &model.stop_parameter, &texts)?;
        check_known("step_parameter", &model.step_parameter, &texts)?;
        for (name, _) in model.retry_parameters.iter() {
            check_known("retry_parameters", name, &texts)?;
        }
        if let Some(fields) = &model.fields {
            check_known("fields", fields, &texts)?;
        }
        let mesh = self.path(&model.mesh)?;
        if let Some(folder) = mesh.parent().filter(|_| is_geometry(&mesh)) {
            // Gmsh does not say what it includes, so every geometry beside this one counts.
            let beside = fs::read_dir(folder).into_iter().flatten().flatten();
            let geometries = beside
                .map(|entry| entry.path())
                .filter(|path| is_geometry(path));
            texts.extend(geometries.filter_map(|path| read_text(&path)));
        }
        let mut names = model.parameters.iter();
        names.try_for_each(|(name, _)| check_known("parameters", name, &texts))
    }
}
