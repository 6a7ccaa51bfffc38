"""Coarse steps for an ODE's intervals.

An adaptive solver would stall the iteration, since its result is not smooth in its
input. These keep the pilot's steps, whatever the input.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from ._ode import Ode, State, scipy_integrate
from ._pilot import Pilot

Coarse = Callable[[int, State], State]
_Linear = Callable[[State], State]

# Up to this size, an interval's linearisation is one matrix.
_SMALL = 64
# A larger one takes this many factorisations.
_FACTORISATIONS = 2
_GAMMA = 1 - np.sqrt(0.5)


def coarse_step(ode: Ode, pilot: Pilot) -> Coarse:
    """The step across an interval, given the interval's number."""
    if ode.is_explicit:
        return functools.partial(_runge_kutta, ode, pilot)
    linearised = functools.cache(functools.partial(_linearised, ode, pilot))

    def step(interval: int, y: State) -> State:
        start, end = (pilot.states[it] for it in pilot.cuts[interval : interval + 2])
        return np.asarray(end + linearised(interval)(y - start))

    return step


def _runge_kutta(ode: Ode, pilot: Pilot, interval: int, y: State) -> State:
    """The pilot's own method, without its control of the steps."""
    method = scipy_integrate().RK45
    first, last = pilot.cuts[interval : interval + 2]
    slopes = np.zeros((len(method.B), y.size), y.dtype)
    for start, stop in itertools.pairwise(pilot.times[first : last + 1]):
        length = stop - start
        for i, (row, node) in enumerate(zip(method.A, method.C, strict=True)):
            stage = y + length * (row[:i] @ slopes[:i])
            slopes[i] = ode.slope(start + node * length, stage)
        y = y + length * (method.B @ slopes)
    return y


def _linearised(ode: Ode, pilot: Pilot, interval: int) -> _Linear:
    """How a deviation from the pilot changes over an interval, to first order.

    Unlike a fixed implicit step it needs no Newton's method, which could fail.
    """
    from scipy.linalg import expm
    from scipy.sparse import issparse

    first, last = pilot.cuts[interval : interval + 2]
    times, size = pilot.times, ode.y0.size
    jacobian = ode.jacobians(times[first], pilot.states[first])

    def change(start: int, stop: int) -> Any:
        middle = (start + stop - 1) // 2
        time = (times[middle] + times[middle + 1]) / 2
        return (times[stop] - times[start]) * jacobian(time, pilot.middles[middle])

    if size > _SMALL:
        ends = np.unique(np.linspace(first, last, _FACTORISATIONS + 1).astype(int))
        parts = [_implicit(change(*pair)) for pair in itertools.pairwise(ends)]
        return lambda deviation: functools.reduce(lambda y, it: it(y), parts, deviation)

    matrix = np.eye(size)
    for step in range(first, last):
        exponent = change(step, step + 1)
        matrix = expm(exponent.toarray() if issparse(exponent) else exponent) @ matrix
    # Across a sudden change, the linearisation holds for no deviation that matters.
    growth = np.abs(matrix) @ pilot.weights[interval] / pilot.weights[interval + 1]
    if not growth.max() * pilot.rtol < 0.1:
        matrix = np.zeros_like(matrix)
    return lambda deviation: matrix @ deviation


def _implicit(exponent: State) -> _Linear:
    """The exponential as two steps of an L-stable method of order 2 have it."""
    from scipy import linalg, sparse
    from scipy.sparse.linalg import splu

    size, factor = exponent.shape[0], _GAMMA / 2
    if sparse.issparse(exponent):
        solve = splu(sparse.csc_matrix(sparse.identity(size) - factor * exponent)).solve
    else:
        factors = linalg.lu_factor(np.eye(size) - factor * exponent)
        solve = functools.partial(linalg.lu_solve, factors)

    def apply(y: State) -> State:
        for _ in range(2):
            stage = solve(y)
            y = solve(y + (1 - _GAMMA) / _GAMMA * (stage - y))
        return y

    return apply
