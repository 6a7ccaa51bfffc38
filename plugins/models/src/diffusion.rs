//! The linear system of an implicit diffusion step on a line, solved by cyclic reduction.
//!
//! The Thomas algorithm is one long chain of dependent operations. Cyclic reduction eliminates
//! every other unknown at once, so its loops vectorise, and with constant coefficients the whole
//! factorisation is a few numbers for each halving.

/// Solves `(1 + 2r) x[i] − r (x[i−1] + x[i+1]) = b[i]`, with zeros beyond both ends.
#[derive(Clone, Debug, Default)]
pub(crate) struct Diffusion {
    /// The bits of `r`, and the number of unknowns, that `stages` belong to.
    factorised: (u64, usize),
    stages: Vec<Stage>,
    /// The right-hand sides of the reduced systems, one after the other.
    work: Vec<f64>,
}

/// One of the ever smaller systems. Only its last row differs from the others.
#[derive(Clone, Copy, Debug)]
struct Stage {
    inner: Row,
    last: Row,
}

/// A row solved for its unknown: `x[i] = own · b[i] + neighbours · (x[i−1] + x[i+1])`.
#[derive(Clone, Copy, Debug)]
struct Row {
    own: f64,
    neighbours: f64,
}

impl Row {
    fn new(diagonal: f64, coupling: f64) -> Self {
        Self {
            own: 1.0 / diagonal,
            neighbours: coupling / diagonal,
        }
    }

    #[inline]
    fn solve(self, b: f64, around: f64) -> f64 {
        self.own * b + self.neighbours * around
    }
}

impl Diffusion {
    /// Replaces the right-hand side in `values`, which must not be empty, by the solution.
    pub(crate) fn solve(&mut self, r: f64, values: &mut [f64]) {
        if self.factorised != (r.to_bits(), values.len()) {
            self.factorise(r, values.len());
        }
        solve(&self.stages, values, &mut self.work);
    }

    fn factorise(&mut self, r: f64, mut size: usize) {
        self.factorised = (r.to_bits(), size);
        self.work.resize(size, 0.0);
        self.stages.clear();
        // The diagonal is carried as its excess over the couplings, which takes no subtraction
        // and so keeps its digits when r is large.
        let (mut excess, mut coupling, mut last_diagonal) = (1.0, r, 1.0 + 2.0 * r);
        while size > 0 {
            let diagonal = excess + 2.0 * coupling;
            let inner = Row::new(diagonal, coupling);
            let last = Row::new(last_diagonal, coupling);
            self.stages.push(Stage { inner, last });
            last_diagonal = match size % 2 {
                0 => last_diagonal - coupling * inner.neighbours,
                _ => diagonal - coupling * (inner.neighbours + last.neighbours),
            };
            excess *= 1.0 + 2.0 * inner.neighbours;
            coupling *= inner.neighbours;
            // The coupling squares at each stage; subnormal numbers are slow on many processors.
            if coupling.abs() < 1e-100 {
                coupling = 0.0;
            }
            size /= 2;
        }
    }
}

/// Eliminates the even unknowns, solves for the odd ones, and substitutes those back.
fn solve(stages: &[Stage], values: &mut [f64], work: &mut [f64]) {
    let Stage { inner, last } = stages[0];
    let size = values.len();
    if size == 1 {
        values[0] *= last.own;
        return;
    }
    let half = size / 2;
    let (odd, work) = work.split_at_mut(half);

    let (pairs, _) = values.as_chunks::<2>();
    for ((reduced, pair), next) in odd.iter_mut().zip(pairs).zip(&pairs[1..]) {
        *reduced = pair[1] + inner.neighbours * (pair[0] + next[0]);
    }
    let [before, own] = pairs[half - 1];
    let after = values.get(2 * half).map_or(0.0, |b| last.neighbours * b);
    odd[half - 1] = own + inner.neighbours * before + after;

    solve(&stages[1..], odd, work);

    let (pairs, rest) = values.as_chunks_mut::<2>();
    pairs[0] = [inner.solve(pairs[0][0], odd[0]), odd[0]];
    for ((pair, &before), &after) in pairs[1..].iter_mut().zip(&*odd).zip(&odd[1..]) {
        *pair = [inner.solve(pair[0], before + after), after];
    }
    if let [end] = rest {
        *end = last.solve(*end, odd[half - 1]);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn any_size_and_stiffness_is_solved_to_rounding(
            b in prop::collection::vec(-1.0..1.0, 1..300),
            exponent in -12.0..14.0,
        ) {
            let r = 10f64.powf(exponent);
            let mut x = b.clone();
            Diffusion::default().solve(r, &mut x);
            let scale = (1.0 + 4.0 * r) * x.iter().fold(0.0, |max, x: &f64| x.abs().max(max));
            let at = |i: usize| x.get(i).copied().unwrap_or(0.0);
            for (i, b) in b.iter().enumerate() {
                let left = (1.0 + 2.0 * r) * x[i] - r * (at(i.wrapping_sub(1)) + at(i + 1));
                prop_assert!((left - b).abs() <= 8.0 * f64::EPSILON * scale);
            }
        }
    }
}
