//! What the variants must give.
//!
//! The Gray-Scott iteration counts are those of Tables 1 and 2 of Hahne, Southworth and Friedhoff,
//! doi:10.1137/21M1433149. Residuals without a window were computed by the solver of PyMGRIT (J. Hahne
//! and others) around a C integrator; those with one by a NumPy transcription of the method. The
//! heat counts are reference values for the study's settings: the paper gives its own as plots only.

/// A variant of the Gray-Scott tables.
pub struct Variant {
    pub coarsening: &'static [usize],
    pub window: Option<usize>,
    pub iterations: usize,
    /// Empty where Newton's method fails on some coarsest steps, so that a history depends on what
    /// is done about it.
    pub residuals: &'static [f64],
}

#[rustfmt::skip]
pub const GRAY_SCOTT: [Variant; 16] = [
    Variant { coarsening: &[512], window: None, iterations: 12, residuals: &[
        5.54807e-1, 2.19074e-1, 4.77534e-2, 8.72175e-3, 1.72681e-3, 3.37151e-4, 5.83565e-5,
        1.01772e-5, 2.03134e-6, 4.69471e-7, 1.11976e-7, 2.80015e-8,
    ] },
    Variant { coarsening: &[256], window: None, iterations: 10, residuals: &[
        1.18242e-1, 2.13049e-2, 2.95850e-3, 4.15574e-4, 7.19768e-5, 1.33418e-5, 2.98231e-6,
        7.29032e-7, 1.87195e-7, 4.93115e-8,
    ] },
    Variant { coarsening: &[128], window: None, iterations: 9, residuals: &[
        2.28168e-2, 2.14573e-3, 2.15333e-4, 3.57658e-5, 8.02009e-6, 1.99783e-6, 5.19901e-7,
        1.38736e-7, 3.76038e-8,
    ] },
    Variant { coarsening: &[64], window: None, iterations: 7, residuals: &[
        4.18260e-3, 2.29110e-4, 2.36147e-5, 4.39769e-6, 9.31885e-7, 2.08826e-7, 4.85494e-8,
    ] },
    Variant { coarsening: &[512], window: Some(16), iterations: 12, residuals: &[
        8.83581e-1, 2.50136e-1, 1.08742e-1, 2.04516e-2, 6.07975e-3, 7.77073e-4, 1.07636e-4,
        1.79048e-5, 2.39542e-6, 4.96208e-7, 1.15428e-7, 2.83449e-8,
    ] },
    Variant { coarsening: &[256], window: Some(32), iterations: 10, residuals: &[
        2.87672e-1, 4.03901e-2, 1.19024e-2, 1.41470e-3, 2.66013e-4, 2.72164e-5, 4.06196e-6,
        9.38417e-7, 2.20557e-7, 5.59126e-8,
    ] },
    Variant { coarsening: &[128], window: Some(64), iterations: 9, residuals: &[
        1.01173e-1, 8.23058e-3, 1.21850e-3, 9.28526e-5, 1.20154e-5, 2.24341e-6, 5.63351e-7,
        1.49293e-7, 4.02037e-8,
    ] },
    Variant { coarsening: &[64], window: Some(128), iterations: 7, residuals: &[
        3.63159e-2, 1.61403e-3, 1.17715e-4, 6.60906e-6, 1.02184e-6, 2.22428e-7, 5.14838e-8,
    ] },
    Variant { coarsening: &[64, 16], window: None, iterations: 7, residuals: &[] },
    Variant { coarsening: &[64, 8], window: None, iterations: 7, residuals: &[
        7.89359e-2, 1.08528e-2, 1.39683e-3, 1.90540e-4, 2.11082e-5, 1.64276e-6, 8.46483e-8,
    ] },
    Variant { coarsening: &[64, 4], window: None, iterations: 7, residuals: &[
        2.63273e-2, 3.12220e-3, 3.09635e-4, 3.23826e-5, 3.43156e-6, 2.73021e-7, 1.77633e-8,
    ] },
    Variant { coarsening: &[64, 2], window: None, iterations: 6, residuals: &[
        9.26377e-3, 7.12274e-4, 4.59956e-5, 3.39353e-6, 2.67388e-7, 2.16997e-8,
    ] },
    Variant { coarsening: &[64, 16], window: Some(8), iterations: 7, residuals: &[] },
    Variant { coarsening: &[64, 8], window: Some(16), iterations: 7, residuals: &[
        1.80114e-1, 4.20508e-2, 6.01882e-3, 5.05148e-4, 3.89862e-5, 1.90803e-6, 8.50529e-8,
    ] },
    Variant { coarsening: &[64, 4], window: Some(32), iterations: 7, residuals: &[
        6.75119e-2, 1.20164e-2, 2.27471e-3, 2.11231e-4, 2.05179e-5, 9.10892e-7, 3.83257e-8,
    ] },
    Variant { coarsening: &[64, 2], window: Some(64), iterations: 7, residuals: &[
        4.46054e-2, 4.05283e-3, 5.58052e-4, 3.52432e-5, 2.55268e-6, 1.08238e-7, 4.10951e-9,
    ] },
];

/// A window, if any, and the iterations with it.
pub type Count = (Option<usize>, usize);

/// The heat study, by coarsening factor.
#[rustfmt::skip]
pub const HEAT: [(usize, &[Count]); 3] = [
    (128, &[
        (Some(2), 65), (Some(3), 45), (Some(4), 34), (Some(6), 24), (Some(7), 21), (Some(8), 19),
        (Some(10), 16), (Some(12), 16), (Some(16), 16), (None, 16),
    ]),
    (64, &[(Some(16), 18), (Some(20), 16), (Some(24), 16), (None, 16)]),
    (256, &[(Some(4), 18), (Some(5), 15), (Some(6), 15), (None, 16)]),
];

/// The largest error of time stepping against the exact solution, which every variant shares.
pub const HEAT_ERROR: f64 = 2.63e-6;
