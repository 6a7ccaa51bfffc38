//! What each pass computes at a cell. `F` is the [`Equation`] and `J` its Jacobian.

use super::lanes::Lanes;
use crate::model::Equation;

/// `u` and `v` at eight cells.
pub(crate) type Pair<L> = [<L as Lanes>::Vector; 2];

/// What a formula may read at eight cells. What it ignores is never loaded.
pub(crate) struct Cells<L: Lanes> {
    /// The field that the stencil acts on.
    pub x: Pair<L>,
    /// The sum of its four neighbours.
    pub around: Pair<L>,
    /// The right-hand side.
    pub b: Pair<L>,
    /// The state at which `J` is taken.
    pub at: Pair<L>,
    /// What the output held before.
    pub old: Pair<L>,
}

pub(crate) trait Formula: Copy {
    /// The output, and the residual if the pass returns its norm.
    fn apply<L: Lanes>(self, l: L, cells: &Cells<L>) -> (Pair<L>, Option<Pair<L>>);
}

/// `b + dt f(x)`, which is `x − F(x)`.
#[inline(always)]
fn substitute<L: Lanes>(l: L, equation: &Equation, cells: &Cells<L>) -> Pair<L> {
    let [u, v] = cells.x;
    let b = [l.add(cells.b[0], l.splat(equation.source)), cells.b[1]];
    explicit_part(l, equation, cells, l.mul(u, l.mul(v, v)), b)
}

/// `b + x − J x`.
#[inline(always)]
fn substitute_linear<L: Lanes>(l: L, equation: &Equation, cells: &Cells<L>, b: Pair<L>) -> Pair<L> {
    let [u, v] = cells.at;
    let by_v = l.mul(l.add(u, u), cells.x[1]);
    let reaction = l.mul(v, l.mul_add(v, cells.x[0], by_v));
    explicit_part(l, equation, cells, reaction, b)
}

/// `b + dt (diffusion − decay ∓ reaction)`.
#[inline(always)]
fn explicit_part<L: Lanes>(
    l: L,
    equation: &Equation,
    cells: &Cells<L>,
    reaction: L::Vector,
    mut b: Pair<L>,
) -> Pair<L> {
    for (s, dt) in [-equation.dt, equation.dt].into_iter().enumerate() {
        b[s] = l.scale_add(1.0 - equation.diagonal[s], cells.x[s], b[s]);
        b[s] = l.scale_add(dt, reaction, b[s]);
        b[s] = l.scale_add(equation.coupling[s], cells.around[s], b[s]);
    }
    b
}

#[inline(always)]
fn difference<L: Lanes>(l: L, a: Pair<L>, b: Pair<L>) -> Pair<L> {
    [l.sub(a[0], b[0]), l.sub(a[1], b[1])]
}

/// Solves with a cell's own 2×2 block of `J`, taken at `[u, v]`.
#[inline(always)]
fn block_solve<L: Lanes>(l: L, equation: &Equation, [u, v]: Pair<L>, r: Pair<L>) -> Pair<L> {
    // The block is diag(d) + (1, −1)ᵀ dt (v², 2uv), so Sherman and Morrison's formula inverts it.
    let [du, dv] = equation.diagonal;
    let (by_u, by_v) = (
        l.mul(l.splat(equation.dt / du), v),
        l.splat(2.0 * equation.dt / dv),
    );
    let by_v = l.mul(by_v, u);
    let pivot = l.mul_add(v, l.sub(by_u, by_v), l.splat(1.0));
    let reaction = l.mul(l.div(v, pivot), l.mul_add(by_u, r[0], l.mul(by_v, r[1])));
    // Without the factors 1 / d, which callers fold into their own.
    [l.sub(r[0], reaction), l.add(r[1], reaction)]
}

/// `x − F(x)`: Newton's update with the identity for `J`. From `x = b` it is forward Euler.
#[derive(Clone, Copy)]
pub(crate) struct Substitute(pub Equation);

impl Formula for Substitute {
    #[inline(always)]
    fn apply<L: Lanes>(self, l: L, cells: &Cells<L>) -> (Pair<L>, Option<Pair<L>>) {
        (substitute(l, &self.0, cells), None)
    }
}

