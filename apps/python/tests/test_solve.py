"""What `solve` takes and gives."""

import functools
import itertools

import atmgrit
import numpy as np
import pytest
from models import TIMES, decay, distance, stepped

STATES = {
    "float": 1.5,
    "int": 2,
    "complex": 1 - 2j,
    "no axes": np.array(1.5),
    "list": [1.0, 2.0],
    "integers": np.arange(3),
    "three axes": np.arange(24.0).reshape(2, 3, 4),
    "transposed": np.arange(6.0).reshape(2, 3).T,
    "strided": np.arange(40.0)[::2],
    "big-endian": np.arange(3, dtype=">f8"),
    "complex array": np.arange(40).reshape(2, 20) * (1 + 2j),
    "tiny": np.array([1e-30, 3e-30]),
}


@pytest.mark.parametrize("coarsening", [[], [8], [4, 4], "auto"])
@pytest.mark.parametrize("u0", STATES.values(), ids=STATES)
def test_the_result_is_that_of_a_loop(u0, coarsening):
    rate = 1 + 1j if np.iscomplexobj(u0) else 1

    def step(u, t, dt):
        return u / (1 + (rate + t) * dt)

    result = atmgrit.solve(step, u0, TIMES, coarsening=coarsening)
    right = stepped(step, np.asarray(u0))
    assert result.converged
    assert result.states.shape == right.shape
    assert np.iscomplexobj(result.states) == np.iscomplexobj(u0)
    assert distance(result.states, right) < 3e-7
    assert np.array_equal(result.times, TIMES)


@pytest.mark.parametrize("kind", [np.float32, np.complex64])
def test_states_have_the_type_of_u0(kind):
    result = atmgrit.solve(decay, np.ones(2, kind), TIMES, coarsening=[8])
    assert result.states.dtype == kind
    assert distance(result.states, stepped(decay, np.ones(2))) < 1e-6


def test_a_step_may_overwrite_its_argument_or_reuse_its_result():
    u0, kept = np.array([1.0, 2.0]), np.zeros(2)

    def fresh(u, t, dt):
        return np.array([u[0] + dt * u[1], u[1] - dt * u[0]]) / (1 + dt)

    def in_place(u, t, dt):
        u[:] = fresh(u, t, dt)
        return u

    def reusing(u, t, dt):
        kept[0] = (u[0] + dt * u[1]) / (1 + dt)
        kept[1] = (u[1] - dt * u[0]) / (1 + dt)
        return kept

    right, *others = (
        atmgrit.solve(step, u0, TIMES, coarsening=[8]).states
        for step in (fresh, in_place, reusing, lambda *it: fresh(*it).tolist())
    )
    assert all(np.array_equal(states, right) for states in others)
    assert u0.tolist() == [1.0, 2.0]


def test_any_callable_is_a_step():
    class Model:
        def __call__(self, u, t, dt):
            return decay(u, t, dt)

    partial = functools.partial(lambda _, u, t, dt: decay(u, t, dt), None)
    for step in (Model(), Model().__call__, partial):
        assert np.array_equal(
            atmgrit.solve(step, 1.0, TIMES).states, stepped(decay, 1.0)
        )


@pytest.mark.parametrize("seed", range(12))
def test_a_step_gets_exactly_the_given_times(seed):
    random = np.random.default_rng(seed)
    first, last = np.sort(random.normal(size=2)) * 10.0 ** random.integers(-9, 9)
    count = random.integers(2, 90)
    even = np.linspace(first, last, count)
    times = np.sort(random.uniform(first, last, count)) if seed % 2 else even
    seen = set()

    def step(u, t, dt, stop):
        seen.add((t, stop))
        return u

    result = atmgrit.solve(step, 1.0, times, coarsening=[])
    assert np.array_equal(result.times, times)
    assert seen == set(itertools.pairwise(times))


def test_even_times_have_one_step_length():
    lengths = set()
    atmgrit.solve(
        lambda u, t, dt: lengths.add(dt) or u,
        1.0,
        np.linspace(0.1, 3, 301),
        coarsening=[],
    )
    assert len(lengths) == 1


def test_keywords_reach_the_run_file():
    result = atmgrit.solve(
        decay,
        1.0,
        TIMES,
        coarsening=np.array([8, 2]),
        cf_sweeps=(0, 1),
        window=None,
        tolerance=np.float64(1e-9),
        substeps=2,
        levels={2: {"substeps": 3}},
    )
    for line in (
        "coarsening = [8, 2]",
        'stop = "error"',
        "substeps = 2",
        "substeps = 3",
    ):
        assert line in result.settings
    assert distance(result.states, stepped(decay, 1.0)) < 3e-9


@pytest.mark.parametrize(
    "keywords", [{"secants": 4}, {"extrapolate": [1, 2, 3], "order": 1}]
)
def test_acceleration_saves_iterations(keywords):
    times = np.linspace(0, 20, 1025)
    solve = functools.partial(
        atmgrit.solve, decay, 1.0, times, coarsening=[32], cf_sweeps=0
    )
    result = solve(**keywords)
    assert result.iterations < solve().iterations
    assert distance(result.states, stepped(decay, 1.0, times)) < 3e-7


