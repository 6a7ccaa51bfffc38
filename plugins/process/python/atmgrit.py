"""Serve a time step on NumPy arrays to atmgrit's `process` plugin.

    import atmgrit

    host = atmgrit.connect({"rate": 1.0})
    rate = host.parameters["rate"]

    def step(u, t, dt):
        return u / (1 + rate * dt)

    host.serve([1.0], step)

atmgrit starts the script once for each rank and level. A step must depend on
its arguments alone, since steps are repeated and come in any order.
"""

from __future__ import annotations

import difflib
import inspect
import io
import os
import signal
import struct
import sys
import threading
import traceback
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn

import numpy as np
import numpy.typing as npt

__all__ = ["Array", "Host", "StepFailed", "connect"]

Array = npt.NDArray[np.float64]
_Step = Callable[..., npt.ArrayLike]
_StepTo = Callable[[Array, float, float, float], npt.ArrayLike]
_Observable = Callable[[Array, Array, float], float]
_Transfer = Callable[[Array], npt.ArrayLike]

_VERSIONS = (1, 2)
_HEADER = struct.Struct("=3Q")
_SETUP, _INITIAL, _STEPS, _OBSERVE, _RESTRICT, _INTERPOLATE, _FIELDS = range(1, 8)
_COMPONENTS, _WRAP = 8, 9
_MOST_FIELDS = 256
_DONE, _STEP_FAILED, _FATAL, _INVALID, _UNSUPPORTED = range(5)
_BOOL, _INTEGER, _FLOAT, _TEXT, _LIST = range(5)
_NO_TRANSFER = "levels of different shapes need `restrict` and `interpolate` in `serve`"
_TYPE_NAMES = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "a text",
}


class StepFailed(Exception):
    """Raise it when a shorter step might succeed: a coarse level retries in halves."""


class _Misuse(Exception):
    """A mistake that its message explains better than a traceback would."""


class _Fields:
    """Reads the fields of a request in order."""

    def __init__(self, data: bytearray) -> None:
        self._data = data
        self._offset = 0

    def unpack(self, code: str, count: int = 1) -> tuple[Any, ...]:
        values = struct.unpack_from(f"={count}{code}", self._data, self._offset)
        self._offset += 8 * count
        return values

    def count(self) -> int:
        return int(self.unpack("Q")[0])

    def text(self) -> str:
        length = self.count()
        self._offset += length
        return self._data[self._offset - length : self._offset].decode()

    def has_more(self) -> bool:
        return self._offset < len(self._data)

    def value(self) -> object:
        kind = self.count()
        if kind == _TEXT:
            return self.text()
        if kind == _LIST:
            return [self.value() for _ in range(self.count())]
        (number,) = self.unpack("d" if kind == _FLOAT else "q")
        return bool(number) if kind == _BOOL else number

    def state(self, shape: tuple[int, ...]) -> Array:
        state: Array = np.ndarray(shape, np.float64, self._data, self._offset)
        self._offset += state.nbytes
        return state


def _counts(*values: int) -> bytes:
    return struct.pack(f"={len(values)}Q", *values)


def _floats(values: Sequence[float]) -> bytes:
    return struct.pack(f"={len(values)}d", *values)


def _text(text: str) -> bytes:
    encoded = text.encode(errors="replace")
    return _counts(len(encoded)) + encoded


def _state(result: npt.ArrayLike, shape: tuple[int, ...] | None, origin: str) -> Array:
    """Copies a result, so that a function may keep or reuse the array it returns."""
    array = np.asarray(result)
    if array.dtype.kind == "c":
        raise _Misuse(f"{origin} is complex: stack its real and imaginary parts")
    if array.dtype.kind not in "fiu":
        raise _Misuse(f"{origin} must be an array of numbers, not {result!r:.80}")
    state: Array = np.array(array, np.float64, order="C", ndmin=1)
    if shape is not None and state.shape != shape:
        raise _Misuse(f"{origin} must have the shape {shape}, not {state.shape}")
    return state


