"""Times the Python package, and prints JSON. The argument names the measurement."""

import json
import logging
import multiprocessing
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import atmgrit
import numpy as np
from pymgrit import Application, Mgrit, Vector
from pymgrit.core.at_mgrit import AtMgrit
from scipy.linalg.lapack import dgtsv

Step = Callable[[Any, float, float], Any]
Figures = dict[str, float]


def seconds(work: Callable[[], object], clock: Callable[[], float]) -> float:
    start = clock()
    work()
    return clock() - start


def best(work: Callable[[], object], repeats: int) -> float:
    return min(seconds(work, time.process_time) for _ in range(repeats))


class State(Vector):
    """The least that PyMGRIT needs of a number or an array."""

    def __init__(self, values: Any) -> None:
        self.values = values

    def __add__(self, other: "State") -> "State":
        return State(self.values + other.values)

    def __sub__(self, other: "State") -> "State":
        return State(self.values - other.values)

    def __mul__(self, factor: float) -> "State":
        return State(self.values * factor)

    def norm(self) -> float:
        values = self.values
        return abs(values) if isinstance(values, float) else np.linalg.norm(values)

    def clone(self) -> "State":
        return State(self.values)

    def clone_zero(self) -> "State":
        return State(0 * self.values)

    def get_values(self) -> Any:
        return self.values

    def set_values(self, values: Any) -> None:
        self.values = values

    clone_rand, pack, unpack = clone_zero, get_values, set_values


class Level(Application):
    def __init__(self, step: Step, u0: Any, times: Any) -> None:
        super().__init__(t_interval=times)
        self.vector_template, self.vector_t_start, self._step = (
            State(u0),
            State(u0),
            step,
        )

    def step(self, u_start: State, t_start: float, t_stop: float) -> State:
        return State(self._step(u_start.values, t_start, t_stop - t_start))


def against_pymgrit(
    step: Step, u0: Any, times: Any, factor: int, window: int | None, repeats: int
) -> Figures:
    """Two levels and F-relaxation, from zero to a residual of 1e-7."""
    figures = {}

    def theirs() -> None:
        settings = {
            "problem": [Level(step, u0, grid) for grid in (times, times[::factor])],
            "cf_iter": 0,
            "nested_iteration": False,
            "logging_lvl": logging.WARNING,
        }
        # PyMGRIT's local grids need one point more for the same iterates.
        solver = AtMgrit(k=window + 1, **settings) if window else Mgrit(**settings)
        figures["their iterations"] = len(solver.solve()["conv"])

    def ours() -> None:
        method = {"cf_sweeps": 0, "initial_guess": "zero", "stop": "residual"}
        result = atmgrit.solve(
            step, u0, times, coarsening=[factor], window=window, **method
        )
        figures["our iterations"] = result.iterations

    return {"theirs": best(theirs, repeats), "ours": best(ours, repeats), **figures}


def heat() -> Figures:
    """The paper's problem and its own choice of method, by backward Euler."""
    x = np.linspace(0, 3, 1025)[1:-1]
    mode, ones, stiffness = np.sin(np.pi * x), np.ones(x.size), (1024 / 3) ** 2

    def step(u: Any, t: float, dt: float) -> Any:
        source = dt * (np.pi**2 * np.cos(t + dt) - np.sin(t + dt))
        beside = -dt * stiffness * ones[1:]
        diagonal = (1 + 2 * dt * stiffness) * ones
        return dgtsv(beside, diagonal, beside, u + source * mode)[3]

    return against_pymgrit(step, mode, np.linspace(0, np.pi, 16384), 128, 12, 1)


def decay(u: float, t: float, dt: float) -> float:
    return u / (1 + dt)


def scalar() -> Figures:
    return against_pymgrit(decay, 1.0, np.linspace(0, 5, 2**14 + 1), 64, None, 3)


def cost() -> Figures:
    """The whole call over the steps it makes, against a loop that keeps as much."""
    steps = 2**19
    times, dt = np.linspace(0, 5, steps + 1), 5 / steps

    def final(step: Step = decay) -> None:
        u = 1.0
        for i in range(steps):
            u = step(u, i * dt, dt)

    def every(step: Step = decay) -> None:
        u, states = 1.0, [1.0]
        for i in range(steps):
            u = step(u, i * dt, dt)
            states.append(u)

    def ratio(loop: Callable[[], None], **keywords: Any) -> float:
        calls = 0

        def counted(u: float, t: float, dt: float) -> float:
            nonlocal calls
            calls += 1
            return decay(u, t, dt)

        atmgrit.solve(counted, 1.0, times, **keywords)
        ours = best(lambda: atmgrit.solve(decay, 1.0, times, **keywords), 5)
        return (ours / calls) / (best(loop, 5) / steps)

    return {
        "plain time stepping, all states": ratio(every, coarsening=[]),
        "plain time stepping, last state": ratio(final, coarsening=[], states="final"),
        "[64], all states": ratio(every, coarsening=[64]),
        "[64], last state": ratio(final, coarsening=[64], states="final"),
    }


def ranks() -> Figures:
    """The gain of two ranks over that of two processes with a whole solve each."""

    def step(u: float, t: float, dt: float) -> float:
        for _ in range(2000):
            u -= dt / 2000 * u * u
        return u

    def solve(ranks: int = 1) -> None:
        times = np.linspace(0, 5, 4097)
        method = {"coarsening": [128], "cf_sweeps": 0, "tolerance": 1e-9}
        atmgrit.solve(step, 1.0, times, ranks=ranks, **method)

    def side_by_side() -> None:
        pair = [multiprocessing.get_context("fork").Process(target=solve) for _ in "12"]
        for process in pair:
            process.start()
        for process in pair:
            process.join()
            assert process.exitcode == 0

    def share() -> float:
        independent = seconds(side_by_side, time.perf_counter) / 2
        return independent / seconds(lambda: solve(2), time.perf_counter)

    return {"share": statistics.median(share() for _ in range(5))}


if __name__ == "__main__":
    measurements = {it.__name__: it for it in (heat, scalar, cost, ranks)}
    print(json.dumps(measurements[sys.argv[1]]()))
