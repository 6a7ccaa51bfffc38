//! The physical quantities that a state is made of.

/// Says which quantity each value of a state belongs to, such as a temperature or a charge.
///
/// The error estimate holds each field against the largest magnitude that the field takes, so a
/// small one is not lost beside a large one.
#[derive(Clone, Debug, PartialEq)]
pub struct Fields {
    labels: Vec<usize>,
    scales: Vec<f64>,
}

impl Fields {
    /// A state has at most this many fields.
    pub const MOST: usize = 256;

    /// Takes the field of each value, counted from 0. With ranks in space these are the values of
    /// this rank's part.
    pub fn new(labels: impl IntoIterator<Item = usize>) -> Self {
        Self {
            labels: labels.into_iter().collect(),
            scales: Vec::new(),
        }
    }

    /// Gives each field, from field 0 on, a magnitude that matters. A field that stays smaller has
    /// its error held against that. 0 is none.
    #[must_use]
    pub fn with_scales(self, scales: impl IntoIterator<Item = f64>) -> Self {
        Self {
            scales: scales.into_iter().collect(),
            ..self
        }
    }

    /// The field of each value.
    pub fn labels(&self) -> &[usize] {
        &self.labels
    }

    /// The scales that were given.
    pub fn scales(&self) -> &[f64] {
        &self.scales
    }
}
