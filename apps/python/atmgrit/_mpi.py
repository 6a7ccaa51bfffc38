"""Ranks as those of an mpi4py communicator, which is imported only to use one."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from ._helper import Array
from ._parcel import Parcel
from ._ranks import Listener, Place, Ranks, T


class Messages:
    """Carries the solver's messages, on a duplicate of the user's communicator."""

    def __init__(self, mpi: Any, comm: Any) -> None:
        self._mpi, self._comm, self._status = mpi, comm, mpi.Status()
        self._sent, self._received = [0] * comm.size, [0] * comm.size
        self._sending: list[tuple[Any, Array]] = []
        self._early: list[tuple[int, int, Array]] = []

    def send(self, rank: int, channel: int, values: Array) -> None:
        self._sending.append((self._comm.Isend(values, rank, channel), values))
        self._sent[rank] += 1

    def receive(self) -> tuple[int, int, Array] | None:
        """The sender, the channel and the values of a message that has arrived."""
        return self._early.pop(0) if self._early else self._next()

    def _next(self) -> tuple[int, int, Array] | None:
        if self._sending:
            self._sending = [it for it in self._sending if not it[0].Test()]
        status = self._status
        if not self._comm.Iprobe(status=status):
            return None
        rank, channel = status.source, status.tag
        values = np.empty(status.Get_count(self._mpi.DOUBLE))
        self._comm.Recv(values, rank, channel)
        self._received[rank] += 1
        return rank, channel, values

    def settle(self) -> None:
        """Completes all messages under way. Every rank calls it."""
        for rank, count in enumerate(self._comm.alltoall(self._sent)):
            while self._received[rank] < count:
                if message := self._next():
                    self._early.append(message)
        self._mpi.Request.Waitall([request for request, _ in self._sending])
        self._sending.clear()


class Mpi(Ranks):
    """The ranks of a communicator, all of which make the same calls."""

    def __init__(self, comm: Any) -> None:
        self._mpi: Any = sys.modules.get("mpi4py.MPI")
        if self._mpi is None or not isinstance(comm, self._mpi.Intracomm) or not comm:
            raise TypeError(
                "comm must be a communicator of mpi4py, as MPI.COMM_WORLD, "
                f"not {comm!r:.80}"
            )
        self._comm = comm
        self.size, self.is_first = comm.size, comm.rank == 0

    def agree(self, work: Callable[[], T]) -> T:
        try:
            result = work()
        except BaseException as error:
            self._comm.allgather(Parcel(error))
            raise
        for parcel in self._comm.allgather(None):
            if parcel:
                raise parcel.open()
        return result

    def run(
        self, work: Callable[[Place], T], listener: Listener, has_files: bool = False
    ) -> list[T]:
        # Its messages may be longer than 2 GiB.
        from mpi4py.util import pkl5

        comm = self._comm.Dup()
        node = comm.Split_type(self._mpi.COMM_TYPE_SHARED)
        messages = Messages(self._mpi, comm)
        place = Place(listener, comm.rank, comm.size, node.size, messages)
        node.Free()
        try:
            own = self.agree(lambda: work(place))
            whole = pkl5.Intracomm(comm)
            return [cast(T, whole.bcast(own, rank)) for rank in range(self.size)]
        finally:
            messages.settle()
            comm.Free()
