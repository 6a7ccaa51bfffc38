//! The weights of extrapolation and the secants' prediction, as `docs/acceleration.md` defines them.

type State = Vec<f64>;
/// The states `v` and the right-hand side `g` of a coarsest solve.
pub type Sample = (Vec<State>, Vec<State>);
/// A move, its change, its ridge, and whether it is of the last iteration.
type Secant = (State, State, f64, bool);
type Predictor = dyn Fn(&[f64]) -> State;

/// Gauss–Jordan elimination on rows that end with their right-hand sides.
fn solve(mut rows: Vec<Vec<f64>>) -> Vec<f64> {
    for i in 0..rows.len() {
        rows[i..].sort_by(|a, b| b[i].abs().total_cmp(&a[i].abs()));
        let pivot = rows[i].clone();
        for (k, row) in rows.iter_mut().enumerate() {
            let factor = (row[i] - f64::from(k == i)) / pivot[i];
            (row.iter_mut().zip(&pivot)).for_each(|(entry, pivot)| *entry -= factor * pivot);
        }
    }
    rows.iter().map(|row| row[row.len() - 1]).collect()
}

/// To match steps of these `lengths`, which add up to 1. With none, to match the exact solution.
pub fn weights(counts: &[usize], order: usize, lengths: &[f64]) -> Vec<f64> {
    let row = |power: i32| {
        let target = lengths.iter().map(|dt| dt.powi(power + 1)).sum();
        let terms = counts.iter().map(|&count| (count as f64).powi(-power));
        terms.chain([target]).collect()
    };
    let terms = (order as i32..).take(counts.len() - 1).map(row);
    solve(terms.chain([vec![1.0; counts.len() + 1]]).collect())
}

fn minus(x: &[f64], y: &[f64]) -> State {
    x.iter().zip(y).map(|(x, y)| x - y).collect()
}

/// The change of the defect of the step to point `i`, as a function of its start. Each value of the
/// state is a field.
pub fn predictor(samples: &[Sample], i: usize) -> Box<Predictor> {
    let nothing = Box::new(|start: &[f64]| vec![0.0; start.len()]);
    let [.., (before, _), (now, _)] = samples else {
        return nothing;
    };
    let mut secants = Vec::new();
    for (age, pair) in samples.windows(2).enumerate() {
        for j in (1..=i).filter(|j| i - j <= 2) {
            let moved = minus(&pair[1].0[j - 1], &pair[0].0[j - 1]);
            let ridge = 1e-6 * 100f64.powi((i - j) as i32);
            let is_new = age + 2 == samples.len();
            secants.push((moved, minus(&pair[1].1[j], &pair[0].1[j]), ridge, is_new));
        }
    }
    let (moved, change, ..) = secants[secants.len() - 1].clone();
    let (v, fields) = (now[i - 1].clone(), 0..moved.len());
    let size = |k: usize| v[k].abs().max(before[i - 1][k].abs());
    let largest = fields.clone().map(size).fold(1e-200, f64::max);
    let floor = |k| (1e-13 * size(k)).max(1e-15 * largest);
    if fields.clone().all(|k| moved[k].abs() <= floor(k)) {
        return nothing;
    }
    let unit = |k| {
        secants
            .iter()
            .fold(floor(k), |most, it| most.max(it.0[k].abs()))
    };
    let units: State = fields.clone().map(unit).collect();
    let dot = move |x: &[f64], y: &[f64]| -> f64 {
        (0..x.len())
            .map(|k| x[k] / units[k] * y[k] / units[k])
            .sum()
    };
    let norm = {
        let dot = dot.clone();
        move |x: &[f64]| dot(x, x).sqrt()
    };
    secants.retain(|it| norm(&it.0) > 1e-4 * norm(&moved));
    let older: Vec<_> = secants.iter().filter(|it| !it.3).cloned().collect();
    let (limit, error) = (norm(&change).hypot(1e-6 * norm(&moved)), norm.clone());

    let fit = move |secants: &[Secant], moved: &[f64]| -> State {
        let row = |(a, own): (usize, &Secant)| {
            let ridge = |b| {
                if a == b {
                    own.2 * dot(&own.0, &own.0)
                } else {
                    0.0
                }
            };
            let products = secants.iter().enumerate();
            let products = products.map(|(b, other)| dot(&own.0, &other.0) + ridge(b));
            let row = products.chain([dot(&own.0, moved)]);
            row.map(|entry| entry / norm(&own.0)).collect()
        };
        let shares = solve(secants.iter().enumerate().map(row).collect());
        let sum = |k| {
            secants
                .iter()
                .zip(&shares)
                .map(|(it, share)| share * it.1[k])
                .sum()
        };
        let guess: State = (0..moved.len()).map(sum).collect();
        let most = |of: &dyn Fn(&Secant) -> f64| secants.iter().map(of).fold(0.0, f64::max);
        let gain = most(&|it| norm(&it.1) / norm(&it.0));
        let reach = 2.0 * most(&|it| norm(&it.1)).min(gain * norm(moved));
        let damping = (reach / norm(&guess)).min(1.0);
        guess.iter().map(|value| damping * value).collect()
    };
    if error(&minus(&change, &fit(&older, &moved))) > limit {
        return nothing;
    }
    Box::new(move |start| fit(&secants, &minus(start, &v)))
}
