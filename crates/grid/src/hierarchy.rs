//! The levels, and the split of each into C-points and F-points.

use crate::{Error, TimeGrid};

/// The most levels that a hierarchy may have.
pub const MAX_LEVELS: usize = 32;

/// Which points of a level are its C-points, and so make the next level.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coarsening {
    /// Every so many points, from point 0.
    Factor(usize),
    /// These indices, increasing from 0.
    Keep(Vec<usize>),
}

impl From<usize> for Coarsening {
    fn from(factor: usize) -> Self {
        Self::Factor(factor)
    }
}

impl Coarsening {
    /// The number of C-points among the `points` of `level`.
    fn c_points(&self, level: usize, points: usize) -> Result<usize, Error> {
        let last = points - 1;
        match *self {
            Self::Factor(0) => Err(Error::ZeroFactor { level }),
            Self::Factor(factor) if factor > last => Err(Error::FactorTooLarge {
                level,
                factor,
                points,
            }),
            Self::Factor(factor) => Ok(last / factor + 1),
            Self::Keep(ref keep) => {
                let &[0, .., index] = keep.as_slice() else {
                    return Err(Error::KeepWithoutStart { level });
                };
                if let Some(pair) = keep.windows(2).find(|pair| pair[1] <= pair[0]) {
                    return Err(Error::KeepNotIncreasing {
                        level,
                        index: pair[1],
                        before: pair[0],
                    });
                }
                if index > last {
                    return Err(Error::KeepOutside { level, index, last });
                }
                Ok(keep.len())
            }
        }
    }
}

/// A time grid with its coarser levels, each of at least two points. Level 0 is the finest, and
/// each level numbers its own points from 0.
#[derive(Clone, Debug, PartialEq)]
pub struct Hierarchy {
    times: TimeGrid,
    coarsening: Vec<Coarsening>,
    points: Vec<usize>,
    /// In a chunk, each level's points before it, and whether there are any after it.
    offsets: Vec<usize>,
    is_continued: bool,
}

impl Hierarchy {
    /// A level for each entry of `coarsening` below `times`. No entry means plain time stepping.
    pub fn new(times: TimeGrid, coarsening: Vec<Coarsening>) -> Result<Self, Error> {
        if coarsening.len() >= MAX_LEVELS {
            return Err(Error::TooManyLevels {
                levels: coarsening.len() + 1,
            });
        }
        let mut points = vec![times.steps() + 1];
        for (level, entry) in coarsening.iter().enumerate() {
            points.push(entry.c_points(level, points[level])?);
        }
        Ok(Self {
            offsets: vec![0; points.len()],
            is_continued: false,
            times,
            coarsening,
            points,
        })
    }

    /// So many levels, and at least two, with the least coarsening that leaves each of the `chunks` a step.
    /// They stand for levels that are yet to be
    /// chosen, in whatever has to be checked before.
    pub fn provisional(times: TimeGrid, levels: usize, chunks: usize) -> Result<Self, Error> {
        let mut steps = times.steps();
        let factor = |_| {
            let factor = (steps / chunks.max(2)).clamp(1, 2);
            steps /= factor;
            Coarsening::Factor(factor)
        };
        let coarsening = (1..levels.clamp(2, MAX_LEVELS)).map(factor).collect();
        Self::new(times, coarsening)
    }

    /// Number `index` of `count` stretches of time, which share the steps of the coarsest level
    /// evenly. It has this hierarchy's points on every level, numbered from 0 again. The last is the longest.
    ///
    /// # Panics
    /// Unless `index < count`, and the coarsest level has `count` steps or more.
    pub fn chunk(&self, index: usize, count: usize) -> Self {
        let (coarsest, is_continued) = (self.coarsest(), index + 1 < count);
        let steps = self.points[coarsest] - 1;
        assert!(
            index < count && count <= steps,
            "no chunk {index} of {count}"
        );
        let on_each_level = |index: usize| {
            let mut points = vec![(index as u64 * steps as u64 / count as u64) as usize];
            (0..coarsest)
                .rev()
                .for_each(|level| points.insert(0, self.c_point(level, points[0])));
            points
        };
        let firsts = on_each_level(index);
        let lasts = match is_continued {
            true => on_each_level(index + 1),
            false => self.points.iter().map(|points| points - 1).collect(),
        };
        let coarsening = self
            .coarsening
            .iter()
            .enumerate()
            .map(|(level, entry)| match entry {
                Coarsening::Factor(factor) => Coarsening::Factor(*factor),
                Coarsening::Keep(keep) => {
                    let own = &keep[firsts[level + 1]..=lasts[level + 1]];
                    Coarsening::Keep(own.iter().map(|point| point - firsts[level]).collect())
                }
            });
        Self {
            times: self.times.part(firsts[0], lasts[0]),
            coarsening: coarsening.collect(),
            points: (firsts.iter().zip(lasts))
                .map(|(first, last)| last - first + 1)
                .collect(),
            offsets: firsts,
            is_continued,
        }
    }

