"""Linearised optimal transport (Wang, Slepčev, Basu, Ozolek and Rohde, 2013), as a scikit-learn transformer."""

import functools
import math
import warnings
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..methods.spread import spread
from ..model.alike import alike
from ..model.feasibility import ROUNDING
from ..model.geometry import is_pandas
from ..model.terms import terms_in
from ..problem import Problem
from ..solution import Solution
from ..solver import split_keywords, with_exponent
from ..support import checks
from ..support.resample import average_to
from .batch.dispatch import as_finished, check_solving, workers_for
from .batch.job import Answer, Job, whole
from .batch.report import gather

_FEWEST_POINTS = (2**9, 2**10, 2**12)  # within the mass, in 1D, 2D and 3D. The map bends within larger cells.
_MOST_POINTS = 2**17  # in the box, that splitting cells may lead to. A row may have a move for each.
_MASS_CURE = "pass normalize=True to scale all to 1"


class _Points(NamedTuple):
    """Where the maps are read: the centres of the reference's cells, or of their parts, that hold mass."""

    mass: np.ndarray  # on the grid of those parts
    places: np.ndarray  # (count, dimensions), from the corner of the box

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """Halve the longest cells until the mass fills enough of them."""
        density, long = problem.initial / problem.initial.max(), np.array(problem.shape) > 1
        filled, parts = density.sum() ** 2 / np.vdot(density, density), np.ones(density.ndim, int)
        while long.any() and filled * parts.prod() < _FEWEST_POINTS[long.sum() - 1]:
            lengths = long * problem.spacing / parts
            finer = parts << (lengths > lengths.max() / math.sqrt(3))
            if density.size * finer.prod() > _MOST_POINTS:
                break
            parts = finer
        sizes = problem.spacing / parts
        mass = average_to(problem.initial, tuple(parts * problem.shape)) * math.prod(sizes)
        mass[mass < ROUNDING * mass.mean()] = 0  # A row's entries are divided by the roots of these.
        return cls(mass, (np.argwhere(mass) + 0.5) * sizes)

    @property
    def weights(self) -> np.ndarray:
        return np.sqrt(self.mass[self.mass > 0])[:, None]