def _declared(
    fields: npt.ArrayLike | None, scales: Sequence[float], shape: tuple[int, ...]
) -> tuple[int, bytes]:
    """The number of fields, and the reply that tells them."""
    if fields is None:
        if len(scales):
            raise _Misuse("`scales` needs `fields`, to say which values each is for")
        return 0, b""
    try:
        labels = np.broadcast_to(_state(fields, None, "`fields`"), shape)
    except ValueError:
        raise _Misuse(f"`fields` must fit the state's shape {shape}") from None
    if not np.isin(labels, range(_MOST_FIELDS)).all():
        raise _Misuse(f"`fields` must hold whole numbers from 0 to {_MOST_FIELDS - 1}")
    count = int(labels.max(initial=0)) + 1
    if len(scales) not in (0, count):
        raise _Misuse(f"`scales` needs a number for each of the {count} fields")
    return count, labels.tobytes() + _floats(scales if len(scales) else [0.0] * count)


def _components(
    names: Sequence[str] | None,
    grid: Sequence[npt.ArrayLike] | None,
    mesh: tuple[npt.ArrayLike, npt.ArrayLike] | None,
    interleaved: bool,
    indices: npt.ArrayLike | None,
) -> tuple[bytes, bytes]:
    """Their outline for the reply to the setup, and the reply with their numbers."""
    if all(it is None for it in (names, grid, mesh, indices)):
        return b"", b""
    names = ["u"] if names is None else [names] if isinstance(names, str) else names
    if not all(isinstance(name, str) for name in names):
        raise _Misuse(f"`names` must be texts, not {names!r:.80}")
    axes = [_state(axis, None, "`grid`") for axis in (() if grid is None else grid)]
    if grid is not None and not (
        0 < len(axes) <= 3 and all(axis.ndim == 1 for axis in axes) and mesh is None
    ):
        raise _Misuse("`grid` must be [x], [x, y] or [x, y, z], and excludes `mesh`")
    tables = [np.zeros((0, 0))] * 2
    if mesh is not None:
        tables = [_state(table, None, "`mesh`") for table in mesh]
        if [table.ndim for table in tables] != [2, 2] or not (
            0 < tables[0].shape[1] <= 3 and tables[1].shape[1] <= 8
        ):
            raise _Misuse(
                "`mesh` must be (points, cells), with a row for each point and each "
                f"cell, not of the shapes {[table.shape for table in tables][:3]}"
            )
    listed = _state(() if indices is None else indices, None, "`indices`")
    if listed.ndim > 1 and len(names) > 1 and len(listed) != len(names):
        raise _Misuse(f"`indices` needs a row for each of the {len(names)} names")
    counts = [bool(interleaved), listed.size, *tables[0].shape, *tables[1].shape]
    outline = _counts(len(names)) + b"".join(map(_text, names))
    outline += _counts(*counts, len(axes), *map(len, axes))
    return outline, b"".join(part.tobytes() for part in [listed, *tables, *axes])


def _parameters(step: _Step) -> dict[str, inspect.Parameter]:
    try:
        return dict(inspect.signature(step).parameters)
    except (TypeError, ValueError):  # Compiled functions may have no signature.
        return {}


def _with_stop(step: _Step) -> _StepTo:
    """Passes the end time on to a step that has a parameter named `stop`."""
    parameters = _parameters(step)
    if "stop" not in parameters:
        return lambda u, t, dt, stop: step(u, t, dt)
    if list(parameters)[2:] == ["stop"]:
        return lambda u, t, dt, stop: step(u, t, stop)
    if list(parameters)[2:4] == ["stop", "dt"]:
        return lambda u, t, dt, stop: step(u, t, stop, dt=dt)
    if parameters["stop"].kind is inspect.Parameter.POSITIONAL_ONLY:
        return step
    return lambda u, t, dt, stop: step(u, t, dt, stop=stop)


