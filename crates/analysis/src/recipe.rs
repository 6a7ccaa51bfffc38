//! What is planned for, and the few numbers that make a candidate of it.

use atmgrit_cycles::{Block, Cycle, Method, PerLevel, Stop};
use atmgrit_grid::{Coarsening, Hierarchy};

use crate::costs::Network;

/// The secants of a candidate that has any.
const SECANTS: usize = 4;

/// A hierarchy with a method that is valid on it.
pub(crate) type Solver<'a> = (&'a Hierarchy, &'a Method);

/// Whether it makes each step once, and no iteration.
pub(crate) fn is_stepping((hierarchy, method): Solver) -> bool {
    hierarchy.levels() == 1 && !method.periodic
}

/// The iterations that all its chunks may make.
pub(crate) fn most_iterations(method: &Method) -> usize {
    method.max_iterations.saturating_mul(method.chunks)
}

/// What a plan or a choice is for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Request<'a> {
    /// The levels as written.
    pub hierarchy: &'a Hierarchy,
    /// The method as written. Every candidate has its initial guess and its stopping test.
    pub method: &'a Method,
    /// The time ranks.
    pub ranks: usize,
    /// What their messages cost.
    pub network: Network,
    /// If the coarsening is `"auto"`, the keys that every candidate takes from `method`, such as
    /// `solver.window` or `level.1.substeps`. It then has at least the levels of `hierarchy`.
    pub kept: Option<&'a [String]>,
    /// The bytes of states that a rank may hold.
    pub most_bytes: u64,
    /// Whether the best candidate must have made its coarse march, whatever that costs.
    pub must_march: bool,
    /// Whether a candidate may have more chunks than are written. None has fewer, since they may be
    /// there to save memory.
    pub adds_chunks: bool,
}

impl<'a> Request<'a> {
    /// For a run whose coarsening is given.
    pub fn new(
        hierarchy: &'a Hierarchy,
        method: &'a Method,
        ranks: usize,
        network: Network,
    ) -> Self {
        Self {
            hierarchy,
            method,
            ranks,
            network,
            kept: None,
            most_bytes: u64::MAX,
            must_march: false,
            // So many iterations of a chunk mean something else.
            adds_chunks: method.stop != Stop::Iterations,
        }
    }

    /// Plain time stepping on its grid.
    pub fn stepping(&self) -> Option<(Hierarchy, Method)> {
        Recipe::default().apply(self)
    }

    pub(crate) fn keeps(&self, key: &str) -> bool {
        self.kept
            .is_some_and(|kept| kept.iter().any(|it| it == key))
    }

    pub(crate) fn may_add_chunks(&self) -> bool {
        self.adds_chunks && !self.method.periodic && !self.keeps("time.chunks")
    }

    pub(crate) fn keeps_rule(&self, level: usize) -> bool {
        let keeps = |key| self.keeps(&format!("level.{level}.{key}"));
        self.kept.is_some() && (keeps("substeps") || !self.method.extrapolate(level).is_empty())
    }
}

/// One candidate, but for what the request fixes. The default is plain time stepping.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Recipe {
    pub factors: Vec<usize>,
    /// The CF-sweeps on level 0. Coarser levels have one, since they are cheap.
    pub sweeps: usize,
    /// The substeps on every coarse level, or the marches of an extrapolation.
    pub counts: Vec<usize>,
    /// The order of that extrapolation.
    pub order: Option<usize>,
    pub secants: bool,
    pub window: Option<usize>,
    /// Those as written, if they are more.
    pub chunks: usize,
}

impl Recipe {
    /// `None` if the request does not allow it.
    pub(crate) fn apply(&self, request: &Request) -> Option<(Hierarchy, Method)> {
        let coarsening = self
            .factors
            .iter()
            .copied()
            .map(Coarsening::Factor)
            .collect();
        let hierarchy = Hierarchy::new(request.hierarchy.times().clone(), coarsening).ok()?;
        let (levels, written) = (hierarchy.levels(), request.method);
        let hierarchy = written.fit(hierarchy);
        if request.kept.is_some() && (2..request.hierarchy.levels()).contains(&levels) {
            return None;
        }
        let is_open = |key| levels == 1 || !request.keeps(key);
        let mut method = written.clone();
        method.chunks = self.chunks.max(written.chunks);
        if is_open("solver.cycle") {
            method.cycle = Cycle::V;
        }
        if is_open("solver.weight") {
            method.weight = PerLevel::All(1.0);
        }
        if is_open("solver.cf_sweeps") {
            let sweeps = |level| if level == 0 { self.sweeps } else { 1 };
            method.cf_sweeps = match (levels, self.sweeps) {
                (1, _) | (_, 1) => PerLevel::All(1),
                (2, sweeps) => PerLevel::All(sweeps),
                _ => PerLevel::Each((0..levels - 1).map(sweeps).collect()),
            };
        }
        if is_open("solver.secants") {
            method.secants = if self.secants { SECANTS } else { 0 };
        }
        if is_open("solver.window") {
            method.window = self.window;
        }
        if is_open("solver.window_block") {
            method.window_block = method.window.map_or(Block::Points(1), |_| Block::Auto);
        }
        method.window_block = Block::Points(method.block(&hierarchy, request.ranks));

        (method.substeps, method.extrapolate, method.order) = Default::default();
        for level in 0..levels {
            let (substeps, counts, order) = match self.counts[..] {
                _ if level == 0 || request.keeps_rule(level) => (
                    written.substeps(level),
                    written.extrapolate(level),
                    written.order(level),
                ),
                [_, _, ..] if !request.keeps(&format!("level.{level}.extrapolate")) => {
                    (1, &self.counts[..], self.order)
                }
                _ => (*self.counts.last()?, &[][..], None),
            };
            method.substeps.push(substeps);
            method.extrapolate.push(counts.into());
            method.order.push(order);
        }
        method.validate(&hierarchy).ok()?;
        Some((hierarchy, method))
    }