def test_a_coarse_step_takes_the_long_steps():
    lengths = set()

    def fine(u, t, dt):
        lengths.add(dt)
        return u * (1 - 20 * dt) + dt

    def coarse(u, t, dt):
        return (u + dt) / (1 + 20 * dt)

    result = atmgrit.solve(fine, 1.0, TIMES, coarse_step=coarse, coarsening=[16])
    assert lengths == {TIMES[1]}
    assert distance(result.states, stepped(fine, 1.0)) < 3e-7


def test_a_failed_coarse_step_is_halved():
    def step(u, t, dt):
        if dt > 0.1:
            raise atmgrit.StepFailed("too long")
        return decay(u, t, dt)

    with pytest.warns(atmgrit.AtmgritWarning, match="two halves"):
        result = atmgrit.solve(step, 1.0, TIMES, coarsening=[16])
    assert distance(result.states, stepped(decay, 1.0)) < 3e-7


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize(
    ("states", "points"),
    [
        ("final", [128]),
        ("none", []),
        ("c-points", range(0, 129, 16)),
        (64, [0, 64, 128]),
    ],
)
def test_chosen_states_and_all_observables_are_kept(states, points, ranks):
    u0, observables = np.array([1.0, 2.0]), {"sum": lambda u, slope, t: u.sum()}
    result = atmgrit.solve(
        decay,
        u0,
        TIMES,
        coarsening=[16],
        states=states,
        observables=observables,
        ranks=ranks,
    )
    right = stepped(decay, u0)
    assert np.array_equal(result.times, TIMES[list(points)])
    np.testing.assert_allclose(result.states, right[list(points)], rtol=1e-6)
    np.testing.assert_allclose(result.observables["sum"], right.sum(axis=1), rtol=1e-6)


def test_fields_hold_a_small_quantity_to_its_own_size():
    rates, u0 = np.repeat([0.01, 5.0], 20), np.repeat([1.0, 1e-5], 20)

    def step(u, t, dt):
        return u / (1 + rates * dt)

    fields = np.repeat([0, 1], 20)
    result = atmgrit.solve(step, u0, TIMES, coarsening=[8], cf_sweeps=0, fields=fields)
    assert distance(result.states[:, 20:], stepped(step, u0)[:, 20:]) < 3e-7


def test_a_step_may_solve_in_turn():
    def step(u, t, dt):
        return atmgrit.solve(decay, u, [t, t + dt], coarsening=[]).states[-1]

    result = atmgrit.solve(step, 1.0, TIMES[:17], coarsening=[4])
    assert distance(result.states, stepped(decay, 1.0, TIMES[:17])) < 3e-7


@pytest.mark.parametrize("ranks", [1, 2])
def test_no_convergence_raises_with_the_last_iterate(ranks):
    with pytest.raises(atmgrit.NotConverged, match="after 2 iterations") as raised:
        atmgrit.solve(decay, 1.0, TIMES, coarsening=[8], max_iterations=2, ranks=ranks)
    result = raised.value.result
    assert (result.converged, result.iterations) == (False, 2)
    error = distance(result.states, stepped(decay, 1.0))
    assert 1e-7 < error < 1e-2
    assert result.error_estimate == pytest.approx(error, rel=0.5)


def test_chunks_give_the_states_in_order():
    u0, observables = np.array([1.0, 2j]), {"time": lambda u, slope, t: t}
    one, three = (
        atmgrit.solve(
            decay, u0, TIMES, coarsening=[4], chunks=4, ranks=n, observables=observables
        )
        for n in (1, 3)
    )
    assert np.array_equal(three.times, TIMES)
    assert np.array_equal(three.observables["time"], TIMES)
    assert np.array_equal(three.states, one.states)
    assert distance(three.states, stepped(decay, u0)) < 3e-7
    assert [it["stop"] for it in three.chunks] == [0.5, 1, 1.5, 2]


@pytest.mark.parametrize("method", [{}, {"coarsening": [8], "ranks": 2}])
def test_a_period_or_half_of_one_gives_the_steady_state(method):
    times = np.linspace(0, 2 * np.pi, 129)
    right = stepped(decay, 0.0, np.linspace(0, 12 * np.pi, 769))[-129:]
    whole = atmgrit.solve(decay, 3.0, times, periodic=True, **method)
    assert distance(whole.states, right) < 3e-7
    half = atmgrit.solve(
        decay, 3.0, times[:65], periodic=True, wrap=np.negative, **method
    )
    assert distance(half.states, right[:65]) < 3e-7


@pytest.mark.filterwarnings("ignore::atmgrit.AtmgritWarning")
def test_a_drift_has_no_steady_state():
    with pytest.raises(atmgrit.NotConverged, match="steady state") as raised:
        atmgrit.solve(lambda u, t, dt: u + dt, 1.0, TIMES, periodic=True)
    assert raised.value.result.summary["stopped_by"] == "no-steady-state"


def test_the_bar_is_shown_only_where_it_is_wanted(capfd):
    atmgrit.solve(decay, 1.0, TIMES, coarsening=[8])
    assert capfd.readouterr() == ("", "")
    result = atmgrit.solve(decay, 1.0, TIMES, coarsening=[8], ranks=2, progress=True)
    last = capfd.readouterr().err.split("\r")[-1]
    assert "#" * 24 in last
    assert f"iteration {result.iterations}" in last
