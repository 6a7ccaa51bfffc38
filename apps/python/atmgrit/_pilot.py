"""A rough solve of an ODE, which tells where to cut it and how it behaves."""

from __future__ import annotations

import numpy as np

from ._errors import SolveError
from ._helper import Array
from ._ode import Ode, State

# Stiffness is tested after so many explicit steps, and counts if more are to come.
_TEST_EVERY = 50
_MANY_STEPS = 500


def _is_held_back(ode: Ode, t: float, y: State, length: float) -> bool:
    """Whether stability, not accuracy, bounds an explicit step of this length."""
    slope, size = ode.slope(t, y), np.abs(y) + ode.atol / ode.rtol + 1e-300
    direction, growth = np.cos(np.arange(y.size) ** 2.0), []
    # The power method, on differences of slopes.
    for _ in range(8):
        direction = direction / (np.linalg.norm(direction) or 1.0)
        direction = (ode.slope(t, y + 1e-7 * size * direction) - slope) / (1e-7 * size)
        growth.append(np.linalg.norm(direction))
    return bool(length * np.sqrt(growth[-1] * growth[-2]) > 2.5)


class Pilot:
    """The steps of an adaptive solver with a loose tolerance, in intervals.

    It also settles the ODE's method, if that was left open.

    Attributes:
        times: Where its steps begin and end, and `states` likewise.
        middles: For an implicit method, the state in the middle of each step.
        cuts: The indices of the times at which the intervals begin and end.
        weights: The size of each component there, as the tolerances have it.
    """

    def __init__(self, ode: Ode, intervals: int) -> None:
        self._ode = ode
        self.rtol = min(1e-3, float(ode.rtol.min()) ** 0.4)
        self._longest = abs(ode.t1 - ode.t0) / intervals
        if ode.method is None:
            try:
                ode.choose(is_stiff=not self._march("RK45", tests=True))
            except (SolveError, ArithmeticError):
                ode.choose(is_stiff=True)
            if not ode.is_explicit:
                self._march(ode.method)
        else:
            self._march("RK45" if ode.is_explicit else ode.method)
        self.cuts = self._cut(intervals)
        ends = np.array([self.states[cut] for cut in self.cuts])
        self.weights = tolerances(ode, ends) / ode.rtol.min()

    def _march(self, method: object, tests: bool = False) -> bool:
        """Makes the steps. If it `tests` for stiffness, it gives up on finding it."""
        ode = self._ode
        self.times, self.states = [ode.t0], [ode.y0]
        self.middles: list[State] = []
        settings = {"rtol": self.rtol, "atol": ode.atol, "max_step": self._longest}
        for solver in ode.march(ode.t0, ode.y0, ode.t1, method, **settings):
            if method != "RK45":
                self.middles.append(
                    solver.dense_output()((solver.t_old + solver.t) / 2)
                )
            self.times.append(float(solver.t))
            self.states.append(solver.y.copy())
            if tests and len(self.times) % _TEST_EVERY == 0:
                length = abs(solver.t - self.times[-11]) / 10
                is_far = abs(ode.t1 - solver.t) > _MANY_STEPS * length
                if is_far and _is_held_back(ode, solver.t, solver.y, length):
                    return False
        return True

    def _cut(self, intervals: int) -> list[int]:
        """Intervals with about as many steps each, and so about as much work."""
        times = np.array(self.times)
        steps, inner = times.size - 1, np.arange(1, times.size - 1)
        lengths = np.abs(np.diff(times))
        # Within a sudden change, a slight shift in time is a large error of the state.
        usual = np.abs(times[inner] - times[0]) / inner
        calm = inner[np.minimum(lengths[:-1], lengths[1:]) > usual / 4]
        if not calm.size:
            return [0, steps]
        wanted = np.linspace(0, steps, intervals + 1)[1:-1]
        nearest = (int(calm[np.abs(calm - it).argmin()]) for it in wanted)
        return sorted({0, *nearest, steps})


def tolerances(ode: Ode, states: State) -> Array:
    """The error that matters in each of these consecutive states.

    A component that merely passes through zero has the size of its neighbours.
    """
    sizes = np.abs(states)
    around = np.pad(sizes, ((1, 1), (0, 0)), "reflect")
    sizes = np.maximum(sizes, np.minimum(around[:-2], around[2:]))
    return np.asarray(np.maximum(ode.atol + ode.rtol * sizes, 1e-280), float)
