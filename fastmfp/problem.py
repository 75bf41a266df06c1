"""The problem as the user states it, checked once."""

import math
import pickle
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .costs import AnyCongestion, Congestion, Target
from .model import feasibility, fields
from .model.axes import axes_of
from .support import checks

_EXTREME = 1e150  # The square of a density must be a float.


class Problem:
    """Move a density at least cost: optimal transport, mean-field planning or a potential mean-field game.

    The cost is the integral over time and space of ``(terrain |m|² + growth S²) / (2 ρ) + F(ρ) + potential ρ``, plus
    the terminal cost, for a density ρ, flux m and source S with ``∂ρ/∂t + div m - diffusion Δρ = S``.

    Parameters
    ----------
    initial, final : array_like or xarray.DataArray
        Densities (mass per unit volume) of 1, 2 or 3 dimensions. Zeros are welcome. Without `final` the end is free,
        which makes a game. All arrays are copied.
    spacing : float or sequence of float, optional
        The cell size. By default it comes from xarray coordinates, or else is ``1 / max(shape)``.
    horizon : float
        The duration.
    normalize : bool
        Scale both ends, a `Target` included, to mass 1.
    congestion : Entropy, Quadratic, Inverse or Congestion, optional
        F, the cost of the density itself.
    potential : array_like or callable, optional
        The cost of staying somewhere, per unit of mass and time; ``inf`` makes an obstacle. Like `obstacles` and
        `terrain`, it has the shape of `initial`, or ``(time_steps, *shape)`` if it moves, or is a function
        ``f(t, *coordinates)``.
    terminal : array_like or Target, optional
        In a game, the cost of ending somewhere, per unit of mass.
    obstacles : array_like of bool or callable, optional
        True where nothing may be or pass.
    max_density : float, optional
        A cap on the density.
    terrain : array_like or callable, optional
        A positive factor on the cost of motion.
    diffusion : float
        The diffusion coefficient: half the variance that noise adds per unit time.
    periodic : bool or sequence of bool
        Which axes wrap around.
    growth : float, optional
        Let mass appear and vanish at this price, a squared length. The ends may then differ in mass.

    Attributes
    ----------
    shape, spacing, periodic : tuple
        One entry per axis. The other arguments are attributes too, as checked.
    coordinates : tuple of numpy.ndarray
        The cell centres along each axis.

    Examples
    --------
    >>> Problem([1, 1, 0, 0], [0, 0, 1, 1])
    <Problem: transport on 4 cells>
    """

    def __init__(
        self,
        initial: ArrayLike,
        final: ArrayLike | None = None,
        *,
        spacing: float | Sequence[float] | None = None,
        horizon: float = 1.0,
        normalize: bool = False,
        congestion: AnyCongestion | None = None,
        potential: ArrayLike | Callable[..., Any] | None = None,
        terminal: ArrayLike | Target | None = None,
        obstacles: ArrayLike | Callable[..., Any] | None = None,
        max_density: float | None = None,
        terrain: ArrayLike | Callable[..., Any] | None = None,
        diffusion: float = 0.0,
        periodic: bool | Sequence[bool] = False,
        growth: float | None = None,
    ) -> None:
        self.initial = checks.density("initial", initial)
        self.shape: tuple[int, ...] = self.initial.shape
        self._axes = axes_of(initial, self.shape, spacing)
        self.horizon = checks.number("horizon", horizon)
        self.diffusion = checks.number("diffusion", diffusion, zero=True)
        self.growth = None if growth is None else checks.number("growth", growth)
        uncapped = max_density is None or np.array_equal(max_density, math.inf)
        self.max_density = None if uncapped else checks.number("max_density", max_density)
        self.periodic = tuple(
            checks.flag("periodic", p) for p in checks.per_axis("periodic", periodic, len(self.shape))
        )
        self.final = None if final is None else self._on_grid("final", final, checks.density)
        self.terminal = self._terminal(terminal)
        self.potential = self._field("potential", potential)
        self.obstacles = self._field("obstacles", obstacles)
        self.terrain = self._field("terrain", terrain)
        if not (congestion is None or isinstance(congestion, AnyCongestion)):
            raise TypeError(
                "congestion must be Entropy(w), Quadratic(w), Inverse(w) or Congestion(value, derivative), "
                f"not {congestion!r}"
            )
        self.congestion = congestion

        self._balance(checks.flag("normalize", normalize))
        self._time_steps = self._steps_of_arrays()
        feasibility.check_cap(self)
        if not any(callable(getattr(self, name)) for name in fields.NAMES):
            feasibility.check_walls(self, self._time_steps or 1)
        if isinstance(congestion, Congestion):
            self.congestion = congestion._capped(self.max_density)
            self.congestion._check([end for end in (self.initial, self.final) if end is not None])
        self._freeze()

    def _freeze(self) -> None:
        for value in (*vars(self).values(), getattr(self.terminal, "density", None)):
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def __getstate__(self) -> tuple[dict[str, Any], bytes]:
        from numba.cloudpickle import dumps  # Plain pickle cannot send a lambda to another process.

        functions = {name: value for name, value in vars(self).items() if callable(value)}
        return {name: value for name, value in vars(self).items() if name not in functions}, dumps(functions)

    def __setstate__(self, state: tuple[dict[str, Any], bytes]) -> None:
        vars(self).update(state[0], **pickle.loads(state[1]))
        self._freeze()

    @property
    def spacing(self) -> tuple[float, ...]:
        return self._axes.spacing

    @property
    def coordinates(self) -> tuple[np.ndarray, ...]:
        return self._axes.coordinates

    def _on_grid(self, name: str, value: Any, check: Callable[[str, Any], np.ndarray]) -> np.ndarray:
        array = check(name, self._axes.align(name, value))
        if array.shape != self.shape:
            raise ValueError(
                f"{name} has shape {array.shape} but initial has {self.shape}; resize one to match the other"
            )
        return array

    def _terminal(self, terminal: Any) -> np.ndarray | Target | None:
        if terminal is None:
            return None
        if self.final is not None:
            raise ValueError("terminal is the cost of a free end, but final fixes the end; give only one of the two")
        if isinstance(terminal, Target):
            return Target(self._on_grid("terminal", terminal._given, checks.finite_array), terminal.weight)
        return self._on_grid("terminal", terminal, checks.finite_array)

    def _field(self, name: str, value: Any) -> fields.Field | None:
        if value is None or callable(value):
            return value
        return fields.checked(name, self._axes.align(name, value), self.shape)

    def _balance(self, normalize: bool) -> None:
        volume = math.prod(self.spacing)
        if normalize:
            for end in (self.initial, self.final, self.terminal.density if isinstance(self.terminal, Target) else None):
                if end is not None and end.any():
                    end /= end.max()  # The sum of huge values could overflow.
                    end /= end.sum() * volume
        for name, end in (("initial", self.initial), ("final", self.final)):
            if end is not None and not 1 / _EXTREME < (peak := end.max()) < _EXTREME:
                raise ValueError(
                    f"{name} is too {'large' if peak > 1 else 'small'} to compute with, at a peak of {peak:.3g}; "
                    "pass normalize=True, or use other units"
                )
        if self.final is None or self.growth is not None:
            return
        before, after = self.initial.sum(), self.final.sum()
        if not abs(after / before - 1) <= feasibility.ROUNDING:
            raise ValueError(
                f"initial has mass {before * volume:.8g} but final has {after * volume:.8g}; "
                "pass normalize=True to scale both to 1, or growth to let the mass change"
            )
        if abs(after / before - 1) > 1e-14:
            self.final *= before / after

    def _steps_of_arrays(self) -> int | None:
        moving = {name: getattr(self, name) for name in fields.NAMES if fields.moves(self, name)}
        lengths = {name: len(field) for name, field in moving.items() if not callable(field)}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"the moving fields have different numbers of time steps, {lengths}; give them the same")
        return next(iter(lengths.values()), None)

    def _terms(self) -> list[str]:
        """The names of what goes beyond plain transport."""
        names = ("congestion", "potential", "terminal", "obstacles", "max_density", "terrain", "growth")
        return [name for name in names if getattr(self, name) is not None] + ["diffusion"] * (self.diffusion > 0)

    def __repr__(self) -> str:
        terms = self._terms()
        kind = "game" if self.final is None else "planning" if terms else "transport"
        terms += ["periodic axes"] * any(self.periodic)
        return (
            f"<Problem: {kind} on {' x '.join(map(str, self.shape))} cells{' with ' * bool(terms)}{', '.join(terms)}>"
        )
