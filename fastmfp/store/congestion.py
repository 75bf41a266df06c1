"""A congestion cost in a file. A user's own is kept as a few of its values, by which it is known again."""

from typing import Any, NoReturn

import numpy as np

from ..costs import AnyCongestion, Congestion, Entropy, Inverse, Quadratic
from ..problem import Problem

_BUILT_IN: dict[str, Any] = {"Entropy": Entropy, "Quadratic": Quadratic, "Inverse": Inverse}


def _refuse(*_: Any) -> NoReturn:
    raise ValueError(
        "this problem's congestion is a Congestion of your own, whose code a file does not hold; "
        "supply it again with fastmfp.load(path, congestion=...)"
    )


class MissingCongestion(Congestion):
    """Stands in for a user's cost in a loaded problem. It can be saved again, but not solved."""

    record: dict[str, Any]

    def __init__(self, record: dict[str, Any]) -> None:
        vars(self).update(value=_refuse, derivative=_refuse, record=record)

    def __reduce__(self) -> tuple[Any, ...]:
        return MissingCongestion, (self.record,)

    def __repr__(self) -> str:
        return "<Congestion whose code was not saved>"

    def _function(self, dtype: np.dtype) -> NoReturn:
        _refuse()


def _values(cost: Congestion, densities: Any) -> np.ndarray:
    points = np.array(densities, float)
    results = np.empty((3, points.size))
    cost._function(results.dtype).ctypes(points.size, points.ctypes.data, results.ctypes.data)
    return results[0]


def record_of(problem: Problem) -> dict[str, Any] | None:
    """The problem's congestion as plain data."""
    cost = problem.congestion
    if cost is None:
        return None
    if isinstance(cost, MissingCongestion):
        return cost.record
    if isinstance(cost, Congestion):
        peak = max(end.max() for end in (problem.initial, problem.final) if end is not None)
        densities = np.geomspace(0.01 * problem.initial.mean(), 0.99 * (problem.max_density or 2 * peak), 24)
        return {"kind": "Congestion", "densities": densities.tolist(), "values": _values(cost, densities).tolist()}
    return {"kind": next(name for name, kind in _BUILT_IN.items() if isinstance(cost, kind)), "weight": cost.weight}


def from_record(record: dict[str, Any] | None) -> AnyCongestion | None:
    """The cost that a record describes, as far as a file can hold it."""
    if record is None:
        return None
    if record["kind"] != "Congestion":
        return _BUILT_IN[record["kind"]](record["weight"])
    densities, values = np.array([record["densities"], record["values"]], float).tolist()
    return MissingCongestion({"kind": "Congestion", "densities": densities, "values": values})


def is_same(cost: AnyCongestion | None, stored: AnyCongestion | None) -> bool:
    """Whether a cost is the one that was saved."""
    if not (isinstance(stored, MissingCongestion) and isinstance(cost, Congestion)):
        return cost == stored
    return np.allclose(_values(cost, stored.record["densities"]), stored.record["values"], rtol=1e-9, atol=0)
