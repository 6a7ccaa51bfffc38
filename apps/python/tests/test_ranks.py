"""Forked ranks and mpi4py: bits, exceptions and ends."""

import multiprocessing
import os
import signal
import subprocess
import threading
import time
import traceback

import atmgrit
import numpy as np
import pytest
from models import (
    TIMES,
    decay,
    distance,
    is_running,
    output,
    start,
    stepped,
    wait_until,
)

METHODS = [
    {"coarsening": []},
    {"coarsening": [8], "cf_sweeps": 0},
    {"coarsening": [8], "secants": 3, "extrapolate": [1, 2]},
    {"coarsening": [4, 4], "window": 3, "initial_guess": "random"},
]


def solved(method, **where):
    """Its messages are longer than a pipe."""
    rates = np.linspace(1, 2, 4200) * (1 + 1j)
    u0 = np.ones(rates.size, complex)
    result = atmgrit.solve(
        lambda u, t, dt: u / (1 + dt * rates), u0, TIMES[:49], **method, **where
    )
    return result.iterations, result.error_estimate, result.states.tobytes()


@pytest.mark.parametrize("method", METHODS)
def test_the_bits_are_the_same_on_any_ranks(method):
    assert solved(method, ranks=3) == solved(method)


def slow(u, t, dt):
    time.sleep(0.001)
    return decay(u, t, dt)


def test_the_default_chooses_and_is_right():
    times = np.linspace(0, 2, 1025)
    result = atmgrit.solve(slow, 1.0, times, ranks=8)
    assert any(note.startswith("Chose") for note in result.notes)
    assert distance(result.states, stepped(decay, 1.0, times)) < 3e-7


def test_the_default_gets_by_without_long_steps():
    def step(u, t, dt):
        if dt > TIMES[1]:
            raise OverflowError("too long")
        return slow(u, t, dt)

    result = atmgrit.solve(step, 1.0, TIMES, ranks=8)
    assert np.array_equal(result.states, stepped(decay, 1.0))


def test_there_may_be_more_ranks_than_intervals():
    one, many = (
        atmgrit.solve(decay, 1.0, TIMES[:9], coarsening=[4], ranks=n) for n in (1, 6)
    )
    assert np.array_equal(one.states, many.states)


def test_mpi4py_gives_every_rank_the_same_bits_and_exceptions(tmp_path):
    source = """
        import numpy as np, pytest, atmgrit
        from mpi4py import MPI
        from models import TIMES, decay, stepped
        from test_ranks import METHODS, slow, solved

        world = MPI.COMM_WORLD
        waiting = world.irecv()
        for method in METHODS:
            assert solved(method, comm=world) == solved(method)
        chosen = atmgrit.solve(slow, 1.0, TIMES, comm=world)
        assert np.allclose(chosen.states, stepped(decay, 1.0), 0, 3e-7)
        half = world.Split(world.rank % 2)
        assert solved(METHODS[1], comm=half) == solved(METHODS[1])

        def late(u, t, dt):
            return {}["late"] if t > 1.9 else decay(u, t, dt)

        with pytest.raises(KeyError, match="late"):
            atmgrit.solve(late, 1.0, TIMES, coarsening=[8], comm=world)
        with pytest.raises(TypeError, match="u0"):
            atmgrit.solve(decay, [1.0, "one", 1.0][world.rank], TIMES, comm=world)
        for u0, times in [(world.rank, TIMES), (1.0, TIMES + world.rank)]:
            with pytest.raises(atmgrit.InputError):
                atmgrit.solve(decay, u0, times, coarsening=[8], comm=world)
        with pytest.raises(atmgrit.NotConverged):
            atmgrit.solve(decay, 1, TIMES, coarsening=[8], max_iterations=1, comm=world)

        kept = atmgrit.solve(decay, 1.0, TIMES, coarsening=[8], comm=world, out="out")
        alone = atmgrit.solve(decay, 1.0, TIMES, coarsening=[8])
        assert np.array_equal(kept.states, alone.states)
        ode = (lambda t, y: np.cos(t) - y**3, (0, 9), [1.0])
        together = atmgrit.solve_ivp(*ode, comm=world)
        assert np.array_equal(together.y, atmgrit.solve_ivp(*ode).y)

        world.send("mine", world.rank)
        assert waiting.wait() == "mine"
        print("passed")
    """
    launcher = ["mpirun", "--oversubscribe", "--timeout", "90", "-n", "3"]
    assert output(start(tmp_path, source, *launcher)).count("passed") == 3


