"""The cost of the density itself. A file keeps a user's own as a few of its values, by which it is known again."""

import math
from typing import Any, NoReturn

import numpy as np

from ...costs import AnyCongestion, Congestion, Entropy, Inverse, Quadratic
from ...support.keys import NUMBER, one_of
from ..base import Model
from ..units import Units
from .base import Keys, Term

_BUILT_IN: dict[str, Any] = {"Entropy": Entropy, "Quadratic": Quadratic, "Inverse": Inverse}
_IN_SCENARIOS = {name.lower(): kind for name, kind in _BUILT_IN.items()}
_POWERS = {Entropy: 0, Quadratic: 1, Inverse: -2}  # of the density, in the cost per unit of mass


def abhors_vacuum(cost: AnyCongestion | None, typical: float, faint: float) -> bool:
    """Whether a cost grows about as fast as 1 / ρ, between a `typical` density and a `faint` share of it, squared."""
    if isinstance(cost, Congestion):
        slopes = abs(cost._evaluate(np.array([faint**2, 0.5, 1.0]) * typical)[1])
        return not slopes[0] <= (slopes[1] + slopes[2]) / faint
    return isinstance(cost, Inverse) and cost.weight > 0


def congestion_at(cost: AnyCongestion, density: np.ndarray, typical: float) -> tuple[np.ndarray, np.ndarray]:
    """F and F′. They are taken no lower than at a trace of a `typical` density, since F′ may be infinite at 0."""
    if isinstance(cost, Quadratic):
        slope = cost.weight * density
        return slope * density / 2, slope
    density = np.maximum(density, 1e-12 * typical, dtype=float)
    if isinstance(cost, Congestion):
        value, slope, _ = cost._evaluate(density.ravel()).reshape(3, *density.shape)
        return value, slope
    if isinstance(cost, Inverse):
        return cost.weight / density, -cost.weight / density**2
    slope = cost.weight * np.log(density)
    return slope * density, slope + cost.weight


class CongestionTerm(Term):
    name = "congestion"
    restless = True

    def check(self, given: Any, problem: Model) -> AnyCongestion | None:
        if not (given is None or isinstance(given, AnyCongestion)):
            raise TypeError(
                "congestion must be Entropy(w), Quadratic(w), Inverse(w) or Congestion(value, derivative), "
                f"not {given!r}"
            )
        return given

    def confirm(self, problem: Model) -> None:
        cost = self.of(problem)
        if isinstance(cost, Congestion) and not isinstance(cost, MissingCongestion):
            setattr(problem, self.name, cost._capped(problem._ceiling))
            self.of(problem)._check(problem._typical)

    def choose_units(self, value: AnyCongestion, units: Units) -> dict[str, Any]:
        if units.conserved and isinstance(value, Entropy):
            return {"entropy_offset": value.weight * math.log(units.density)}
        return {}

    def stake(self, value: AnyCongestion, units: Units) -> float:
        """How much the price of a place changes with the density."""
        if isinstance(value, Congestion):
            return float(np.ptp(value._evaluate(np.array([0.25, 0.5]) * units.density)[1]))
        return value.weight * units.density ** _POWERS[type(value)]

    def for_kernels(self, value: Any, units: Units, shape: tuple[int, ...], dtype: np.dtype) -> dict[str, Any]:
        from ...kernels.dynamic.layout import CUSTOM, ENTROPY, INVERSE, NONE, QUADRATIC

        kind, weight, address = NONE, 0.0, 0
        if isinstance(value, Congestion):
            kind, weight, address = CUSTOM, 1.0, value._function(dtype).address
        elif value is not None and value.weight:
            kind = {Entropy: ENTROPY, Quadratic: QUADRATIC, Inverse: INVERSE}[type(value)]
            weight = self.stake(value, units)
        return {
            "congestion": kind,
            "weight": weight / units.rate,
            "shift": 0.0 if units.conserved else math.log(units.density),
            "custom": address,
            "density_unit": units.density,
        }

    def record(self, problem: Model) -> dict[str, Any]:
        return {self.name: _described(self.of(problem), problem)}

    def restore(self, record: dict[str, Any], arrays: dict[str, np.ndarray]) -> AnyCongestion | None:
        if (described := record[self.name]) is None:
            return None
        if described["kind"] != "Congestion":
            return _BUILT_IN[described["kind"]](described["weight"])
        return MissingCongestion(*np.array([described["densities"], described["values"]], float).tolist())

    def difference(self, problem: Model, record: dict[str, Any]) -> str | None:
        ours, stored = self.of(problem), self.restore(record, {})
        same = stored.stands_for(ours) if isinstance(stored, MissingCongestion) else ours == stored
        return None if same else self.name

    def keys(self) -> Keys:
        return {self.name: {"kind": one_of(*_IN_SCENARIOS), "weight": NUMBER}}

    def from_scenario(self, document: dict[str, Any], grids: dict[str, Any]) -> AnyCongestion | None:
        if (table := document.get(self.name)) is None:
            return None
        if "kind" not in table:
            raise ValueError(f"congestion has no kind. Add one of {', '.join(f'kind={k!r}' for k in _IN_SCENARIOS)}.")
        return _IN_SCENARIOS[table["kind"]](table.get("weight", 1.0))


def _described(cost: AnyCongestion | None, problem: Model) -> dict[str, Any] | None:
    """A cost as plain data."""
    if cost is None:
        return None
    if isinstance(cost, MissingCongestion):
        return {"kind": "Congestion", "densities": cost.densities, "values": cost.values}
    if isinstance(cost, Congestion):
        peak = max(end.max() for end in problem._typical)
        densities = np.geomspace(0.01 * problem._typical[0].mean(), 0.99 * (problem._ceiling or 2 * peak), 24)
        return {"kind": "Congestion", "densities": densities.tolist(), "values": cost._evaluate(densities)[0].tolist()}
    return {"kind": next(name for name, kind in _BUILT_IN.items() if isinstance(cost, kind)), "weight": cost.weight}


def _refuse(*_: Any) -> NoReturn:
    raise ValueError(
        "this problem's congestion is a Congestion of your own, whose code a file does not hold; "
        "supply it again with fastmfp.load(path, congestion=...)"
    )


class MissingCongestion(Congestion):
    """Stands in for a user's cost in a loaded problem. It can be saved again, but not solved."""

    densities: list[float]
    values: list[float]

    def __init__(self, densities: list[float], values: list[float]) -> None:
        vars(self).update(value=_refuse, derivative=_refuse, densities=densities, values=values)

    def stands_for(self, cost: Any) -> bool:
        """Whether a cost is the one that was saved."""
        if isinstance(cost, MissingCongestion):
            return (cost.densities, cost.values) == (self.densities, self.values)
        if not isinstance(cost, Congestion):
            return False
        return np.allclose(cost._evaluate(np.array(self.densities))[0], self.values, rtol=1e-9, atol=0)

    def __reduce__(self) -> tuple[Any, ...]:
        return MissingCongestion, (self.densities, self.values)

    def __repr__(self) -> str:
        return "<Congestion whose code was not saved>"

    def _function(self, dtype: np.dtype) -> NoReturn:
        _refuse()
