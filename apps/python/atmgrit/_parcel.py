"""Carries an exception to another process, with its class and its traceback."""

from __future__ import annotations

import contextlib
import pickle
from collections.abc import Iterator
from typing import Any

from tblib import Traceback

_LONGEST_CHAIN = 8


def _pickled(value: object) -> bytes | None:
    with contextlib.suppress(Exception):
        return pickle.dumps(value)
    return None


def _unpickled(data: bytes | None, otherwise: object) -> Any:
    with contextlib.suppress(Exception):
        return otherwise if data is None else pickle.loads(data)
    return otherwise


def _descendants(kind: type[BaseException]) -> Iterator[type[BaseException]]:
    yield kind
    for child in type.__subclasses__(kind):
        yield from _descendants(child)


def _name(kind: type) -> tuple[str, str]:
    return kind.__module__, kind.__qualname__


class Parcel:
    """An exception in a form that can always be pickled.

    Pickle alone loses the traceback. It also fails on a class that is local to a
    function, on a constructor with arguments of its own, and on some attributes.
    """

    def __init__(self, error: BaseException, depth: int = 1) -> None:
        self._whole = _pickled(error)
        self._text = ""
        with contextlib.suppress(Exception):
            self._text = str(error)
        self._classes = [(_name(kind), id(kind)) for kind in type(error).__mro__]
        self._args = _pickled(error.args)
        self._attributes = {key: _pickled(it) for key, it in vars(error).items()}
        frames = error.__traceback__
        self._frames = Traceback(frames).to_dict() if frames else None
        self._hides_context = error.__suppress_context__
        self._cause, self._context = (
            Parcel(it, depth + 1) if it is not None and depth < _LONGEST_CHAIN else None
            for it in (error.__cause__, error.__context__)
        )

    def open(self) -> BaseException:
        """The exception, to raise."""
        kind, error = self._class(), _unpickled(self._whole, None)
        if type(error) is not kind or str(error) != self._text:
            error = self._rebuilt(kind)
        assert isinstance(error, BaseException)
        for key, data in self._attributes.items():
            vars(error)[key] = _unpickled(data, None)
        error.__cause__ = self._cause.open() if self._cause else None
        error.__context__ = self._context.open() if self._context else None
        error.__suppress_context__ = self._hides_context
        frames = self._frames and Traceback.from_dict(self._frames).as_traceback()
        return error.with_traceback(frames or None)

    def _class(self) -> type[BaseException]:
        """Its class, or the nearest base that this process has."""
        known = list(_descendants(BaseException))
        for name, address in self._classes:
            named = [kind for kind in known if _name(kind) == name]
            # A notebook may have defined it twice. A fork keeps the address.
            if named:
                return next((kind for kind in named if id(kind) == address), named[-1])
        return BaseException

    def _rebuilt(self, kind: type[BaseException]) -> BaseException:
        args = _unpickled(self._args, (self._text,))
        try:
            error = kind.__new__(kind, *args)
        except Exception:  # noqa: BLE001 (the user's own __new__)
            error = RuntimeError()
            args = (f"{kind.__qualname__}: {self._text}",)
        error.args = args
        return error
