"""Parallel-in-time integration: write one time step, and solve on many ranks.

    result = atmgrit.solve(lambda u, t, dt: u / (1 + dt), 1.0, times, ranks=4)

`solve_ivp` does so for an ODE, with SciPy's arguments. `connect` serves a step to the
`atmgrit` command instead.
"""

from ._errors import AtmgritWarning, InputError, NotConverged, SolveError
from ._helper import Array, Host, StepFailed, connect
from ._ivp import solve_ivp
from ._native import VERSION
from ._result import Report, Result
from ._solve import solve
from ._sweep import IvpResult

__version__ = VERSION
__all__ = [
    "Array",
    "AtmgritWarning",
    "Host",
    "InputError",
    "IvpResult",
    "NotConverged",
    "Report",
    "Result",
    "SolveError",
    "StepFailed",
    "connect",
    "solve",
    "solve_ivp",
]
