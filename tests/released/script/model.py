"""A damped oscillator with an observable, for the released Python module."""

import time

import numpy as np

import atmgrit

host = atmgrit.connect({"sleep": 0.0})


def step(u: atmgrit.Array, t: float, dt: float) -> atmgrit.Array:
    """Semi-implicit Euler, with a force that grows in time."""
    time.sleep(host.parameters["sleep"])
    speed = (u[1] + dt * (t - u[0])) / (1 + dt)
    return np.array([u[0] + dt * speed, speed])


host.serve([1.0, 0.0], step, observables={"place": lambda u, slope, t: u[0]})
