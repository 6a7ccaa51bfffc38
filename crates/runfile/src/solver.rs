//! `[solver]` and `[level.N]`: the hierarchy and the method.

use atmgrit_cycles::{Block, Cycle, Guess, Method, Norm, PerLevel, Stop};
use atmgrit_grid::{Coarsening, Error as GridError, Hierarchy, TimeGrid};

use crate::auto;
use crate::error::Error;
use crate::field::Field;
use crate::vocabulary::{LEVEL, SOLVER};

pub(crate) const CYCLES: [(&str, Cycle); 2] = [("V", Cycle::V), ("F", Cycle::F)];
pub(crate) const GUESSES: [(&str, Guess); 5] = [
    ("nested", Guess::Nested),
    ("nested-global", Guess::NestedGlobal),
    ("constant", Guess::Constant),
    ("zero", Guess::Zero),
    ("random", Guess::Random),
];
pub(crate) const NORMS: [(&str, Norm); 3] =
    [("one", Norm::One), ("two", Norm::Two), ("max", Norm::Max)];
/// `None` stands for the test that needs a name as well.
pub(crate) const STOPS: [(&str, Option<Stop>); 6] = [
    ("residual", Some(Stop::Residual)),
    ("relative-residual", Some(Stop::RelativeResidual)),
    ("jump", Some(Stop::Jump)),
    ("observable", None),
    ("iterations", Some(Stop::Iterations)),
    ("error", Some(Stop::Error)),
];

pub(crate) fn is_auto(solver: &Field) -> bool {
    solver
        .get("coarsening")
        .is_some_and(|field| field.is("auto"))
}

pub(crate) fn hierarchy(
    solver: &Field,
    levels: &Field,
    times: TimeGrid,
    chunks: usize,
) -> Result<Hierarchy, Error> {
    solver.expect_keys(SOLVER)?;
    if is_auto(solver) {
        let hierarchy = Hierarchy::provisional(times, auto::levels(solver, levels)?, chunks);
        return hierarchy.map_err(|error| solver.refuse(error));
    }
    if let Some(field) = solver
        .get("coarsening")
        .filter(|it| it.is_word() && !it.is_list())
    {
        return Err(
            field.must_be("\"auto\", or a whole number for each coarser level such as [16]")
        );
    }
    let entry = |field: &Field| match field.is_list() {
        true => field.list(|index| index.count(0)).map(Coarsening::Keep),
        false => field.count(0).map(Coarsening::Factor),
    };
    let coarsening = match solver.read("coarsening", |field| field.list(entry))? {
        Some(coarsening) => coarsening,
        None if solver.entries()?.is_empty() => Vec::new(),
        None => {
            let advice = "Give \"auto\", a factor for each coarser level such as [16], or [] for \
                          plain time stepping.";
            return Err(solver.missing("coarsening", advice));
        }
    };
    Hierarchy::new(times, coarsening).map_err(|error| {
        let place = match error {
            GridError::ZeroFactor { level }
            | GridError::FactorTooLarge { level, .. }
            | GridError::KeepWithoutStart { level }
            | GridError::KeepNotIncreasing { level, .. }
            | GridError::KeepOutside { level, .. } => format!("coarsening[{level}]"),
            _ => "coarsening".into(),
        };
        let (origin, _) = solver.node.locate(&place);
        origin.refuse("solver.coarsening", error)
    })
}

