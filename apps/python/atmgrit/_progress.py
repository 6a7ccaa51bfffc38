"""Hears how a solve goes: shows a bar, raises its warnings and keeps its notes."""

from __future__ import annotations

import contextlib
import math
import sys
import time
import warnings
from typing import Any

from ._errors import AtmgritWarning, reworded

_CELLS = 24
_REDRAW_SECONDS = 0.1


def _is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _is_notebook() -> bool:
    return type(sys.stderr).__module__.startswith("ipykernel")


def warn(message: str) -> None:
    """Warns in the name of the line that called the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AtmgritWarning, stacklevel=level)


class Progress:
    """Takes the events of the compiled part, each a name and its values."""

    def __init__(self, wanted: bool | None) -> None:
        self.notes: list[str] = []
        self._is_asked_for = bool(wanted)
        self._is_shown = _is_terminal() or _is_notebook() if wanted is None else wanted
        self._began = time.monotonic()
        self._drawn = -math.inf
        self._line = ""

    def __call__(self, event: str, *values: Any) -> None:
        getattr(self, f"_{event}")(*values)

    def close(self) -> None:
        """Ends the bar's line. On a terminal, it leaves nothing."""
        if self._line:
            self._write(f"\r{'':{len(self._line)}}\r" if _is_terminal() else "\n")
            self._line = ""

    def finish(self) -> None:
        """Shows that the solve has succeeded."""
        if self._line:
            self._draw(1.0, self._text, at_once=True)

    def _note(self, text: str) -> None:
        self.notes.append(reworded(text))
        if self._is_asked_for:
            self.close()
            self._write(self.notes[-1] + "\n")

    def _warning(self, text: str) -> None:
        self.close()
        warn(reworded(text))

    def _started(self, steps: int, iterations: int, tolerance: float | None) -> None:
        self._steps, self._iterations, self._tolerance = steps, iterations, tolerance
        self._first: float | None = None
        self._draw(0.0, "starting", at_once=True)

    def _iteration(self, number: int, measure: float) -> None:
        fraction = number / self._iterations
        self._first = self._first or 10 * measure
        # Convergence is roughly linear, so the way to the tolerance counts in digits.
        if self._tolerance and measure > 0 and self._tolerance < self._first < math.inf:
            way = math.log(self._first) - math.log(self._tolerance)
            fraction = max(fraction, (math.log(self._first) - math.log(measure)) / way)
        self._draw(fraction, f"iteration {number}: {measure:.1e}")

    def _reached(self, point: int) -> None:
        if self._is_shown:
            self._draw(point / self._steps, f"step {point} of {self._steps}")

    def _draw(self, fraction: float, text: str, at_once: bool = False) -> None:
        self._text, now = text, time.monotonic()
        if not self._is_shown or not (at_once or now > self._drawn + _REDRAW_SECONDS):
            return
        full = int(min(fraction, 1.0) * _CELLS)
        line = f"[{'#' * full:{_CELLS}}] {now - self._began:.1f} s  {text}"
        self._drawn, self._line = now, line.ljust(len(self._line))
        self._write("\r" + self._line)

    def _write(self, text: str) -> None:
        # A closed standard error is no reason to disturb a solve.
        with contextlib.suppress(OSError, ValueError, AttributeError):
            sys.stderr.write(text)
            sys.stderr.flush()
