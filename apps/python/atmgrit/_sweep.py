"""The output of `solve_ivp`: SciPy's solver over each interval, and their union."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from ._errors import InputError
from ._helper import Array
from ._ode import Ode, State, scipy_integrate

# Where in its step Radau's cubic is exact, and the largest value of their polynomial.
_NODES = np.array([0, (4 - 6**0.5) / 10, (4 + 6**0.5) / 10, 1])
_PEAK = 0.0183
# The interpolation's share of the tolerance, and the most parts to redo a step in.
_SHARE = 0.05
_MOST_PARTS = 200


@dataclass(frozen=True, eq=False)
class IvpResult:
    """As SciPy's, whose attributes it has.

    Attributes:
        t: The times.
        y: `y[:, i]` is the solution at `t[i]`.
        sol: With `dense_output`, the solution as a function of time.
        nfev: The calls of `fun` in the last sweep; likewise `njev` and `nlu`.
        iterations: Those of Parareal; 0 if the solve was sequential.
    """

    t: Array
    y: State
    sol: Any
    nfev: int
    njev: int
    nlu: int
    status: int
    message: str
    success: bool
    iterations: int
    t_events: None = None
    y_events: None = None

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]


class Sweep:
    """What the user wants to have: SciPy's `t_eval` and `dense_output`."""

    def __init__(self, ode: Ode, t_eval: npt.ArrayLike | None, is_dense: bool) -> None:
        self._ode, self._is_dense = ode, is_dense
        self._wanted = times = None if t_eval is None else np.asarray(t_eval, float)
        if times is None:
            return
        if times.ndim != 1:
            raise InputError("t_eval must have one dimension")
        if not ((min(ode.t0, ode.t1) <= times) & (times <= max(ode.t0, ode.t1))).all():
            raise InputError("t_eval must lie within t_span")
        if not (np.diff(times) * ode.direction > 0).all():
            raise InputError("t_eval must be sorted as t_span is, without repeats")

    def interval(self, t0: float, y: State, t1: float, tighter: float) -> Any:
        """SciPy's result at the times that are this interval's, and its `end`."""
        ode, is_first, times = self._ode, t0 == self._ode.t0, self._wanted
        if times is not None:
            after = ((times - t0) * ode.direction > 0) | is_first
            times = times[after & ((t1 - times) * ode.direction >= 0)]
        is_read = self._is_dense or (times is not None and times.size > 0)
        if is_read and ode.name == "Radau":
            part = ode.solve(t0, y, t1, tighter, dense_output=True)
            self._refine(part, tighter)
            part.end = part.y[:, -1]
            if times is not None:
                part.t = times[(part.t[-1] - times) * ode.direction >= 0]
                has_steps = part.t.size and part.sol.n_segments
                part.y = part.sol(part.t) if has_steps else part.y[:, : part.t.size]
        else:
            ends = None if times is None else np.append(times[times != t1], t1)
            part = ode.solve(
                t0, y, t1, tighter, t_eval=ends, dense_output=self._is_dense
            )
            part.t, part.y = (
                np.asarray(part.t),
                np.reshape(part.y, (y.size, len(part.t))),
            )
            part.end = part.y[:, -1] if part.t.size else y
        own = slice(0 if is_first else 1, None) if times is None else slice(times.size)
        part.t, part.y = part.t[own], part.y[:, own]
        part.sol = part.sol if self._is_dense else None
        return part

    def _refine(self, part: Any, tighter: float) -> None:
        """Redoes the steps within which Radau's interpolation misses the tolerance.

        On a stiff problem, its steps are right at their ends even if far too long for
        that. A neighbouring step's end shows it.
        """
        ode, times, states = self._ode, part.t, part.y.T
        if times.size < 3:
            return
        ends, pieces = [times[0]], []
        for i, piece in enumerate(part.sol.interpolants):
            length, other = times[i + 1] - times[i], i - 1 if i else 2
            factor = abs(np.prod((times[other] - times[i]) / length - _NODES))
            error = np.abs(piece(times[other]) - states[other]) * _PEAK / factor
            size = np.maximum(np.abs(states[i]), np.abs(states[i + 1]))
            excess = (error / (_SHARE * (ode.atol + ode.rtol * size) + 1e-300)).max()
            if excess > 1:
                longest = abs(length) / min(2 * excess**0.25, _MOST_PARTS)
                options = {"dense_output": True, "max_step": longest}
                again = ode.solve(times[i], states[i], times[i + 1], tighter, **options)
                if again.success:
                    ends += list(again.t[1:])
                    pieces += again.sol.interpolants
                    continue
            ends.append(times[i + 1])
            pieces.append(piece)
        part.sol = scipy_integrate().OdeSolution(ends, pieces)

    def join(self, parts: list[Any], iterations: int) -> IvpResult:
        """The result, from consecutive intervals."""
        last = parts[-1]
        sol = last.sol
        if self._is_dense and len(parts) > 1:
            ends = np.concatenate([[self._ode.t0], *(it.sol.ts[1:] for it in parts)])
            pieces = [piece for it in parts for piece in it.sol.interpolants]
            sol = scipy_integrate().OdeSolution(ends, pieces)
        t, y = (np.concatenate([it[name] for it in parts], axis=-1) for name in "ty")
        nfev, njev, nlu = (
            int(sum(it[name] for it in parts)) for name in ("nfev", "njev", "nlu")
        )
        outcome = last.status, last.message, last.success
        return IvpResult(t, y, sol, nfev, njev, nlu, *outcome, iterations)
