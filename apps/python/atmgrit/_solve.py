"""`solve`: from keywords to a run on the ranks, and from their parts to a result."""

from __future__ import annotations

import csv
import numbers
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import numpy.typing as npt

from . import _native
from ._components import Components
from ._errors import InputError, NotConverged, SolveError, add_note, reworded
from ._forks import Forks
from ._helper import Array
from ._keywords import run_file, toml
from ._model import Model, Observable, Step
from ._mpi import Mpi
from ._progress import Progress
from ._ranks import Place, Ranks, one_core_each
from ._result import Result

if TYPE_CHECKING:
    from ._native import Part

_BAD_INPUT = 2
_MOST_FORKS = 4096
_ADVICE = "Raise max_iterations, coarsen less, or give a better coarse step. "


def solve(
    step: Step,
    u0: npt.ArrayLike,
    times: npt.ArrayLike,
    *,
    ranks: int | None = None,
    comm: Any = None,
    coarse_step: Step | None = None,
    levels: Mapping[int, Mapping[str, object]] | None = None,
    wrap: Callable[[Any], Any] | None = None,
    states: str | int = "all",
    observables: Mapping[str, Observable] | None = None,
    fields: npt.ArrayLike | None = None,
    scales: Sequence[float] = (),
    names: Sequence[str] | None = None,
    grid: Sequence[npt.ArrayLike] | None = None,
    mesh: tuple[npt.ArrayLike, npt.ArrayLike] | None = None,
    interleaved: bool = False,
    indices: npt.ArrayLike | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    force: bool = False,
    checkpoint_seconds: float | None = None,
    vtk: bool = False,
    progress: bool | None = None,
    **keywords: object,
) -> Result:
    """Gives what stepping through `times` would, but in parallel over time.

    Args:
        step: `step(u, t, dt)` returns the state a step of length `dt` after `t`, and
            may change `u`. It must depend on its arguments alone: steps are repeated,
            come in any order, and are longer on coarse levels. With a parameter named
            `stop`, it also gets its end time exactly as `times` has it.
        u0: The state at `times[0]`: a number or an array, real or complex.
        times: Increasing times.
        ranks: So many processes, forked from this one. The default is this one alone.
        comm: An mpi4py communicator instead. All its ranks make the same call, and all
            get the result.
        coarse_step: Takes the place of `step` on the coarse levels.
        levels: The keys of `[level.N]` by level, as `{1: {"substeps": 4}}`.
        wrap: With `periodic=True`, takes the last state to the next period's first.
        states: Those to keep: "all", "c-points", "final", "none", or every n-th.
        observables: By name, functions `f(u, slope, t)` of the state after each step.
        fields: The quantity of each value, counted from 0, in any shape that
            broadcasts to the state's. The error is held against each one's own size.
        scales: For each field, a magnitude that matters, or 0.
        names: The state's components, for the report and the VTK files. `Host.serve`
            describes it, and `grid`, `mesh`, `interleaved` and `indices`.
        out: An output folder as the command's, with checkpoints.
        resume: Goes on from that folder's checkpoint, if it has one.
        force: Replaces that folder's results.
        checkpoint_seconds: The time between its checkpoints; 300 by default.
        vtk: Also writes the states there for ParaView.
        progress: Whether to show a bar. By default, on a terminal or in a notebook.
        **keywords: Any key of a run file's `[solver]`, such as `coarsening=[16]`,
            `window`, `secants` or `tolerance`; `chunks` and `periodic` of `[time]`;
            and `substeps`, `extrapolate` and `order` of level 1. The defaults are
            `coarsening="auto"` and `stop="error"`.

    Raises:
        InputError: For a bad value, or a step's result of the wrong shape.
        NotConverged: After `max_iterations`. Its `result` is the last iterate.
        SolveError: If a step gives NaN, or a rank crashes.
    """
    group = ranks_of(ranks, comm)

    def prepare() -> tuple[Model, str]:
        drawn = Components(names, grid, mesh, interleaved, indices)
        model = Model(
            step, coarse_step, u0, observables or {}, fields, scales, drawn, wrap
        )
        if out is None and (resume or force or vtk or checkpoint_seconds is not None):
            raise InputError("resume, force, vtk and checkpoint_seconds need `out`")
        if wrap is not None and not keywords.get("periodic"):
            raise InputError("wrap has no effect without periodic=True")
        if resume and force:
            raise InputError("give only one of resume and force")
        keywords.update(states=states, vtk=vtk, checkpoint_seconds=checkpoint_seconds)
        return model, run_file(times, levels, keywords)

    model, text = group.agree(prepare)
    folder = None if out is None else Path(out).absolute()

    def work(place: Place) -> Part:
        problem = {"plugin": "python", "u0": model.checksum()}
        # An impure step would never match its own checkpoint.
        if folder and keywords.get("check_purity") is not False:
            problem["step"] = model.fingerprint(times)
        output = (folder, bool(resume), bool(force)) if folder else None
        whole = text + toml({"problem": problem})
        part = _native.solve(whole, model, place, output)
        cause = part.pop("cause", None)
        if cause is not None:
            add_note(cause, f"atmgrit: {reworded(part['failure'][1])}")
            raise cause
        return part

    listener = Progress(progress if group.is_first else False)
    try:
        with one_core_each():
            parts = group.run(work, listener, has_files=folder is not None)
        result = _conclude(parts, model, folder, listener.notes)
        listener.finish()
        return result
    finally:
        listener.close()


