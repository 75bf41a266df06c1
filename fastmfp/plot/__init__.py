"""Pictures of a solution, of a series, or of an equilibrium's populations in their own colours.

The figures show in a notebook and save with ``figure.savefig(path)``. They need no display, and pyplot does not know
of them. For a window, pass ``figure=matplotlib.pyplot.figure()``.
"""

import os
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from ..methods.outcome import Result
from ..solution import Solution
from ..tasks.games.result import Equilibrium
from ..tasks.series.result import Series, series_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .views import Film

__all__ = ["animation", "flux", "frames", "history", "maps", "mass", "pathlines", "space_time"]


def _populations(given: Any, kind: str) -> dict[str, Solution]:
    """The solutions by name. Refuse anything else, and one that lacks some of its time steps."""
    if isinstance(given, Equilibrium):
        return dict(zip(given.names, given.solutions, strict=True))
    if isinstance(given, Series):
        raise TypeError(f"plot.{kind} draws one solve, not a series; give it one of the series' solutions")
    if not isinstance(given, Solution):
        raise TypeError(
            f"plot.{kind} needs a Solution or an Equilibrium, not {type(given).__name__}; open a file with fastmfp.load"
        )
    given._path.check_whole(f"plot.{kind}")
    return {"density": given}


def _whole(given: Any, kind: str) -> dict[str, Result]:
    return {name: solution._result for name, solution in _populations(given, kind).items()}


def _film(given: Any, kind: str, times: Any, **options: Any) -> "Film":
    from .views import Film

    if isinstance(given, Series):
        return Film.of_series(given, times, **options)
    return Film.of(_whole(given, kind), times, **options)


def _as_series(given: Any, kind: str) -> Series:
    if isinstance(given, Series):
        return given
    if isinstance(given, Equilibrium) and len(given.solutions) > 1:
        raise TypeError(f"plot.{kind} draws one population; give it one of the equilibrium's solutions")
    (solution,) = _populations(given, kind).values()
    return series_of(solution)


