"""What the three kinds of ranks have in common: one process, forks and MPI."""

from __future__ import annotations

import contextlib
import functools
import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

from threadpoolctl import ThreadpoolController

T = TypeVar("T")
Listener = Callable[..., None]


@dataclass(frozen=True)
class Place:
    """Where a rank stands among the others.

    Attributes:
        tell: Passes an event on to the caller's listener.
        on_node: The ranks that share this machine.
        transport: What carries its messages: `_native.Pipes` or `_mpi.Messages`.
    """

    tell: Listener
    rank: int = 0
    size: int = 1
    on_node: int = 1
    transport: object = None


class Ranks:
    """One rank, which is the caller. Subclasses have more."""

    size = 1
    # Whether this process speaks for all.
    is_first = True

    def agree(self, work: Callable[[], T]) -> T:
        """Does `work` in the caller. If there are several, all fail with any."""
        return work()

    def run(
        self, work: Callable[[Place], T], listener: Listener, has_files: bool = False
    ) -> list[T]:
        """Does `work` on each rank, and gives all results or raises one's exception.

        Ranks that `has_files` to finish are given a moment to end by themselves.
        """
        return [work(Place(listener))]


@functools.lru_cache(maxsize=1)
def _thread_pools(_modules: int) -> ThreadpoolController:
    """The search for libraries takes milliseconds, so it waits for an import."""
    return ThreadpoolController()


@contextlib.contextmanager
def one_core_each() -> Iterator[None]:
    """Holds BLAS and OpenMP to one thread, unless the user has chosen.

    That is so on one rank too, since their number can change the last bits.
    """
    if "OMP_NUM_THREADS" in os.environ:
        yield
    else:
        with _thread_pools(len(sys.modules)).limit(limits=1):
            yield
