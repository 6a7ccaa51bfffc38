"""Bad input gets an error that names its cause."""

import atmgrit
import numpy as np
import pytest
from atmgrit import InputError, SolveError
from models import TIMES, decay

GOOD = {"step": decay, "u0": np.ones(3), "times": TIMES, "coarsening": [8]}


@pytest.mark.parametrize(
    ("changes", "kind", "words"),
    [
        ({"step": 3}, TypeError, "step must be a function"),
        ({"u0": "one"}, TypeError, "u0 must be a number"),
        ({"u0": None}, TypeError, "u0 must be a number"),
        ({"u0": []}, InputError, "u0 is empty"),
        ({"u0": [1.0, np.nan]}, InputError, r"u0 is not finite.*\[1\]"),
        ({"u0": np.ma.array([1.0, 2.0], mask=[0, 1])}, InputError, "masked"),
        ({"times": [0, 2, 1]}, InputError, r"increasing order.*times\[2\]"),
        ({"times": [0, 1, 1]}, InputError, "increasing order"),
        ({"times": [0, np.inf]}, InputError, "finite"),
        ({"times": [0]}, InputError, "two or more"),
        ({"times": np.ones((2, 2))}, InputError, r"shape \(2, 2\)"),
        ({"times": ["0", "1"]}, TypeError, "real numbers"),
        ({"windw": 4}, InputError, "windw.*Did you mean `window`"),
        ({"coarsening": [500]}, InputError, "coarsening"),
        ({"tolerance": -1}, InputError, "tolerance"),
        ({"tolerance": object()}, TypeError, "tolerance"),
        ({"stop": 'x"\n'}, InputError, "stop"),
        ({"levels": [2]}, TypeError, "levels"),
        ({"levels": {1: {"substeps": 2}}, "substeps": 2}, InputError, "twice"),
        ({"wrap": np.negative}, InputError, "periodic=True"),
        ({"wrap": np.sum, "periodic": True}, InputError, "wrap must have u0's shape"),
        ({"ranks": 0}, InputError, "ranks"),
        ({"ranks": 2.5}, TypeError, "ranks"),
        ({"comm": "world"}, TypeError, "mpi4py"),
        ({"resume": True}, InputError, "`out`"),
        ({"fields": [0, 1]}, InputError, "fields"),
        ({"observables": [np.sum]}, TypeError, "observables"),
        ({"observables": {"sum": 3}}, TypeError, "observables"),
    ],
)
def test_a_bad_argument_is_named(changes, kind, words):
    with pytest.raises(kind, match=words):
        atmgrit.solve(**{**GOOD, **changes})


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize(
    ("result", "kind", "words"),
    [
        (None, TypeError, "lack a `return`"),
        ("one", TypeError, "of type str"),
        (1.0, InputError, r"shape \(3,\), not \(\)"),
        (np.ones((3, 1)), InputError, r"shape \(3,\), not \(3, 1\)"),
        (np.ones(3, complex), TypeError, "complex, but u0 is real"),
        (np.full(3, np.nan), SolveError, "NaN"),
    ],
)
def test_a_bad_result_is_named(result, kind, words, ranks):
    def step(u, t, dt):
        return result if t >= 1.5 else decay(u, t, dt)

    with pytest.raises(kind, match=words):
        atmgrit.solve(**{**GOOD, "step": step}, ranks=ranks)


def test_a_step_with_memory_is_refused():
    before = [1.0]

    def step(u, t, dt):
        before[0], earlier = u, before[0]
        return u - dt * (1.5 * u - 0.5 * earlier)

    with pytest.raises((InputError, SolveError), match="check_purity=False"):
        atmgrit.solve(step, 1.0, TIMES, coarsening=[8])
