"""What a method gives the driver, and how it is declared. docs/development.md shows how to add one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ..parallel.slab import Slab
from ..problem import Problem
from .frames import Frames
from .outcome import Result
from .path import Path
from .settings import Settings
from .stepped import SteppedPath


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """What the driver reads of a method's parameters."""

    coarse_tol: float = 1e-3  # More accuracy on a coarse level is lost in its discretisation error.
    coarse_iterations: int = 2000  # A coarse level that needs more gives no better a start for them.
    patience: int = 2000  # The iterations without progress after which a solve can count as stalled.


class Measures(NamedTuple):
    """What a step reports, in the problem's units."""

    costs: dict[str, float]
    residuals: dict[str, float]  # the relative "primal", "dual" and "gap", all of which must fall to `tol`
    shape: tuple[int, ...]  # the time steps and the cells of the level
    scale: float  # the size of the cost, to which errors are relative
    settled: bool = True  # or else small residuals do not yet end the level
    status: str | None = None  # It ends the level at once, whatever the residuals.


class Answer(NamedTuple):
    """What a level has found, to be compared with other levels, and the errors that its true residuals show."""

    objective: float
    scale: float  # the sum of the cost terms' sizes
    shape: tuple[int, ...]  # the time steps and the cells
    frames: Frames = []  # from time 0, at the same times on every level, or none  # noqa: RUF012
    cost_left: float = 0.0  # in the objective's units
    frames_left: float = 0.0  # relative, in L1
    order: float = 2.0  # of the scheme, in the cells and the steps


EXACT = Answer(0.0, 0.0, ())


class Visit(NamedTuple):
    """A stay on a level: until it converges, or for so many `iterations`. Depth 0 is the finest."""

    depth: int
    iterations: int | None = None


class Unsuited(Exception):
    """A method gives up, since the next one will be faster, or will converge where it does not."""


class Method(ABC):
    """An iteration, on the levels of one problem. `notes` are for the user: what was done unasked, and the cure."""

    parameters = Parameters()
    optional = False  # Another method stands by, so this one may raise `Unsuited`.

    def __init__(self, problem: Problem, settings: Settings, slab: Slab, threads: int | None) -> None:
        self.problem, self.settings, self.slab, self.threads = problem, settings, slab, threads
        self.notes: list[str] = []
        self.is_stopping: Callable[[], bool] = bool  # whether the user wants to stop, for a step that is long

    def check(self) -> None:  # noqa: B027
        """Raise `MemoryError` if the solve cannot fit. It comes before all other work."""

    @abstractmethod
    def begin(self, start: Result | None) -> list[Visit]:
        """The levels to pass through, ending on the finest. With none, `path` is the exact answer and costs nothing."""

    @abstractmethod
    def transfer(self, depth: int) -> None:
        """Set up a level: the first from the start, and any other from the iterate. Ctrl-C can skip levels."""

    @abstractmethod
    def step(self, tol: float, last: bool) -> Measures:
        """Take one iteration towards this level's `tol`. If it is the `last`, the frames cannot be waited for."""

    @abstractmethod
    def path(self, final: bool) -> Path:
        """The motion on the finest level. Unless it is `final`, the iteration will go on, and may change its arrays."""

    def answer(self, status: str) -> Answer | None:
        """That of the level in hand, after its last step. None claims nothing, so the result has no `error`."""
        return None

    def companion(self) -> "tuple[Method, list[Visit]] | None":
        """If the solve has passed through no other level: a twin that has begun, and the levels to compare with."""
        return None

    def refine(self, error: dict[str, float] | None, iterations_left: int) -> bool:
        """The finest level has converged. Return True to go on with a finer grid, if the `error` calls for one."""
        return False


class Declaration(NamedTuple):
    """All that is known of a method without importing its kernels."""

    build: str  # "module:name" of the class, or of a function that makes one
    path: type[Path] = SteppedPath  # which restores its results
    discrete: bool = False  # To name it is to ask for the discrete problem.
    options: type | None = None  # a dataclass that users may pass in place of the name
    advice: Mapping[str, str] = {}  # by status, in place of the usual cure
    refusal: Callable[[Problem, int], str | None] = lambda problem, ranks: None  # why not, and the cure
    game: str | None = None  # "module:name" of its `Game`, if it plays the rounds of equilibria itself
    batch: str | None = None  # "module:name" of its `SolvePairs`
