//! From the survey's samples to a few scalar modes with amplitudes over time.

use std::collections::BTreeMap;

use atmgrit_cycles::{Guess, Method};
use atmgrit_grid::Hierarchy;
use num_complex::Complex64;

use super::krylov::Ritz;
use super::sample::{Response, Sample, Split, Survey};
use crate::lengths::{span, step_length};
use crate::scheme::Scheme;
use crate::surrogate::{Amplitude, Spectrum};

/// How badly `scheme` predicts two half steps, where the modes come from a step of `reference`.
fn misfit(response: &Response, scheme: Scheme, reference: Scheme) -> f64 {
    let predicted: Complex64 = (response.modes.iter())
        .map(|mode| mode.weight * scheme.factor(reference.invert(mode.value) / 2.0).powu(2))
        .sum();
    // A prediction that is not a number is as bad as any.
    (predicted - response.value).norm().min(1e3)
}

/// The one of `schemes` with the least `misfit`. In doubt it is the `usual` one.
fn best(
    schemes: impl Iterator<Item = Scheme>,
    usual: Scheme,
    misfit: impl Fn(Scheme) -> f64,
) -> Scheme {
    let score = |scheme| (misfit(scheme) + 1e-10) / if scheme == usual { 3.0 } else { 1.0 };
    schemes
        .min_by(|&a, &b| score(a).total_cmp(&score(b)))
        .unwrap_or(usual)
}

/// The scheme of the reference step. It must have the order that the samples show, since the
/// defects of other step lengths follow from that: a splitting may damp like a better method.
pub(super) fn reference_scheme(samples: &[Sample]) -> Scheme {
    let mut orders: Vec<f64> = samples.iter().filter_map(|sample| sample.order).collect();
    orders.sort_by(f64::total_cmp);
    let order = orders.get(orders.len() / 2).map(|order| match order {
        ..1.5 => 1,
        ..3.0 => 2,
        _ => 4,
    });
    let fitting = |scheme: &Scheme| order.is_none_or(|order| scheme.leading_error().1 == order);
    best(
        Scheme::ALL.into_iter().filter(fitting),
        Scheme::BackwardEuler,
        |scheme| {
            let responses = samples.iter().filter_map(|sample| sample.response.as_ref());
            responses
                .map(|response| misfit(response, scheme, scheme))
                .sum()
        },
    )
}

/// The scheme of a level. It is that of the reference step unless another fits far better.
fn level_scheme(response: Option<&Response>, reference: Scheme) -> Scheme {
    let Some(response) = response else {
        return reference;
    };
    best(Scheme::ALL.into_iter(), reference, |scheme| {
        misfit(response, scheme, reference) * if scheme == reference { 0.1 } else { 1.0 }
    })
}

/// The modes of about one rate.
#[derive(Default)]
struct Bin {
    weight: f64,
    weighted_rate: Complex64,
    /// The squares of the amplitudes at each sample.
    squares: BTreeMap<usize, Amplitude>,
}

pub(super) fn spectrum(
    survey: &Survey,
    hierarchy: &Hierarchy,
    method: &Method,
) -> Option<Spectrum> {
    let samples = &survey.samples;
    samples.first()?;
    let (level, dt) = survey.reference;
    let reference = reference_scheme(samples);
    let own = |level: usize| {
        level_scheme(
            survey.responses.get(level).and_then(Option::as_ref),
            reference,
        )
    };
    let schemes: Vec<Scheme> = (0..hierarchy.levels()).map(own).collect();
    let (start, stop) = span(hierarchy);

    // A linearisation holds for a while only. The solution's own speed obeys the same equation,
    // so its growth shows how far an unstable mode really grows.
    let (mut slowest, mut growth) = (f64::INFINITY, std::f64::consts::E);
    for sample in samples.iter().filter(|sample| sample.change > 0.0) {
        slowest = slowest.min(sample.change);
        growth = growth.max(sample.change / slowest);
    }
    let fastest_growth = growth.ln() / (stop - start);
    let rate = |factor: Complex64| {
        let rate = reference.invert(factor) / dt;
        // Noise can carry a strongly damped mode across the pole of an implicit method.
        let real = if factor.norm() < 0.9 {
            -rate.re.abs()
        } else {
            rate.re
        };
        Complex64::new(real.min(fastest_growth), rate.im.abs())
    };

    let splits = samples
        .iter()
        .flat_map(|sample| [&sample.guess, &sample.defect]);
    let outgrows = |mode: &Ritz| mode.value.norm().ln() / dt > 2.0 * fastest_growth;
    let transient_growth = splits.flat_map(|split| &split.modes).any(outgrows);

    let mut bins: BTreeMap<(i32, i32), Bin> = BTreeMap::new();
    let mut add = |index: usize, split: &Split, share: Amplitude| {
        let total: f64 = split.modes.iter().map(|mode| mode.weight.norm()).sum();
        for mode in &split.modes {
            let (rate, weight) = (rate(mode.value), mode.weight.norm() / total);
            if !(rate.is_finite() && weight > 1e-20) {
                continue;
            }
            let bin = bins.entry(bin_of(rate, stop - start, dt)).or_default();
            bin.weight += weight;
            bin.weighted_rate += weight * rate;
            let squares = bin.squares.entry(index).or_default();
            squares.guess += weight * (share.guess * split.norm).powi(2);
            squares.defect += weight * (share.defect * split.norm).powi(2);
        }
    };
    let fine_dt = step_length(hierarchy, method, 0);
    let pace = 0.3 / dt;
    for (index, sample) in samples.iter().enumerate() {
        let (against, against_dt) = sample.against;
        let error = schemes[level].error(pace * dt) - schemes[against].error(pace * against_dt);
        let (guess, defect) = (1.0, (dt * error).abs().recip());
        add(index, &sample.guess, Amplitude { guess, defect: 0.0 });
        add(index, &sample.defect, Amplitude { guess: 0.0, defect });
        add(index, &survey.rounding, Amplitude { guess, defect });
    }

    let amplitudes = |index: usize| {
        let amplitude = |bin: &Bin| {
            let squares = bin.squares.get(&index).copied().unwrap_or_default();
            Amplitude {
                guess: squares.guess.sqrt(),
                defect: squares.defect.sqrt(),
            }
        };
        (samples[index].time, bins.values().map(amplitude).collect())
    };
    let mut nodes: Vec<(f64, Vec<Amplitude>)> = (0..samples.len()).map(amplitudes).collect();
    if !matches!(method.initial_guess, Guess::Zero | Guess::Random) {
        let exact_at_first = |it: &Amplitude| Amplitude { guess: 0.0, ..*it };
        nodes.insert(0, (start, nodes[0].1.iter().map(exact_at_first).collect()));
    }
    Some(Spectrum {
        rates: bins
            .values()
            .map(|bin| bin.weighted_rate / bin.weight)
            .collect(),
        nodes,
        transient_growth,
        schemes,
        fine_dt,
        reference_dt: dt,
        pace,
        state_norm: samples.iter().map(|sample| sample.norm).sum::<f64>() / samples.len() as f64,
    })
}

/// Rates share a bin if they are within a factor of about 1.6 and at about the same angle; so do
/// all that are too slow to act within the `span`, and all that one step wipes out.
fn bin_of(rate: Complex64, span: f64, dt: f64) -> (i32, i32) {
    let size = rate.norm().min(1e3 / dt) * span;
    match size < 0.2 {
        true => (i32::MIN, 0),
        false => (
            (1.5 * size.log2()).round() as i32,
            (2.0 * rate.arg()).round() as i32,
        ),
    }
}
