"""From arguments to an exit code."""

import importlib
import os
import sys
import warnings
from collections.abc import Sequence

from .console import Console, Exit
from .parser import build_parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code.

    Parameters
    ----------
    arguments : sequence of str, optional
        The words after ``fastmfp``. By default, those of this process.
    """
    parser = build_parser()
    try:
        options = parser.parse_args(arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    if options.command is None:
        parser.print_help(sys.stderr)
        return Exit.BAD_INPUT
    console = Console(options)
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: console.warn(str(message))
        try:
            console.join_ranks()
            module, name = options.handler
            code = getattr(importlib.import_module(module, __package__), name)(options, console)
            sys.stdout.flush()
            return int(code)
        except KeyboardInterrupt:
            console.warn("interrupted")
            return Exit.INTERRUPTED
        except BrokenPipeError:  # The reader has gone, as `head` does. Python would complain again on exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return Exit.FAILED
        except (ValueError, TypeError, OSError, MemoryError, ImportError) as error:
            if options.traceback:
                raise
            console.error(error)
            return Exit.BAD_INPUT
