"""`solve_ivp` against SciPy with far smaller tolerances."""

import atmgrit
import numpy as np
import pytest
from scipy import integrate, sparse


def robertson(t, y):
    first, second = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
    return [-first, first - second, second]


def brusselator(t, y):
    return [1 + y[0] ** 2 * y[1] - 4 * y[0], 3 * y[0] - y[0] ** 2 * y[1]]


def kepler(t, y):
    return [*y[2:], *(-y[:2] / np.hypot(*y[:2]) ** 3)]


LAPLACIAN = sparse.diags([1e2, -2e2, 1e2], [-1, 0, 1], (100, 100), "csr")
PROBLEMS = {
    "oscillating": (brusselator, (0, 12), [1.5, 3.0], {"rtol": 1e-7, "atol": 1e-9}),
    "default tolerances": (brusselator, (0, 12), [1.5, 3.0], {}),
    "stiff": (
        robertson,
        (0, 1e4),
        [1, 0, 0],
        {"rtol": 1e-5, "atol": [1e-8, 1e-12, 1e-8]},
    ),
    "stiff by BDF": (robertson, (0, 40), [1, 0, 0], {"atol": 1e-9, "method": "BDF"}),
    "stiff with long steps": (
        lambda t, y: -1e5 * (y - np.cos(t)) - np.sin(t),
        (0, 10),
        [0.0],
        {"rtol": 1e-6, "atol": 1e-9},
    ),
    "errors that grow": (
        kepler,
        (0, 20),
        [0.5, 0, 0, 3**0.5],
        {"rtol": 1e-8, "atol": 1e-10},
    ),
    "complex": (lambda t, y: (3j - 0.1) * y, (0, 9), [1 + 0j], {"rtol": 1e-6}),
    "backwards": (
        lambda t, y: y * np.sin(t),
        (5, -5),
        [2.0],
        {"rtol": 1e-8, "atol": 0},
    ),
    "other units": (lambda t, y: -1e29 * y**2, (0, 1e-8), [1e-20], {"atol": 1e-30}),
    "large": (
        lambda t, y: LAPLACIAN @ y + y * (1 - y),
        (0, 5),
        np.sin(np.linspace(0, 3, 100)) / 9,
        {"jac_sparsity": LAPLACIAN, "rtol": 1e-5},
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_tolerances_are_met_by_parareal(name):
    fun, span, y0, options = PROBLEMS[name]
    times = np.linspace(*span, 41)
    result = atmgrit.solve_ivp(fun, span, y0, t_eval=times, **options)
    rtol, atol = options.get("rtol", 1e-3), np.array(options.get("atol", 1e-6))
    method = "LSODA" if name.startswith("stiff") else "DOP853"
    right = integrate.solve_ivp(
        fun, span, y0, method, times, rtol=1e-13, atol=1e-5 * atol
    )
    assert result.success
    assert 0 < result.iterations < 11
    assert np.array_equal(result.t, times)
    assert (atol + rtol * np.abs(right.y.T) >= np.abs(result.y - right.y).T).all()


def test_the_bits_are_the_same_on_any_ranks():
    one, three = (
        atmgrit.solve_ivp(brusselator, (0, 9), [1.5, 3], ranks=n) for n in (1, 3)
    )
    assert np.array_equal(one.t, three.t)
    assert np.array_equal(one.y, three.y)


def test_the_other_arguments_are_those_of_scipy():
    result = atmgrit.solve_ivp(
        lambda t, y, rate: -rate * y[:, :],
        [0, 2],
        [1.0],
        "Radau",
        dense_output=True,
        vectorized=True,
        args=(2.0,),
        jac=lambda t, y, rate: [[-rate]],
        max_step=0.05,
        first_step=1e-3,
        ranks=2,
    )
    assert result.t[[0, 1, -1]].tolist() == [0, 1e-3, 2]
    assert 0 < np.diff(result.t).min() <= np.diff(result.t).max() < 0.0501
    np.testing.assert_allclose(result["y"][0], np.exp(-2 * result.t), rtol=1e-3)
    np.testing.assert_allclose(
        result.sol([0.123, 1.9])[0], np.exp([-0.246, -3.8]), rtol=1e-3
    )


@pytest.mark.parametrize("method", ["RK45", "Radau"])
@pytest.mark.parametrize("t_eval", [[], [0.0], [0.5], [2.0]])
def test_only_the_wanted_times_are_given(method, t_eval):
    result = atmgrit.solve_ivp(lambda t, y: -y, (0, 2), [1.0], method, t_eval)
    assert result.iterations > 0
    assert result.t.tolist() == t_eval
    np.testing.assert_allclose(result.y, [np.exp(-result.t)], rtol=1e-3)


def test_chaos_is_solved_sequentially_with_a_warning():
    def lorenz(t, y):
        return [
            10 * (y[1] - y[0]),
            y[0] * (28 - y[2]) - y[1],
            y[0] * y[1] - 8 / 3 * y[2],
        ]

    with pytest.warns(atmgrit.AtmgritWarning, match="sequentially"):
        result = atmgrit.solve_ivp(lorenz, (0, 60), [1, 1, 1])
    assert (result.success, result.iterations) == (True, 0)


def test_a_blow_up_fails_as_in_scipy():
    result = atmgrit.solve_ivp(lambda t, y: y**2, (0, 2), [1.0], "RK45", [0.5, 1.5])
    assert (result.success, result.status) == (False, -1)
    np.testing.assert_allclose(result.y, [[2]], rtol=1e-3)


@pytest.mark.parametrize(
    ("changes", "kind", "words"),
    [
        ({"events": lambda t, y: y[0]}, atmgrit.InputError, "events"),
        ({"t_eval": [0, 3]}, atmgrit.InputError, "within t_span"),
        ({"t_eval": [1, 0]}, atmgrit.InputError, "sorted"),
        ({"y0": [np.nan]}, atmgrit.InputError, "y0"),
        ({"method": "Euler"}, atmgrit.InputError, "method"),
        ({"rtol": -1}, atmgrit.InputError, "rtol"),
        ({"rtoll": 1}, TypeError, "rtoll"),
        ({"fun": lambda t, y: [1, 2]}, atmgrit.InputError, r"shape \(1,\), not \(2,\)"),
        ({"fun": lambda t, y: 1j * y}, TypeError, "complex"),
        ({"fun": lambda t, y: None}, TypeError, "return"),
        ({"fun": lambda t, y: y * np.nan}, atmgrit.InputError, "NaN"),
        (
            {"fun": lambda t, y: {}["late"] if t > 1 else y, "ranks": 2},
            KeyError,
            "late",
        ),
    ],
)
def test_what_cannot_be_done_is_refused(changes, kind, words):
    with pytest.raises(kind, match=words):
        atmgrit.solve_ivp(
            **{"fun": lambda t, y: -y, "t_span": (0, 2), "y0": [1.0], **changes}
        )
