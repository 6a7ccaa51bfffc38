//! What each pass computes at a cell. `F` is the [`Equation`] and `J` its Jacobian.

use super::lanes::Lanes;
use crate::model::Equation;

/// `u` and `v` at a vector of cells.
pub(crate) type Pair<L> = [<L as Lanes>::Vector; 2];

/// What a formula may read at those cells. What it ignores is never loaded.
pub(crate) struct Cells<L: Lanes> {
    /// The field that the stencil acts on.
    pub x: Pair<L>,
    /// The sum of its four neighbours.
    pub around: Pair<L>,
    /// The right-hand side.
    pub b: Pair<L>,
    /// The state at which `J` is taken.
    pub at: Pair<L>,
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
    // The reaction is a multiple of either species, so it joins the diagonal.
    let rate = l.mul(l.splat(equation.dt), v);
    let loss = l.sub(l.splat(-0.0), rate);
    let own = [
        l.mul_add(loss, v, l.splat(1.0 - equation.diagonal[0])),
        l.mul_add(rate, u, l.splat(1.0 - equation.diagonal[1])),
    ];
    let local = [l.mul_add(own[0], u, b[0]), l.mul_add(own[1], v, b[1])];
    [
        l.scale_add(equation.coupling[0], cells.around[0], local[0]),
        l.scale_add(equation.coupling[1], cells.around[1], local[1]),
    ]
}

/// `b + x − J x`.
#[inline(always)]
fn substitute_linear<L: Lanes>(
    l: L,
    equation: &Equation,
    cells: &Cells<L>,
    mut b: Pair<L>,
) -> Pair<L> {
    let [u, v] = cells.at;
    let by_v = l.mul(l.add(u, u), cells.x[1]);
    let reaction = l.mul(v, l.mul_add(v, cells.x[0], by_v));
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
