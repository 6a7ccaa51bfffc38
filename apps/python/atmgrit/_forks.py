"""Ranks as forks of the caller, which have its closures and a GIL of their own.

The caller itself only listens, so that it can end them at any moment.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import selectors
import signal
import socket
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

from . import _native
from ._errors import SolveError
from ._parcel import Parcel
from ._ranks import Listener, Place, Ranks, T

# How long ranks with an output folder may take to write their checkpoint and end.
_GRACE_SECONDS = 3.0
_LOOK_SECONDS = 0.2


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(Exception):
            stream.flush()


@contextlib.contextmanager
def _undisturbed() -> Iterator[None]:
    """Puts Ctrl-C off, so that no process is lost track of."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() != threading.main_thread():
        yield
        return
    pressed = []
    signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            handler(signal.SIGINT, None)


class _Fork:
    """One rank's process, as the caller sees it."""

    def __init__(self, rank: int, serve: Callable[[socket.socket], NoReturn]) -> None:
        self.rank = rank
        self.line, theirs = socket.socketpair()
        self.line.settimeout(None)
        # Python warns of other threads, which NumPy and every notebook have.
        with theirs:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
                self.id = os.fork()
            if self.id == 0:
                serve(theirs)
        # A group of its own holds whatever its steps start. Either side may be first.
        with contextlib.suppress(OSError):
            os.setpgid(self.id, self.id)
        self._status: int | None = None

    def receive(self) -> tuple[Any, ...]:
        """Its next message."""
        length = int.from_bytes(self._read(8), "little")
        return tuple(pickle.loads(self._read(length)))

    def _read(self, length: int) -> bytearray:
        data = bytearray(length)
        rest = memoryview(data)
        while rest:
            count = self.line.recv_into(rest)
            if count == 0:
                raise self.lost()
            rest = rest[count:]
        return data

    def has_ended(self, wait: bool = False) -> bool:
        if self._status is None:
            try:
                found, status = os.waitpid(self.id, 0 if wait else os.WNOHANG)
            except ChildProcessError:  # The program reaps its children itself.
                found, status = self.id, 0
            self._status = os.waitstatus_to_exitcode(status) if found else None
        return self._status is not None

    def kill(self) -> None:
        with contextlib.suppress(OSError):
            os.killpg(self.id, signal.SIGKILL)

    def lost(self) -> SolveError:
        """The error for a rank that has gone without a word."""
        self.kill()
        self.has_ended(wait=True)
        code = self._status or 0
        how = f"ended with exit code {code}"
        if code < 0:
            names = {it.value: it.name for it in signal.Signals}
            how = f"was killed by {names.get(-code, f'signal {-code}')}"
        return SolveError(f"rank {self.rank} {how}. To find the cause, try ranks=1")


class Forks(Ranks):
    """So many ranks on this machine."""

    def __init__(self, size: int) -> None:
        self.size = size

    def run(
        self, work: Callable[[Place], T], listener: Listener, has_files: bool = False
    ) -> list[T]:
        forks: list[_Fork] = []
        try:
            self._start(work, forks)
            results = dict(_results(forks, listener))
            return [results[rank] for rank in range(self.size)]
        except BaseException:
            if has_files:
                _interrupt(forks)
            raise
        finally:
            with _undisturbed():
                for fork in forks:
                    fork.kill()
                for fork in forks:
                    fork.has_ended(wait=True)
                    fork.line.close()

    def _start(self, work: Callable[[Place], object], forks: list[_Fork]) -> None:
        def serve(line: socket.socket) -> NoReturn:
            _serve(work, len(forks), self.size, pipes, line)

        _flush()
        try:
            pipes = _native.Pipes(self.size)
            for rank in range(self.size):
                with _undisturbed():
                    forks.append(_Fork(rank, serve))
        except OSError as error:
            advice = "Use fewer, or raise the limits of `ulimit`"
            raise SolveError(
                f"cannot start {self.size} ranks: {error}. {advice}"
            ) from None


def _serve(
    work: Callable[[Place], object],
    rank: int,
    size: int,
    pipes: _native.Pipes,
    line: socket.socket,
) -> NoReturn:
    """A rank's whole life. It never returns into the caller's program."""

    def send(*message: object) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        line.sendall(len(data).to_bytes(8, "little"))
        line.sendall(data)

    try:
        try:
            line.settimeout(None)
            os.setpgid(0, 0)
            pipes.follow_parent()
            signal.signal(signal.SIGINT, signal.default_int_handler)
            # Outside the terminal's own group, using it must not stop the process.
            signal.signal(signal.SIGTTOU, signal.SIG_IGN)
            os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
            place = Place(lambda *event: send("event", *event), rank, size, size, pipes)
            outcome = ("result", work(place))
        except BaseException as error:  # noqa: BLE001 (the caller raises it)
            outcome = ("error", Parcel(error))
        _flush()
        send(*outcome)
    finally:
        os._exit(0)


def _results(forks: list[_Fork], listener: Listener) -> Iterator[tuple[int, Any]]:
    """Passes events on until each rank has given its result, or one has failed."""
    with selectors.DefaultSelector() as waiting:
        for fork in forks:
            waiting.register(fork.line, selectors.EVENT_READ, fork)
        while keys := list(waiting.get_map().values()):
            # A process that a step has forked may keep a dead rank's line open.
            ended = [key.data for key in keys if key.data.has_ended()]
            ready = [key.data for key, _ in waiting.select(_LOOK_SECONDS)]
            for fork in ended:
                if fork not in ready:
                    raise fork.lost()
            for fork in ready:
                kind, *values = fork.receive()
                if kind == "error":
                    raise values[0].open()
                if kind == "event":
                    listener(*values)
                else:
                    waiting.unregister(fork.line)
                    yield fork.rank, values[0]


def _interrupt(forks: list[_Fork]) -> None:
    """Asks the ranks to keep their last iteration, and waits a while for their end."""
    for fork in forks:
        if not fork.has_ended():
            os.kill(fork.id, signal.SIGINT)
    limit = time.monotonic() + _GRACE_SECONDS
    while time.monotonic() < limit and not all(fork.has_ended() for fork in forks):
        time.sleep(0.01)
        for fork in forks:
            with contextlib.suppress(OSError):
                fork.line.recv(1 << 20, socket.MSG_DONTWAIT)
