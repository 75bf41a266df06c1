"""The units of coordinates: their usual spellings, and the step from one to another."""

import re
from typing import Any, NamedTuple

import numpy as np

DEGREES = "degrees"


class _Unit(NamedTuple):
    quantity: str
    size: float
    spellings: str  # besides the symbol, in lower case and without a plural's s


_UNITS = {
    "km": _Unit("length", 1e3, "km|kilomet(er|re)"),
    "m": _Unit("length", 1.0, "met(er|re)"),
    "cm": _Unit("length", 1e-2, "cm|centimet(er|re)"),
    "mm": _Unit("length", 1e-3, "millimet(er|re)"),
    "µm": _Unit("length", 1e-6, r"[uμ]m|\\u00b5m|micron|micromet(er|re)"),
    "nm": _Unit("length", 1e-9, "nanomet(er|re)"),
    "Å": _Unit("length", 1e-10, r"å|\\u00c5|angstrom|ångström"),
    "in": _Unit("length", 0.0254, "inch|inche"),
    "ft": _Unit("length", 0.3048, "foot|feet"),
    "US survey ft": _Unit("length", 1200 / 3937, "foot_us|us-ft|us[ _]survey[ _]f(oo|ee)t"),
    DEGREES: _Unit("angle", 1.0, "°|deg|degree(s?[ _]?(e|n|east|north))?"),
    "rad": _Unit("angle", 180 / np.pi, "radian"),
    "ms": _Unit("time", 1e-3, "msec|millisecond"),
    "s": _Unit("time", 1.0, "sec|second"),
    "min": _Unit("time", 60.0, "minute"),
    "h": _Unit("time", 3600.0, "hr|hour"),
    "days": _Unit("time", 86400.0, "d|day"),
    "Hz": _Unit("frequency", 1.0, "hz"),
    "kHz": _Unit("frequency", 1e3, "khz"),
    "MHz": _Unit("frequency", 1e6, "megahertz"),
    "Pa": _Unit("pressure", 1.0, "pascal"),
    "hPa": _Unit("pressure", 100.0, "hpa|mb|mbar|millibar"),
    "eV": _Unit("energy", 1.0, "ev"),
    "keV": _Unit("energy", 1e3, "kev"),
}


def symbol(unit: object) -> str | None:
    """A known unit's symbol, an unknown one as it is written, and None for a blank or a count."""
    text = "" if unit is None else str(unit).strip()
    if text.lower() in ("", "1", "pixel", "pixels", "px", "unknown"):
        return None
    if text in _UNITS:
        return text
    return next((name for name, known in _UNITS.items() if re.fullmatch(f"({known.spellings})s?", text.lower())), text)


def is_known(unit: str | None) -> bool:
    """Whether a symbol can be converted."""
    return unit in _UNITS


def spelled_for_cf(unit: str) -> str:
    """As UDUNITS knows it."""
    return {"µm": "um", "µs": "us", "Å": "angstrom", "in": "inch", "US survey ft": "US_survey_foot"}.get(unit, unit)


def calendar_of(name: str | None) -> str:
    """One name for the calendars in which a day is the same day."""
    real = dict.fromkeys((None, "gregorian", "proleptic_gregorian", "julian"), "standard")
    return (real | {"365_day": "noleap", "366_day": "all_leap"}).get(name, str(name))


def converted(
    values: np.ndarray, unit: str, target: str, calendars: tuple[str | None, str | None] = (None, None)
) -> np.ndarray | None:
    """The values in the target unit, or None if there is no way there.

    Both may be like "hours since 2020-01-01", each in its calendar.
    """
    if unit == target and calendars[0] == calendars[1]:
        return values
    (ours, _, our_date), (theirs, _, their_date) = unit.partition(" since "), target.partition(" since ")
    given, wanted = _UNITS.get(symbol(ours) or ""), _UNITS.get(symbol(theirs) or "")
    if given is None or wanted is None or given.quantity != wanted.quantity:
        return None
    seconds = 0.0
    if our_date or their_date:
        import cftime

        try:
            start, end = (
                cftime.num2date(0, f"seconds since {date}", calendar or "standard")
                for date, calendar in zip((their_date, our_date), calendars, strict=True)
            )
        except (ValueError, TypeError, OverflowError):
            return None
        seconds = 86400 * float(end.toordinal() - start.toordinal()) + _since_midnight(end) - _since_midnight(start)
    return values * (given.size / wanted.size) + seconds / wanted.size


def _since_midnight(date: Any) -> float:
    return 3600 * date.hour + 60 * date.minute + date.second + date.microsecond / 1e6
