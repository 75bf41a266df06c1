"""The problem as the user states it, checked once."""

import functools
import math
import pickle
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .costs import AnyCongestion, Target
from .model import feasibility
from .model.axes import axes_of
from .model.base import Model
from .model.combinations import check_combination
from .model.terms import DRIFT, TERMS, conserves_mass, moving_in, terms_in
from .model.terms.base import FieldValue
from .model.terms.motion import Exponent
from .support import checks

_EXTREME = 1e150  # The square of a density must be a float.


class Problem(Model):
    """Move a density at least cost: optimal transport, mean-field planning or a potential mean-field game.

    The cost is the integral over time and space of ``ρ terrain |m / ρ - drift|^p / p + growth S² / (2 ρ) + F(ρ) +
    potential ρ``, plus the terminal cost, for the `exponent` p and a density ρ, flux m and rate of growth S with
    ``∂ρ/∂t + div m - diffusion Δρ = S + inflow - outflow``.

    Parameters
    ----------
    initial, final : array_like or xarray.DataArray
        Densities (mass per unit volume) of 1, 2 or 3 dimensions. Zeros are welcome. Without `final` the end is free,
        which makes a game. All arrays are copied. With ``exponent=1`` they may be signed.
    spacing : float or sequence of float, optional
        The cell size. By default it comes from xarray coordinates, or else the longest side has length 1.
    horizon : float
        The duration.
    normalize : bool
        Scale both ends, a `Target` included, to mass 1.
    congestion : Entropy, Quadratic, Inverse or Congestion, optional
        F, the cost of the density itself.
    potential : array_like or callable, optional
        The cost of staying somewhere, per unit of mass and time; ``inf`` makes an obstacle. Like every
        field, it has the shape of `initial`, or ``(time_steps, *shape)`` if it moves, or is a function
        ``f(t, *coordinates)``.
    terminal : array_like or Target, optional
        In a game, the cost of ending somewhere, per unit of mass.
    obstacles : array_like of bool or callable, optional
        True where nothing may be or pass. They reflect diffusion.
    max_density : float, array_like or callable, optional
        A cap on the density. In a field, ``inf`` is no cap and 0 makes an obstacle.
    terrain : array_like or callable, optional
        A positive factor on the cost of motion. It may be 0 where `max_speed` is finite.
    exponent : float
        The power p of the speed in the cost of motion. The larger it is, the more haste costs. 1 gives the earth
        mover's distance, which takes two ends, `terrain`, `obstacles`, `periodic` and `reach`.
    max_speed : float, array_like or callable, optional
        A limit on ``|velocity - drift|``. In a field, ``inf`` is no limit, and at 0 nobody can steer.
    diffusion : float
        The diffusion coefficient: half the variance that noise adds per unit time.
    periodic : bool or sequence of bool, optional
        Which axes wrap around. By default only a longitude does, if its coordinate spans the globe.
    growth : float, array_like or callable, optional
        Let mass appear and vanish at this price, a squared length if p is 2. The ends may then differ in mass,
        or be empty. In a field, ``inf`` forbids growth.
    reach : float, optional
        A length beyond which mass would rather vanish and appear than move. The ends may differ in mass, or be empty.
        The objective is the least ``(W2(μ, ν)² / 2 + reach² (KL(μ | initial) + KL(ν | final))) / horizon``, and only
        `periodic` and a steady `drift` combine with it. W2 is then between the places to which that carries both ends
        by half the horizon. With ``exponent=1``, making or removing a unit of mass costs `reach`.
    exits : array_like of bool or callable, optional
        True where mass may leave, at any rate and for free. `final` may then have less mass, or none.
    inflow : array_like or callable, optional
        The density added per unit time, 0 or more. `initial` may then be empty.
    drift : tuple or callable, optional
        A current that carries mass for free: for each axis, a field or a number, positive towards higher coordinates.
        One function may return all axes.

    Attributes
    ----------
    shape : tuple of int
        The number of cells along each axis.
    coordinates : tuple of numpy.ndarray
        The cell centres along each axis.

    Notes
    -----
    Every argument but `normalize` is an attribute too, as checked. `spacing` and `periodic` have one entry per axis.

    Examples
    --------
    >>> Problem([1, 1, 0, 0], [0, 0, 1, 1])
    <Problem: transport on 4 cells>
    """

    congestion: AnyCongestion | None
    potential: FieldValue | None
    terminal: np.ndarray | Target | None
    obstacles: FieldValue | None
    terrain: FieldValue | None
    max_density: float | FieldValue | None
    max_speed: float | FieldValue | None
    growth: float | FieldValue | None
    exits: FieldValue | None
    inflow: FieldValue | None
    drift: tuple[FieldValue, ...] | Callable[..., Any] | None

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
        max_density: ArrayLike | Callable[..., Any] | None = None,
        terrain: ArrayLike | Callable[..., Any] | None = None,
        exponent: float = 2.0,
        max_speed: ArrayLike | Callable[..., Any] | None = None,
        diffusion: float = 0.0,
        periodic: bool | Sequence[bool] | None = None,
        growth: ArrayLike | Callable[..., Any] | None = None,
        reach: float | None = None,
        exits: ArrayLike | Callable[..., Any] | None = None,
        inflow: ArrayLike | Callable[..., Any] | None = None,
        drift: Sequence[Any] | ArrayLike | Callable[..., Any] | None = None,
    ) -> None:
        arguments = dict(locals())
        signed = Exponent().check(exponent, self) == 1
        is_open = signed or (final is not None and (growth is not None or reach is not None))
        self.initial = checks.density("initial", initial, empty=is_open or inflow is not None, signed=signed)
        self.shape, self._courses = self.initial.shape, {}
        self._axes = axes_of(initial, self.shape, spacing)
        self.horizon = checks.number("horizon", horizon)
        wraps = self._axes.wrapping if periodic is None else checks.per_axis("periodic", periodic, len(self.shape))
        self.periodic = tuple(checks.flag("periodic", flag) for flag in wraps)
        as_end = functools.partial(checks.density, empty=is_open or exits is not None, signed=signed)
        self.final = None if final is None else self._on_grid("final", final, as_end)
        for term in TERMS:
            setattr(self, term.name, term.check(arguments[term.name], self))

        check_combination(self)
        self._balance(checks.flag("normalize", normalize))
        self._time_steps = self._steps_of_arrays()
        if not self._has_functions:
            feasibility.check_fields(self, self._time_steps or 1, averaged=False)
        elif isinstance(self.max_density, float):
            feasibility.check_cap(self._ends, np.full(self.shape, self.max_density))
        for term in terms_in(self):
            term.confirm(self)
        self._freeze()

    def _freeze(self) -> None:
        for value in (*vars(self).values(), *DRIFT.parts(self), getattr(self.terminal, "density", None)):
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def _with(self, **terms: Any) -> "Problem":
        """The same problem with some terms replaced by values that need no check."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), **terms)
        twin._courses = {name: course for name, course in self._courses.items() if name not in terms}
        twin._time_steps = twin._steps_of_arrays()
        twin._freeze()
        return twin

    def __getstate__(self) -> tuple[dict[str, Any], bytes]:
        from numba.cloudpickle import dumps  # Plain pickle cannot send a lambda to another process.

        functions = {name: value for name, value in vars(self).items() if callable(value)}
        functions |= {term.name: term.of(self) for term in moving_in(self) if term.has_function(self)}
        return {name: value for name, value in vars(self).items() if name not in functions}, dumps(functions)

    def __setstate__(self, state: tuple[dict[str, Any], bytes]) -> None:
        vars(self).update({"_courses": {}} | state[0], **pickle.loads(state[1]))
        self._freeze()

    @property
    def _has_functions(self) -> bool:
        """Whether a field is a function, which cannot be checked before the time steps are known."""
        return any(term.has_function(self) for term in moving_in(self))

    @property
    def _is_at_rest(self) -> bool:
        """Whether the end is free, or differs from the start by rounding alone."""
        if self.final is None:
            return True
        start, end = self.initial.reshape(-1), self.final.reshape(-1)
        strides = 251, 1  # Most pairs differ in a sample, which spares comparing the rest. A prime meets all columns.
        return all(np.allclose(start[::stride], end[::stride], rtol=1e-14, atol=0) for stride in strides)

    def _balance(self, normalize: bool) -> None:
        volume = math.prod(self.spacing)
        signed = [name for name, end in self._ends.items() if self.exponent == 1 and end.min() < 0]
        if normalize:
            if signed:
                raise ValueError(f"{signed[0]} is signed, so it has no mass to scale to 1; leave normalize out")
            self._axes = self._axes.normalized()
            for end in (self.initial, self.final, self.terminal.density if isinstance(self.terminal, Target) else None):
                if end is not None and end.any():
                    end /= end.max()  # The sum of huge values could overflow.
                    end /= end.sum() * volume
        for name, end in self._ends.items():
            if (peak := abs(end).max() if signed else end.max()) and not 1 / _EXTREME < peak < _EXTREME:
                cure = "give spacing in units nearer to 1" if normalize else "pass normalize=True, or use other units"
                raise ValueError(
                    f"{name} is too {'large' if peak > 1 else 'small'} to compute with, at a peak of {peak:.3g}; "
                    + cure
                )
        if self.final is None or not conserves_mass(self):
            return
        before, after = self.initial.sum(), self.final.sum()
        whole = abs(self.initial).sum() + abs(self.final).sum() if signed else before
        if not abs(after - before) <= feasibility.ROUNDING * whole:
            cure = "subtract their means" if signed else "pass normalize=True to scale both to 1"
            raise ValueError(
                f"initial has mass {before * volume:.8g} but final has {after * volume:.8g}; "
                f"{cure}, or give a reach{' or growth' * (self.exponent != 1)} to let the mass change"
            )
        if abs(after - before) <= 1e-14 * whole:
            return
        if signed:
            self.initial -= abs(self.initial) * ((before - after) / whole)
            self.final += abs(self.final) * ((before - after) / whole)
        else:
            self.final *= before / after

    def _steps_of_arrays(self) -> int | None:
        lengths = {term.name: sorted(steps) for term in moving_in(self) if (steps := term.steps(self))}
        found = {count for counts in lengths.values() for count in counts}
        if len(found) > 1:
            listed = {name: counts[0] if len(counts) == 1 else counts for name, counts in lengths.items()}
            raise ValueError(f"the moving fields have different numbers of time steps, {listed}; give them the same")
        return next(iter(found), None)

    def _in_words(self) -> str:
        """Such as "planning on 8 x 8 cells with obstacles"."""
        terms = [term.name for term in terms_in(self)]
        is_transport = terms in ([], ["reach"]) or self.exponent == 1
        kind = "game" if self.final is None else "transport" if is_transport else "planning"
        if any(self.periodic):
            terms.append("periodic axes")
        words = f"{kind} on {' x '.join(map(str, self.shape))} cells"
        return f"{words} with {', '.join(terms)}" if terms else words

    def __repr__(self) -> str:
        return f"<Problem: {self._in_words()}>"