class Embedding:
    """Turn densities into rows of numbers whose Euclidean distances approximate W2, with one solve for each.

    A row holds the moves of the optimal map from one reference, each times the root of the mass that makes it. Shifts
    and stretches of a shape are linear in it, so means, principal components and linear models follow them. This is a
    scikit-learn transformer, but does not need that package.

    Parameters
    ----------
    reference : array_like, optional
        A density on the samples' grid. By default, the mean of those given to `fit`.
    shape : sequence of int, optional
        The grid's shape, for samples that come as flat rows. By default, that of `reference` or of a sample.
    **terms
        `spacing`, `periodic` and `normalize`, as in `Problem`, and the keywords of `solve_many`. No other term can be
        linearised. All are parameters for `get_params` and `set_params`, and `fit` checks them.

    Attributes
    ----------
    reference_ : numpy.ndarray
        The reference in use, after `normalize`.

    Examples
    --------
    >>> x = (np.arange(100) + 0.5) / 100
    >>> bumps = [np.exp(-200 * (x - centre) ** 2) for centre in (0.3, 0.4, 0.6)]
    >>> rows = Embedding(normalize=True).fit_transform(bumps)
    >>> np.linalg.norm(rows - rows[0], axis=1).round(2)
    array([0. , 0.1, 0.3])
    """

    def __init__(self, reference: ArrayLike | None = None, *, shape: Any = None, **terms: Any) -> None:
        self.reference, self.shape, self._terms = reference, shape, terms

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments."""
        return {"reference": self.reference, "shape": self.shape, **self._terms}

    def set_params(self, **params: Any) -> Self:
        """Change some of them. They take effect at the next `fit`."""
        terms = self.get_params() | params
        reference, shape = terms.pop("reference"), terms.pop("shape")
        _split(terms)
        self.reference, self.shape, self._terms = reference, shape, terms
        return self

    def fit(self, X: Any, y: Any = None) -> Self:
        """Choose the reference, from densities along the first axis of `X`. Nothing is solved, and `y` is ignored."""
        stating, solving, executor = _split(self._terms)
        normalize = checks.flag("normalize", stating.get("normalize", False))
        sides = np.ravel(np.array(self.shape, object))
        shape = None if self.shape is None else tuple(checks.count("shape", side) for side in sides)
        given = None if self.reference is None else _unflattened("reference", self.reference, shape)
        if given is not None:
            shape = checks.density("reference", given).shape
        samples, outline = _samples(X, shape, normalize)
        lead = samples[0] if given is None else given
        stated = Problem(lead, lead, **stating)
        if terms := terms_in(stated):
            raise ValueError(
                f"{terms[0].name} cannot be linearised, since a row holds the straight moves of plain W2; leave it "
                "out, or use pairwise_wasserstein"
            )
        check_solving(solving, stated)
        total = np.zeros(stated.shape)
        for index, sample in enumerate(samples):
            total += _end(stated, index, sample, normalize)
        self.reference_ = total / len(samples) if given is None else stated.initial
        self._stated, self._normalize, self._outline = stated._with(initial=self.reference_), normalize, outline
        self._solving, self._points = solving | {"executor": executor}, _Points.of(self._stated)
        return self

    def transform(self, X: Any) -> np.ndarray:
        """A row for each density, ``(samples, features)``. The solves run, warn and fail as in `solve_many`."""
        stated, solving = self._fitted(), dict(self._solving)
        samples = _samples(X, stated.shape, self._normalize)[0]
        ends = [_end(stated, index, sample, self._normalize) for index, sample in enumerate(samples)]
        workers = workers_for(solving.pop("executor"), solving.get("threads"), len(ends))
        stating = {"spacing": stated.spacing, "periodic": stated.periodic}
        read = functools.partial(_row, self._points)
        jobs = ((index, Job((self.reference_, end), solving, stating, read)) for index, end in enumerate(ends))

        def as_matrix(rows: dict[int, np.ndarray | None]) -> np.ndarray:
            matrix = np.empty((len(ends), self._points.places.size), solving.get("dtype", float))
            for index in range(len(ends)):
                matrix[index] = rows.get(index)  # None becomes NaN.
            return matrix

        return gather(as_finished(jobs, workers), as_matrix, "sample", len(ends), solving.get("progress"))

    def fit_transform(self, X: Any, y: Any = None) -> np.ndarray:
        """`fit`, and then `transform`."""
        samples = _listed(X)
        return self.fit(samples).transform(samples)

    def inverse_transform(self, X: ArrayLike) -> np.ndarray:
        """The density that each row's map makes of the reference, in the shape of a fitted sample.

        Any row will do, such as a mean or a principal mode. Mass that it would send out of the box stops at the side.
        """
        stated, rows = self._fitted(), checks.finite_array("X", X)
        mass, places = self._points
        if rows.shape[1:] != (places.size,):
            cure = "give one row as row[None]" if rows.shape == (places.size,) else "give rows like those of transform"
            raise ValueError(f"X has shape {rows.shape}, not (samples, {places.size}); {cure}")
        densities, scale = np.empty((len(rows), *stated.shape)), self._points.weights * stated.spacing
        for density, row in zip(densities, rows, strict=True):
            density[...] = spread(mass, (row.reshape(places.shape) / scale).T, stated.shape, stated.periodic)
        densities *= self.reference_.sum() / mass.sum()
        return densities.reshape(len(rows), *self._outline).astype(self._solving.get("dtype", float), copy=False)

    def _fitted(self) -> Problem:
        if not hasattr(self, "reference_"):
            raise ValueError("this Embedding is not fitted yet; call fit or fit_transform first")
        return self._stated

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags, TransformerTags

        inputs = InputTags(three_d_array=True, positive_only=True)
        return Tags(None, TargetTags(required=False), TransformerTags(), input_tags=inputs)

    def __repr__(self) -> str:
        given = {name: value for name, value in self.get_params().items() if value is not None}
        shown = (f"{name}={'...' if name == 'reference' else repr(value)}" for name, value in given.items())
        return f"Embedding({', '.join(shown)})"


def _split(terms: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any], Any]:
    """`Problem`'s keywords, `solve`'s, and the executor."""
    terms = dict(terms)
    executor, p = terms.pop("executor", None), terms.pop("p", None)
    return *split_keywords(with_exponent(terms, p)), executor


def _listed(X: Any) -> list[Any]:
    """A table has a sample in each row, though it iterates over the names of its columns."""
    try:
        return list(X.to_numpy() if is_pandas(X) else X)
    except TypeError:
        raise TypeError(f"X must be an array or a list, with a density for each sample, not {X!r}") from None


def _unflattened(name: str, density: Any, shape: tuple[int, ...] | None) -> Any:
    if shape is None or np.shape(density) == shape:
        return density
    if np.shape(density) != (math.prod(shape),):
        raise ValueError(
            f"{name} has shape {np.shape(density)}, but the grid has {shape}; give it that shape, or a flat row of "
            f"{math.prod(shape)} cells"
        )
    return checks.real_array(name, density).reshape(shape)


def _samples(X: Any, shape: tuple[int, ...] | None, normalize: bool) -> tuple[list[Any], tuple[int, ...]]:
    """The checked densities, and the shape in which they came."""
    given = _listed(X)
    if not given or not np.ndim(given[0]):
        raise ValueError("X must hold one density or more, along its first axis; give a single one as [density]")
    samples = [_unflattened(f"X[{index}]", sample, shape) for index, sample in enumerate(given)]
    if shape is None and np.ndim(samples[0]) == 1:
        _warn_of_flat_pictures(np.array(alike(samples, None, "X"), float))
    return alike(samples, None if normalize else _MASS_CURE, "X"), np.shape(given[0])


def _warn_of_flat_pictures(rows: np.ndarray) -> None:
    """On a line, cells differ more the further apart they are. In a flattened picture, those a row apart are alike."""
    cells = rows.shape[1]
    if (side := math.isqrt(cells)) ** 2 == cells and side > 3:
        below, beside = (abs(rows[:, lag:] - rows[:, :-lag]).mean() for lag in (side, side // 2))
        if below < 0.75 * beside:
            warnings.warn(
                f"the rows of X are taken as densities on a line, but look like flattened pictures; pass "
                f"shape=({side}, {side}) if they are, or else shape=({cells},)",
                stacklevel=4,
            )


def _end(stated: Problem, index: int, sample: Any, normalize: bool) -> np.ndarray:
    """A sample with the reference's axes and mass."""
    end = stated._on_grid(f"X[{index}]", sample, checks.density)
    peak = end.max()
    end /= peak  # The sum of huge values could overflow.
    scale = stated.initial.sum() / end.sum()
    if not (normalize or abs(peak / scale - 1) <= 2 * ROUNDING):
        raise ValueError(f"X[{index}] has {peak / scale:.8g} times the mass of the reference; {_MASS_CURE}")
    return np.multiply(end, scale, out=end)


def _row(points: _Points, solution: Solution) -> Answer:
    problem = solution.problem
    sides = np.multiply(problem.shape, problem.spacing)
    moves = solution.trajectories(points.places, problem.horizon) - points.places
    moves -= problem.periodic * sides * np.round(moves / sides)  # the short way round
    return Answer((moves * points.weights).ravel(), whole(solution).complaint)