/// The method, but for how its levels step.
pub(crate) fn method(solver: &Field) -> Result<Method, Error> {
    let mut method = Method::default();
    for name in SOLVER {
        let Some(field) = solver.get(name) else {
            continue;
        };
        match *name {
            "window" => method.window = count_or(&field, "none", 1)?,
            "window_block" => {
                method.window_block =
                    count_or(&field, "auto", 1)?.map_or(Block::Auto, Block::Points);
            }
            "cycle" => method.cycle = field.one_of(&CYCLES)?,
            "cf_sweeps" => method.cf_sweeps = per_level(&field, |field| field.count(0))?,
            "weight" => method.weight = per_level(&field, |field| field.float())?,
            "secants" => method.secants = field.count(0)?,
            "initial_guess" => method.initial_guess = field.one_of(&GUESSES)?,
            "seed" => method.seed = field.count(0)? as u64,
            "stop" => method.stop = stop(solver, &field)?,
            "norm" => method.norm = norm(&field)?,
            "tolerance" => method.tolerance = field.float()?,
            "max_error" => method.max_error = Some(field.limit()?),
            "check_purity" => method.check_purity = field.bool()?,
            "max_iterations" => method.max_iterations = field.count(1)?,
            "run_ahead" => method.run_ahead = count_or(&field, "auto", 0)?,
            _ => {}
        }
    }
    // A test that is named overrules `observable`; the default one would do so silently.
    if let (Some(observable), None) = (solver.get("observable"), solver.get("stop")) {
        return Err(observable.refuse("has no effect without stop = \"observable\""));
    }
    Ok(method)
}

/// Adds the next level's way of stepping to `method`.
pub(crate) fn stepping(level: &Field, method: &mut Method) -> Result<(), Error> {
    let substeps = level.read("substeps", |field| field.count(1))?;
    method.substeps.push(substeps.unwrap_or(1));
    let Some(field) = level.get("extrapolate") else {
        return level.get("order").map_or(Ok(()), |order| {
            Err(order.refuse("has no effect without extrapolate"))
        });
    };
    if field.is("none") {
        return Ok(());
    }
    let counts = field.list(|count| count.count(1))?;
    if counts.is_empty() {
        return Err(field.refuse("needs two or more counts, such as [1, 2, 3], or \"none\""));
    }
    let order = level.read("order", |field| count_or(field, "auto", 1))?;
    method
        .extrapolate
        .resize(method.substeps.len() - 1, Vec::new());
    method.order.resize(method.substeps.len() - 1, None);
    method.extrapolate.push(counts);
    method.order.push(order.flatten());
    Ok(())
}

/// A count, or `None` for `word`.
fn count_or(field: &Field, word: &str, least: usize) -> Result<Option<usize>, Error> {
    match field.is_word() {
        true if field.is(word) => Ok(None),
        true => Err(field.must_be(&format!("a whole number or \"{word}\""))),
        false => field.count(least).map(Some),
    }
}

fn per_level<T>(
    field: &Field,
    read: impl Fn(&Field) -> Result<T, Error>,
) -> Result<PerLevel<T>, Error> {
    match field.is_list() {
        true => field.list(read).map(PerLevel::Each),
        false => read(field).map(PerLevel::All),
    }
}

fn stop(solver: &Field, field: &Field) -> Result<Stop, Error> {
    if let Some(stop) = field.one_of(&STOPS)? {
        return Ok(stop);
    }
    match solver.read("observable", Field::text)? {
        Some(name) => Ok(Stop::Observable(name.into())),
        None => Err(field.refuse("needs solver.observable, the name of the one to watch")),
    }
}

fn norm(field: &Field) -> Result<Norm, Error> {
    match field.integer() {
        Ok(1) => Ok(Norm::One),
        Ok(2) => Ok(Norm::Two),
        _ => field.one_of(&NORMS),
    }
}

/// The `[level.N]` table of each level that has one.
pub(crate) fn levels<'a>(
    table: &Field<'a>,
    hierarchy: &Hierarchy,
) -> Result<Vec<Option<Field<'a>>>, Error> {
    let mut levels = vec![None; hierarchy.levels()];
    for (name, field) in table.entries()? {
        let number = name.parse::<usize>().ok();
        let Some(level) = number.filter(|level| level.to_string() == name) else {
            return Err(field.refuse("is no level. Write [level.1] for the first coarse level."));
        };
        let Some(slot) = levels.get_mut(level) else {
            let coarsest = hierarchy.coarsest();
            return Err(field.refuse(format!(
                "there is no level {level}: solver.coarsening makes level {coarsest} the coarsest"
            )));
        };
        field.expect_keys(LEVEL)?;
        *slot = Some(field);
    }
    Ok(levels)
}