    /// In a [chunk](Self::chunk), the number that point 0 of `level` has in the whole. Otherwise 0.
    #[inline]
    pub fn offset(&self, level: usize) -> usize {
        self.offsets[level]
    }

    /// Whether it is a chunk that another follows.
    pub fn is_continued(&self) -> bool {
        self.is_continued
    }

    /// Whether F-points of level 0 follow its last C-point.
    pub fn is_open(&self) -> bool {
        self.levels() > 1 && self.intervals() == self.points[1]
    }

    /// The same with the last point of level 0 as a C-point, which a periodic solve needs.
    pub fn closed(mut self) -> Self {
        if self.is_open() {
            let kept = (0..self.points[1]).map(|j| self.c_point(0, j));
            self.coarsening[0] = Coarsening::Keep(kept.chain([self.times.steps()]).collect());
        }
        Self::new(self.times, self.coarsening).expect("one more point fits every coarsening")
    }

    /// The times of level 0.
    #[inline]
    pub fn times(&self) -> &TimeGrid {
        &self.times
    }

    /// How each level but the coarsest is coarsened.
    pub fn coarsening(&self) -> &[Coarsening] {
        &self.coarsening
    }

    /// The number of levels.
    pub fn levels(&self) -> usize {
        self.points.len()
    }

    /// The number of the coarsest level.
    pub fn coarsest(&self) -> usize {
        self.coarsening.len()
    }

    /// The number of points on a level.
    #[inline]
    pub fn points(&self, level: usize) -> usize {
        self.points[level]
    }

    /// The point of `level` that is point `coarse` of the next level.
    #[inline]
    pub fn c_point(&self, level: usize, coarse: usize) -> usize {
        match &self.coarsening[level] {
            Coarsening::Factor(factor) => coarse * factor,
            Coarsening::Keep(keep) => keep[coarse],
        }
    }

    /// The last point of the next level that is not after `point` of `level`.
    pub fn coarse_floor(&self, level: usize, point: usize) -> usize {
        match &self.coarsening[level] {
            Coarsening::Factor(factor) => point / factor,
            Coarsening::Keep(keep) => keep.partition_point(|&kept| kept <= point) - 1,
        }
    }

    /// The point of level 0 that is `point` of `level`.
    #[inline]
    pub fn fine_point(&self, level: usize, point: usize) -> usize {
        (0..level)
            .rev()
            .fold(point, |point, finer| self.c_point(finer, point))
    }

    /// The steps of level 0 in each step of `level`, if factors alone lead there.
    pub fn stride(&self, level: usize) -> Option<usize> {
        let factor = |entry: &Coarsening| match entry {
            Coarsening::Factor(factor) => Some(*factor),
            Coarsening::Keep(_) => None,
        };
        self.coarsening[..level].iter().map(factor).product()
    }

    /// The time of a point.
    pub fn time(&self, level: usize, point: usize) -> f64 {
        self.times.time(self.fine_point(level, point))
    }

    /// The length of the step that ends at `point`.
    pub fn dt(&self, level: usize, point: usize) -> f64 {
        self.times.dt(
            self.fine_point(level, point - 1),
            self.fine_point(level, point),
        )
    }

    /// The number of intervals of level 0: one up to each C-point, and one more if F-points follow
    /// the last. Plain time stepping is a single interval.
    pub fn intervals(&self) -> usize {
        if self.coarsening.is_empty() {
            return 1;
        }
        let last = self.points[1] - 1;
        last + usize::from(self.c_point(0, last) < self.times.steps())
    }
}
