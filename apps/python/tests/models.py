"""Problems and helpers that the tests share."""

import os
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np

CHECKOUT = Path(__file__).parents[3]
TIMES = np.linspace(0, 2, 129)


def decay(u, t, dt):
    return (u + dt * np.cos(t)) / (1 + dt)


def stepped(step, u0, times=TIMES):
    """All states by a plain loop."""
    states = [u0]
    for start, stop in zip(times[:-1].tolist(), times[1:].tolist(), strict=True):
        states.append(step(states[-1], start, stop - start))
    return np.array(states)


def distance(states, right):
    return np.abs(states - right).max() / np.abs(right).max()


def start(folder, source, *launcher):
    """Starts a script that can import this module."""
    (folder / "script.py").write_text(textwrap.dedent(source))
    path = os.pathsep.join(
        filter(None, [os.getenv("PYTHONPATH"), str(Path(__file__).parent)])
    )
    return subprocess.Popen(
        [*launcher, sys.executable, "script.py"],
        cwd=folder,
        env={
            **os.environ,
            "PYTHONPATH": path,
            "OMPI_ALLOW_RUN_AS_ROOT": "1",
            "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        },
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def output(process, given=""):
    """What a script prints, which must succeed."""
    try:
        text, _ = process.communicate(given, timeout=100)
    finally:
        process.kill()
    assert process.returncode == 0, text
    return text


def wait_until(condition, seconds=60):
    limit = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < limit
        time.sleep(0.01)


def is_running(process_id):
    state = subprocess.run(
        ["ps", "-o", "stat=", "-p", str(process_id)], capture_output=True, text=True
    )
    return state.stdout.strip()[:1] not in ("", "Z")
