"""The commands and their options. Nothing heavy is imported here, so that --help is quick."""

import argparse
import difflib
import os
import re
import sys
from pathlib import Path
from typing import Any, NoReturn

from ..methods.choice import METHODS

READING = (
    *("invert", "size", "variable", "select", "missing", "clip", "max_cells"),
    *("delimiter", "decimal", "skip_rows", "skip_columns"),
)
ACCURACY = ("time_steps", "tol", "accuracy", "max_iter", "method", "levels", "dtype")
SOLVING = (*ACCURACY, "threads", "warm_start", "checkpoint", "checkpoint_every")
DRAWING = ("times", "arrows", "through", "paths", "points", "interval", "vmax", "cmap", "title")

_EXIT_CODES = "exit codes: 0 done, 1 failed, 2 bad input, 3 not converged, 130 interrupted"


class _Parser(argparse.ArgumentParser):
    """Answers a mistake with one line and a suggestion, in place of the whole usage."""

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        words = list(sys.argv[1:] if args is None else args)
        for index, word in enumerate(words[:-1]):
            if word == "--periodic" and not re.fullmatch(r"[\w,]+", words[index + 1]):  # A file or an option follows.
                words[index] = "--periodic=all"
        for index in reversed(range(len(words) - 1)):
            if words[index] in ("--drift", "--times") and re.match(r"-[\d.]", words[index + 1]):  # no option
                words[index : index + 2] = ["=".join(words[index : index + 2])]
        options, unknown = super().parse_known_args(words, namespace)
        if unknown:
            close = difflib.get_close_matches(unknown[0].partition("=")[0], self._option_string_actions, n=1)
            self.error(f"unknown argument {unknown[0]!r}" + (f". Did you mean {close[0]}?" if close else ""))
        return options, unknown

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"fastmfp: error: {message}\nSee {self.prog} --help.\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(f"fastmfp {version()}")
        parser.exit()


class _Merge(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, options: Any, values: Any, option_string: Any = None) -> None:
        setattr(options, self.dest, (getattr(options, self.dest) or {}) | values)


def version() -> str:
    """The installed version."""
    from importlib import metadata

    return next((package.version for package in metadata.distributions(name="fastmfp")), "(not installed)")


def given(options: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    """Those of the named options that the user set. The library holds the defaults."""
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}


