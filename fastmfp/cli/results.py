"""`fastmfp info` and `fastmfp plot`."""

import argparse
import inspect
from pathlib import Path

from ..loading import load, opened
from ..store.stored import StoredResult
from .console import Console, Exit
from .outputs import PICTURES, check_outputs, write
from .parser import DRAWING, given
from .report import as_text, details, summary


def info(options: argparse.Namespace, console: Console) -> Exit:
    """Describe a saved result."""
    with opened(options.result, StoredResult.on_disk) as found:  # The space-time arrays may not fit.
        console.result(as_text(found, details(found)), summary(found))
        console.notes(found.notes)
    return Exit.DONE


def plot(options: argparse.Namespace, console: Console) -> Exit:
    """Draw a saved result."""
    kind = options.kind or ("animation" if options.out and options.out.suffix.lower() == ".gif" else "frames")
    path = options.out or Path(f"{options.result.stem[:80]}-{kind}.{'gif' if kind == 'animation' else 'png'}")
    check_outputs({kind: path}, [options.result])
    drawing = given(options, DRAWING)
    if unused := drawing.keys() - inspect.signature(PICTURES[kind]).parameters.keys():
        raise ValueError(f"--{min(unused)} has no meaning for --kind {kind}. Leave it out.")
    write(kind, load(options.result), path, **drawing)
    console.tell(f"Saved {path}")
    return Exit.DONE
