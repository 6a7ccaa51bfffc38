"""Output folders, checkpoints and reports."""

import functools
import json

import atmgrit
import numpy as np
import pytest
from models import TIMES, decay

solve = functools.partial(atmgrit.solve, times=TIMES, coarsening=[8], cf_sweeps=0)
U0 = np.array([[1.0, 2j]])
POWER = {'power, "W"': lambda u, slope, t: np.abs(u).sum()}


@pytest.mark.parametrize("ranks", [1, 3])
def test_out_gives_the_usual_folder(tmp_path, ranks):
    out = tmp_path / "données 1"
    result, right = (
        solve(decay, U0, observables=POWER, ranks=ranks, out=it) for it in (out, None)
    )
    assert np.array_equal(result.states, right.states)
    assert np.array_equal(*([*it.observables.values()] for it in (result, right)))
    assert json.loads((out / "summary.json").read_text()) == result.summary
    assert np.array_equal(
        np.load(out / "solution.npy").view(complex)[..., 0], right.states
    )
    with pytest.raises(atmgrit.InputError, match="force=True"):
        solve(decay, U0, out=out)
    assert solve(decay, 1.0, out=out, force=True, states="none").states.shape == (0,)


@pytest.mark.parametrize("ranks", [1, 3])
def test_an_interrupted_solve_resumes_to_the_same_bits(tmp_path, ranks):
    calls = []

    def step(u, t, dt):
        calls.append(t == TIMES[123])
        if sum(calls) == limit:
            raise KeyboardInterrupt
        return decay(u, t, dt)

    limit = None
    right = solve(step, 1.0)
    whole, limit = len(calls), 4
    calls.clear()
    with pytest.raises(KeyboardInterrupt):
        solve(step, 1.0, out=tmp_path, ranks=ranks, run_ahead=0)
    limit = None
    calls.clear()
    resumed = solve(step, 1.0, out=tmp_path, resume=True)
    assert np.array_equal(resumed.states, right.states)
    assert len(calls) < whole


def test_another_problem_does_not_resume(tmp_path):
    with pytest.raises(atmgrit.NotConverged):
        solve(decay, 1.0, out=tmp_path, max_iterations=1)
    with pytest.raises(atmgrit.InputError, match="u0"):
        solve(decay, 2.0, out=tmp_path, resume=True)
    with pytest.raises(atmgrit.InputError, match="step"):
        solve(lambda u, t, dt: decay(u, t, 2 * dt), 1.0, out=tmp_path, resume=True)


def test_an_earlier_folder_is_a_guess(tmp_path):
    first = solve(decay, 1.0, out=tmp_path)
    assert solve(decay, 1.0, guess_from=tmp_path).iterations == 1 < first.iterations


@pytest.mark.parametrize(
    "u0", [1.0, U0, np.ones((20, 30))], ids=["number", "complex", "grid"]
)
@pytest.mark.parametrize("states", ["all", "none"])
def test_a_report_needs_no_folder(tmp_path, u0, states):
    report = solve(decay, u0, ranks=2, states=states, observables=POWER).report()
    assert report.html.count("<svg") >= 3
    assert report._repr_html_().startswith("<iframe")
    report.save(tmp_path / "report.html")
    assert (tmp_path / "report.html").read_text() == report.html


SQUARE = ([[0, 0], [1, 0], [1, 1], [0, 1]], [[0, 1, 2], [0, 2, 3]])


def test_a_report_draws_named_components_on_their_mesh():
    u0 = np.arange(8.0).reshape(2, 4)
    result = solve(decay, u0, names=["salinity", "warmth"], mesh=SQUARE)
    assert "salinity" in result.report().html
    with pytest.raises(atmgrit.InputError, match="the mesh has 4 points"):
        solve(decay, u0, mesh=SQUARE)


@pytest.mark.parametrize(
    ("interleaved", "indices"),
    [(False, [0, 2, 1, 3, 4, 6, 5, 7]), (True, [0, 4, 1, 5, 2, 6, 3, 7])],
)
def test_each_part_of_a_complex_component_is_one(tmp_path, interleaved, indices):
    drawn = {"names": ["up", "down"], "grid": [[0, 1]], "interleaved": interleaved}
    solve(decay, np.ones((2, 2), complex), out=tmp_path, **drawn)
    stored = json.loads((tmp_path / "components.json").read_text())
    assert stored["names"] == ["Re up", "Im up", "Re down", "Im down"]
    assert stored["indices"] == indices
