"""Logistic growth, whose fine steps are slow while the file `slow` exists."""

import os
import time
from pathlib import Path

import atmgrit

host = atmgrit.connect({})


def step(u: atmgrit.Array, t: float, dt: float) -> atmgrit.Array:
    """Forward Euler. It leaves the process's id for the tests that kill it."""
    if host.level == 0 and Path("slow").exists():
        Path(f"stepping-{os.getpid()}").touch()
        time.sleep(0.1)
    return u + dt * u * (1 + t - u)


host.serve([0.1, 0.2, 0.3], step)
