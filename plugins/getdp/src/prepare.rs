//! What is done once for a model: meshing, numbering the unknowns, and checking the parameters.

use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use atmgrit_child::{Program, Scratch, Watch};
use atmgrit_plugin::{Error, Setup};

use crate::files::{Arithmetic, pre};
use crate::folder::{self, MAIN, MESH, MODEL_CONSTANT, NAME, UNKNOWNS};
use crate::model::{Model, Source};
use crate::overwrites::Checks;
use crate::parameters::{Parameters, check_known};
use crate::programs;
use crate::sources::Sources;
use crate::transcript::Transcript;

/// A model that is ready to run. The instances of one process share it.
#[derive(Debug)]
pub(crate) struct Prepared {
    pub model: Model,
    /// GetDP with the model, its mesh and its parameters.
    pub getdp: Program,
    pub arithmetic: Arithmetic,
    pub initial: Vec<f64>,
    pub sources: Sources,
    /// Holds the mesh and the numbering of the unknowns.
    pub scratch: Scratch,
    programs: Vec<PathBuf>,
}

static PREPARED: Mutex<Vec<Weak<Prepared>>> = Mutex::new(Vec::new());

impl Prepared {
    /// Prepares `model`, unless a living instance already has.
    pub fn shared(model: Model, setup: &Setup) -> Result<Arc<Self>, Error> {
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
        };
        let arithmetic = work.arithmetic(&getdp)?;
        let getdp = getdp
            .args([MAIN, "-name", NAME, "-msh", MESH, "-p", "0"])
            .args(model.parameters.arguments());
        let sources = work.sources(&getdp)?;
        work.check_names(sources.texts())?;
        work.mesh(gmsh)?;
        let getdp = getdp
            .args(["-setstring", MODEL_CONSTANT])
            .arg(sources.first());
        let initial = work.number_unknowns(&getdp, &sources)?;
        work.check_retry(&getdp, &sources)?;
        let prepared = Arc::new(Self {
            model,
            getdp,
            arithmetic,
            initial,
            sources,
            scratch,
            programs,
        });
        all.push(Arc::downgrade(&prepared));
        Ok(prepared)
    }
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

    /// Values for the two times. Nothing here depends on them, and no model has them by chance.
    fn times(&self) -> Parameters {
        Parameters::default()
            .with(&self.model.stop_parameter, 0.012_345_678)
            .with(&self.model.step_parameter, 0.001_234_567)
    }

    /// Lets GetDP read a user's model where it is, to learn what it includes.
    fn sources(&self, getdp: &Program) -> Result<Sources, Error> {
        const LINK: &str = "model";
        let path = match &self.model.definition {
            Source::File(path) => path,
            Source::Embedded { name, text } => return Ok(Sources::embedded(name, text)),
        };
        folder::link(path.parent().unwrap_or(path), &self.folder.join(LINK))?;
        folder::write_main(self.folder, "")?;
        let getdp = programs::within(getdp, self.folder)
            .args(self.times().arguments())
            .args(["-v", "4", "-setstring", MODEL_CONSTANT])
            .arg(Path::new(LINK).join(path.file_name().unwrap_or_default()));
        let transcript = programs::run(&getdp, self.seconds, &|| false)?;
        if transcript.failed {
            let message = transcript.quote(format!("GetDP cannot read {}", path.display()));
            return Err(Error::invalid("model", message));
        }
        Sources::read(path, LINK, &transcript.files, &self.model.data)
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
    ) -> Result<(PathBuf, Transcript), Error> {
        let checks = Checks::of_model(given);
        let folder = sources.fresh_folder(self.folder, self.folder, &[MESH])?;
        folder::write_main(&folder, &checks.code)?;
        let getdp = programs::within(getdp, &folder).args(checks.arguments);
        Ok((folder, programs::run(&getdp, self.seconds, &|| false)?))
    }

    /// Runs GetDP's pre-processing, and returns the initial state.
    fn number_unknowns(&self, getdp: &Program, sources: &Sources) -> Result<Vec<f64>, Error> {
        let (model, times) = (self.model, self.times());
        let getdp = getdp
            .clone()
            .args(["-pre", &model.resolution, "-v", "3"])
            .args(times.arguments());
        let given = model.parameters.clone().and(&times);
        let (folder, transcript) = self.run_checked(&getdp, sources, &given)?;
        let refuse = |message| Self::blame(&model.definition, "model", transcript.quote(message));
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
        let unknowns = self.folder.join(UNKNOWNS);
        let moved = fs::rename(folder.join(UNKNOWNS), &unknowns).ok();
        (moved.and_then(|()| read_text(&unknowns)))
            .ok_or_else(|| "is missing".into())
            .and_then(|text| pre::initial_state(&text))
            .map_err(|cause| refuse(format!("GetDP's pre-processing {cause}")))
    }

    /// Lets GetDP read a user's model as for a second attempt.
    fn check_retry(&self, getdp: &Program, sources: &Sources) -> Result<(), Error> {
        let retry = &self.model.retry_parameters;
        if retry.is_empty() || matches!(self.model.definition, Source::Embedded { .. }) {
            return Ok(());
        }
        let getdp = getdp.clone().args(self.times().and(retry).arguments());
        let (_, transcript) = self.run_checked(&getdp, sources, retry)?;
        if transcript.failed {
            let message = transcript.quote("GetDP cannot read the model with these values");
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
