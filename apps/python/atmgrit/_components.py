"""The names of a state's components and their mesh, as `components.json` has them."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from ._errors import InputError
from ._helper import _components, _Misuse


@dataclass(frozen=True)
class Components:
    """The keywords of `solve` that have these names."""

    names: Sequence[str] | None
    grid: Sequence[npt.ArrayLike] | None
    mesh: tuple[npt.ArrayLike, npt.ArrayLike] | None
    interleaved: bool
    indices: npt.ArrayLike | None

    def stored(self, shape: tuple[int, ...], is_complex: bool) -> str | None:
        """The file's text, if there is anything to say of states of this shape."""
        try:
            is_given = any(_components(**vars(self)))
        except _Misuse as error:
            raise InputError(str(error)) from None
        if not is_given and not is_complex:
            return None
        names = ["u"] if self.names is None else self.names
        names = [names] if isinstance(names, str) else list(names)
        interleaved = bool(self.interleaved)
        indices = None if self.indices is None else _whole(self.indices, "indices")
        # A complex number's parts are the last axis, and each becomes a component.
        if is_complex and len(names) == 1 and indices is None:
            interleaved = True
        elif is_complex:
            places = np.arange(math.prod(shape)) if indices is None else indices
            if not names or places.size % len(names):
                raise InputError(f"{places.size} values cannot be shared among {names}")
            is_last = interleaved and indices is None
            rows = places.reshape(-1, len(names)).T if is_last else places
            indices = 2 * rows.reshape(len(names), 1, -1) + np.array([[0], [1]])
        if is_complex:
            names = [f"{part} {name}" for name in names for part in ("Re", "Im")]
        stored = {"format": 1, "names": names, "interleaved": interleaved}
        if indices is not None:
            stored["indices"] = indices.ravel().tolist()
        if self.grid is not None:
            stored["grid"] = [_finite(axis, "grid") for axis in self.grid]
        if self.mesh is not None:
            points, cells = self.mesh[0], _whole(self.mesh[1], "the cells of mesh")
            stored["mesh"] = {
                "dimensions": np.shape(points)[1],
                "points": _finite(points, "mesh"),
                "corners": cells.shape[1],
                "cells": cells.ravel().tolist(),
            }
        return json.dumps(stored)


def _whole(numbers: npt.ArrayLike, what: str) -> npt.NDArray[np.int64]:
    array = np.asarray(numbers, float)
    if not ((array >= 0) & (array < 2**53) & (array == np.floor(array))).all():
        raise InputError(f"{what} must be whole numbers from 0")
    return array.astype(np.int64)


def _finite(numbers: npt.ArrayLike, what: str) -> list[float]:
    array = np.asarray(numbers, float)
    if not np.isfinite(array).all():
        raise InputError(f"{what} has a coordinate that is not finite")
    return list(array.ravel().tolist())
