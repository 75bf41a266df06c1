"""FISTA's options, as users give them."""

import math
from dataclasses import dataclass
from typing import Literal

from ...support import checks
from ..settings import Settings


@dataclass(frozen=True, kw_only=True)
class Fista:
    """Options for FISTA, the method of Yu, Lai, Li and Osher. It needs a density that stays positive.

    Parameters
    ----------
    step : float, optional
        The first step size, in the paper's metric and for a mean density, longest side and horizon of 1. By default
        the step and the metric are estimated.
    backtracking : bool
        Shorten the step when it fails to lower the cost. Without, `step` is fixed.
    restart : bool
        Drop the momentum when it points uphill.
    stop : {"residual", "change"}
        "change" stops as the paper does, when the L2 change between iterates is below `tol`. That says little about
        the error, so the status is "small change" unless the residuals are below `tol` too. If backtracking has
        shortened the step, the change is scaled up in proportion.
    smoothing : int
        The paper's K. Above 0, run multigrid, with this many iterations on each level on the way down.

    Examples
    --------
    >>> as_published = Fista(step=1 / 8, backtracking=False, restart=False, stop="change")
    """

    step: float | None = None
    backtracking: bool = True
    restart: bool = True
    stop: Literal["residual", "change"] = "residual"
    smoothing: int = 0

    def __post_init__(self) -> None:
        if self.step is not None:
            checks.number("Fista's step", self.step)
        checks.flag("Fista's restart", self.restart)
        checks.count("Fista's smoothing", self.smoothing, least=0)
        if not checks.flag("Fista's backtracking", self.backtracking) and self.step is None:
            raise ValueError("Fista(backtracking=False) keeps the step fixed, so it needs one: give step")
        if self.stop not in ("residual", "change"):
            raise ValueError(f"Fista's stop must be 'residual' or 'change', not {self.stop!r}")


def fista_options(settings: Settings) -> Fista | None:
    """They are None for the primal-dual method."""
    return settings.method if isinstance(settings.method, Fista) else Fista() if settings.method == "fista" else None


def frames_accuracy(settings: Settings) -> float:
    """The error in the frames that an iteration waits for. It is infinite if there is none."""
    waits = settings.tol > 0 and not fista_options(settings)
    return settings.accuracy if waits and settings.accuracy is not None and settings.accuracy < 1 else math.inf