class _Pipes:
    """Requests in, replies out."""

    def __init__(self) -> None:
        try:
            requests = int(os.environ.pop("ATMGRIT_REQUEST_FD"))
            replies = int(os.environ.pop("ATMGRIT_REPLY_FD"))
        except KeyError:
            sys.exit("This script is started by atmgrit: try `atmgrit run run.toml`.")
        os.set_inheritable(requests, False)
        os.set_inheritable(replies, False)
        self._requests = io.BufferedReader(io.FileIO(requests, "r"))
        self._replies = io.BufferedWriter(io.FileIO(replies, "w"))
        self._number = 0
        self.version = _VERSIONS[0]

    def receive(self) -> tuple[int, _Fields] | None:
        header = self._requests.read(_HEADER.size)
        if len(header) < _HEADER.size:
            return None
        kind, self._number, length = _HEADER.unpack(header)
        data = bytearray(length)
        if self._requests.readinto(data) < length:
            return None
        return kind, _Fields(data)

    def reply(self, status: int, data: bytes) -> None:
        self._replies.write(_HEADER.pack(status, self._number, len(data)) + data)
        self._replies.flush()

    def fail(self, status: int, message: str, step: int = 0) -> None:
        self.reply(status, _counts(step) + _text(message[-16_000:]))

    def give_up(self, status: int, message: str) -> NoReturn:
        self.fail(status, message)
        sys.exit(1)


class _Server:
    """Answers requests with the user's functions."""

    def __init__(
        self,
        initial: Array,
        step: _Step,
        observables: Sequence[_Observable],
        transfers: Mapping[int, _Transfer | None],
        declared: Mapping[int, bytes],
    ) -> None:
        self._declared = declared
        self._initial = initial
        self._step = _with_stop(step)
        self._observables = observables
        self._transfers = transfers
        self.step_index = 0

    def answer(self, kind: int, fields: _Fields) -> bytes | None:
        shape = self._initial.shape
        if kind == _STEPS:
            return self._steps(fields)
        if kind == _INITIAL:
            return self._initial.tobytes()
        if kind in self._declared:
            return self._declared[kind]
        if kind == _OBSERVE:
            (time,) = fields.unpack("d")
            return self._observe(fields.state(shape), np.zeros(shape), time)
        transfer = self._transfers.get(kind)
        if transfer is None:
            return None
        if kind == _WRAP:
            return _state(transfer(fields.state(shape)), shape, "`wrap`").tobytes()
        coarse = fields.unpack("Q", fields.count())
        source, target = (shape, coarse) if kind == _RESTRICT else (coarse, shape)
        origin = "the restriction" if kind == _RESTRICT else "the interpolation"
        return _state(transfer(fields.state(source)), target, origin).tobytes()

    def _steps(self, fields: _Fields) -> bytes:
        count, observing = fields.unpack("Q", 2)
        times = fields.unpack("d", count + 1)
        dts = fields.unpack("d", count)
        u = fields.state(self._initial.shape)
        rows = []
        for i, dt in enumerate(dts):
            self.step_index = i
            # The step may overwrite its argument.
            before = u.copy() if observing else u
            result = self._step(u, times[i], dt, times[i + 1])
            u = _state(result, before.shape, "the step's result")
            if observing:
                rows.append(self._observe(u, (u - before) / dt, times[i + 1]))
        return b"".join([u.data, *rows])

    def _observe(self, u: Array, slope: Array, time: float) -> bytes:
        # Observables are not asked for in every sweep, so they must change nothing.
        view = u.view()
        view.flags.writeable = False
        return _floats([observe(view, slope, time) for observe in self._observables])


