"""What the caller of a batch is told: progress, warnings and failures."""

import contextlib
import warnings
from collections.abc import Callable, Generator
from typing import Any

from ...solver import AccuracyWarning, ConvergenceWarning
from ...support.checks import has_display
from .job import Answer

LISTED = 5  # failures in a message


class BatchError(RuntimeError):
    """Some solves of a batch failed. It is raised once all the others have finished.

    Attributes
    ----------
    results : list or numpy.ndarray
        What the call would have returned, with None for a failed solution and NaN for a failed distance.
    errors : dict
        The exception of each failure, by its index or pair of indices.
    """

    def __init__(self, message: str, results: Any, errors: dict[Any, BaseException]) -> None:
        super().__init__(message)
        self.results, self.errors = results, errors

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.results, self.errors)


def gather(
    outcomes: Generator[tuple[Any, Answer | BaseException], None, None],
    arrange: Callable[[dict[Any, Any]], Any],
    noun: str,
    total: int | None,
    progress: bool | None,
    stacklevel: int = 3,
) -> Any:
    """Wait for all outcomes, and return `arrange` of their values by key. A failure's value is None."""
    from tqdm import tqdm

    values: dict[Any, Any] = {}
    errors, complaints = {}, {}
    shown, delay = (has_display(), 0.5) if progress is None else (progress, 0)
    try:
        with contextlib.closing(outcomes), contextlib.ExitStack() as stack:
            bar = stack.enter_context(tqdm(total=total, unit=noun, leave=False, delay=delay)) if shown else None
            for key, outcome in outcomes:
                if isinstance(outcome, BaseException):
                    values[key], errors[key] = None, outcome
                else:
                    values[key], complaints[key] = outcome.value, (outcome.complaint, outcome.doubt)
                if bar is not None:
                    bar.update()
    except KeyboardInterrupt as interrupt:
        interrupt.results = arrange(values)  # type: ignore[attr-defined]
        interrupt.add_note(f"The {len(complaints)} finished results are in this exception's `results`.")
        raise
    for key, (complaint, doubt) in sorted(complaints.items()):
        if complaint or doubt:
            category = ConvergenceWarning if complaint else AccuracyWarning
            warnings.warn(f"{noun} {key}: {complaint or doubt}", category, stacklevel=stacklevel)
    if errors:
        errors = dict(sorted(errors.items()))
        lines = [f"  {noun} {key}: {type(error).__name__}: {error}" for key, error in list(errors.items())[:LISTED]]
        heading = (
            f"{len(errors)} of {len(values)} {noun}s failed; see this exception's `errors`, and `results` for the rest"
        )
        message = "\n".join([heading, *lines, *["  ..."] * (len(errors) > LISTED)])
        raise BatchError(message, arrange(values), errors) from next(iter(errors.values()))
    return arrange(values)
