"""`fastmfp distances`."""

import argparse
import contextlib
import itertools
from pathlib import Path
from typing import Any

from ..methods.choice import notes_on
from ..problem import Problem
from ..solver import ConvergenceWarning
from ..tasks.batch import each_distance
from ..tasks.batch.dispatch import check_solving
from .console import Console, Exit
from .inputs import in_words, read_densities
from .journal import Journal, fingerprint
from .matrix import write_matrix
from .outputs import check_outputs, spared
from .parser import ACCURACY, given, version
from .progress import counting_pairs

Pair = tuple[int, int]


def distances(options: argparse.Namespace, console: Console) -> Exit:
    """Write the matrix of distances between files, solving only the pairs that no earlier run has finished."""
    files, out = options.files, options.out
    if len(files) < 2:
        raise ValueError("distances are between two or more files. Name at least one more.")
    check_outputs({"matrix": out}, files)
    record = out.with_name(f"{out.name}.progress")
    check_outputs({"record of finished pairs": record}, files)
    journal = Journal(record)
    grids, stating = read_densities(files, options, console, own_unit=True)
    if not stating["normalize"] and "reach" not in stating:
        _check_masses(grids, files, stating)
    keys = _keys(grids, stating, options)
    console.tell(in_words(grids, stating))
    code = _solve_missing(grids, stating, keys, journal, options, console)

    found = {pair: journal.known[key] for pair, key in keys.items() if key in journal.known}
    path = spared(out) if code == Exit.INTERRUPTED else out
    try:
        write_matrix(path, files, found)
    except OSError as error:
        console.error(error, f"could not save the matrix (the next run continues from {record}): ")
        return Exit.FAILED
    console.result(f"Saved {len(found)} of {len(keys)} distances in {path}", {})
    if len(found) == len(keys):
        journal.remove()
    else:
        console.warn("the other cells are empty. The same command solves only those pairs.")
    return code


def _check_masses(grids: list[Any], files: list[Path], stating: dict[str, Any]) -> None:
    for grid, file in zip(grids[1:], files[1:], strict=True):
        try:
            Problem(grids[0], grid, **stating)
        except ValueError as error:
            raise ValueError(f"{files[0]} and {file}: {error}") from None


def _keys(grids: list[Any], stating: dict[str, Any], options: argparse.Namespace) -> dict[Pair, str]:
    """Name each pair by the cells as read and by the options, so that no change to either goes unnoticed."""
    problem = Problem(*grids[:2], **stating)
    box = (problem.spacing, problem.periodic) if any(problem.periodic) else problem.spacing
    # max_iter decides only whether a pair converges, so raising it keeps the pairs that did.
    settings = given(options, tuple(name for name in ACCURACY if name != "max_iter"))
    settings |= {name: stating[name] for name in ("exponent", "reach", "normalize") if name in stating}
    shared, contents = fingerprint(version(), box, settings), [fingerprint(grid.to_numpy()) for grid in grids]
    pairs = itertools.combinations(range(len(grids)), 2)
    return {(i, j): fingerprint(shared, *sorted((contents[i], contents[j]))) for i, j in pairs}


def _solve_missing(
    grids: list[Any],
    stating: dict[str, Any],
    keys: dict[Pair, str],
    journal: Journal,
    options: argparse.Namespace,
    console: Console,
) -> Exit:
    pairs = [pair for pair, key in keys.items() if key not in journal.known]
    if done := len(keys) - len(pairs):
        console.progress(f"Continuing: {done} of {len(keys)} pairs are in {journal.path}")
    keywords = stating | given(options, (*ACCURACY, "threads"))
    code, first = Exit.DONE, Problem(*grids[:2], **stating)
    console.notes(notes_on(first, check_solving(given(options, ACCURACY), first), ranks=1))

    def doubted(pair: Pair, doubt: str) -> None:
        console.warn(f"{options.files[pair[0]]} and {options.files[pair[1]]}: {doubt}")

    try:
        with (
            counting_pairs(console, done, len(keys)) as count,
            contextlib.closing(each_distance(grids, pairs, doubted=doubted, **keywords)) as results,
        ):
            for (i, j), outcome in results:
                if isinstance(outcome, BaseException):
                    console.error(outcome, f"{options.files[i]} and {options.files[j]}: ")
                    unconverged = isinstance(outcome, ConvergenceWarning) and code != Exit.FAILED
                    code = Exit.NOT_CONVERGED if unconverged else Exit.FAILED
                else:
                    journal.add(keys[i, j], outcome)
                count()
    except KeyboardInterrupt:
        console.warn("interrupted")
        return Exit.INTERRUPTED
    return code
