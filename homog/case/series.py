"""A value that a record gives from time to time, such as a rain gauge or a river's stage."""

import hashlib
import os
from collections.abc import Mapping
from datetime import date
from typing import Any, Literal

import numpy as np
from pydantic import PositiveFloat, ValidationError

from homog.case.expression import suggestion
from homog.case.fields import Field, Formula, as_field
from homog.formats.series import Record, RecordOptions, read_series
from homog.formats.series.dates import to_seconds


class SeriesOptions(RecordOptions):
    scale: PositiveFloat = 1.0
    time_scale: PositiveFloat | None = None
    totals: bool = False
    interpolate: bool = False
    stamps: Literal["start", "end"] | None = None
    gaps: Literal["zero", "hold", "interpolate"] | None = None
    after: Literal["zero", "hold", "repeat"] | None = None


class Series(Formula):
    """Each value holds from its time until the next one's, and the last from then on.

    With the option `interpolate`, it goes straight from each value to the next instead.
    A case puts the `record` on its own clock, which gives the `times` and `values`.
    """

    names = frozenset("t")

    def __init__(
        self, record: Record, options: SeriesOptions, steps: tuple[np.ndarray, np.ndarray] | None
    ) -> None:
        if options.interpolate and (options.totals or options.stamps):
            key = "totals" if options.totals else "stamps"
            raise ValueError(
                f"`{key}` is for values that hold over intervals, not to `interpolate`"
            )
        if options.interpolate and len(record.times) < 2:
            raise ValueError("a series needs two rows to `interpolate`")
        self.record, self.options = record, options
        self.times, self.values = steps or self._as_listed()

    def _as_listed(self) -> tuple[np.ndarray, np.ndarray]:
        record, options = self.record, self.options
        return record.times * (options.time_scale or 1.0), record.values * options.scale

    def __call__(self, values: Mapping[str, Any]) -> np.ndarray:
        """Return the value just before t, which is the one that a step ending at t has had."""
        t = values["t"]
        if self.options.interpolate:
            return np.asarray(np.interp(t * (1 - 1e-14), self.times, self.values))
        index = np.searchsorted(self.times, t * (1 - 1e-12), side="left" if t else "right")
        return np.asarray(self.values[index - 1])

    def mean(self, start: float, end: float) -> float:
        """Return the exact mean over an interval, so that no shower falls between two steps."""
        if self.options.interpolate:
            cuts = np.concatenate(
                [[start], self.times[slice(*self.times.searchsorted([start, end]))], [end]]
            )
            middles = np.interp((cuts[1:] + cuts[:-1]) / 2, self.times, self.values)
            return float(np.average(middles, weights=np.diff(cuts) if end > start else None))
        index = self.times.searchsorted(max(start, 0) + 1e-9 * (end - start), "right")
        if index == len(self.times) or end <= self.times[index]:
            return self.values.item(index - 1)
        first, last = np.searchsorted(self.times, [max(start, 0), end], side="right")
        cuts = np.concatenate([[start], self.times[first:last], [end]])
        return float(np.diff(cuts) @ self.values[first - 1 : last] / (end - start))

    def describe(self) -> str:
        """Return a text that is the same for any `time.end`, so that a run can be lengthened."""
        digest = hashlib.sha256(np.stack(self._as_listed()).data).hexdigest()
        keys = {"totals", "interpolate", "stamps", "gaps", "after"}
        rules = self.options.model_dump(include=keys, exclude_defaults=True)
        text = f"series of {len(self.record.times)} values, sha256 {digest[:16]}"
        return text + "".join(f", {key} = {value}" for key, value in rules.items())


def as_rain(given: Any) -> Field:
    if isinstance(given, int | float) and given < 0:
        raise ValueError("is negative; give an outflow as a flux")
    return as_field(with_series(given))


def with_series(given: Any) -> Any:
    """Return a Series for { series = ... }, with a file's name or [time, value] pairs."""
    if not (isinstance(given, Mapping) and "series" in given):
        return given
    options = _options({key: value for key, value in given.items() if key != "series"})
    reading = options.model_dump(include=set(RecordOptions.model_fields), exclude_defaults=True)
    if isinstance(given["series"], str | os.PathLike):
        return Series(read_series(given["series"], **reading), options, None)
    if reading:
        raise ValueError(f"`{min(reading)}` is for a series in a file")
    return Series(_pairs(given["series"]), options, None)


def _options(keys: dict[str, Any]) -> SeriesOptions:
    known = list(SeriesOptions.model_fields)
    if unknown := sorted(set(keys) - set(known)):
        raise ValueError(f"unknown key '{unknown[0]}'; {suggestion(unknown[0], known)}")
    try:
        return SeriesOptions(**keys)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].replace("Input should", "should")
        raise ValueError(f"`{first['loc'][0]}` {cause}, not {first['input']!r:.60}") from None


def _pairs(given: Any) -> Record:
    try:
        dated = all(isinstance(pair[0], date) for pair in given)
        rows = [(to_seconds(t), value) for t, value in given] if dated else given
        pairs = np.array(rows, dtype=float)
    except (TypeError, ValueError, LookupError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise ValueError("series: expected a file's name, or a list of [time, value] pairs")
    if not np.isfinite(pairs).all():
        raise ValueError("the series has an entry that is not a finite number")
    if (np.diff(pairs[:, 0]) <= 0).any():
        raise ValueError("the series' times must increase")
    return Record(None, pairs[:, 0], pairs[:, 1], np.arange(1, len(pairs) + 1), dated=dated)