class Host:
    """The connection to atmgrit, from `connect`.

    Attributes:
        level: The level that this process steps on; 0 is the finest.
        parameters: The run file's `parameters` on that level.
    """

    def __init__(self, pipes: _Pipes, level: int, parameters: dict[str, Any]) -> None:
        self._pipes = pipes
        self.level = level
        self.parameters = parameters

    def serve(
        self,
        initial: npt.ArrayLike,
        step: _Step,
        *,
        observables: Mapping[str, _Observable] | None = None,
        restrict: _Transfer | None = None,
        interpolate: _Transfer | None = None,
        fields: npt.ArrayLike | None = None,
        scales: Sequence[float] = (),
        names: Sequence[str] | None = None,
        grid: Sequence[npt.ArrayLike] | None = None,
        mesh: tuple[npt.ArrayLike, npt.ArrayLike] | None = None,
        interleaved: bool = False,
        indices: npt.ArrayLike | None = None,
        wrap: _Transfer | None = None,
    ) -> None:
        """Makes steps until the run ends.

        Args:
            initial: The initial value, which gives every state its shape.
            step: `step(u, t, dt)` returns the state a step of length `dt` after `t`,
                and may change `u`. `step(u, t, dt, stop)` also gets the time of that
                state, which unlike `t + dt` is exactly the grid's.
            observables: By name, functions `f(u, slope, t)` of the state after a
                step. `slope` is that step's difference quotient, and 0 at the start.
            restrict: Takes a state to the next level's grid, if that has another shape.
            interpolate: Takes a state of that grid back.
            fields: The quantity of each value, counted from 0, in any shape that
                broadcasts to the state's. The error estimate holds each against its
                own size.
            scales: For each field, a magnitude that matters, or 0. A field that stays
                smaller has its error held against that.
            names: The state's components, for the report and the VTK files. They have
                equal lengths, and follow each other in the flattened state.
            grid: Their coordinates `[x, y, z]`, as far as there are any. x runs
                fastest, as in `u[z, y, x]`.
            mesh: Or else `(points, cells)`, with a row of coordinates for each point
                and a row of corners for each cell. A component has a value for each
                point, or else for each cell.
            interleaved: The components are the last axis instead of the first.
            indices: For any other order, a row for each component with the places of
                its values in the flattened state.
            wrap: In a periodic run, takes the last state to the next period's first.
        """
        pipes, observables = self._pipes, observables or {}
        try:
            start = _state(initial, None, "the initial value")
            count, labels = _declared(fields, scales, start.shape)
            outline, numbers = _components(names, grid, mesh, interleaved, indices)
        except _Misuse as error:
            pipes.give_up(_FATAL, str(error))
        description = _counts(pipes.version, start.ndim, *start.shape, len(observables))
        description += b"".join(map(_text, observables))
        if count or outline:
            description += _counts(count) + outline
        pipes.reply(_DONE, description)

        declared = {_FIELDS: labels, _COMPONENTS: numbers}
        transfers = {_RESTRICT: restrict, _INTERPOLATE: interpolate, _WRAP: wrap}
        server = _Server(start, step, list(observables.values()), transfers, declared)
        while request := pipes.receive():
            try:
                answer = server.answer(*request)
            except StepFailed as error:
                message = str(error) or "the step raised StepFailed"
                pipes.fail(_STEP_FAILED, message, server.step_index)
            except _Misuse as error:
                pipes.fail(_FATAL, str(error), server.step_index)
            except Exception as error:  # noqa: BLE001 (the host shows the traceback)
                pipes.fail(_FATAL, _users_traceback(error), server.step_index)
            else:
                if answer is None:
                    pipes.fail(_UNSUPPORTED, _NO_TRANSFER)
                else:
                    pipes.reply(_DONE, answer)


def _users_traceback(error: Exception) -> str:
    frames = error.__traceback__
    while frames and frames.tb_frame.f_globals is globals():
        frames = frames.tb_next
    lines = traceback.format_exception(type(error), error, frames)
    return "".join(lines).rstrip()


