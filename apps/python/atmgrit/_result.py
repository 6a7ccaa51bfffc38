"""What a solve gives."""

from __future__ import annotations

import html
import json
import os
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import numpy.typing as npt

from . import _native
from ._helper import Array


@dataclass(frozen=True)
class Report:
    """The page that `atmgrit report` makes. A notebook shows it.

    Attributes:
        html: The page, which needs no other file.
    """

    html: str = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes it to a file."""
        Path(path).write_text(self.html, encoding="utf-8")

    def _repr_html_(self) -> str:
        # In a frame, so that its styles and the notebook's leave each other alone.
        style = "width: 100%; height: 40em; border: none; resize: vertical"
        page = html.escape(self.html)
        return (
            f'<iframe title="atmgrit report" style="{style}" srcdoc="{page}"></iframe>'
        )


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The solution, and how the solve went.

    Attributes:
        times: The saved times; by default all.
        states: `states[i]` is the state at `times[i]`, in the shape and type of `u0`.
        observables: By name, the values at all times of the grid.
        notes: What the command would have printed, such as what "auto" chose.
        folder: The output folder, if there is one.
    """

    times: Array
    states: npt.NDArray[Any]
    observables: dict[str, Array]
    notes: list[str]
    folder: Path | None
    _files: dict[str, bytes]

    @property
    def summary(self) -> dict[str, Any]:
        """All that `summary.json` holds, with the counts of steps and the seconds."""
        return dict(json.loads(self._files["summary.json"]))

    @property
    def settings(self) -> str:
        """The text of `run.toml`: every key with the value that it had."""
        return self._files["run.toml"].decode()

    @property
    def converged(self) -> bool:
        """Whether the stopping test passed, or plain time stepping reached the end."""
        return bool(self.summary["converged"])

    @property
    def iterations(self) -> int:
        """Their number; 0 for plain time stepping."""
        return int(self.summary["iterations"])

    @property
    def error_estimate(self) -> float | None:
        """The estimated relative distance from plain time stepping; None for that."""
        estimate = self.summary["error_estimate"]
        return None if estimate is None else float(estimate)

    @property
    def chunks(self) -> list[dict[str, Any]]:
        """With several chunks, the times, iterations and error estimate of each."""
        return list(self.summary.get("chunks", []))

    def report(self) -> Report:
        """The convergence, the ranks' timelines and the solution, as one page."""
        if self.folder and self._is_in(self.folder):
            return Report(_native.report(self.folder))
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name, "solve")
            folder.mkdir()
            self._write(folder)
            return Report(_native.report(folder))

    def _is_in(self, folder: Path) -> bool:
        """Whether the folder still holds this run."""
        summary = folder / "summary.json"
        return summary.is_file() and summary.read_bytes() == self._files[summary.name]

    def _write(self, folder: Path) -> None:
        for name, data in self._files.items():
            (folder / name).write_bytes(data)
        working = complex if self.states.dtype.kind == "c" else float
        rows = np.ascontiguousarray(self.states, working).reshape(-1).view(np.float64)
        np.save(folder / "solution.npy", rows.reshape(-1, *self.summary["shape"]))
        np.save(folder / "times.npy", self.times)
        if self.observables and all(
            len(it) == len(self.times) for it in self.observables.values()
        ):
            table = np.column_stack([self.times, *self.observables.values()])
            names = ('"' + name.replace('"', '""') + '"' for name in self.observables)
            header = ",".join(["time", *names])
            path = folder / "observables.csv"
            np.savetxt(
                path, table, "%.17g", ",", header=header, comments="", encoding="utf-8"
            )

    def __repr__(self) -> str:
        return (
            f"Result(converged={self.converged}, iterations={self.iterations}, "
            f"error_estimate={self.error_estimate}, "
            f"states of shape {self.states.shape})"
        )
