"""An ODE with SciPy's arguments, and its solvers. SciPy is imported only to use one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import numpy.typing as npt

from ._errors import InputError, SolveError
from ._model import numbers_of

State = npt.NDArray[Any]

EXPLICIT = ("RK23", "RK45", "DOP853")
_METHODS = (*EXPLICIT, "Radau", "BDF", "LSODA")
_OPTIONS = (
    "jac",
    "jac_sparsity",
    "lband",
    "uband",
    "min_step",
    "max_step",
    "first_step",
)
# SciPy bounds the error of each step. Ours are so much smaller, for their sum's sake.
TIGHTER = 100
_LEAST_RTOL = 101 * np.finfo(float).eps


def scipy_integrate() -> Any:
    import scipy.integrate

    return scipy.integrate


class Ode:
    """The problem, with the arguments of `fun` and `jac` bound.

    Attributes:
        method: As SciPy takes it. It is None until `choose` if the user gave none.
        rtol: For each component; likewise `atol`.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        t_span: Any,
        y0: npt.ArrayLike,
        method: Any,
        vectorized: bool,
        args: Any,
        options: Mapping[str, Any],
    ) -> None:
        self._options = dict(options)
        rtol, atol = self._options.pop("rtol", 1e-3), self._options.pop("atol", 1e-6)
        for name in self._options:
            if name not in _OPTIONS and not isinstance(method, type):
                raise TypeError(
                    f"solve_ivp() got an unexpected keyword argument {name!r}"
                )
        if not (method is None or method in _METHODS or isinstance(method, type)):
            raise InputError(f"method must be one of {_METHODS} or an OdeSolver class")
        if np.shape(t_span) != (2,) or not np.isfinite(t_span).all():
            raise InputError(f"t_span must be two finite times, not {t_span!r:.80}")
        self.t0, self.t1 = map(float, t_span)
        self.direction = math.copysign(1.0, self.t1 - self.t0)
        self.y0: State = np.array(y0, complex if np.iscomplexobj(y0) else float)
        if self.y0.ndim != 1:
            raise InputError(
                f"y0 must have one dimension, not the shape {self.y0.shape}"
            )
        if not np.isfinite(self.y0).all():
            raise InputError("y0 is not finite (NaN or infinity)")
        self.rtol = np.maximum(self._tolerance("rtol", rtol), _LEAST_RTOL)
        self.atol = self._tolerance("atol", atol)

        args, jac = () if args is None else (*args,), self._options.get("jac")
        self._fun: Callable[..., Any] = (lambda t, y: fun(t, y, *args)) if args else fun
        if args and callable(jac):
            self._options["jac"] = lambda t, y: jac(t, y, *args)
        self._vectorized = vectorized
        if self.y0.size:
            self._check_slope()
        self.method = method
        if method is None and self._has("lband", "uband", "min_step"):
            self.method = "LSODA"
        elif method is None and self._has("jac", "jac_sparsity"):
            self.choose(is_stiff=True)

    def _check_slope(self) -> None:
        """SciPy would drop an imaginary part, and never return from NaN."""
        y = self.y0[:, None] if self._vectorized else self.y0
        slope = numbers_of(self._fun(self.t0, y.copy()), "the result of fun")
        if slope.dtype.kind == "c" and y.dtype.kind != "c":
            raise TypeError(
                "the result of fun is complex, but y0 is real: add 0j to it"
            )
        shapes = (y.shape, self.y0.shape)
        if slope.size != y.size or (slope.size > 1 and slope.shape not in shapes):
            raise InputError(
                f"the result of fun must have y0's shape {self.y0.shape}, "
                f"not {slope.shape}"
            )
        if not np.isfinite(slope).all():
            raise InputError("fun(t_span[0], y0) is not finite (NaN or infinity)")

    def _has(self, *names: str) -> bool:
        return any(self._options.get(name) is not None for name in names)

    def _tolerance(self, name: str, value: npt.ArrayLike) -> State:
        array = np.asarray(value, float)
        if array.shape not in ((), self.y0.shape) or not (array >= 0).all():
            raise InputError(
                f"{name} must be 0 or more: one number, or one for each of y0"
            )
        return np.broadcast_to(array, self.y0.shape)

    def choose(self, is_stiff: bool) -> None:
        """Settles the method."""
        if is_stiff:
            self.method = "BDF" if np.iscomplexobj(self.y0) else "Radau"
        else:
            self.method = "DOP853" if self.rtol.min(initial=1) < 1e-5 else "RK45"

    @property
    def name(self) -> str:
        return str(getattr(self.method, "__name__", self.method))

    @property
    def is_explicit(self) -> bool:
        return self.name in EXPLICIT

    def fine_rtol(self, tighter: float) -> float:
        return float(max(self.rtol.min(initial=1) / tighter, _LEAST_RTOL))

    def slope(self, t: float, y: State) -> State:
        slope = self._fun(t, y[:, None] if self._vectorized else y)
        return np.asarray(slope, y.dtype).reshape(y.shape)

    def _keywords(
        self, t0: float, t1: float, tighter: float, changes: Mapping[str, Any]
    ) -> dict[str, Any]:
        tolerances = {"rtol": self.fine_rtol(tighter), "atol": self.atol / tighter}
        keywords = {**self._options, **tolerances, "vectorized": self._vectorized}
        first = keywords.pop("first_step", None)
        if first is not None and t0 == self.t0 and t0 != t1:
            keywords["first_step"] = min(first, abs(t1 - t0))
        longest = min(it.get("max_step", np.inf) for it in (keywords, changes))
        return {**keywords, **changes, "max_step": longest}

    def solve(
        self, t0: float, y: State, t1: float, tighter: float, **keywords: Any
    ) -> Any:
        """SciPy's `solve_ivp` from `t0` to `t1`, with so much smaller tolerances."""
        keywords = self._keywords(t0, t1, tighter, {"method": self.method, **keywords})
        return scipy_integrate().solve_ivp(self._fun, (t0, t1), y, **keywords)

    def march(
        self, t0: float, y: State, t1: float, method: Any = None, **changes: Any
    ) -> Iterator[Any]:
        """Gives SciPy's solver after each of its steps; by default the fine one."""
        kind = method or self.method
        kind = getattr(scipy_integrate(), kind) if isinstance(kind, str) else kind
        solver = kind(self._fun, t0, y, t1, **self._keywords(t0, t1, TIGHTER, changes))
        while solver.status == "running":
            message = solver.step()
            if solver.status == "failed" or not np.isfinite(solver.y).all():
                cause = message or "the solution is not finite"
                raise SolveError(f"{kind.__name__} failed at t = {solver.t}: {cause}")
            yield solver

    def jacobians(self, t: float, y: State) -> Callable[[float, State], Any]:
        """The Jacobian as SciPy's stiff solvers have it: given, or by differences."""
        options = {name: self._options.get(name) for name in ("jac", "jac_sparsity")}
        if self._has("lband", "uband"):
            from scipy.sparse import diags

            below, above = (self._options.get(it) or 0 for it in ("lband", "uband"))
            bands = range(-min(below, y.size - 1), min(above, y.size - 1) + 1)
            options = {
                "jac_sparsity": diags([1.0] * len(bands), bands, (y.size, y.size))
            }
        solver = scipy_integrate().BDF(
            self._fun,
            t,
            y,
            self.t1,
            atol=self.atol,
            vectorized=self._vectorized,
            **options,
        )
        return solver.jac or (lambda t, y: solver.J)