def build_parser() -> argparse.ArgumentParser:
    """The parser. Each command's `handler` is the module and the function that carry it out."""
    parser = _Parser(
        prog="fastmfp",
        description="Dynamic optimal transport, mean-field planning and games on grids. Try: fastmfp demo",
        epilog=_EXIT_CODES,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")

    def command(name: str, module: str, arguments: str, purpose: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name,
            prog=f"fastmfp {name}",
            usage=f"%(prog)s {arguments} [options]".replace("  ", " "),
            help=purpose,
            description=f"{purpose[0].upper()}{purpose[1:]}.",
            epilog=_EXIT_CODES,
            allow_abbrev=False,
        )
        sub.set_defaults(handler=(module, name))
        sub.add_argument("--traceback", action="store_true", help="show where an error arose, for a bug report")
        return sub

    sub = command("transport", ".transport", "A B", "move one density onto another, and print their distance")
    sub.add_argument("first", metavar="A", type=_path, help="a picture, array file, scan or text grid")
    sub.add_argument("second", metavar="B", type=_path, help="another one")
    _add_distance(sub)
    _add_reading(sub)
    _add_single_solve(sub, "A-to-B.png")

    sub = command("demo", ".transport", "", "do the same for two shapes that the command draws itself")
    sub.add_argument("--size", type=_side, default=64, metavar="N", help="cells on each side (default 64)")
    _add_distance(sub, scales=False)
    _add_single_solve(sub, "fastmfp-demo.png")

    sub = command("run", ".run", "SCENARIO", "solve the planning problem or game that a scenario file states")
    sub.add_argument("scenario", metavar="SCENARIO", type=_path, help="a TOML file; options override its settings")
    _add_distance(sub, scales=False)
    _add_single_solve(sub, "SCENARIO-frames.png")

    sub = command(
        "distances", ".distances", "FILE FILE... --out CSV", "write the matrix of distances between many files"
    )
    sub.add_argument("files", metavar="FILE", type=_path, nargs="+", help="densities")
    _add_distance(sub)
    sub.add_argument(
        "--out", type=_path, required=True, metavar="CSV", help="the matrix; repeat a stopped run to go on"
    )
    sub.add_argument("--quiet", action="store_true", help="show no progress or notes")
    _add_reading(sub)
    _add_accuracy(sub).add_argument("--threads", type=int, metavar="N", help="threads for each solve")

    sub = command(
        "barycenter", ".barycenter", "FILE FILE...", "average densities by moving them, which keeps them sharp"
    )
    sub.add_argument("files", metavar="FILE", type=_path, nargs="+", help="densities")
    _add_distance(sub, orders=False)
    sub.add_argument("--weights", type=_numbers, metavar="A,B,...", help="one for each file (default: equal)")
    sub.add_argument(
        "--out",
        type=_path,
        metavar="FILE",
        help="a .png, .tif, .csv, .npy or .nc (default: barycenter.png in 2D, otherwise barycenter.nc)",
    )
    sub.add_argument("--quiet", action="store_true", help="show no progress or notes")
    _add_reading(sub)
    add = sub.add_argument_group("solving").add_argument
    add("--tol", type=float, help="the relative accuracy of the summed squared distances (default 1e-3)")
    add("--max-iter", type=int, metavar="N", help="the most rounds (default 50)")
    add("--threads", type=int, metavar="N", help="the most threads (default: all cores)")

    sub = command("series", ".series", "FILE...", "follow the flow through a series, and map its speed and growth")
    sub.add_argument("files", metavar="FILE", type=_path, nargs="+", help="the frames in order, or one file with all")
    _add_series(sub)

    sub = command("info", ".results", "RESULT", "describe a saved result or checkpoint")
    sub.add_argument("result", metavar="RESULT", type=_path, help="a file written by --out or Solution.save")
    sub.add_argument("--json", action="store_true", help="print JSON")

    sub = command("plot", ".results", "RESULT", "draw a saved result")
    sub.add_argument("result", metavar="RESULT", type=_path, help="a file written by --out or Solution.save")
    sub.add_argument(
        "--kind",
        choices=("frames", "flux", "space-time", "history", "mass", "pathlines", "maps", "animation"),
        help="space-time is for 1D (default: animation for a .gif, otherwise frames)",
    )
    sub.add_argument("--out", type=_path, metavar="FILE", help="a picture or GIF (default RESULT-KIND.png)")
    _add_drawing(sub)
    return parser


def _add_series(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--times", type=_dates, metavar="A,B,...", help="numbers or ISO dates (default: the files', or 0,1,2,...)")
    _add_distance(parser, scales=False)
    add = parser.add_argument_group("the model").add_argument
    add("--growth", type=float, metavar="PRICE", help="mass may change at this squared length, also among walls")
    add("--sources", type=_path, metavar="MASK", help="with --growth: the only cells where it may")
    add("--inside", type=_path, metavar="MASK", help="the only cells where mass may be")
    add("--obstacles", type=_path, metavar="MASK", help="the cells where it may not")
    add("--drift", type=_drift, metavar="V", help="'estimate' each pair's common motion, or a velocity such as 4,-3")
    add("--wind", type=_path, action="append", metavar="FILE", help="a field of velocity; repeat it for each axis")
    add("--diffusion", type=float, metavar="D", help="the diffusion coefficient")
    add(
        "--normalize",
        action=argparse.BooleanOptionalAction,
        help="scale each frame to mass 1 (default: yes, unless there is a reach or growth)",
    )
    _add_reading(parser)
    _add_accuracy(parser).add_argument("--threads", type=int, metavar="N", help="the most threads (default: all cores)")
    add = parser.add_argument_group("output").add_argument
    add("--out", type=_path, default="series.nc", metavar="RESULT", help="repeat a stopped run to go on (series.nc)")
    add("--animation", type=_path, metavar="GIF", help="the movie (default RESULT.gif)")
    add("--pathlines", type=_path, metavar="FILE", help="their picture (default RESULT-pathlines.png)")
    add(
        "--maps",
        type=_path,
        action="append",
        metavar="FILE",
        help="a picture (default RESULT-maps.png); or a .nii, .nii.gz or .tif, for FILE-speed and FILE-growth-rate",
    )
    add("--no-pictures", action="store_true", help="draw only what is named")
    add("--json", action="store_true", help="print the result as JSON, and nothing else on stdout")
    add("--quiet", action="store_true", help="show no progress or notes")


def _add_distance(parser: argparse.ArgumentParser, *, orders: bool = True, scales: bool = True) -> None:
    add = parser.add_argument_group("the distance").add_argument
    if orders:
        add("-p", "--p", type=float, metavar="ORDER", help="1 is the earth mover's distance (default 2)")
    add("--reach", type=float, metavar="LENGTH", help="mass fades rather than move further; in the files' own unit")
    if scales:
        add(
            "--normalize",
            action=argparse.BooleanOptionalAction,
            help="scale each file to mass 1 (default: yes, unless there is a reach or a file is signed)",
        )


def _add_drawing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("drawing").add_argument
    add("--times", type=_times, metavar="N", help="how many frames, or their times as in 0,0.25,1")
    add("--arrows", action="store_true", default=None, help="show the flow on the frames")
    add("--through", type=_numbers, metavar="A,B,C", help="3D: cut the views through this point (default: means)")
    add("--paths", type=int, metavar="N", help="space-time: how many trajectories to draw")
    add("--points", type=int, metavar="N", help="pathlines: how many to draw (default 200)")
    add("--interval", type=int, metavar="N", help="maps: those of one interval, from 0 (default: the mean of all)")
    add("--vmax", type=float, metavar="DENSITY", help="the top of the colour scale")
    add("--cmap", metavar="NAME", help="a Matplotlib colour map (default magma)")
    add("--title", metavar="TEXT", help="a title")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading (the same for every file)").add_argument
    add("--invert", action="store_true", help="dark is mass, as for a black shape on white")
    add("--size", type=_size, metavar="N", help="resize to N cells on the longest axis, or to a shape such as 64x48")
    add(
        "--spacing",
        type=_spacing,
        metavar="H",
        help="the cell size after resizing, or one per axis as in 1x1x2.5 (default: the file's, or 1 / longest side)",
    )
    add(
        "--periodic",
        type=lambda text: tuple(text.split(",")),
        nargs="?",
        const=("all",),
        metavar="AXES",
        help="wrap all axes, or those given by name or number from 0, or none (default: a longitude round the globe)",
    )
    add("--variable", metavar="NAME", help="which array or column to read, where a file has several")
    add("--select", type=_selection, action=_Merge, metavar="AXIS=N", help="take one slice, as in time=3; from 0")
    add("--missing", type=float, metavar="VALUE", help="the density of cells that are NaN, empty or a fill value")
    add("--clip", action="store_true", help="read values below zero as 0")
    add("--max-cells", type=int, metavar="N", help="refuse files of more cells (default 67108864)")
    add("--delimiter", type=_delimiter, metavar="CHARACTER", help="text: the separator, or 'tab' (default: detected)")
    add("--decimal", choices=(".", ","), metavar="MARK", help="text: '.' or ',' (default: detected)")
    add("--skip-rows", type=int, metavar="N", help="text: leading lines to drop")
    add("--skip-columns", type=int, metavar="N", help="text: leading columns to drop")


def _add_accuracy(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("solving")
    add = group.add_argument
    add("--time-steps", type=int, metavar="N", help="solve on so many steps in time (default: report 32)")
    add("--tol", type=float, help="the relative accuracy (default 1e-3)")
    add("--accuracy", type=float, metavar="ERROR", help="the frames' error to aim for (default 0.05)")
    add("--max-iter", type=int, metavar="N", help="the most iterations on each level (default 20000)")
    add("--method", choices=("auto", *METHODS), help="(default auto: the best that applies)")
    add("--levels", type=_levels, metavar="N", help="the most grids from coarse to fine (default auto)")
    add("--dtype", choices=("float64", "float32"), help="float32 halves the memory (default float64)")
    return group


def _add_single_solve(parser: argparse.ArgumentParser, frames: str) -> None:
    add = _add_accuracy(parser).add_argument
    add("--threads", type=int, metavar="N", help="the most threads (default: all cores)")
    add("--warm-start", type=_path, metavar="RESULT", help="start from a saved result, of any resolution")
    add("--checkpoint", type=_path, metavar="FILE", help="save the state here now and then, and resume from it")
    add("--checkpoint-every", type=float, metavar="SECONDS", help="the time between checkpoints")
    group = parser.add_argument_group("output")
    group.add_argument("--out", dest="result", type=_path, metavar="RESULT", help="save the whole result, as NetCDF")
    group.add_argument("--compact", action="store_true", default=None, help="leave out of it what can be made again")
    add = group.add_mutually_exclusive_group().add_argument
    add(
        "--frames", type=_path, metavar="FILE", help=f"the strip of frames: .png, .jpg, .pdf or .svg (default {frames})"
    )
    add("--no-frames", dest="frames", action="store_const", const=False, help="draw no frames")
    group.add_argument("--flux", type=_path, metavar="FILE", help="save a picture of the flux and the potential")
    group.add_argument("--animation", type=_path, metavar="GIF", help="save an animation")
    group.add_argument("--json", action="store_true", help="print the result as JSON, and nothing else on stdout")
    group.add_argument("--quiet", action="store_true", help="show no progress or notes")


def _path(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("the file name is empty")
    return Path(os.path.expanduser(text))


def _size(text: str) -> int | tuple[int, ...]:
    sides = re.split(r"\s*[xX×,]\s*", text.strip())
    if len(sides) > 3 or not all(side.isdecimal() and int(side) >= 2 for side in sides):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of cells of 2 or more, such as 64 or 64x48")
    return int(sides[0]) if len(sides) == 1 else tuple(map(int, sides))


def _side(text: str) -> int:
    if not text.isdecimal() or not 8 <= int(text) <= 4096:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 8 to 4096")
    return int(text)


def _spacing(text: str) -> float | tuple[float, ...]:
    try:
        sizes = tuple(map(float, re.split("[xX×]", text)))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a cell size, such as 0.5 or 1x1x2.5") from None
    return sizes[0] if len(sizes) == 1 else sizes


def _selection(text: str) -> dict[str, int]:
    picks = [re.fullmatch(r"\s*(.+?)\s*=\s*(-?[0-9]+)\s*", part) for part in text.split(",")]
    if None in picks:
        raise argparse.ArgumentTypeError(f"{text!r} is not an axis and the number of a cell on it, such as time=3")
    return {pick[1]: int(pick[2]) for pick in picks if pick}


def _numbers(text: str) -> list[float]:
    try:
        return [float(number) for number in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers, such as 0,0.25,1") from None


def _dates(text: str) -> list[float] | list[str]:
    return [word.strip() for word in text.split(",")] if re.match(r"\s*\d{4}-\d\d", text) else _numbers(text)


def _drift(text: str) -> list[float] | str:
    try:
        return text if text == "estimate" else _numbers(text)
    except argparse.ArgumentTypeError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not 'estimate' or a number for each axis, such as 4,-3"
        ) from None


def _times(text: str) -> int | list[float]:
    return int(text) if text.isdecimal() else _numbers(text)


def _levels(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _delimiter(text: str) -> str:
    return "\t" if text in ("tab", r"\t") else text
