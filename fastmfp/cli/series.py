"""`fastmfp series`."""

import argparse
import contextlib
import functools
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..loading import load
from ..tasks.batch import BatchError
from ..tasks.series import Series
from ..tasks.series.entry import follow
from .console import Console, Exit
from .frames import Inputs
from .inputs import in_words
from .outputs import check_outputs, write
from .parser import ACCURACY, given
from .placed import Place, check_format, suffix_of, write_placed
from .progress import counting_pairs
from .report import as_text, summary

_SECONDS_A_PAIR, _SHORTEST, _LONGEST = 0.6, 3.0, 20.0  # of the movie
_DEFAULTS = {"animation": ".gif", "maps": "-maps.png", "pathlines": "-pathlines.png"}  # after the result's stem


def series(options: argparse.Namespace, console: Console) -> Exit:
    """Solve the pairs that no earlier run has finished, and write the result, its movie and its maps."""
    out, outputs = options.out, _outputs(options)
    record = out.with_name(f"{out.name}.progress")
    masks = [file for file in (options.obstacles, options.inside, options.sources, *(options.wind or ())) if file]
    check_outputs([("result", out), *outputs, ("record of finished pairs", record)], [*options.files, *masks])
    with _warning_once(console) as warned:
        inputs = Inputs(options)
        for _, path in outputs:
            check_format(path, inputs.place)
        console.tell(in_words([inputs.first], {"spacing": None} | inputs.terms, f"all {len(inputs.frames)} frames"))
        found, code = _solved(inputs, record, options, console)
    if code == Exit.INTERRUPTED:
        console.warn(f"interrupted. The finished pairs are in {record}, and the same command goes on from them.")
        return code
    saved: list[Path] = []
    try:
        console.progress("Making the maps.")
        if _saving(console, "result", out, saved, found.save):
            found = load(out)
            if code != Exit.FAILED:
                record.unlink()
        for kind, path in outputs:
            _saving(console, kind, path, saved, functools.partial(_write, kind, found, inputs.place))
    finally:
        names = list(map(str, saved))
        console.result(as_text(found, {"saved": ", ".join(names)}), summary(found) | {"saved": names})
    console.notes(note for note in found.notes if note not in warned)
    return code if len(saved) > len(outputs) else Exit.FAILED


def _outputs(options: argparse.Namespace) -> list[tuple[str, Path]]:
    """The kind of each file but the result. Maps as data go to a file each."""
    beside = {kind: options.out.with_name(f"{options.out.stem}{end}") for kind, end in _DEFAULTS.items()}
    outputs = (
        [] if options.no_pictures else [(kind, path) for kind, path in beside.items() if not getattr(options, kind)]
    )
    outputs = [entry for entry in outputs if entry[0] != "pathlines" or options.p != 1]  # That has no paths.
    outputs += [(kind, path) for kind in ("animation", "pathlines") if (path := getattr(options, kind))]
    for path in options.maps or ():
        stem, suffix = path.name[: -len(suffix_of(path)) or None], path.name[-len(suffix_of(path)) :]
        names = {name: path.with_name(f"{stem}-{name.replace(' ', '-')}{suffix}") for name in ("speed", "growth rate")}
        outputs += names.items() if suffix_of(path) else [("maps", path)]
    if not options.no_pictures and "maps" not in dict(outputs):
        outputs.append(("maps", beside["maps"]))
    return outputs


@contextlib.contextmanager
def _warning_once(console: Console) -> Iterator[set[str]]:
    """A frame is read several times."""
    said: set[str] = set()

    def show(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            console.warn(re.sub(",? (or )?pass this solution as warm_start to go on", "", str(message)))

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield said


def _solved(inputs: Inputs, record: Path, options: argparse.Namespace, console: Console) -> tuple[Series, Exit]:
    keywords = inputs.terms | given(options, (*ACCURACY, "threads")) | {"checkpoint": record, "progress": False}
    total = len(inputs.frames) - 1
    with contextlib.ExitStack() as stack:
        counters: list[Callable[[], Any]] = []

        def counted(done: int) -> None:
            if counters:
                counters[0]()
                return
            if done:
                console.progress(f"Continuing: {done} of {total} pairs are in {record}")
            counters.append(stack.enter_context(counting_pairs(console, done, total)))

        try:
            found = follow(inputs.frames, inputs.times, None, keywords, counted)
        except KeyboardInterrupt as interrupt:
            if not hasattr(interrupt, "results"):
                raise
            return interrupt.results, Exit.INTERRUPTED
        except BatchError as failure:
            for pair, error in failure.errors.items():
                console.error(error, f"{inputs.name_of(pair)} to {inputs.name_of(pair + 1)}: ")
            console.warn(f"the other pairs are kept in {record}, and the same command solves only these.")
            return failure.results, Exit.FAILED
        except ValueError as error:
            raise ValueError(inputs.named(re.sub("^checkpoint ", "", str(error)))) from None
    return found, Exit.DONE if found.converged else Exit.NOT_CONVERGED


def _saving(console: Console, kind: str, path: Path, saved: list[Path], save: Callable[[Path], Any]) -> bool:
    """One output's failure costs none of the others."""
    try:
        save(path)
    except Exception as error:
        console.error(error, f"could not save the {kind}: ")
        return False
    saved.append(path)
    return True


def _write(kind: str, found: Series, place: Place, path: Path) -> None:
    if kind == "animation":
        write(kind, found, path, seconds=min(max(_SECONDS_A_PAIR * len(found.solutions), _SHORTEST), _LONGEST))
    elif kind in _DEFAULTS:
        write(kind, found, path)
    else:
        write_placed(path, lambda pair: found._maps_of(pair)[kind.replace(" ", "_")], found._clock, place)