def test_steps_are_under_way_in_several_processes_at_once():
    meeting, met = multiprocessing.Barrier(3), []

    def step(u, t, dt):
        if not met:
            met.append(meeting.wait(60))
        return decay(u, t, dt)

    observables = {"process": lambda u, slope, t: os.getpid()}
    result = atmgrit.solve(
        step,
        1.0,
        TIMES,
        coarse_step=decay,
        coarsening=[8],
        ranks=3,
        observables=observables,
    )
    assert len(set(result.observables["process"]) - {os.getpid()}) == 3


def test_a_solve_may_start_from_any_thread():
    results = []
    threads = [
        threading.Thread(target=lambda n=n: results.append(solved(METHODS[1], ranks=n)))
        for n in (1, 1, 2)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert results == [solved(METHODS[1])] * 3


def test_pdb_works_on_one_rank(tmp_path):
    source = """
        import atmgrit

        def step(u, t, dt):
            if t == 2:
                breakpoint()
            return u + dt

        print("ends at", atmgrit.solve(step, 5.0, [0, 1, 2, 3]).states[-1])
    """
    text = output(start(tmp_path, source), "p 'u is', u\n" + "continue\n" * 99)
    assert "('u is', 7.0)" in text
    assert "ends at 8.0" in text


@pytest.mark.parametrize("ranks", [1, 3])
def test_an_exception_comes_back_as_itself(ranks):
    class Melted(Exception):
        def __init__(self, time, *, part):
            super().__init__(f"{part} melted")
            self.time, self.lock = time, threading.Lock()

    def inner(t):
        raise Melted(t, part="rotor") from KeyError("table")

    def step(u, t, dt):
        return inner(t) if t == TIMES[101] else decay(u, t, dt)

    with pytest.raises(Melted, match="rotor melted") as raised:
        atmgrit.solve(step, 1.0, TIMES, coarsening=[8], ranks=ranks)
    error = raised.value
    assert error.time == TIMES[101]
    assert isinstance(error.__cause__, KeyError)
    assert [it.name for it in traceback.extract_tb(error.__traceback__)][-2:] == [
        "step",
        "inner",
    ]
    assert "level 0" in error.__notes__[0]


@pytest.mark.parametrize(
    ("end", "words"),
    [(lambda: os._exit(7), "exit code 7"), (lambda: signal.raise_signal(9), "SIGKILL")],
)
def test_a_rank_that_dies_is_named(end, words):
    def step(u, t, dt):
        return end() if t == TIMES[101] else decay(u, t, dt)

    with pytest.raises(atmgrit.SolveError, match=f"rank 2 .*{words}"):
        atmgrit.solve(step, 1.0, TIMES, coarsening=[8], ranks=3)


def test_solves_leave_no_open_file_or_child():
    def count():
        children = subprocess.run(
            ["pgrep", "-P", str(os.getpid())], capture_output=True
        )
        return len(os.listdir("/dev/fd")), children.stdout  # noqa: PTH208

    before = count()
    atmgrit.solve(decay, 1.0, TIMES, coarsening=[8], ranks=3)
    with pytest.raises(ZeroDivisionError):
        atmgrit.solve(lambda u, t, dt: u / 0, 1.0, TIMES, coarsening=[8], ranks=3)
    assert count() == before


@pytest.mark.parametrize(
    ("ranks", "sent"), [(1, signal.SIGINT), (3, signal.SIGINT), (3, signal.SIGKILL)]
)
def test_a_signal_ends_all_ranks_within_a_step(tmp_path, ranks, sent):
    source = f"""
        import os, pathlib, signal, time, atmgrit
        from models import TIMES, decay

        def step(u, t, dt):
            pathlib.Path(f"{{os.getpid()}}.id").touch()
            time.sleep(1000)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            atmgrit.solve(
                step, 1, TIMES, coarse_step=decay, coarsening=[8], ranks={ranks}
            )
        except KeyboardInterrupt:
            print("then", atmgrit.solve(decay, 1, TIMES, coarsening=[8]).converged)
    """
    process = start(tmp_path, source)
    try:
        wait_until(lambda: len(list(tmp_path.glob("*.id"))) == ranks)
        process.send_signal(sent)
        if sent == signal.SIGINT:
            assert output(process) == "then True\n"
        wait_until(lambda: not any(is_running(it.stem) for it in tmp_path.glob("*.id")))
    finally:
        process.kill()
        process.communicate()
