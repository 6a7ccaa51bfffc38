//! The finished chunks of a run, also as the extra words and states of a checkpoint.

use super::carried::Carried;
use crate::{Chunk, Iteration};

const NONE: f64 = -1.0;

#[derive(Default)]
pub(super) struct Record {
    pub chunks: Vec<Chunk>,
    pub history: Vec<Iteration>,
    pub warnings: Vec<String>,
    /// By level, the order of extrapolation that the first chunk used.
    pub order: Vec<Option<usize>>,
    /// The loosest that a chunk was solved to.
    pub tolerance: f64,
    /// Whether a chunk ended at rounding level.
    pub has_rounded: bool,
    pub carried: Carried,
}

impl Record {
    /// The words are lists, each after its length.
    pub fn saved(&self) -> (Vec<f64>, Vec<&[f64]>) {
        let Carried {
            state,
            shadow,
            sizes,
            errors,
            largest,
            unfollowed,
        } = &self.carried;
        let chunk = |it: &Chunk| {
            [
                it.start,
                it.stop,
                it.iterations as f64,
                it.converged.into(),
                it.error_estimate.unwrap_or(NONE),
            ]
        };
        let lists: [Vec<f64>; 7] = [
            vec![
                self.tolerance,
                self.has_rounded.into(),
                *largest,
                *unfollowed,
            ],
            self.order
                .iter()
                .map(|order| order.map_or(NONE, |it| it as f64))
                .collect(),
            sizes.clone(),
            errors.clone(),
            self.chunks.iter().flat_map(chunk).collect(),
            self.history.iter().flat_map(Iteration::words).collect(),
            self.warnings.join("\0").bytes().map(f64::from).collect(),
        ];
        let words = lists
            .into_iter()
            .flat_map(|list| [list.len() as f64].into_iter().chain(list));
        let states = if self.chunks.is_empty() {
            Vec::new()
        } else {
            vec![&state[..], shadow]
        };
        (words.collect(), states)
    }

    pub fn restored(mut words: &[f64], states: Vec<Vec<f64>>) -> Option<Self> {
        let mut list = || {
            let (length, rest) = words.split_first()?;
            let list;
            (list, words) = rest.split_at_checked(*length as usize)?;
            Some(list)
        };
        let &[tolerance, has_rounded, largest, unfollowed] = list()? else {
            return None;
        };
        let given = |word: f64| (word != NONE).then_some(word);
        let chunk = |&[start, stop, iterations, converged, estimate]: &[f64; 5]| Chunk {
            iterations: iterations as usize,
            converged: converged != 0.0,
            error_estimate: given(estimate),
            start,
            stop,
        };
        let [state, shadow] = states.try_into().unwrap_or_default();
        let order = list()?
            .iter()
            .map(|&word| given(word).map(|it| it as usize))
            .collect();
        let (sizes, errors) = (list()?.into(), list()?.into());
        let chunks = list()?.as_chunks().0.iter().map(chunk).collect();
        let history = list()?
            .as_chunks()
            .0
            .iter()
            .copied()
            .map(Iteration::from_words)
            .collect();
        let warnings = String::from_utf8(list()?.iter().map(|&byte| byte as u8).collect()).ok()?;
        Some(Self {
            warnings: warnings.split_terminator('\0').map(Into::into).collect(),
            has_rounded: has_rounded != 0.0,
            carried: Carried {
                state,
                shadow,
                sizes,
                errors,
                largest,
                unfollowed,
            },
            chunks,
            history,
            order,
            tolerance,
        })
    }
}
