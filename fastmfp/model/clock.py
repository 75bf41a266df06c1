"""The times of a series' frames, which may be numbers, durations or dates."""

import datetime
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..support import checks

_SECOND = np.timedelta64(1, "s")
_SLACK = 1e-7  # of an interval, by which a time may miss the span


def _is_calendar_date(value: Any) -> bool:
    """Whether it is one of cftime's, which xarray gives for a model's calendar."""
    return hasattr(value, "calendar") and hasattr(value, "strftime")


def _as_array(name: str, given: Any) -> np.ndarray:
    """Numbers become float64, and dates and durations NumPy's own. Those in a time zone are taken to UTC."""
    array = np.asarray(given)
    first = array.flat[0] if array.size else 0.0
    if array.dtype.kind in "mM" or _is_calendar_date(first):
        return array
    if isinstance(first, str | datetime.date | datetime.timedelta):
        import pandas

        try:
            if isinstance(first, datetime.timedelta):
                return pandas.to_timedelta(array.ravel()).to_numpy().reshape(array.shape)
            dates = pandas.to_datetime(array.ravel(), utc=True, format="ISO8601")
            return dates.tz_localize(None).to_numpy().reshape(array.shape)
        except (TypeError, ValueError):
            raise ValueError(
                f"{name} must be numbers, or dates such as '2024-05-01T12:05', not {str(first)!r}"
            ) from None
    return np.where(array == None, np.nan, array).astype(float) if array.dtype == object else array  # noqa: E711


def _seconds(times: np.ndarray, origin: Any) -> np.ndarray:
    if times.dtype == object:
        return np.reshape([(time - origin).total_seconds() for time in times.flat], times.shape)
    if times.dtype.kind == "M":  # Months and years have no length in seconds, until they are days.
        times, origin = (each.astype(np.promote_types(each.dtype, "M8[D]")) for each in (times, origin))
    return np.asarray((times - origin) / _SECOND)


@dataclass(frozen=True, eq=False)
class Clock:
    """`numbers` are the `times` to compute with: dates count in seconds from the first, and durations in seconds."""

    times: np.ndarray
    numbers: np.ndarray
    unit: str | None = None

    @classmethod
    def of(cls, given: Any, count: int) -> Self:
        """Check the times of so many frames."""
        times = _as_array("times", given).copy()
        if times.shape != (count,):
            found = f"{times.size} entries" if times.ndim == 1 else f"shape {times.shape}"
            raise ValueError(f"times has {found} for {count} frames; give one for each, and none for a missing frame")
        if times.dtype.kind in "iuf":
            unit = getattr(given, "attrs", {}).get("units")
            times = times.astype(float)
            clock = cls(times, times, None if unit is None else str(unit))
        elif times.dtype.kind in "mMO":
            clock = cls(times, _seconds(times, np.timedelta64(0, "s") if times.dtype.kind == "m" else times[0]), "s")
        else:
            raise TypeError(f"times must be numbers or dates, not {times.dtype}")
        if not (known := np.isfinite(clock.numbers)).all():
            raise ValueError(f"times[{known.argmin()}] is {times[known.argmin()]}; give every frame its time")
        if not (rises := np.diff(clock.numbers) > 0).all():
            index = int(rises.argmin())
            raise ValueError(
                f"times[{index + 1}] is {times[index + 1]}, which is not after times[{index}], {times[index]}; "
                "sort the frames by time, and leave out any that is repeated"
            )
        times.flags.writeable = False
        return clock

    @property
    def is_dated(self) -> bool:
        return self.times.dtype.kind in "MO"

    @property
    def intervals(self) -> np.ndarray:
        return np.diff(self.numbers)

    def even(self, count: int) -> np.ndarray:
        """So many numbers from the first to the last."""
        return np.linspace(self.numbers[0], self.numbers[-1], count)

    def numbers_of(self, name: str, given: Any) -> np.ndarray:
        """Check times within the span. A number stands for itself, whatever the frames' times are."""
        times = _as_array(name, given)
        if times.dtype.kind in "mMO":
            if self.times.dtype.kind == "f" or times.dtype.kind not in ("m", self.times.dtype.kind):
                raise TypeError(f"{name} must be like the times of the series, such as {self.times[0]!r}, or a number")
            times = _seconds(times, np.timedelta64(0, "s") if times.dtype.kind == "m" else self.times[0])
        numbers, (first, last) = checks.finite_array(name, times), self.numbers[[0, -1]]
        outside = (numbers < first - _SLACK * self.intervals[0]) | (numbers > last + _SLACK * self.intervals[-1])
        if outside.any():
            span = f"{self.label(first)} and {self.label(last)}"
            raise ValueError(f"{name} must lie between {span}, not at {self.label(numbers[outside][0])}")
        return np.clip(numbers, first, last)

    def locate(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The interval of each time, and how far into that it lies. A frame belongs to the interval that it begins."""
        pairs = np.minimum(np.searchsorted(self.numbers, numbers, side="right") - 1, len(self.numbers) - 2)
        return pairs, numbers - self.numbers[pairs]

    def times_of(self, numbers: np.ndarray) -> np.ndarray:
        """The way back from numbers, to a microsecond."""
        if self.times.dtype.kind == "f":
            return numbers
        spans = np.round(numbers * 1e6).astype("m8[us]")
        if self.times.dtype == object:
            return self.times[0] + spans.astype(object)
        return (spans + self.times[0] if self.is_dated else spans).astype(f"{self.times.dtype.kind}8[us]")

    def label(self, number: float) -> str:
        """A time in words, with the digits that tell it from others near it."""
        shortest = self.intervals.min()
        if not self.is_dated:
            return f"{round(float(number), 2 - int(np.floor(np.log10(shortest)))):.12g}"
        text = str(self.times_of(np.array([number]))[0]).replace("T", " ")
        return text[: 10 if shortest >= 28 * 86400 else 16 if shortest >= 1800 else 19 if shortest >= 30 else 23]

    def attributes(self) -> dict[str, str]:
        """What a file says of `numbers`, by the CF conventions. `restored` reads it."""
        if self.is_dated:
            calendar = getattr(self.times[0], "calendar", "proleptic_gregorian")
            origin = self.times[0] if self.times.dtype == object else self.times[0].astype("M8[us]")
            return {"units": f"seconds since {str(origin).replace('T', ' ')}", "calendar": calendar, "kind": "dates"}
        if self.times.dtype.kind == "m":
            return {"units": "seconds", "kind": "durations"}
        return {"units": self.unit} if self.unit else {}

    @classmethod
    def restored(cls, numbers: np.ndarray, attributes: dict[str, str]) -> Self:
        plain = cls.of(numbers, len(numbers))
        if "kind" not in attributes:
            return cls(plain.times, plain.numbers, attributes.get("units"))
        origin: Any = np.timedelta64(0, "us")
        if attributes["kind"] == "dates" and attributes["calendar"] == "proleptic_gregorian":
            origin = np.datetime64(attributes["units"].removeprefix("seconds since "), "us")
        elif attributes["kind"] == "dates":
            import cftime

            origin = cftime.num2date(0, attributes["units"], attributes["calendar"])
        return cls(cls(np.array([origin]), plain.numbers).times_of(plain.numbers), plain.numbers, "s")
