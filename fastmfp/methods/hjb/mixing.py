"""The next guess at the fields, from what the last guesses produced."""

import math
from collections.abc import Sequence

import numpy as np

from ...machine.arrays import blend, touched
from ..game import Extras
from .parameters import PARAMETERS

Guess = Sequence[Extras]  # one for each population
_BLOCK = 1024  # numbers that are added up in float32 before the sum goes on in float64


def averaged(guess: Guess, produced: Guess, rounds: int) -> list[Extras]:
    """Fictitious play, in which so many `rounds` and the empty start all count the same."""
    share = 1 / (rounds + 1)
    return [
        {name: own.get(name, 0.0) + share * (values - own.get(name, 0.0)) for name, values in new.items()}
        for own, new in zip(guess, produced, strict=True)
    ]


class Anderson:
    """Anderson mixing. The fields count by their `weights`, which have the fields' names and broadcast to them."""

    def __init__(self, weights: Guess, like: Guess) -> None:
        self._weights, self.damping, self._places, size = weights, PARAMETERS.damping, {}, 0
        for index, fields in enumerate(like):
            for name, values in fields.items():
                self._places[index, name] = slice(size, size := size + values.size)
        self._size = -(-size // _BLOCK) * _BLOCK
        # How the guess and the residual changed from one round to the next. The oldest row is overwritten.
        self._steps, self._changes = (np.empty((PARAMETERS.depth, self._size), np.float32) for _ in range(2))
        self._products, self._count = np.zeros((PARAMETERS.depth,) * 2), 0
        self._residual = self._step = np.zeros(0, np.float32)
        self._steepest = 1.0
        self.residual = self.step = 0.0  # the sizes of the last

    def takes(self, produced: Guess) -> bool:
        """Whether these are the fields that it was made for."""
        return {(index, name) for index, fields in enumerate(produced) for name in fields} == self._places.keys()

    def observe(self, guess: Guess, produced: Guess) -> None:
        """Take in a round."""
        residual = touched(np.zeros(self._size, np.float32))
        for (index, name), place in self._places.items():
            difference = produced[index][name] - guess[index].get(name, 0.0)
            np.multiply(difference, self._weights[index][name], out=residual[place].reshape(difference.shape))
        self.residual = _size(residual)
        if self._step.size:
            row, self._count = self._count % PARAMETERS.depth, self._count + 1
            blend(self._step, out=self._steps[row])
            changes, new = self._changes[: self._count], blend(residual, 1, self._residual, -1, out=self._changes[row])
            self._products[row, : len(changes)] = self._products[: len(changes), row] = _dots(changes, new)
            # Half the inverse of the steepest slope that the residual has shown, as in Malitsky and Mishchenko's step.
            self._steepest = max(self._steepest, math.sqrt(self._products[row, row]) / (self.step or math.inf))
            self.damping = 1 / (2 * self._steepest)
        self._residual = residual

    def after(self, guess: Guess, like: Guess) -> list[Extras]:
        """The guess to try after the one that was last observed."""
        step = blend(self._residual, self.damping)
        if count := min(self._count, PARAMETERS.depth):
            products = self._products[:count, :count]
            products = products + np.diag(PARAMETERS.ridge * products.diagonal() + 1e-300)
            shares = np.linalg.solve(products, _dots(self._changes[:count], self._residual)).astype(np.float32)
            for share, earlier, change in zip(shares, self._steps, self._changes, strict=False):
                blend(blend(step, 1, earlier, -share, out=step), 1, change, -self.damping * share, out=step)
        self._step, self.step = step, _size(step)
        result: list[Extras] = [{} for _ in guess]
        for (index, name), place in self._places.items():
            change = step[place].reshape(like[index][name].shape) / self._weights[index][name]
            result[index][name] = np.add(guess[index].get(name, 0.0), change, dtype=like[index][name].dtype)
        return result


def _dots(rows: np.ndarray, row: np.ndarray) -> np.ndarray:
    blocks = np.einsum("ijk,jk->ij", rows.reshape(len(rows), -1, _BLOCK), row.reshape(-1, _BLOCK))
    return blocks.sum(axis=1, dtype=float)


def _size(row: np.ndarray) -> float:
    return math.sqrt(_dots(row[None], row)[0])