    /// For a message to other ranks.
    pub(crate) fn write(&self, words: &mut Vec<f64>) {
        let numbers = [
            self.sweeps,
            self.order.unwrap_or(0),
            self.secants.into(),
            self.window.unwrap_or(0),
            self.chunks,
            self.factors.len(),
            self.counts.len(),
        ];
        let all = numbers.iter().chain(&self.factors).chain(&self.counts);
        words.extend(all.map(|&number| number as f64));
    }

    /// The next one in a message.
    pub(crate) fn read(words: &mut impl Iterator<Item = f64>) -> Option<Self> {
        let mut next = || words.next().map(|word| word as usize);
        let (sweeps, order, secants, window) = (next()?, next()?, next()?, next()?);
        let (chunks, factors, counts) = (next()?, next()?, next()?);
        Some(Self {
            factors: (0..factors).map(|_| next()).collect::<Option<_>>()?,
            counts: (0..counts).map(|_| next()).collect::<Option<_>>()?,
            order: Some(order).filter(|&order| order > 0),
            window: Some(window).filter(|&window| window > 0),
            secants: secants > 0,
            sweeps,
            chunks,
        })
    }
}

/// Whether the two make the same iterates from the same guess.
pub(crate) fn are_alike((one, mine): Solver, (other, theirs): Solver) -> bool {
    let relaxes_alike = |level| {
        mine.cf_sweeps.on(level) == theirs.cf_sweeps.on(level)
            && mine.weight.on(level) == theirs.weight.on(level)
    };
    let levels = one.levels();
    one.coarsening() == other.coarsening()
        && (0..levels - 1).all(relaxes_alike)
        && (0..levels).all(|level| mine.step_rule(level) == theirs.step_rule(level))
        && (levels == 1 || mine.chunks == theirs.chunks)
        && (levels <= 2 || mine.cycle == theirs.cycle)
        && (levels == 1 || (mine.window, mine.secants) == (theirs.window, theirs.secants))
        && (levels == 1 || mine.window.is_none() || mine.window_block == theirs.window_block)
}

/// A hierarchy and a method in a few words, by the keys of a run file.
pub fn describe(hierarchy: &Hierarchy, method: &Method) -> String {
    if hierarchy.levels() == 1 {
        let kind = if method.periodic {
            "accelerated"
        } else {
            "plain"
        };
        return format!("{kind} time stepping");
    }
    let factor = |it: Option<usize>| it.map_or("uneven".into(), |it| it.to_string());
    let factors = Vec::from_iter(method.factors(hierarchy).into_iter().map(factor));
    let mut parts = vec![format!("coarsening [{}]", factors.join(", "))];
    parts.extend((method.chunks > 1).then(|| format!("chunks {}", method.chunks)));
    parts.extend(method.window.map(|window| format!("window {window}")));
    parts.push(match &method.cf_sweeps {
        PerLevel::All(sweeps) => format!("cf_sweeps {sweeps}"),
        PerLevel::Each(sweeps) => format!("cf_sweeps {sweeps:?}"),
    });
    let is_uniform = (2..hierarchy.levels()).all(|it| method.step_rule(it) == method.step_rule(1));
    for level in 1..if is_uniform { 2 } else { hierarchy.levels() } {
        let place = if is_uniform {
            String::new()
        } else {
            format!(" on level {level}")
        };
        match method.step_rule(level).counts() {
            [1] => {}
            [substeps] => parts.push(format!("substeps {substeps}{place}")),
            counts => parts.push(format!("extrapolate {counts:?}{place}")),
        }
    }
    parts.extend((method.secants > 0).then(|| format!("secants {}", method.secants)));
    parts.join(", ")
}
