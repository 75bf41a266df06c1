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

from .support import checks

_CLEARANCE = 1e-3  # Within this share of max_density, a user's cost goes on as a parabola.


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
def _compiled_for(*identity: Any) -> dict[tuple[str, float], Any]:
    """The compiled code that all unpickled copies of one cost share, so that a worker compiles it once."""
    return {}


@dataclass(frozen=True)
class Congestion:
    """Your own convex congestion cost F(ρ), compiled and called from inside the kernels.

    Parameters
    ----------
    value, derivative : callable
        F and F′, as functions of one positive float that Numba can compile: arithmetic, ``if``, `math` and NumPy.
        `Problem` checks that they agree and that F is convex. With `max_density`, they need only be defined below
        it, so F may be a barrier.

    Examples
    --------
    >>> cubic = Congestion(lambda rho: 0.01 * rho**3, lambda rho: 0.03 * rho**2)
    """

    value: Callable[[float], float]
    derivative: Callable[[float], float]
    _ceiling = math.inf

    def __post_init__(self) -> None:
        for name in ("value", "derivative"):
            if not callable(getattr(self, name)):
                raise TypeError(f"Congestion's {name} must be a function of the density, not {getattr(self, name)!r}")

    @functools.cached_property
    def _pickled(self) -> bytes:
        from numba.cloudpickle import dumps  # Plain pickle cannot send a lambda to another process.

        return dumps((self.value, self.derivative))

    def __getstate__(self) -> tuple[bytes, float]:
        return self._pickled, self._ceiling

    def __setstate__(self, state: tuple[bytes, float]) -> None:
        pickled, vars(self)["_ceiling"] = state
        value, derivative = pickle.loads(pickled)
        code = (getattr(function, "__code__", None) for function in (value, derivative))  # A module can be reloaded.
        vars(self).update(value=value, derivative=derivative, _pickled=pickled, _compiled=_compiled_for(pickled, *code))

    @functools.cached_property
    def _compiled(self) -> dict[tuple[str, float], Any]:
        return {}

    def _function(self, dtype: np.dtype) -> Any:
        from .kernels.dynamic.custom import compile_congestion

        if (key := (dtype.name, self._ceiling)) not in self._compiled:
            # Compiling freezes the variables that the functions read. Another precision or process must see the same.
            value, derivative = self.value, self.derivative
            with contextlib.suppress(Exception):  # What cannot be pickled still serves in this process.
                value, derivative = pickle.loads(self._pickled)
            try:
                self._compiled.setdefault(key, compile_congestion(value, derivative, dtype, self._ceiling))
            except Exception as error:
                raise TypeError(
                    "congestion cannot be compiled: write its value and derivative for one float, with arithmetic, "
                    "math and numpy only (and decorate any function that they call with numba.njit)"
                ) from error
        return self._compiled[key]

    def _capped(self, max_density: float | None) -> "Congestion":
        """The same cost, never evaluated at the cap or beyond, where a barrier has no meaning."""
        ceiling = (max_density or math.inf) * (1 - _CLEARANCE)
        if ceiling == self._ceiling:
            return self
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _compiled=self._compiled, _ceiling=ceiling)
        return twin

    def _evaluate(self, densities: np.ndarray) -> np.ndarray:
        """F, F′ and ρ F″ at a contiguous row of float64 densities."""
        results = np.empty((3, densities.size))
        self._function(results.dtype).ctypes(densities.size, densities.ctypes.data, results.ctypes.data)
        return results

    def _sample(self, ends: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Densities in close triples, up to all the mass in one cell, with F and F′ there."""
        likely = 2 * max(end.max() for end in ends)
        lowest, highest = 1e-4 * ends[0].mean(), min(max(likely, *(end.sum() for end in ends)), self._ceiling)
        middle = np.geomspace(lowest, highest / (1 + 1e-3), 40 * math.ceil(math.log10(highest / lowest)))
        points = np.stack([middle * (1 - 1e-3), middle, middle * (1 + 1e-3)], axis=1).ravel()
        results = self._evaluate(points)
        sound = np.isfinite(results[:2]).all(axis=0)
        count = points.size if sound.all() else int(np.argmin(sound))
        overflows = not sound.all() and points[count] > likely and np.inf in results[:2, count]
        if not (sound.all() or overflows):
            raise ValueError(
                f"congestion is not finite at density {points[count]:.3g}; define it for all positive densities, "
                "or bound them with max_density"
            )
        return points[:count], results[0, :count], results[1, :count]

    @np.errstate(over="ignore", invalid="ignore")
    def _check(self, ends: list[np.ndarray]) -> None:
        """Raise unless the cost is finite and convex at the densities that can occur, with the right derivative."""
        points, value, slope = self._sample(ends)
        # A chord of a convex function is as steep as the derivative somewhere between its ends, kinks included.
        chord, low, high = np.diff(value) / np.diff(points), slope[:-1], slope[1:]
        mean = ends[0].mean()
        typical = abs(slope).max(where=(points > mean / 2) & (points < 2 * mean), initial=0)
        slack = 1e-6 * (abs(low) + abs(high)) + 1e-9 * typical
        # A value may be the difference of much larger terms, and so carry their rounding.
        rounding = 1e-14 * (abs(value[1:]) + abs(value[:-1])) + 1e-7 * typical * mean
        falls = high < low - slack
        wrong = abs(chord - (low + high) / 2) > abs(high - low) / 2 + slack + rounding / np.diff(points)
        if falls.any():  # A chord across an inflection is no fault of the derivative.
            wrong &= np.convolve(falls, np.ones(9), "same") % 9 == 0
        if wrong.any():
            at = np.argmax(wrong)
            raise ValueError(
                f"congestion's derivative does not match its value: at density {points[at]:.3g} it gives "
                f"{slope[at]:.6g}, but the value's slope is {chord[at]:.6g}; correct the derivative"
            )
        if falls.any():
            at = np.argmax(falls)
            raise ValueError(
                f"congestion is not convex: its derivative falls at density {points[at]:.3g}; use a convex cost, "
                "or keep the density lower with max_density"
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