def ranks_of(ranks: int | None, comm: Any) -> Ranks:
    """The ranks that these two keywords ask for."""
    if comm is not None:
        group = Mpi(comm)
        if ranks not in (None, group.size):
            raise InputError(f"ranks={ranks}, but comm has {group.size}: give only one")
        return group if group.size > 1 else Ranks()
    if isinstance(ranks, bool) or not isinstance(ranks, numbers.Integral | None):
        raise TypeError(f"ranks must be a whole number, not {ranks!r:.80}")
    if ranks is not None and not 1 <= ranks <= _MOST_FORKS:
        raise InputError(f"ranks must be from 1 to {_MOST_FORKS}, not {ranks}")
    return Ranks() if ranks is None or ranks == 1 else Forks(int(ranks))


def _conclude(
    parts: list[Part], model: Model, folder: Path | None, notes: list[str]
) -> Result:
    """Joins the ranks' parts, or raises their failure."""
    failure = next((part["failure"] for part in parts if "failure" in part), None)
    if failure and "files" not in parts[0]:
        kind = InputError if failure[0] == _BAD_INPUT else SolveError
        raise kind(reworded(failure[1]))
    times, rows, columns = _read(folder, model) if folder else _joined(parts)
    observables = dict(zip(model.names, columns, strict=True))
    files = parts[0]["files"]
    if model.components:
        files["components.json"] = model.components.encode()
    result = Result(times, model.states(rows), observables, notes, folder, files)
    if failure:
        advice = _ADVICE if result.summary["stopped_by"] == "max-iterations" else ""
        cause = reworded(failure[1]).rstrip(".")
        error = NotConverged(
            f"{cause}. {advice}This exception holds the `result` so far"
        )
        error.result = result
        raise error
    return result


def _joined(parts: list[Part]) -> tuple[Array, Array, list[Array]]:
    def join(pieces: Sequence[Array], times: Sequence[Array]) -> Array:
        """The ranks' rows in the order of their times. In chunks, they take turns."""
        owned = [(it, own) for it, own in zip(pieces, times, strict=True) if own.size]
        if len(owned) < 2:
            return owned[0][0] if owned else pieces[0]
        every = np.sort(np.concatenate(times))
        rows = np.empty((every.size, owned[0][0].size // owned[0][1].size))
        for piece, own in owned:
            rows[np.searchsorted(every, own)] = piece.reshape(own.size, -1)
        return rows.reshape(-1)

    times, observed = (
        [it["times"] for it in parts],
        [it["observed_times"] for it in parts],
    )
    columns = zip(*(part["observables"] for part in parts), strict=True)
    rows = join([it["states"] for it in parts], times)
    return join(times, times), rows, [join(column, observed) for column in columns]


def _read(folder: Path, model: Model) -> tuple[Array, Array, list[Array]]:
    columns = []
    if model.names:
        with (folder / "observables.csv").open(encoding="utf-8", newline="") as file:
            columns = list(np.array(list(csv.reader(file))[1:], float).T[1:])
    return np.load(folder / "times.npy"), np.load(folder / "solution.npy"), columns
