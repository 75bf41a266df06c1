"""One solve of a batch, as a worker sees it."""

import pickle
import re
import traceback
import uuid
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

from ...methods.monitor import Progress
from ...problem import Problem
from ...solution import Solution
from ...solver import ConvergenceWarning, complaint_about, solve

abandoned: set[str] = set()  # Jobs that run in this process stop at their next iteration once they are named here.


class Answer(NamedTuple):
    """What a solve has found, and the text of its `ConvergenceWarning` or else of its `AccuracyWarning`."""

    value: Any
    complaint: str | None = None
    doubt: str | None = None


def whole(solution: Solution) -> Answer:
    """The solution itself."""
    return Answer(solution, None if solution.converged else complaint_about(solution))


class Job:
    """Solve a problem, or a pair of densities with `Problem`'s keywords `stating`.

    Only what `read` takes from the solution travels back.
    """

    def __init__(
        self,
        subject: Any,
        solving: dict[str, Any],
        stating: dict[str, Any] | None = None,
        read: Callable[[Solution], Answer] = whole,
    ) -> None:
        self.subject, self.solving, self.stating, self.read = subject, dict(solving), stating, read
        self.name = uuid.uuid4().hex  # It also keeps Dask from merging equal jobs.

    def run(self) -> Answer:
        problem = self.subject if self.stating is None else Problem(*self.subject, **self.stating)
        _leave_warnings_to_caller()
        keywords: dict[str, Any] = {**self.solving, "callback": self._watch, "progress": False}
        return self.read(solve(problem, **keywords))

    def _watch(self, progress: Progress) -> Any:
        callback = self.solving.get("callback")
        return self.name in abandoned or (callback is not None and callback(progress))

    def __reduce__(self) -> tuple[Callable[..., Any], tuple[bytes]]:
        from numba.cloudpickle import dumps  # Keywords can hold lambdas.

        return _Parcel, (dumps(vars(self)),)


class _Parcel:
    """A job in another process. Whatever a process pool itself fails to unpickle, either way, breaks the whole pool."""

    def __init__(self, content: bytes) -> None:
        self.content = content

    def run(self) -> Answer:
        try:
            job = Job.__new__(Job)
            vars(job).update(pickle.loads(self.content))
            return job.run()
        except Exception as error:
            if _travels(error):
                raise
            stand_in = RuntimeError(f"{type(error).__name__}: {error}")
            stand_in.add_note(traceback.format_exc())
        raise stand_in  # Out here it is not chained to the error, which tblib would try to pickle with it.


def _travels(error: Exception) -> bool:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return False
    return True


def run_job(job: Job) -> Answer:
    """What an executor is given to call."""
    return job.run()


def _leave_warnings_to_caller() -> None:
    """Silence the convergence warnings of this module's solves alone. `catch_warnings` is not safe in threads."""
    module = re.escape(__name__) + "$"
    ignore = ("ignore", None, ConvergenceWarning, re.compile(module), 0)
    if ignore not in warnings.filters[:1]:
        warnings.filterwarnings("ignore", category=ConvergenceWarning, module=module)
