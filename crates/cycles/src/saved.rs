//! Which states a user gets.

use std::num::NonZeroUsize;

use atmgrit_grid::Hierarchy;

/// The points of level 0 whose states are saved: the run file's `output.states`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Saved {
    /// None.
    None,
    /// The last.
    #[default]
    Final,
    /// The C-points; in plain time stepping, every point.
    CPoints,
    /// Every point.
    All,
    /// Point 0 and every so many after it.
    Every(NonZeroUsize),
}

impl Saved {
    /// The distance between saved points, where they are evenly spaced from point 0.
    pub(crate) fn stride(self, hierarchy: &Hierarchy) -> Option<usize> {
        match self {
            Self::All => Some(1),
            Self::CPoints if hierarchy.levels() == 1 => Some(1),
            Self::Every(stride) => Some(stride.get()),
            Self::None | Self::Final | Self::CPoints => None,
        }
    }

    /// The number of saved points.
    pub fn count(self, hierarchy: &Hierarchy) -> usize {
        // Point 0 of a chunk belongs to the one before.
        let first = hierarchy.offset(0).min(1);
        self.before(hierarchy, hierarchy.points(0)) - self.before(hierarchy, first)
    }

    /// The number of saved points before `point`. Those of earlier chunks count too.
    pub fn before(self, hierarchy: &Hierarchy, point: usize) -> usize {
        match (self.stride(hierarchy), self) {
            (Some(stride), _) => (hierarchy.offset(0) + point).div_ceil(stride),
            (None, Self::CPoints) if point == 0 => hierarchy.offset(1),
            (None, Self::CPoints) => hierarchy.offset(1) + hierarchy.coarse_floor(0, point - 1) + 1,
            (None, Self::Final) => {
                (point == hierarchy.points(0) && !hierarchy.is_continued()).into()
            }
            (None, _) => 0,
        }
    }

    /// The point of level 0 that is saved as number `index`.
    pub fn point(self, hierarchy: &Hierarchy, index: usize) -> usize {
        match (self.stride(hierarchy), self) {
            (Some(stride), _) => index * stride - hierarchy.offset(0),
            (None, Self::CPoints) => hierarchy.c_point(0, index - hierarchy.offset(1)),
            (None, _) => hierarchy.times().steps(),
        }
    }
}
