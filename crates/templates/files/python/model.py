"""The heat equation u_t = diffusivity u_xx + sin t on (0, 1), with u = 0 at both ends.

atmgrit starts this script once for each rank and level.
"""

import sys

try:
    import numpy as np
except ImportError:
    sys.exit(f"NumPy is missing from {sys.executable}: install it, and run `make`.")

import atmgrit

host = atmgrit.connect({"points": 31, "diffusivity": 0.1})
n = host.parameters["points"]
diffusivity = host.parameters["diffusivity"]

x = np.arange(1, n + 1) / (n + 1)
identity = np.eye(n)
laplacian = (np.eye(n, k=-1) - 2 * identity + np.eye(n, k=1)) * (n + 1) ** 2


def step(u: atmgrit.Array, t: float, dt: float, stop: float) -> atmgrit.Array:
    """Backward Euler from t to stop, which unlike t + dt is exactly the grid's time.

    If a solver of yours does not converge, raise atmgrit.StepFailed("why"): a coarse
    level then tries shorter steps.
    """
    matrix = identity - dt * diffusivity * laplacian
    return np.asarray(np.linalg.solve(matrix, u + dt * np.sin(stop)), np.float64)


host.serve(4 * x * (1 - x), step)