/// `F(x)`, measured.
#[derive(Clone, Copy)]
pub(crate) struct Residual(pub Equation);

impl Formula for Residual {
    #[inline(always)]
    fn apply<L: Lanes>(self, l: L, cells: &Cells<L>) -> (Pair<L>, Option<Pair<L>>) {
        let residual = difference(l, cells.x, substitute(l, &self.0, cells));
        (residual, Some(residual))
    }
}

/// `x` itself, with `F(x)` measured.
#[derive(Clone, Copy)]
pub(crate) struct Verify(pub Equation);

impl Formula for Verify {
    #[inline(always)]
    fn apply<L: Lanes>(self, l: L, cells: &Cells<L>) -> (Pair<L>, Option<Pair<L>>) {
        (cells.x, Residual(self.0).apply(l, cells).1)
    }
}

/// `J x`.
#[derive(Clone, Copy)]
pub(crate) struct Product(pub Equation);

impl Formula for Product {
    #[inline(always)]
    fn apply<L: Lanes>(self, l: L, cells: &Cells<L>) -> (Pair<L>, Option<Pair<L>>) {
        let rest = substitute_linear(l, &self.0, cells, [l.splat(0.0); 2]);
        (difference(l, cells.x, rest), None)
    }
}

/// `x + (I − J) x`: the first two terms of the Neumann series for `J⁻¹ x`.
#[cfg(feature = "petsc")]
#[derive(Clone, Copy)]
pub(crate) struct Neumann(pub Equation);

#[cfg(feature = "petsc")]
impl Formula for Neumann {
    #[inline(always)]
    fn apply<L: Lanes>(self, l: L, cells: &Cells<L>) -> (Pair<L>, Option<Pair<L>>) {
        (substitute_linear(l, &self.0, cells, cells.x), None)
    }
}

/// `B⁻¹ b`, where `B` holds the 2×2 blocks of `J`: a block-Jacobi sweep on `J x = b` from zero.
#[derive(Clone, Copy)]
pub(crate) struct BlockSolve(pub Equation);

impl Formula for BlockSolve {
    #[inline(always)]
    fn apply<L: Lanes>(self, l: L, cells: &Cells<L>) -> (Pair<L>, Option<Pair<L>>) {
        let [u, v] = block_solve(l, &self.0, cells.at, cells.b);
        let [du, dv] = self.0.diagonal;
        (
            [l.mul(l.splat(1.0 / du), u), l.mul(l.splat(1.0 / dv), v)],
            None,
        )
    }
}

/// A block-Jacobi sweep with Chebyshev's `weights`: `x + (ω − 1)(x − old) − ω B⁻¹ r`.
///
/// `r` is `J x − b` if `LINEAR`. Otherwise it is `F(x)`, measured, and `B` is taken at `x`. The
/// iterate before `x` is in the output if `OLD`, and else counts as zero.
#[derive(Clone, Copy)]
pub(crate) struct Sweep<const LINEAR: bool, const OLD: bool> {
    pub equation: Equation,
    pub weights: [f64; 2],
}

impl<const LINEAR: bool, const OLD: bool> Formula for Sweep<LINEAR, OLD> {
    #[inline(always)]
    fn apply<L: Lanes>(self, l: L, cells: &Cells<L>) -> (Pair<L>, Option<Pair<L>>) {
        let (at, substituted) = match LINEAR {
            true => (
                cells.at,
                substitute_linear(l, &self.equation, cells, cells.b),
            ),
            false => (cells.x, substitute(l, &self.equation, cells)),
        };
        let residual = difference(l, cells.x, substituted);
        let change = block_solve(l, &self.equation, at, residual);
        let mut new = if OLD {
            difference(l, cells.x, cells.old)
        } else {
            cells.x
        };
        for (s, weight) in self.weights.into_iter().enumerate() {
            new[s] = l.scale_add(weight - 1.0, new[s], cells.x[s]);
            new[s] = l.scale_add(-weight / self.equation.diagonal[s], change[s], new[s]);
        }
        (new, if LINEAR { None } else { Some(residual) })
    }
}
