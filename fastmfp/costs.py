"""Costs of the density: congestion on the way, and a soft target at the end."""

import contextlib
import functools
import math
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from . import checks


@dataclass(frozen=True)
class _Weighted:
    weight: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "weight", checks.number(f"{type(self).__name__}'s weight", self.weight, zero=True))


class Entropy(_Weighted):
    """The congestion cost ``weight * ρ log ρ``, which spreads mass a little everywhere."""


class Quadratic(_Weighted):
    """The congestion cost ``weight * ρ² / 2``, which flattens peaks and lets regions stay empty."""


class Inverse(_Weighted):
    """The congestion cost ``weight / ρ``, infinite at 0, which keeps every region occupied."""


@functools.lru_cache(maxsize=128)
def _compiled_for(*identity: Any) -> dict[str, Any]:
    """The compiled code that all unpickled copies of one cost share, so that a worker compiles it once."""
    return {}


@dataclass(frozen=True)
class Congestion:
    """Your own convex congestion cost F(ρ), compiled and called from inside the kernels.

    Parameters
    ----------
    value, derivative : callable
        F and F′, as functions of one positive float that Numba can compile: arithmetic, ``if``, `math` and NumPy.
        `Problem` checks that they agree and that F is convex.

    Examples
    --------
    >>> cubic = Congestion(lambda rho: 0.01 * rho**3, lambda rho: 0.03 * rho**2)
    """

    value: Callable[[float], float]
    derivative: Callable[[float], float]

    def __post_init__(self) -> None:
        for name in ("value", "derivative"):
            if not callable(getattr(self, name)):
                raise TypeError(f"Congestion's {name} must be a function of the density, not {getattr(self, name)!r}")

    @functools.cached_property
    def _pickled(self) -> bytes:
        from numba.cloudpickle import dumps  # Plain pickle cannot send a lambda to another process.

        return dumps((self.value, self.derivative))

    def __getstate__(self) -> bytes:
        return self._pickled

    def __setstate__(self, state: bytes) -> None:
        value, derivative = pickle.loads(state)
        code = (getattr(function, "__code__", None) for function in (value, derivative))  # A module can be reloaded.
        vars(self).update(value=value, derivative=derivative, _pickled=state, _compiled=_compiled_for(state, *code))

    @functools.cached_property
    def _compiled(self) -> dict[str, Any]:
        return {}

    def _function(self, dtype: np.dtype) -> Any:
        from .kernels.custom import compile_congestion

        if dtype.name not in self._compiled:
            # Compiling freezes the variables that the functions read. Another precision or process must see the same.
            value, derivative = self.value, self.derivative
            with contextlib.suppress(Exception):  # What cannot be pickled still serves in this process.
                value, derivative = pickle.loads(self._pickled)
            try:
                self._compiled.setdefault(dtype.name, compile_congestion(value, derivative, dtype))
            except Exception as error:
                raise TypeError(
                    "congestion cannot be compiled: write its value and derivative for one float, with arithmetic, "
                    "math and numpy only (and decorate any function that they call with numba.njit)"
                ) from error
        return self._compiled[dtype.name]

    def _check(self, lowest: float, highest: float) -> None:
        """Raise unless the cost is finite and convex between two densities, with the right derivative."""
        middle = np.geomspace(lowest, highest, 40 * math.ceil(math.log10(highest / lowest)))
        points = np.stack([middle * (1 - 1e-3), middle, middle * (1 + 1e-3)], axis=1).ravel()
        results = np.empty((3, points.size))
        self._function(results.dtype).ctypes(points.size, points.ctypes.data, results.ctypes.data)
        value, slope, _ = results
        if not np.isfinite(results[:2]).all():
            at = points[np.argmin(np.isfinite(results[:2]).all(axis=0))]
            raise ValueError(
                f"congestion is not finite at density {at:.3g}; define it for all positive densities, "
                "or bound them with max_density"
            )
        # A chord of a convex function is as steep as the derivative somewhere between its ends, kinks included.
        chord, low, high = np.diff(value) / np.diff(points), slope[:-1], slope[1:]
        slack = 1e-6 * (abs(low) + abs(high)) + 1e-13 * abs(value).max(where=points <= 1e3 * lowest, initial=0) / lowest
        slack += 1e-14 * (abs(value[1:]) + abs(value[:-1])) / np.diff(points) + 1e-12 * abs(slope[points.size // 2])
        wrong = (chord < np.minimum(low, high) - slack) | (chord > np.maximum(low, high) + slack)
        wrong[2::3] &= not (
            high < low - slack
        ).any()  # A long chord across an inflection is no fault of the derivative.
        if wrong.any():
            at = np.argmax(wrong)
            raise ValueError(
                f"congestion's derivative does not match its value: at density {points[at]:.3g} it gives "
                f"{slope[at]:.6g}, but the value's slope is {chord[at]:.6g}; correct the derivative"
            )
        if (high < low - slack).any():
            at = np.argmax(high < low - slack)
            raise ValueError(
                f"congestion is not convex: its derivative falls at density {points[at]:.3g}; use a convex cost"
            )


class Target:
    """A soft end for a game: the terminal cost ``weight * (ρ - density)² / 2`` per unit volume.

    Parameters
    ----------
    density : array_like
        What the final density is drawn to. Its mass may differ from the initial one.
    weight : float
        The larger, the closer the final density comes.
    """

    def __init__(self, density: ArrayLike, weight: float = 1.0) -> None:
        self.density = checks.density("Target's density", density, empty=True)
        self.weight = checks.number("Target's weight", weight)
        self._given = cast(Any, density).copy(data=self.density) if hasattr(density, "dims") else self.density

    def __repr__(self) -> str:
        return f"Target(density of shape {self.density.shape}, weight={self.weight:g})"


AnyCongestion = Entropy | Quadratic | Inverse | Congestion
