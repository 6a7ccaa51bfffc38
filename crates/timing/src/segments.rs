//! A rank's time as a row of segments that do not overlap, and how to shorten the row.

use serde::{Deserialize, Serialize};

type Stored = (u64, u64, u32, u16, u32);

/// A stretch of one rank's time in one phase. It is stored as an array of its fields, in order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
#[non_exhaustive]
pub struct Segment {
    /// Nanoseconds from the start of the solve.
    pub start: u64,
    /// Its length in nanoseconds.
    pub length: u64,
    /// The level worked or waited on.
    pub level: u32,
    /// An index into [`Timeline::phases`](crate::Timeline::phases).
    pub phase: u16,
    /// The iteration; 0 is the initial guess.
    pub iteration: u32,
}

impl Segment {
    /// Nanoseconds from the start of the solve to its end.
    pub fn end(&self) -> u64 {
        self.start.saturating_add(self.length)
    }
}

impl From<Stored> for Segment {
    fn from((start, length, level, phase, iteration): Stored) -> Self {
        Self {
            start,
            length,
            level,
            phase,
            iteration,
        }
    }
}

impl From<Segment> for Stored {
    fn from(it: Segment) -> Self {
        (it.start, it.length, it.level, it.phase, it.iteration)
    }
}

/// Shortens `segments` to at most `most`, or to one for each level and phase if that is more, and
/// says whether it had to.
///
/// Short neighbours are pooled by level and phase. Letting the longest stand for its neighbours
/// would be simpler, but would hide waiting that comes in many small pieces; pooling keeps every sum.
pub(crate) fn merge(segments: &mut Vec<Segment>, most: usize) -> bool {
    if segments.len() <= most {
        return false;
    }
    let extent = segments[segments.len() - 1]
        .end()
        .saturating_sub(segments[0].start);
    let mut width = (extent / most.max(1) as u64).max(1);
    loop {
        let pooled = pool(segments, width);
        if pooled.len() <= most || width > extent {
            *segments = pooled;
            return true;
        }
        width = width.saturating_mul(2);
    }
}

/// Pools each run of segments that fits into `width` nanoseconds.
fn pool(segments: &[Segment], width: u64) -> Vec<Segment> {
    let mut pooled: Vec<Segment> = Vec::new();
    let mut rest = segments;
    while let Some(first) = rest.first() {
        let fitting = rest
            .iter()
            .take_while(|next| next.end() - first.start <= width);
        let run;
        (run, rest) = rest.split_at(fitting.count().max(1));
        let begin = pooled.len();
        for next in run {
            let mut sums = pooled[begin..].iter_mut();
            match sums.find(|sum| (sum.level, sum.phase) == (next.level, next.phase)) {
                Some(sum) => sum.length += next.length,
                None => pooled.push(*next),
            }
        }
        let mut start = first.start;
        for sum in &mut pooled[begin..] {
            sum.start = start;
            start = sum.end();
        }
    }
    pooled
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn sums(segments: &[Segment]) -> [[u64; 4]; 3] {
        let mut sums = [[0; 4]; 3];
        for it in segments {
            sums[it.level as usize][usize::from(it.phase)] += it.length;
        }
        sums
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(7),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn merging_keeps_sums_and_order_within_the_bound(
            pieces in prop::collection::vec((0..50u64, 0..20u32, 0..3u32, 0..4u16), 1..400),
            most in 12..100usize,
        ) {
            let mut end = 0;
            let mut segments = Vec::new();
            for (gap, size, level, phase) in pieces {
                segments.push(Segment::from((end + gap, (1 << size) - 1, level, phase, 0)));
                end = segments[segments.len() - 1].end();
            }
            let before = segments.clone();
            prop_assert_eq!(merge(&mut segments, most), before.len() > most);
            prop_assert!(segments.len() <= most);
            prop_assert_eq!(sums(&segments), sums(&before));
            prop_assert!(segments.windows(2).all(|pair| pair[0].end() <= pair[1].start));
            prop_assert!(segments[segments.len() - 1].end() <= end);
        }
    }
}