def frames(
    solution: Solution | Equilibrium | Series,
    times: int | ArrayLike = 5,
    *,
    arrows: bool = False,
    through: ArrayLike | None = None,
    vmax: float | None = None,
    cmap: str = "magma",
    title: str | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """Draw the density, obstacles and exits at several times: curves in 1D, images in 2D, three views in 3D.

    Parameters
    ----------
    solution : Solution, Equilibrium or Series
    times : int or sequence of float
        How many frames to spread from the start to the end, or a list of their times.
    arrows : bool
        Show the direction and speed of the mass.
    through : sequence of float, optional
        In 3D, a point to cut the three views through. By default each view is the mean along one axis.
    vmax : float, optional
        The top of the scale, which all frames share. By default the peak, unless that is a lone spike.
    cmap : str
        A Matplotlib colour map, for one population. For a signed field, the default gives way to blue and red.
    title : str, optional
        Plain text.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in.

    Returns
    -------
    matplotlib.figure.Figure
    """
    from .strip import draw_strip

    film = _film(solution, "frames", times, most=64, arrows=arrows, through=through, vmax=vmax, cmap=cmap)
    return draw_strip(film, title, figure)


def space_time(
    solution: Solution | Equilibrium | Series,
    *,
    paths: int = 0,
    vmax: float | None = None,
    cmap: str = "magma",
    title: str | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """Draw a 1D solution as one image, with time running upwards.

    Parameters
    ----------
    solution : Solution, Equilibrium or Series
    paths : int
        How many trajectories to draw. Equal shares of the initial mass lie between them.
    vmax, cmap, title, figure
        As in `frames`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    from .diagram import draw_diagram, draw_series

    if isinstance(solution, Series):
        return draw_series(solution, paths, vmax, cmap, title, figure)
    return draw_diagram(_whole(solution, "space_time"), paths, vmax, cmap, title, figure)


def flux(
    solution: Solution | Equilibrium,
    *,
    through: ArrayLike | None = None,
    vmax: float | None = None,
    cmap: str = "magma",
    title: str | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """Draw the mean flux over the horizon, beside the potential, which is ``solution.gradient[0]``.

    These are the whole answer of the earth mover's distance.

    Parameters
    ----------
    solution : Solution or Equilibrium
    through, vmax, cmap, title, figure
        As in `frames`. The scale is that of the flux's size.

    Returns
    -------
    matplotlib.figure.Figure
    """
    from .fluxes import draw_flux

    return draw_flux(_whole(solution, "flux"), through, vmax, cmap, title, figure)


def pathlines(
    series: Series | Solution,
    points: int | ArrayLike = 200,
    *,
    cmap: str = "plasma",
    title: str | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """Draw where the mass goes, coloured by time, over the mean of the frames. In 3D, draw three projections.

    Parameters
    ----------
    series : Series or Solution
    points : int or array_like
        Where the lines begin, as for `trajectories`. Or how many, each for an equal share of the first frame's mass.
    cmap, title, figure
        As in `frames`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    from .lines import draw_pathlines

    return draw_pathlines(_as_series(series, "pathlines"), points, cmap, title, figure)


def maps(
    series: Series | Solution,
    interval: int | None = None,
    *,
    through: ArrayLike | None = None,
    cmap: str = "magma",
    title: str | None = None,
    figure: "Figure | None" = None,
) -> "Figure":
    """Draw the maps of speed and growth rate. Means over time, or in 3D along an axis, are weighted by the mass.

    Parameters
    ----------
    series : Series or Solution
    interval : int, optional
        The one to draw, counted from 0. By default, the mean of all.
    through, cmap, title, figure
        As in `frames`. The growth rate is red where mass is made, and blue where it is lost.

    Returns
    -------
    matplotlib.figure.Figure
    """
    from .rates import draw_maps

    return draw_maps(_as_series(series, "maps"), interval, through, cmap, title, figure)


def history(solution: Solution | Equilibrium, *, title: str | None = None, figure: "Figure | None" = None) -> "Figure":
    """Draw the residuals and the objective at every iteration, from the coarsest level to the finest.

    Of an equilibrium, draw the change and the exploitability in each round.

    Parameters
    ----------
    solution : Solution or Equilibrium
    title, figure
        As in `frames`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    from .convergence import draw_history, draw_rounds

    _populations(solution, "history")
    if isinstance(solution, Equilibrium):
        return draw_rounds(solution, title, figure)
    return draw_history(solution, title, figure)


def mass(
    solution: Solution | Equilibrium | Series, *, title: str | None = None, figure: "Figure | None" = None
) -> "Figure":
    """Draw the mass that remains over time, and what has left by each exit. Of a series, draw its frames' masses.

    Parameters
    ----------
    solution : Solution, Equilibrium or Series
    title, figure
        As in `frames`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    from .balance import draw_balance, draw_masses

    if isinstance(solution, Series):
        return draw_masses(solution, title, figure)
    return draw_balance(_populations(solution, "mass"), title, figure)


def animation(
    solution: Solution | Equilibrium | Series,
    path: str | os.PathLike[str],
    times: int | ArrayLike | None = None,
    *,
    seconds: float = 3.0,
    arrows: bool = False,
    through: ArrayLike | None = None,
    vmax: float | None = None,
    cmap: str = "magma",
    title: str | None = None,
) -> None:
    """Write a looping GIF, whole or not at all.

    Parameters
    ----------
    solution : Solution, Equilibrium or Series
    path : str or path-like
        A name that ends in ``.gif``.
    times : int or sequence of float, optional
        As in `frames`. By default every time slice, or 101 frames if there are more. A series has up to 121.
    seconds : float
        How long the motion takes. The first and last frame are held for half a second more.
    arrows, through, vmax, cmap, title
        As in `frames`.
    """
    from .movie import write_gif

    film = _film(solution, "animation", times, most=1000, arrows=arrows, through=through, vmax=vmax, cmap=cmap)
    write_gif(film, path, seconds, title)
