"""`solve_ivp`: Parareal with SciPy's solvers as the fine step."""

from __future__ import annotations

import functools
import numbers
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import numpy.typing as npt

from ._coarse import Coarse, coarse_step
from ._errors import AtmgritWarning, InputError, NotConverged, SolveError
from ._helper import Array
from ._ode import TIGHTER, Ode, State
from ._pilot import Pilot, tolerances
from ._progress import warn
from ._ranks import Place, Ranks, one_core_each
from ._solve import ranks_of, solve
from ._sweep import IvpResult, Sweep

# It does not depend on fewer ranks, so that their number changes no bit.
_INTERVALS = 32
# The iteration's share of the tolerance.
_SHARE = 0.03
# Each sweep for the output has tolerances so many times smaller than the one before.
_FURTHER = 10
_MOST_SWEEPS = 4


def solve_ivp(
    fun: Callable[..., Any],
    t_span: Any,
    y0: npt.ArrayLike,
    method: Any = None,
    t_eval: npt.ArrayLike | None = None,
    dense_output: bool = False,
    events: Any = None,
    vectorized: bool = False,
    args: Any = None,
    *,
    ranks: int | None = None,
    comm: Any = None,
    intervals: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> IvpResult:
    """Solves `y' = fun(t, y)` like `scipy.integrate.solve_ivp`, in parallel over time.

    The arguments are SciPy's, with `rtol`, `atol`, `jac` and its other options, but
    `events` are refused. If the iteration does not reach the tolerances, the problem is
    solved sequentially, with a warning.

    Args:
        method: By default an explicit one, or an implicit one if the problem is stiff.
        ranks: So many processes, as for `solve`; likewise `comm` and `progress`.
        intervals: Into how many to cut the time: 32, or `ranks` if that is more.
    """
    group = ranks_of(ranks, comm)

    def prepare() -> tuple[Ode, Sweep]:
        if events is not None and (callable(events) or len(events)):
            raise InputError(
                "events are not supported: later times are solved before an event is "
                "known. Use SciPy's solve_ivp, or dense_output=True and a root finder"
            )
        if intervals is not None and not (
            isinstance(intervals, numbers.Integral) and intervals > 0
        ):
            raise InputError(
                f"intervals must be a whole number above 0, not {intervals}"
            )
        ode = Ode(fun, t_span, y0, method, vectorized, args, options)
        return ode, Sweep(ode, t_eval, dense_output)

    ode, sweep = group.agree(prepare)
    count = int(intervals or max(_INTERVALS, group.size))
    trouble = None
    with one_core_each():
        if ode.t0 != ode.t1 and ode.y0.size:
            try:
                settings = {"ranks": ranks, "comm": comm, "progress": progress}
                return _parareal(ode, group, count, sweep, settings)
            except NotConverged as error:
                trouble = f"no convergence in {error.result.iterations} iterations"
            # A rough iterate may leave the states that `fun` accepts. Any fault of the
            # problem itself comes again below.
            except Exception as error:  # noqa: BLE001
                trouble = f"{type(error).__name__}: {error}"
        if ode.method is None:
            ode.choose(is_stiff=False)
        whole = sweep.interval(ode.t0, ode.y0, ode.t1, TIGHTER * _FURTHER)
    if trouble and whole.success and group.is_first:
        warn(
            "solve_ivp solved this problem sequentially, and so has bounded only the "
            f"error of each step, as SciPy does. The cause: {trouble}"
        )
    return sweep.join([whole], 0)


def _parareal(
    ode: Ode, group: Ranks, count: int, sweep: Sweep, settings: dict[str, Any]
) -> IvpResult:
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore", AtmgritWarning)
        pilot = group.agree(lambda: Pilot(ode, count))
        coarse = coarse_step(ode, pilot)
        starts, iterations = _iterate(ode, pilot, coarse, settings)
    times = [pilot.times[cut] for cut in pilot.cuts]

    def work(tighter: float, starts: State, place: Place) -> list[Any]:
        own = np.array_split(np.arange(len(times) - 1), place.size)[place.rank]
        return [sweep.interval(times[i], starts[i], times[i + 1], tighter) for i in own]

    # A sweep is more exact than the last, so a Parareal correction from it shows the
    # whole error of its starts: that of the iteration, and the sum of the steps'.
    for further in range(1, _MOST_SWEEPS + 1):
        task = functools.partial(work, TIGHTER * _FURTHER**further, starts)
        parts = [it for share in group.run(task, print) for it in share]
        better = starts.copy()
        for i, part in enumerate(parts):
            if not part.success:
                raise SolveError(part.message)
            better[i + 1] = part.end + (coarse(i, better[i]) - coarse(i, starts[i]))
        errors, allowed = np.abs(better - starts), tolerances(ode, better)
        if (errors <= _near_zeros(ode, parts, allowed) / 3).all():
            break
        starts, iterations = better, iterations + (further < _MOST_SWEEPS)
    if not (errors <= allowed).all():
        raise SolveError(
            f"the error stays at {(errors / allowed).max():.1e} tolerances"
        )
    return sweep.join(parts, iterations)


def _near_zeros(ode: Ode, parts: list[Any], allowed: Array) -> Array:
    """The errors allowed at the cuts, less where the output after them is small."""
    least = allowed.copy()
    for i, part in enumerate(parts):
        if part.t.size:
            own = ode.atol + ode.rtol * np.abs(part.y).min(axis=1)
            least[i] = np.clip(own, allowed[i] / 100, allowed[i])
    return least


def _iterate(
    ode: Ode, pilot: Pilot, coarse: Coarse, settings: dict[str, Any]
) -> tuple[State, int]:
    """The states at the cuts, and the iterations that they took.

    The solver's times are the intervals' numbers. Its states are divided by weights
    that make the tolerance the same for every component and time.
    """
    cuts, rtol, weights = pilot.cuts, float(ode.rtol.min()), pilot.weights
    more_steps = 10 * (pilot.rtol / ode.fine_rtol(TIGHTER)) ** (1 / 3)

    def fine(i: int, y: State) -> State:
        limit = 1000 + more_steps * (cuts[i + 1] - cuts[i])
        solvers = ode.march(pilot.times[cuts[i]], y, pilot.times[cuts[i + 1]])
        for steps, solver in enumerate(solvers):
            if steps > limit:
                raise SolveError(f"an iterate is far off at t = {solver.t}")
            y = solver.y
        return y

    def scaled(step: Callable[[int, State], State]) -> Callable[..., State]:
        def scaled_step(u: State, t: float, dt: float) -> State:
            i = int(t)
            if dt != 1:
                raise SolveError(f"a coarse step failed at t = {pilot.times[cuts[i]]}")
            return np.asarray(step(i, u * weights[i]) / weights[i + 1])

        return scaled_step

    result = solve(
        scaled(fine),
        ode.y0 / weights[0],
        np.arange(len(cuts)),
        coarse_step=scaled(coarse),
        coarsening=[1],
        cf_sweeps=0,
        tolerance=_SHARE * rtol,
        # With more, nothing could be gained over a sequential solve.
        max_iterations=max(12, len(cuts) // 3),
        check_purity=False,
        fields=0,
        scales=[1.0],
        **settings,
    )
    starts = result.states * weights
    starts[0] = ode.y0
    return starts, result.iterations
