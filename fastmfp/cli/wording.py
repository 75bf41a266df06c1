"""The library's messages name Python keywords. Put them as flags, or as a scenario's keys."""

import re
import shlex
from collections.abc import Callable, Sequence

from ..model.terms import TERMS

_KEYWORDS = (
    "select|clip|periodic|normalize|reach|p|"
    "invert|size|variable|missing|max_cells|delimiter|decimal|skip_rows|skip_columns|spacing|time_steps|method|levels|"
    "tol|accuracy|weights|max_iter|dtype|threads|warm_start|checkpoint_every|checkpoint|times|through|paths|points|interval|drift|vmax|cmap"
)
_SCENARIO_ONLY = "|".join(["erase|threshold|kind|stop|backtracking", *(term.name for term in TERMS)])
_VALUE = r"""\{'[^']*': -?\d+\}|'[^']*'|"[^"]*"|\([\d, ]+\)|[\w+-]+(?:\.[\w+-]+)?"""
_BETWEEN = "': "  # the axis and the number in select={'time': 3}
# Quoted text and the names of files are the user's own, and stay as they are.
_QUOTED = r"""`[^`]*`|(?<![\w=])'[^']*'|\S*[/\\]\S*|\S+\.[A-Za-z]\w*"""
_PHRASES = {
    r"invert=True \(--invert[^)]*\)": "invert=True",
    r", or give the field as a function of time": "",
    r", for example with (numpy\.|obstacles >).*": "",
    r"give a file written by Solution.save or a checkpoint": "give a file written by --out, or a checkpoint",
    r"take one frame at a time with density_at, write all of them with save, or ": "",
    r"\w+\((backtracking=False)\)": r"\1",
}


def as_flags(message: str, files: Sequence[str] = ()) -> str:
    """Turn `skip_rows=1` into `--skip-rows 1`."""

    def flag(name: str, value: str) -> str:
        option = "--" + name.replace("_", "-")
        if value in ("", "True"):
            return option
        if value.startswith("{"):
            return f"{option} {shlex.quote('='.join(value[2:-1].rsplit(_BETWEEN, 1)))}"
        return f"{option} {'x'.join(re.findall(r'[0-9]+', value)) if value.startswith('(') else value}"

    bare = r"\w+_\w+|tol|\w+(?= must)|spacing(?= has \d)|(?<=give )spacing|(?<=give a )reach"
    return _reword(message, files, _KEYWORDS, bare, flag)


def as_keys(message: str, files: Sequence[str] = ()) -> str:
    """Turn `invert=True` into `invert = true`."""

    def key(name: str, value: str) -> str:
        if value.startswith("("):
            value = f"[{value.strip('(,)')}]"
        elif value.startswith("{"):
            axis, number = value[2:-1].rsplit(_BETWEEN, 1)
            value = f"{{ {axis if axis.isascii() and axis.isidentifier() else repr(axis)} = {number} }}"
        return f"{name} = {value.lower() if value in ('True', 'False') else value}"

    return _reword(message, files, f"{_KEYWORDS}|{_SCENARIO_ONLY}", "(?!)", key)


def _reword(message: str, files: Sequence[str], names: str, bare: str, spell: Callable[[str, str], str]) -> str:
    for phrase, replacement in _PHRASES.items():
        message = re.sub(phrase, replacement, message)
    kept = "".join(rf"(?<!\S){re.escape(file)}(?![\w=])|" for file in sorted(files, key=len, reverse=True))
    pattern = rf"{kept}{_QUOTED}|(?<![\w-])(?:(?P<name>{names})=(?P<value>{_VALUE})|(?P<bare>{bare})\b)"

    def replace(match: re.Match[str]) -> str:
        name = match["name"] or match["bare"]
        return spell(name, match["value"] or "") if name and re.fullmatch(names, name) else match[0]

    return re.sub(pattern, replace, message)
