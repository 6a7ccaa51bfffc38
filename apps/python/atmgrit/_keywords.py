"""Writes a call's times and keywords as a run file, for its parser to check."""

from __future__ import annotations

import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import numpy.typing as npt

from ._errors import InputError

# The run file's key for each keyword. Any other is the `[solver]` key of its name.
_KEYS = {
    "chunks": "time.chunks",
    "periodic": "time.periodic",
    "substeps": "level.1.substeps",
    "extrapolate": "level.1.extrapolate",
    "order": "level.1.order",
    "states": "output.states",
    "vtk": "output.vtk",
    "checkpoint_seconds": "checkpoint.every_seconds",
}


def run_file(
    times: npt.ArrayLike, levels: object, keywords: Mapping[str, object]
) -> str:
    """All of the file but `[problem]`. A keyword that is None has its default."""
    levels = {} if levels is None else levels
    if not isinstance(levels, Mapping) or not all(
        isinstance(keys, Mapping) for keys in levels.values()
    ):
        raise TypeError(f'levels must be like {{1: {{"substeps": 4}}}}, not {levels}')
    given = {name: value for name, value in keywords.items() if value is not None}
    defaults = {"coarsening": "auto", "states": "all"}
    if "observable" not in given:
        defaults["stop"] = "error"
    tables: dict[str, Any] = {
        "time": _time_table(times),
        "level": {str(level): dict(keys) for level, keys in levels.items()},
    }
    for name, value in {**defaults, **given}.items():
        *path, key = _KEYS[name].split(".") if name in _KEYS else ("solver", name)
        table = tables
        for part in path:
            table = table.setdefault(part, {})
        if key in table:
            raise InputError(f"{name} is given twice: as a keyword, and in levels")
        table[key] = value
    return toml(tables)


def toml(tables: Mapping[str, object]) -> str:
    """The text with these tables."""
    return "".join(f"{name} = {_value(name, it)}\n" for name, it in tables.items())


def _time_table(times: npt.ArrayLike) -> dict[str, object]:
    """The keys of `[time]`, for exactly these times."""
    grid = np.asarray(times)
    if grid.dtype.kind not in "fiu":
        raise TypeError(f"times must be real numbers, not {times!r:.80}")
    if grid.ndim != 1 or grid.size < 2:
        raise InputError(
            "times must be a list of two or more times, as from "
            f"np.linspace(0, 1, 101), but has the shape {grid.shape}"
        )
    grid = grid.astype(np.float64, copy=False)
    # On a uniform grid every dt has the same bits, so that a step's cache hits.
    start, stop, steps = float(grid[0]), float(grid[-1]), grid.size - 1
    dt = (stop - start) / steps
    is_long_enough = np.inf > dt > 1e-15 * max(abs(start), abs(stop), 1e-290)
    if is_long_enough:
        even = np.arange(steps, dtype=float)
        even *= dt
        even += start
        if np.array_equal(grid[:-1], even):
            return {"start": start, "stop": stop, "steps": steps}
    for i in np.flatnonzero(~np.isfinite(grid))[:1]:
        raise InputError(f"times must be finite, but times[{i}] is {grid[i]}")
    for i in np.flatnonzero(grid[1:] <= grid[:-1])[:1]:
        raise InputError(
            f"times must be in increasing order, but times[{i + 1}] = {grid[i + 1]} "
            f"follows times[{i}] = {grid[i]}"
        )
    return {"values": grid}


def _text(text: str) -> str:
    plain = (
        c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08X}" for c in text
    )
    return f'"{"".join(plain)}"'


def _value(name: str, value: object) -> str:
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "fiu":
        return repr(value.astype(float if value.dtype.kind == "f" else int).tolist())
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return repr(float(value))
    if isinstance(value, str | os.PathLike):
        return _text(os.fspath(value))
    if isinstance(value, Mapping):
        given = ((str(key), it) for key, it in value.items() if it is not None)
        entries = (f"{_text(key)} = {_value(key, it)}" for key, it in given)
        return f"{{ {', '.join(entries)} }}"
    if isinstance(value, Iterable) and not isinstance(value, bytes | set | frozenset):
        return f"[{', '.join(_value(name, it) for it in value)}]"
    raise TypeError(
        f"{name} must be a number, a text, a boolean or a list, not {value!r:.80}"
    )
