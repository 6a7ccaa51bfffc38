"""The user's step and initial value, in the form that the compiled part calls."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt

from ._components import Components
from ._errors import InputError
from ._helper import Array, _declared, _Misuse, _parameters, _with_stop

Step = Callable[..., Any]
Observable = Callable[[Any, Any, float], float]

# Without a declaration, a state or a first axis up to this long has a field for each.
_SHORT = 16


def numbers_of(value: object, what: str) -> npt.NDArray[Any]:
    """`value` as an array, or the error that says why `what` is none."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{what} must have a regular shape: {error}") from None
    if array.dtype.kind not in "fiuc":
        advice = ". Does it lack a `return`?" if value is None and what != "u0" else ""
        raise TypeError(
            f"{what} must be a number or an array of numbers, "
            f"not {value!r:.80} of type {type(value).__name__}{advice}"
        )
    if isinstance(value, np.ma.MaskedArray) and np.any(value.mask):
        raise InputError(f"{what} has masked values")
    return array


def _called(step: Step, name: str) -> tuple[Step, bool]:
    """A function of `u, t, dt`, and whether it takes `stop` after those."""
    if not callable(step):
        raise TypeError(f"{name} must be a function step(u, t, dt), not {step!r:.80}")
    return (_with_stop(step), True) if "stop" in _parameters(step) else (step, False)


class Model:
    """A problem, whose states the solver knows as rows of doubles.

    Attributes:
        steps: The fine and the coarse step, each with whether it takes `stop`.
        values: The initial value as such a row. A complex number takes two.
        shape: The shape of a row for the solver and the output folder.
        array_shape: The shape of the arrays that a step gets; None for plain numbers.
        labels: The field of each value of a row, or None for the solver's rule.
        scales: The scale of each field.
        names: Those of the observables.
        components: The text of `components.json`, if there is one.
    """

    def __init__(
        self,
        step: Step,
        coarse_step: Step | None,
        u0: npt.ArrayLike,
        observables: Mapping[str, Observable],
        fields: npt.ArrayLike | None,
        scales: Sequence[float],
        components: Components,
        wrap: Callable[[Any], Any] | None,
    ) -> None:
        coarse = step if coarse_step is None else coarse_step
        self.steps = [_called(step, "step"), _called(coarse, "coarse_step")]
        if not (wrap is None or callable(wrap)):
            raise TypeError(f"wrap must be a function wrap(u), not {wrap!r:.80}")
        self._wrap = wrap
        given = numbers_of(u0, "u0")
        self.is_complex = given.dtype.kind == "c"
        self._working = np.dtype(complex if self.is_complex else float)
        self._saved = given.dtype if given.dtype.kind in "fc" else self._working
        self._shape = given.shape
        if given.size == 0:
            raise InputError(f"u0 is empty: it has the shape {given.shape}")
        if given.dtype.itemsize > self._working.itemsize:
            raise TypeError(f"u0 has the type {given.dtype}, but a solve is in doubles")
        for index in np.argwhere(~np.isfinite(np.atleast_1d(given)))[:1]:
            value, where = np.atleast_1d(given)[tuple(index)], index.tolist()
            raise InputError(f"u0 is not finite (NaN or infinity): {value} at {where}")

        is_array = isinstance(u0, np.ndarray) or given.ndim > 0
        self.array_shape = given.shape if is_array else None
        self.values: Array = self._row(given)
        self.shape = given.shape + (2,) * self.is_complex or (1,)
        self.labels, self.scales = self._fields(fields, scales)
        self.components = components.stored(given.shape, self.is_complex)
        if not isinstance(observables, Mapping) or not all(
            isinstance(name, str) and callable(it) for name, it in observables.items()
        ):
            raise TypeError(
                'observables must be like {"sum": lambda u, slope, t: u.sum()}'
            )
        self.names = list(observables)
        self._observables = list(observables.values())

    def _row(self, state: npt.ArrayLike) -> Array:
        return np.array(state, self._working, order="C").reshape(-1).view(np.float64)

    def _fields(
        self, fields: npt.ArrayLike | None, scales: Sequence[float]
    ) -> tuple[list[int] | None, list[float]]:
        shape, size = self._shape, math.prod(self._shape)
        if fields is None and self.is_complex and not len(scales):
            # The solver's rule, but for each number's two parts in one field.
            has_rows = len(shape) > 1 and shape[0] <= _SHORT
            each = 1 if size <= _SHORT else size // shape[0] if has_rows else size
            fields = np.arange(size).reshape(shape) // each
        try:
            count, declared = _declared(fields, scales, shape or (1,))
        except _Misuse as error:
            raise InputError(str(error)) from None
        if not count:
            return None, []
        numbers = np.frombuffer(declared)
        labels = numbers[:size].astype(int).repeat(1 + self.is_complex)
        return labels.tolist(), numbers[size:].tolist()

    def wrap(self, last: object) -> object:
        """The state that the next period starts from."""
        if self._wrap is None:
            return last
        return self.convert(self._wrap(last), "the result of wrap")

    def convert(self, result: object, what: str = "the step's result") -> object:
        """What a step has returned, as the kind of object that it gets."""
        array = numbers_of(result, what)
        if array.dtype.kind == "c" and not self.is_complex:
            raise TypeError(f"{what} is complex, but u0 is real: use u0 + 0j")
        if array.shape != self._shape and {array.shape, self._shape} != {(), (1,)}:
            raise InputError(
                f"{what} must have u0's shape {self._shape}, not {array.shape}"
            )
        state = np.array(array, self._working, order="C").reshape(self._shape)
        return state.item() if self.array_shape is None else state

    def observe(self, before: Any, after: Any, time: float, dt: float) -> list[float]:
        """The observables after a step."""
        slope = (after - before) / dt
        return [observe(after, slope, time) for observe in self._observables]

    def states(self, rows: Array) -> npt.NDArray[Any]:
        """Consecutive rows, as an array of states in the shape and type of u0."""
        states = rows.reshape(-1).view(self._working).reshape(-1, *self._shape)
        return states.astype(self._saved, copy=False)

    def checksum(self) -> str:
        """Tells initial values apart."""
        kind = "complex" if self.is_complex else "real"
        return (
            f"{kind}, shape {self._shape}, checksum {zlib.crc32(self.values.data):08x}"
        )

    def fingerprint(self, times: npt.ArrayLike) -> str:
        """Tells steps apart, by the results of a few that are spread over the times."""
        grid, (step, takes_stop) = np.asarray(times, float), self.steps[0]
        state = self.convert(self.values.view(self._working).reshape(self._shape))
        checksum = 0
        for i in np.unique(np.linspace(0, grid.size - 2, 4).astype(int)):
            start, stop = grid[i : i + 2].tolist()
            arguments = (start, stop - start, stop)[: 2 + takes_stop]
            try:
                state = self.convert(step(state, *arguments))
            except Exception:  # noqa: BLE001 (the solve itself meets any that counts)
                break
            checksum = zlib.crc32(self._row(np.asarray(state)).data, checksum)
        if self._wrap:
            wrapped = self._row(np.asarray(self.wrap(state)))
            checksum = zlib.crc32(wrapped.data, checksum)
        return f"results with checksum {checksum:08x}"
