"""Anderson mixing: the next guess at a fixed point, from the last few guesses and how far each was off."""

import math
from collections.abc import Sequence

import numpy as np

from ...methods.game import Extras
from .player import Setting

Guess = Sequence[Setting]  # one for each population

_DEPTH = 8
_RIDGE = 1e-3  # Inexact solves make the older differences noisy, so none may be trusted beyond this.
_PAUSE = 25  # rounds


def combined(guesses: Sequence[Guess], factors: Sequence[float]) -> list[Setting]:
    """A linear combination, at the times of the last guess. A field that is absent is 0."""
    result = []
    for settings in zip(*guesses, strict=True):
        extras: Extras = {}
        for setting, factor in zip(settings, factors, strict=True):
            for name, values in setting.on(settings[-1].times).extras.items():
                extras[name] = extras.get(name, 0.0) + factor * values
        result.append(Setting(settings[-1].times, extras))
    return result


def _weighted(guess: Guess, weights: Guess) -> np.ndarray:
    """All fields that have a weight, times that weight, in one row."""
    parts = []
    for setting, weight in zip(guess, weights, strict=True):
        extras = setting.on(weight.times).extras
        parts += [(factor * extras.get(name, 0.0)).astype(np.float32).ravel() for name, factor in weight.extras.items()]
    return np.concatenate(parts)


def norm(guess: Guess, weights: Guess) -> float:
    """The size of some fields."""
    row = _weighted(guess, weights)
    return math.sqrt(np.einsum("i,i", row, row, dtype=float))


class Mixer:
    """`damping` is the share of the remaining residual that a step makes up."""

    def __init__(self, damping: float) -> None:
        self.damping = damping
        self._guesses: list[Guess] = []
        self._residuals: list[Guess] = []
        self.pausing = 0

    def pause(self) -> None:
        """Take plain steps for a while.

        Mixing is drawn to any place where the residual is small, such as two crowds that meet head on. Plain steps tip
        such a balance, and lead to a stable one.
        """
        self._guesses, self._residuals, self.pausing = [], [], _PAUSE

    def after(self, guess: Guess, residual: Guess, weights: Guess) -> list[Setting]:
        """The guess to try next."""
        if self.pausing:
            self.pausing -= 1
            return combined([guess, residual], [1, self.damping])
        self._guesses, self._residuals = [*self._guesses[-_DEPTH:], guess], [*self._residuals[-_DEPTH:], residual]
        rows = [_weighted(earlier, weights) for earlier in self._residuals]
        products = np.array([[np.einsum("i,i", first, second, dtype=float) for second in rows] for first in rows])
        products += np.diag(_RIDGE * products.diagonal() + 1e-300)
        shares = np.linalg.solve(products, np.ones(len(rows)))
        shares /= shares.sum()
        return combined([*self._guesses, *self._residuals], [*shares, *(self.damping * shares)])