def _checked(name: str, value: object, defaults: Mapping[str, object]) -> object:
    """Converts a parameter to the type of its default, where that loses nothing."""
    if name not in defaults:
        close = difflib.get_close_matches(name.lower(), defaults, 1)
        known = ", ".join(defaults) or "none"
        advice = f"Did you mean `{close[0]}`?" if close else f"It has: {known}."
        raise _Misuse(f"the script has no parameter `{name}`. {advice}")
    return _like(defaults[name], name, value)


def _like(default: object, name: str, value: object) -> object:
    if isinstance(value, list) and isinstance(default, np.ndarray):
        items = _like(default.tolist(), name, value)
        try:
            return np.array(items)
        except ValueError:
            raise _Misuse(f"`{name}` must have rows of equal lengths") from None
    if isinstance(value, list) and isinstance(default, list | tuple):
        kinds = {type(item) for item in default}
        item = default[0] if len(kinds) == 1 else 0.0 if kinds == {int, float} else None
        given = [_like(item, f"{name}[{i}]", each) for i, each in enumerate(value)]
        return tuple(given) if isinstance(default, tuple) else given
    wanted = next((kind for kind in _TYPE_NAMES if isinstance(default, kind)), None)
    if wanted is None or type(value) is wanted:
        return value
    if wanted is float and type(value) is int:
        return float(value)
    if wanted is int and isinstance(value, float) and value.is_integer():
        return int(value)
    raise _Misuse(
        f"`{name}` must be {_TYPE_NAMES[wanted]} like its default {default!r}, "
        f"not {value!r}"
    )


def _outlast_sigterm() -> None:
    """Leaves it to atmgrit to act on a SIGTERM that is sent to the whole job.

    Unlike an ignored signal, a handler leaves the script's own children able to be
    terminated, on which `multiprocessing` relies.
    """
    is_free = signal.getsignal(signal.SIGTERM) in (signal.SIG_DFL, signal.SIG_IGN)
    if not is_free or threading.current_thread() is not threading.main_thread():
        return
    forking = threading.local()

    def ignore(_number: int, _frame: object) -> None:
        pass

    # Python forgets a signal that a new child catches, so it must wait until the
    # child has its default action back.
    def block() -> None:
        forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])

    def unblock() -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, forking.mask)

    def restore() -> None:
        if signal.getsignal(signal.SIGTERM) is ignore:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        unblock()

    signal.signal(signal.SIGTERM, ignore)
    os.register_at_fork(before=block, after_in_parent=unblock, after_in_child=restore)


def connect(
    defaults: Mapping[str, object] | None = None, *, distinct_times: bool = False
) -> Host:
    """Connects to the atmgrit that started this script.

    Args:
        defaults: The script's parameters with their defaults. The run file may then
            set only these, each to a value of its default's type.
        distinct_times: Refuses a grid in which two times differ only by rounding. Set
            it if the step divides a difference of states by `dt`, as a multistep
            method does.
    """
    pipes = _Pipes()
    _outlast_sigterm()
    request = pipes.receive()
    if request is None:
        sys.exit(1)
    kind, fields = request
    version = pipes.version = fields.count()
    if kind != _SETUP or version not in _VERSIONS:
        pipes.give_up(
            _FATAL,
            f"{__file__} speaks protocol version {_VERSIONS[-1]}, not {version}: "
            "replace it by the one that `atmgrit new --lang python` writes",
        )
    level = fields.count()
    given = {fields.text(): fields.value() for _ in range(fields.count())}
    if distinct_times and fields.has_more():
        pipes.give_up(_INVALID, fields.text())
    if defaults is not None:
        try:
            checked = {name: _checked(name, given[name], defaults) for name in given}
        except _Misuse as error:
            pipes.give_up(_INVALID, str(error))
        given = {**defaults, **checked}
    return Host(pipes, level, given)
