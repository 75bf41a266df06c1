"""How a solve or a search for an equilibrium converged."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..methods.monitor import RESIDUALS
from ..methods.outcome import Outcome
from ..store.games import Standing
from .canvas import prepared


def draw_rounds(standing: Standing, title: str | None, figure: Figure | None) -> Figure:
    """See `history`."""
    figure = prepared(figure, (7, 4), title)
    axes, rounds = figure.subplots(), np.arange(1, standing.rounds + 1)
    axes.set_title(standing._status_in_words(), fontsize="medium", parse_math=False)
    axes.set(yscale="log", xlabel="round", xlim=(0.5, standing.rounds + 0.5))
    for name, style in (("change", ".-"), ("exploitability", "o")):
        values = standing.history[name]
        axes.plot(rounds, np.where((values > 0) & (values < np.inf), values, np.nan), style, label=name)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    return figure


def draw_history(outcome: Outcome, title: str | None, figure: Figure | None) -> Figure:
    """See `history`."""
    history, tol = outcome.history, outcome.settings.tol
    figure = prepared(figure, (7, 5), title)
    above, below = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    plural = "s" * (outcome.iterations != 1)
    above.set_title(
        f"{outcome.status} after {outcome.iterations} iteration{plural} of {outcome.method} on the finest level",
        fontsize="medium",
        parse_math=False,
    )
    count = len(history["level"])
    runs = np.split(np.arange(count), np.flatnonzero(np.diff(history["level"])) + 1) if count else []
    for run in runs:
        marker, level = "." if len(run) < 10 else "", history["level"][run[0]]
        for colour, name in enumerate(RESIDUALS):
            values = np.where(history[name][run] > 0, history[name][run], np.nan)
            above.plot(run + 1, values, f"C{colour}", marker=marker, linewidth=1, label=None if run[0] else name)
        below.plot(run + 1, history["objective"][run], "C4", marker=marker)
        if len(runs) > 1 and len(run) > 0.08 * count:
            place = run.mean() + 1, 0.98
            above.text(*place, f"level {level}", transform=above.get_xaxis_transform(), ha="center", va="top", size=8)
        for axes in (above, below) if level % 2 else ():
            axes.axvspan(run[0] + 0.5, run[-1] + 1.5, color="0.5", alpha=0.12, linewidth=0)
    if tol:
        above.axhline(tol, color="0.3", linestyle="--", linewidth=1, label="tol")
    above.set(yscale="log", ylabel="relative residual")
    worst = np.max([history[name] for name in RESIDUALS], axis=0)
    if (worst := worst[(worst > 0) & np.isfinite(worst)]).size:  # A residual at rounding level would flatten the rest.
        above.set_ylim(min(worst.min(), tol or np.inf) / 30, 10 * max(worst.max(), tol))
    if count or tol:
        above.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    below.set(xlim=(0.5, max(count, 1) + 0.5), xlabel="iteration, over all levels", ylabel="objective")
    below.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    objectives = history["objective"][np.isfinite(history["objective"])]
    if objectives.size:  # The first iterates can be far off, and would flatten the rest.
        middle = np.median(objectives)
        reach = 3 * max(abs(middle), float(np.quantile(abs(objectives - middle), 0.75)))
        near = objectives[abs(objectives - middle) <= reach]
        if len(near) < len(objectives) and (spread := np.ptp(near)):
            below.set_ylim(near.min() - 0.1 * spread, near.max() + 0.1 * spread)
    return figure
