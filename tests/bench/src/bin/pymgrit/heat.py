"""Solves a variant of the paper's heat study with PyMGRIT, and prints JSON."""

import json
import logging
import sys

import numpy as np
from pymgrit import Heat1D, Mgrit  # type: ignore[import-not-found]
from pymgrit.core.at_mgrit import AtMgrit  # type: ignore[import-not-found]


def main() -> None:
    """Takes the time points, the coarsening factor and the window (0 for none)."""
    points, factor, window = map(int, sys.argv[1:])
    times = np.linspace(0, np.pi, points)
    levels = [
        Heat1D(
            x_start=0,
            x_end=3,
            nx=1025,
            a=1,
            init_cond=lambda x: np.sin(np.pi * x),
            rhs=lambda x, t: -np.sin(np.pi * x) * (np.sin(t) - np.pi**2 * np.cos(t)),
            t_interval=grid,
        )
        for grid in (times, times[::factor])
    ]
    np.random.seed(0)  # noqa: NPY002 (PyMGRIT draws from the global generator)
    settings = {
        "problem": levels,
        "cf_iter": 0,
        "nested_iteration": False,
        "random_init_guess": True,
        "tol": 1e-7,
        "logging_lvl": logging.WARNING,
    }
    # PyMGRIT's local grids need one point more for the same iterates.
    solver = AtMgrit(k=window + 1, **settings) if window else Mgrit(**settings)
    outcome = solver.solve()
    # Its "setup" only allocates here, which our own figure leaves out too.
    seconds = {"total": outcome["time_solve"]}
    print(json.dumps({"iterations": len(outcome["conv"]), "seconds": seconds}))


if __name__ == "__main__":
    main()
